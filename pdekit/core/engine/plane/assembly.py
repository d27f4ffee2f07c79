"""A two-factor equation and its sides, discretised on given nodes.

Tables have a row for each calendar time asked for, or only one if they do not vary.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core.boundary import Boundary, Edge
from pdekit.core.checks import Instance
from pdekit.core.engine.assembly import check_edge, edge_nodes
from pdekit.core.functions import Coefficient, evaluate
from pdekit.core.grid import FEWEST_PLANE_NODES
from pdekit.core.operator import SpatialOperator, bands
from pdekit.core.plane import TwoFactorPDE, takes_time
from pdekit.kernels.jit import Array, Indices, Mask
from pdekit.kernels.plane import DERIVATIVES, first_differences
from pdekit.kernels.splitting import POINTS, REACH
from pdekit.kernels.tridiagonal import DIAGONAL

UNEVEN = 0.5  # in the log of the ratio of two cells: beyond it, a wide difference is unstable
ROUNDED_CORRELATION = 1 + 1e-9  # the most that rounding makes of a correlation of 1
TINY = 1e-300  # keeps a diffusion of zero from being divided by


class Sides(NamedTuple):
    """The equations at the two ends of one axis's lines, as `kernels.lines` describes them."""

    weights: Array  # moment × end × distance inward × line
    data: Array  # moment × end × line
    constrained: Mask  # for each end


class CouplingMatrix(NamedTuple):
    """The source `matrix` · V + `offset`, along x."""

    matrix: Array
    offset: Array

    @property
    def rate(self) -> float:
        """How fast it carries a value away from a node."""
        return float(-self.matrix.diagonal().min(initial=0.0))


def _moments_in(parts: Iterable[ArrayLike]) -> int:
    """How many moments some of an edge's weights or data hold. Only one with three axes varies."""
    return max(np.shape(part)[0] if np.ndim(part) == 3 else 1 for part in parts)


