"""A two-factor equation and its sides, discretised on given nodes.

Tables have a row for each calendar time asked for, or only one if they do not vary.
"""

import functools
from typing import NamedTuple

import numpy as np

from pdekit.core.boundary import Boundary, Edge
from pdekit.core.checks import Instance
from pdekit.core.engine.assembly import check_edge, edge_nodes
from pdekit.core.functions import Coefficient, evaluate
from pdekit.core.grid import FEWEST_PLANE_NODES
from pdekit.core.operator import SpatialOperator, bands
from pdekit.core.plane import TwoFactorPDE, takes_time
from pdekit.kernels.jit import Array, Mask
from pdekit.kernels.plane import DERIVATIVES, first_differences
from pdekit.kernels.splitting import POINTS, REACH

UNEVEN = 0.5  # in the log of the ratio of two cells: beyond it, a wide difference is unstable
ROUNDED_CORRELATION = 1 + 1e-9


class Sides(NamedTuple):
    """The equations at the two ends of one axis's lines, as `kernels.lines` describes them."""

    weights: Array  # moment × end × distance inward × line
    data: Array  # moment × end × line
    constrained: Mask


class CouplingMatrix(NamedTuple):
    """The source `matrix` · V + `offset`, along x."""

    matrix: Array
    offset: Array

    @property
    def rate(self) -> float:
        """How fast it carries a value away from a node."""
        return float(-self.matrix.diagonal().min(initial=0.0))


