"""An equation and its boundaries, discretised on given nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy
from attrs import frozen

from pdekit.core.boundary import Boundary, Edge
from pdekit.core.checks import is_finite, require_real
from pdekit.core.equation import Coefficients, Equation
from pdekit.core.functions import sample
from pdekit.core.operator import SpatialOperator, bands, difference_weights, has_own_matrices
from pdekit.kernels.jit import Array, Indices, Mask
from pdekit.kernels.tridiagonal import DIAGONAL, LOWER, UPPER

OFF_DIAGONALS = slice(None, None, 2)  # LOWER and UPPER
RATE_STEP = 1e-4  # of the maturity: the step by which an end's equation is differenced in time


class Ends(NamedTuple):
    """The two ends' equations at some moments: Σ weights · V = data, or else V' = that + data."""

    weights: Array  # moment × end × distance inward, with one moment if they do not vary
    data: Array  # moment × end
    constrained: Mask  # for each end, whether its equation is the first kind

    def at(self, moments: slice | Indices) -> Ends:
        """The equations at some of the moments."""
        weights = self.weights if len(self.weights) == 1 else self.weights[moments]
        return Ends(weights, self.data[moments], self.constrained)

    @property
    def corner_width(self) -> int:
        """How many weights lie outside the three bands."""
        return max(int(self.weights.shape[2]) - 2, 0)


class Rows(NamedTuple):
    """The interior of M and A as moment × band × node, and g where the rows give their own."""

    mass: Array
    stiffness: Array
    load: Array | None


def is_tridiagonal(operator: SpatialOperator) -> bool:
    """Whether the compiled loop can run it."""
    return operator.reach == 1 and not has_own_matrices(operator)


def check_edge(boundary: Boundary, edge: object) -> None:
    """Raise unless it is an `Edge` of real numbers."""
    name = f"{type(boundary).__name__}.edge"
    if not isinstance(edge, Edge):
        raise TypeError(f"{name} returned {edge!r:.80}; return an Edge")
    for part in (*edge.weights, edge.data):
        require_real(name, part)


def edge_nodes(nodes: Array, operator: SpatialOperator) -> list[list[float]]:
    """The nodes that the lower boundary is given, and the upper, each running inward."""
    count = min(operator.order + 1, max(nodes.size // 2, 2))
    return [nodes[:count].tolist(), nodes[::-1][:count].tolist()]


def rate_weights(t: float, maturity: float) -> tuple[Array, Array]:
    """Three calendar times from t on, and their weights in a difference for d/dτ at t.

    They lean toward the middle of the life, since data may end with it.
    """
    direction = 1 if t < maturity / 2 else -1
    times = t + RATE_STEP * maturity * np.arange(3) * direction
    in_calendar_time = np.array(difference_weights(times.tolist(), t, 1))
    return times, -in_calendar_time


def interior(
    operator: SpatialOperator, nodes: Array, equation: Coefficients
) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
    """M and A from the operator's `matrices`, checked, and with empty end rows."""
    name = f"{operator!r}.matrices"
    shape = (nodes.size, nodes.size)
    matrices = operator.matrices(nodes, equation)
    if not isinstance(matrices, tuple | list) or list(map(np.shape, matrices)) != [shape, shape]:
        raise TypeError(f"{name} must return M and A, each of shape {shape}")

    is_inner = np.ones(nodes.size)
    is_inner[[0, -1]] = 0
    inner_rows = scipy.sparse.diags_array(is_inner, format="csr")
    mass, stiffness = (inner_rows @ scipy.sparse.csr_array(matrix) for matrix in matrices)

    entries = np.concatenate([mass.data, stiffness.data])
    require_real(name, entries)
    if not is_finite(entries):
        raise ValueError(f"{name} gives an entry that is not finite; check its formula")
    return mass, stiffness


