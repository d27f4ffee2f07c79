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


class Ends(NamedTuple):
    """The two ends' equations at some moments: Σ weights · V = data, or else V' = that + data."""

    weights: Array  # moment × end × distance inward, with one moment if they do not vary
    data: Array  # moment × end
    constrained: Mask

    def at(self, moments: slice | Indices) -> Ends:
        """At some of the moments."""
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
    """Those that each end's boundary is given."""
    count = min(operator.order + 1, max(nodes.size // 2, 2))
    return [nodes[:count].tolist(), nodes[::-1][:count].tolist()]


def rate_weights(t: float, maturity: float) -> tuple[Array, Array]:
    """Times and weights for d/dτ at t. They lean inward, since data may end with the life."""
    times = t + 1e-4 * maturity * np.arange(3) * (1 if t < maturity / 2 else -1)
    return times, -np.array(difference_weights(times.tolist(), t, 1))


def interior(
    operator: SpatialOperator, nodes: Array, equation: Coefficients
) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
    """M and A, with empty end rows."""
    keep = np.ones(nodes.size)
    keep[[0, -1]] = 0
    rows = scipy.sparse.diags_array(keep, format="csr")
    name, shape = f"{operator!r}.matrices", rows.shape
    found = operator.matrices(nodes, equation)
    if not isinstance(found, tuple | list) or list(map(np.shape, found)) != [shape, shape]:
        raise TypeError(f"{name} must return M and A, each of shape {shape}")
    mass, stiffness = (rows @ scipy.sparse.csr_array(matrix) for matrix in found)
    entries = np.concatenate([mass.data, stiffness.data])
    require_real(name, entries)
    if not is_finite(entries):
        raise ValueError(f"{name} gives an entry that is not finite; check its formula")
    return mass, stiffness


def packed(rows: Rows, ends: Ends) -> Array:
    """A row for each moment, with M and A and their ends laid out as a job's `rows`."""
    moments, size, width = (
        max(len(rows.mass), len(ends.weights)),
        rows.mass.shape[2],
        ends.corner_width,
    )
    table = np.zeros((moments, 2, 3 * size + 2 * width))
    table[:, 0, : 3 * size] = rows.mass.reshape(-1, 3 * size)
    table[:, 1, : 3 * size] = rows.stiffness.reshape(-1, 3 * size)
    # Where each end's own entry lies in the flattened bands, and its neighbour's.
    for end, (own, neighbour) in enumerate([(size, 2 * size), (2 * size - 1, size - 1)]):
        table[:, 0, own] = 1.0
        matrix, weights = table[:, 0 if ends.constrained[end] else 1], ends.weights[:, end]
        matrix[:, own] = weights[:, 0]
        if weights.shape[1] > 1:
            matrix[:, neighbour] = weights[:, 1]
            matrix[:, 3 * size + end * width :][:, :width] = weights[:, 2:]
    return table.reshape(moments, -1)


@frozen(eq=False)
class Assembly:
    """Gives the system at any times asked for."""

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
        moments = max(np.asarray(weight).size for edge in edges for weight in edge.weights)
        weights = np.zeros((moments, 2, max(len(edge.weights) for edge in edges)))
        data = np.empty((t.size, 2))
        for end, edge in enumerate(edges):
            data[:, end] = np.asarray(edge.data).ravel()
            for j, weight in enumerate(edge.weights):
                weights[:, end, j] = np.asarray(weight).ravel()
        return Ends(weights, data, np.array([not edge.evolves for edge in edges]))

    def rows(self, t: Array, steps: Array | None = None) -> Rows:
        """The rows at calendar times t, which with `steps` are the middles of steps that long."""
        equation = self.equation.at(t[:, None], None if steps is None else steps[:, None])
        return Rows(*bands(self.operator, self.nodes, equation, t.size))

    def loads(self, rows: Rows, t: Array) -> Array:
        """g's interior at calendar times t, given the rows at those times or at all times."""
        if rows.load is not None:
            return np.asarray(rows.load if self.operator.stepper else self.rows(t).load)
        source = sample("source", self.equation.source, self.nodes, t[:, None])
        load = np.zeros_like(source)
        for band in range(3):
            load[:, 1:-1] += rows.mass[:, band, 1:-1] * source[:, band : band + self.nodes.size - 2]
        return load

    def interior(self, t: float) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """M and A at calendar time t, with empty end rows."""
        return interior(self.operator, self.nodes, self.equation.at(t))

    def end_rows(self, weights: Array) -> scipy.sparse.csr_array:
        """A matrix with only its first and last rows, from end × distance inward."""
        last, inward = self.nodes.size - 1, np.arange(weights.shape[1])
        places = np.repeat([0, last], inward.size), np.concatenate([inward, last - inward])
        return scipy.sparse.csr_array((weights.ravel(), places), shape=(last + 1, last + 1))

    def load(self, mass: scipy.sparse.csr_array, t: float) -> Array:
        """g's interior at calendar time t, given the interior M."""
        if not self.equation.has_source:
            return np.zeros(self.nodes.size)
        load = np.asarray(mass @ sample("source", self.equation.source, self.nodes, t))
        own = None if has_own_matrices(self.operator) else self.rows(np.array([t])).load
        if own is not None:
            centred = slice(self.operator.reach, -self.operator.reach)
            load[centred] = own[0, centred]
        return load