class Assembly:
    """Gives the parts of the system at any times asked for."""

    def __init__(self, pde: TwoFactorPDE, x: Array, y: Array, operator: SpatialOperator) -> None:
        self.pde = pde
        self.operator = operator
        self.nodes = pde.domain.cut(x), y
        self.shape = self.nodes[0].size, y.size
        self.size = self.shape[0] * self.shape[1]
        if min(self.shape) < FEWEST_PLANE_NODES:
            raise ValueError(
                f"the grid has {self.shape[0]} × {self.shape[1]} nodes where the equation holds; "
                f"pass at least {FEWEST_PLANE_NODES} on each axis"
            )

    def rows(self, axis: int, t: Array) -> Array:
        """M and A, as moment × line × (matrix, band) × node, with M = 1 and A = 0 at the ends."""
        nodes, other = self.nodes[axis], self.nodes[1 - axis]
        equation = self.pde.equation
        terms = equation.diffusion[axis], equation.convection[axis], equation.reaction
        t = t if any(map(takes_time, terms)) else t[:1]
        if t.size == 1:
            along = equation.along(axis, other[:, None], t[0])
        else:
            along = equation.along(
                axis, np.tile(other, t.size)[:, None], t.repeat(other.size)[:, None]
            )
        mass, stiffness, _ = bands(self.operator, nodes, along, t.size * other.size)
        mass[:, 1, 0] = mass[:, 1, -1] = 1.0
        return np.concatenate([mass, stiffness], axis=1).reshape(t.size, other.size, -1, nodes.size)

    def _edges(self, axis: int, t: Array, coefficient_times: Array) -> list[Edge]:
        column, edges = self.nodes[1 - axis][:, None], []
        along = self.pde.equation.along(axis, column, coefficient_times[:, None, None])
        inward = edge_nodes(self.nodes[axis], self.operator)
        for name, nodes in zip(("lower", "upper"), inward, strict=True):
            side = getattr(self.pde, name)[axis]
            boundary = side if isinstance(side, Boundary) else side(column)
            Instance(Boundary, "Dirichlet(0)").check(f"what {name}[{axis}] gives", boundary)
            edges.append(boundary.edge(nodes, along, t[:, None, None]))
            check_edge(boundary, edges[-1])
        return edges

    def sides(self, axis: int, t: Array, coefficient_times: Array, floor: Array) -> Sides:
        """A value that a side is given is lifted to the `floor`, if that has any rows."""
        edges, lines = self._edges(axis, t, coefficient_times), self.shape[1 - axis]

        def moments(parts: list[Array]) -> int:
            return max(len(part) if np.ndim(part) == 3 else 1 for part in parts)

        depth = max(2, *(len(edge.weights) for edge in edges))
        weights = np.zeros((moments([w for e in edges for w in e.weights]), 2, depth, lines, 1))
        data = np.empty((max(moments([edge.data for edge in edges]), len(floor)), 2, lines, 1))
        for end, edge in enumerate(edges):
            data[:, end] = edge.data
            for k, weight in enumerate(edge.weights):
                weights[:, end, k] = weight
            if len(floor) and len(edge.weights) == 1 and not edge.evolves:
                heights = np.moveaxis(floor.reshape(-1, *self.shape), axis + 1, 0)[-end, ..., None]
                data[:, end] = np.maximum(data[:, end] / weights[:, end, 0], heights)
                weights[:, end, 0] = 1.0
        return Sides(weights[..., 0], data[..., 0], np.array([not edge.evolves for edge in edges]))

    def field(self, name: str, term: Coefficient, t: Array) -> Array:
        """As moment × node."""
        x, y = self.nodes
        values = np.empty((t.size if takes_time(term) else 1, *self.shape))
        values[...] = evaluate(name, term, x[:, None], y, t[:, None, None])
        return values.reshape(-1, self.size)

    def nothing(self) -> Array:
        """A field that is absent."""
        return np.empty((0, self.size))

    def mixed(self, t: Array) -> Array:
        """The mixed term's coefficient."""
        term = self.pde.equation.mixed
        return self.field("mixed", term, t) if callable(term) or term else self.nothing()

    def correlation(self, t: Array) -> float:
        """The largest size of mixed / 2 √(a₀ a₁). Beyond 1, the equation has no solution."""
        mixed = abs(self.mixed(t))
        if not len(mixed):
            return 0.0
        in_x, in_y = (self.field("diffusion", term, t) for term in self.pde.equation.diffusion)
        largest = float(np.max(mixed / (2 * np.sqrt(abs(in_x * in_y)) + 1e-300)))
        if largest > ROUNDED_CORRELATION:
            raise ValueError(
                f"mixed stands for a correlation of {largest:.6g} in size, which is beyond 1; pass "
                "one of at most 2 √(diffusion[0] · diffusion[1])"
            )
        return largest

    def source(self, t: Array) -> Array:
        """With the coupling's offset."""
        term, offset = self.pde.equation.source, self.coupling.offset
        if not (callable(term) or term or offset.any()):
            return self.nothing()
        return self.field("source", term, t) + offset.repeat(self.shape[1])

    def floor(self, t: Array, binds: bool) -> Array:
        """The obstacle, if it is in force."""
        obstacle = self.pde.obstacle
        return (
            self.field("the obstacle", obstacle.payoff, t) if obstacle and binds else self.nothing()
        )

    @functools.cached_property
    def coupling(self) -> CouplingMatrix:
        """From its effect on each node's unit value."""
        x, make = self.nodes[0], self.pde.equation.coupling
        if make is None:
            return CouplingMatrix(np.empty((0, 0)), np.zeros(x.size))
        source = make(x, self.pde.domain)
        offset = source(np.zeros((1, x.size)))[0]
        columns = [source(unit[None])[0] - offset for unit in np.eye(x.size)]
        return CouplingMatrix(np.ascontiguousarray(np.transpose(columns)), offset)

    def differences(self, axis: int, constrained: Mask) -> Array:
        """The weights of a first derivative for the mixed term, as point × node.

        They are of the operator's order, up to the fourth. An end that follows an equation of its
        own has lost its diffusion, and so loses the mixed term too.
        """
        nodes = self.nodes[axis]
        cells = nodes[1:] - nodes[:-1]
        reaches = np.full(nodes.size, REACH if self.operator.order > 2 else 1)
        reaches[1:-1][abs(np.log(cells[1:] / cells[:-1])) > UNEVEN] = 1
        for end, beside in ((0, 1), (-1, -2)):
            if not constrained[end]:
                reaches[end], reaches[beside] = 0, 1
        weights = np.zeros((POINTS, nodes.size))
        first_differences(nodes, reaches, np.empty((DERIVATIVES, POINTS)), weights)
        return weights