def packed(rows: Rows, ends: Ends) -> Array:
    """A row for each moment, with M and A and their ends laid out as a job's `rows`.

    Each matrix is its three bands, and then each end's corner: its weights beyond the bands.
    """
    moments = max(len(rows.mass), len(ends.weights))
    size = rows.mass.shape[2]
    in_bands = 3 * size
    width = ends.corner_width
    table = np.zeros((moments, 2, in_bands + 2 * width))
    mass, stiffness = table[:, 0], table[:, 1]
    mass[:, :in_bands] = rows.mass.reshape(-1, in_bands)
    stiffness[:, :in_bands] = rows.stiffness.reshape(-1, in_bands)

    for end, (row, inward_band) in enumerate([(0, UPPER), (size - 1, LOWER)]):
        own = DIAGONAL * size + row
        mass[:, own] = 1.0
        matrix = mass if ends.constrained[end] else stiffness
        weights = ends.weights[:, end]
        matrix[:, own] = weights[:, 0]
        if weights.shape[1] > 1:
            corner = in_bands + end * width
            matrix[:, inward_band * size + row] = weights[:, 1]
            matrix[:, corner : corner + width] = weights[:, 2:]
    return table.reshape(moments, -1)


def _as_ends(edges: list[Edge], moments: int) -> Ends:
    """The two boundaries' edges at that many moments, with zeros to fill out the shorter one."""
    weight_moments = 0
    for edge in edges:
        for weight in edge.weights:
            weight_moments = max(weight_moments, np.asarray(weight).size)
    depth = max(len(edge.weights) for edge in edges)
    weights = np.zeros((weight_moments, 2, depth))
    data = np.empty((moments, 2))
    for end, edge in enumerate(edges):
        data[:, end] = np.asarray(edge.data).ravel()
        for distance, weight in enumerate(edge.weights):
            weights[:, end, distance] = np.asarray(weight).ravel()
    return Ends(weights, data, constrained=np.array([not edge.evolves for edge in edges]))


@frozen(eq=False)
class Assembly:
    """Gives the parts of M V' = A V + g on one grid, at any times asked for."""

    equation: Equation
    boundaries: tuple[Boundary, Boundary]
    nodes: Array
    operator: SpatialOperator

    def ends(self, t: Array) -> Ends:
        """The ends' equations at calendar times t."""
        column = t[:, None]
        equation = self.equation.at(column)
        inward = edge_nodes(self.nodes, self.operator)
        edges = [
            boundary.edge(nodes, equation, column)
            for boundary, nodes in zip(self.boundaries, inward, strict=True)
        ]
        for boundary, edge in zip(self.boundaries, edges, strict=True):
            check_edge(boundary, edge)
        return _as_ends(edges, t.size)

    def rows(self, t: Array, steps: Array | None = None) -> Rows:
        """The rows at calendar times t, which with `steps` are the middles of steps that long."""
        equation = self.equation.at(t[:, None], None if steps is None else steps[:, None])
        mass, stiffness, load = bands(self.operator, self.nodes, equation, t.size)
        return Rows(mass, stiffness, load)

    def loads(self, rows: Rows, t: Array) -> Array:
        """g's interior at calendar times t, given the rows at those times or at all times."""
        if rows.load is not None:
            if not self.operator.stepper:  # the rows given may be those of another time
                rows = self.rows(t)
            return np.asarray(rows.load)
        source = sample("source", self.equation.source, self.nodes, t[:, None])
        load = np.zeros_like(source)  # M f
        inner_count = self.nodes.size - 2
        for band in (LOWER, DIAGONAL, UPPER):
            load[:, 1:-1] += rows.mass[:, band, 1:-1] * source[:, band : band + inner_count]
        return load

    def interior(self, t: float) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """M and A at calendar time t, with empty end rows."""
        return interior(self.operator, self.nodes, self.equation.at(t))

    def end_rows(self, weights: Array) -> scipy.sparse.csr_array:
        """A matrix with only its first and last rows, from end × distance inward."""
        size = self.nodes.size
        inward = np.arange(weights.shape[1])
        rows = np.repeat([0, size - 1], inward.size)
        columns = np.concatenate([inward, size - 1 - inward])
        return scipy.sparse.csr_array((weights.ravel(), (rows, columns)), shape=(size, size))

    def load(self, mass: scipy.sparse.csr_array, t: float) -> Array:
        """g's interior at calendar time t, given the interior M."""
        if not self.equation.has_source:
            return np.zeros(self.nodes.size)
        load = np.asarray(mass @ sample("source", self.equation.source, self.nodes, t))
        if has_own_matrices(self.operator):
            return load
        from_rows = self.rows(np.array([t])).load
        if from_rows is not None:
            centred = slice(self.operator.reach, -self.operator.reach)
            load[centred] = from_rows[0, centred]
        return load