class PlaneAssembly:
    """Gives the parts of the system at any calendar times t asked for.

    Axis 0 is x, and axis 1 is y. A field has a value at each node, with y running fastest.
    """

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

    def node_numbers(self, axis: int) -> Indices:
        """Each node's place in a field, as line × node, for the lines along that axis."""
        numbers = np.arange(self.size).reshape(self.shape)
        return numbers if axis == 1 else numbers.T

    def points(self) -> tuple[Array, Array]:
        """The fields x and y."""
        x, y = np.meshgrid(*self.nodes, indexing="ij")
        return x.ravel(), y.ravel()

    def rows(self, axis: int, t: Array) -> Array:
        """M and A, as moment × line × (matrix, band) × node, with M = 1 and A = 0 at the ends."""
        nodes, lines = self.nodes[axis], self.nodes[1 - axis]
        equation = self.pde.equation
        terms = (equation.diffusion[axis], equation.convection[axis], equation.reaction)
        if not any(map(takes_time, terms)):
            t = t[:1]
        if t.size == 1:
            along = equation.along(axis, lines[:, None], t[0])
        else:  # to the operator, each line at each moment is a moment of its own
            every_line = np.tile(lines, t.size)[:, None]
            every_time = t.repeat(lines.size)[:, None]
            along = equation.along(axis, every_line, every_time)
        mass, stiffness, _ = bands(self.operator, nodes, along, t.size * lines.size)
        mass[:, DIAGONAL, 0] = mass[:, DIAGONAL, -1] = 1.0
        return np.concatenate([mass, stiffness], axis=1).reshape(t.size, lines.size, -1, nodes.size)

    def _edges(self, axis: int, t: Array, coefficient_times: Array) -> list[Edge]:
        """The lower side's and the upper's, whose arrays broadcast to moment × line × 1."""
        lines = self.nodes[1 - axis][:, None]
        along = self.pde.equation.along(axis, lines, coefficient_times[:, None, None])
        inward = edge_nodes(self.nodes[axis], self.operator)
        edges = []
        for name, nodes in zip(("lower", "upper"), inward, strict=True):
            side = getattr(self.pde, name)[axis]
            boundary = side if isinstance(side, Boundary) else side(lines)
            Instance(Boundary, "Dirichlet(0)").check(f"what {name}[{axis}] gives", boundary)
            edge = boundary.edge(nodes, along, t[:, None, None])
            check_edge(boundary, edge)
            edges.append(edge)
        return edges

    def sides(self, axis: int, t: Array, coefficient_times: Array, floor: Array) -> Sides:
        """The equations at both ends of the lines along an axis.

        A value that a side is given is lifted to the `floor`, if that has any rows.
        """
        lower, upper = self._edges(axis, t, coefficient_times)
        lines = self.shape[1 - axis]
        depth = max(2, len(lower.weights), len(upper.weights))
        weight_moments = _moments_in([*lower.weights, *upper.weights])
        data_moments = max(_moments_in([lower.data, upper.data]), len(floor))
        weights = np.zeros((weight_moments, 2, depth, lines, 1))
        data = np.empty((data_moments, 2, lines, 1))
        for end, edge in enumerate((lower, upper)):
            data[:, end] = edge.data
            for distance, weight in enumerate(edge.weights):
                weights[:, end, distance] = weight
            gives_the_value = len(edge.weights) == 1 and not edge.evolves
            if len(floor) and gives_the_value:
                value = data[:, end] / weights[:, end, 0]
                data[:, end] = np.maximum(value, self._on_side(floor, axis, end)[..., None])
                weights[:, end, 0] = 1.0
        constrained = np.array([not lower.evolves, not upper.evolves])
        return Sides(weights[..., 0], data[..., 0], constrained)

    def _on_side(self, fields: Array, axis: int, end: int) -> Array:
        """From moment × node, the values at one end of an axis, as moment × line."""
        node = 0 if end == 0 else -1
        return np.asarray(fields.reshape(-1, *self.shape).take(node, axis=1 + axis))

    def field(self, name: str, term: Coefficient, t: Array) -> Array:
        """A coefficient's values, as moment × node. An error calls it by that `name`."""
        x, y = self.nodes
        moments = t.size if takes_time(term) else 1
        values = np.empty((moments, *self.shape))
        values[...] = evaluate(name, term, x[:, None], y, t[:, None, None])
        return values.reshape(-1, self.size)

    def absent(self) -> Array:
        """A field with no moments, which stands for a term that is not there."""
        return np.empty((0, self.size))

    def mixed(self, t: Array) -> Array:
        """The mixed term's coefficient, as moment × node."""
        term = self.pde.equation.mixed
        if not callable(term) and term == 0:
            return self.absent()
        return self.field("mixed", term, t)

    def correlation(self, t: Array) -> float:
        """The largest size of mixed / 2 √(a₀ a₁). Raises beyond 1, where there is no solution."""
        mixed = abs(self.mixed(t))
        if not len(mixed):
            return 0.0
        in_x, in_y = (self.field("diffusion", term, t) for term in self.pde.equation.diffusion)
        largest = float(np.max(mixed / (2 * np.sqrt(abs(in_x * in_y)) + TINY)))
        if largest > ROUNDED_CORRELATION:
            raise ValueError(
                f"mixed stands for a correlation of {largest:.6g} in size, which is beyond 1; pass "
                "one of at most 2 √(diffusion[0] · diffusion[1])"
            )
        return largest

    def source(self, t: Array) -> Array:
        """The source plus the coupling's offset, as moment × node."""
        term = self.pde.equation.source
        offset = self.coupling.offset
        if not callable(term) and term == 0 and not offset.any():
            return self.absent()
        return self.field("source", term, t) + offset.repeat(self.shape[1])

    def floor(self, t: Array, binds: bool) -> Array:
        """The obstacle as moment × node, if it is in force."""
        obstacle = self.pde.obstacle
        if obstacle and binds:
            return self.field("the obstacle", obstacle.payoff, t)
        return self.absent()

    @functools.cached_property
    def coupling(self) -> CouplingMatrix:
        """The coupling as a matrix, from its effect on each unit vector. It is empty if none."""
        x = self.nodes[0]
        coupling_on = self.pde.equation.coupling
        if coupling_on is None:
            return CouplingMatrix(np.empty((0, 0)), np.zeros(x.size))
        coupling = coupling_on(x, self.pde.domain)

        def source(values: Array) -> Array:
            return np.asarray(coupling(values[None])[0])  # of a lone unknown

        offset = source(np.zeros(x.size))
        columns = [source(unit) - offset for unit in np.eye(x.size)]
        return CouplingMatrix(np.ascontiguousarray(np.transpose(columns)), offset)

    def differences(self, axis: int, constrained: Mask) -> Array:
        """The weights of a first derivative for the mixed term, as point × node.

        They are of the operator's order, up to the fourth. An end that follows an equation of its
        own has lost its diffusion, and so loses the mixed term too.
        """
        nodes = self.nodes[axis]
        cells = nodes[1:] - nodes[:-1]
        is_uneven = abs(np.log(cells[1:] / cells[:-1])) > UNEVEN  # at each inner node
        reaches = np.full(nodes.size, REACH if self.operator.order > 2 else 1)
        reaches[1:-1][is_uneven] = 1
        for end, beside in ((0, 1), (-1, -2)):
            if not constrained[end]:
                reaches[end] = 0
                reaches[beside] = 1
        weights = np.zeros((POINTS, nodes.size))
        room = np.empty((DERIVATIVES, POINTS))
        first_differences(nodes, reaches, room, weights)
        return weights
