"""The term λ E[V(S eʸ)] that jumps Y in ln S add to an equation, computed by FFT."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core import Array, Domain, difference_weights

MOST_MAGNIFICATION = 3.0  # of an interpolation; on even cells, a cubic's is under 1.7
# Small jumps do not smooth what they are averaged with, so they need a finer even grid. As their
# bound in ln S goes from the first of these to the second, its spacing goes from half of the
# smallest cell to twice that cell.
JUMP_BOUNDS = (0.25, 1.0)
SPACINGS_IN_CELLS = (0.5, 2.0)
MOST_POINTS = 16  # of the even grid, for each node
MOST_ADDED_VARIANCE = 1 / 4  # in cells²: what a hat function adds to a jump midway between points


class JumpLaw(NamedTuple):
    """What is needed of the distribution of a jump Y in ln S."""

    growth: float  # E[eʸ]
    second_moment: float  # E[Y²]
    bound: float  # a practical one, on |Y|
    shortfall: Callable[[Array], Array]  # y → E[(y − Y)⁺], whose curvature is the density


class JumpIntegral:
    """The function from V at the nodes to λ E[V(S eʸ)] there.

    V is interpolated onto an even grid in ln S, correlated there with the jump's density, and
    interpolated back.
    """

    def __init__(self, law: JumpLaw, intensity: float, nodes: Array, domain: Domain) -> None:
        self.intensity = intensity
        self.nodes = nodes
        self.domain = domain
        self.spot_term = intensity * law.growth * nodes  # the integral of V = S
        positive = nodes > 0
        self.first_positive = int(np.argmax(positive))

        # The even grid covers the nodes with `count` points, and goes `reach` further each way.
        logs = np.log(nodes[positive])
        dx = _spacing(logs, law.bound)
        start = dx * math.floor(logs[0] / dx)
        count = math.ceil((logs[-1] - start) / dx) + 1
        reach = math.ceil(law.bound / dx) + 2
        self.size = scipy.fft.next_fast_len(count + 2 * reach, real=True)
        offsets = np.minimum(np.arange(self.size) - reach, count + reach)
        self.spots = np.exp(start + dx * offsets)

        self.to_even_grid = _cubic_interpolation(nodes, np.clip(self.spots, nodes[0], nodes[-1]))
        spots_below = self.spots[self.spots < nodes[0]]
        self.cells_below = (spots_below - nodes[0]) / (nodes[1] - nodes[0])
        self.outside = np.flatnonzero((self.spots <= domain.lower) | (self.spots >= domain.upper))

        weights = _weights(law, dx, reach)
        self.transform = intensity * np.fft.rfft(weights[::-1], self.size)
        self.unwrapped = slice(2 * reach, 2 * reach + count)  # of the circular correlation
        self.to_nodes = _cubic_interpolation(start + dx * np.arange(count), logs)

    def __call__(self, values: Array) -> Array:
        (v,) = values
        nodes = self.nodes
        # V is linear in S beyond the grid. Its growth is taken out, and its expectation known.
        is_cut_above = self.domain.upper <= nodes[-1]
        slope = 0.0 if is_cut_above else (v[-1] - v[-2]) / (nodes[-1] - nodes[-2])
        rest = v - slope * nodes

        even = self.to_even_grid @ rest
        even[: self.cells_below.size] += (rest[1] - rest[0]) * self.cells_below
        if self.outside.size:
            even[self.outside] = self.domain.outside - slope * self.spots[self.outside]
        # NumPy's transforms cost less to call than scipy's.
        averaged = np.fft.irfft(np.fft.rfft(even) * self.transform, self.size)

        source = slope * self.spot_term
        first = self.first_positive
        source[first:] += self.to_nodes @ averaged[self.unwrapped]
        if first:  # a spot of zero stays there
            source[:first] += self.intensity * rest[:first]
        return np.asarray(source[None])


def _spacing(logs: Array, bound: float) -> float:
    """The even grid's, in ln S. It halves with the cells, so the error control sees its error."""
    cells = np.interp(bound, JUMP_BOUNDS, SPACINGS_IN_CELLS)
    least = max(logs[-1] - logs[0], bound) / (MOST_POINTS * logs.size)
    return float(max(cells * np.diff(logs).min(), least))


def _weights(law: JumpLaw, dx: float, reach: int) -> Array:
    """The weight of a jump by each multiple of dx, from −reach to reach.

    It is the density against hat functions, less the variance that the hats add.
    """
    shortfalls = law.shortfall(dx * np.arange(-reach - 1, reach + 2, dtype=np.float64))
    weights = np.diff(shortfalls, 2) / dx
    added_variance = weights @ np.arange(-reach, reach + 1) ** 2 - law.second_moment / dx**2
    curvature = np.diff(np.pad(weights, 1), 2)
    return np.asarray(weights - curvature * np.clip(added_variance, 0, MOST_ADDED_VARIANCE) / 2)


def _cubic_interpolation(nodes: Array, x: Array) -> scipy.sparse.csr_array:
    """The sparse matrix from values at the nodes to values at x."""
    count = min(4, nodes.size)
    first_columns = np.clip(np.searchsorted(nodes, x) - 2, 0, nodes.size - count)
    columns = first_columns + np.arange(count)[:, None]
    weights = np.transpose(difference_weights(list(nodes[columns]), x, 0))
    # On cells that differ wildly a cubic magnifies errors, and iterating it would diverge. Those
    # rows are linear instead.
    wild = abs(weights).sum(axis=1) > MOST_MAGNIFICATION
    if wild.any():
        place = np.interp(x[wild], nodes, np.arange(nodes.size))
        weights[wild] = np.maximum(1 - abs(columns[:, wild] - place), 0).T
    row_starts = np.arange(0, weights.size + 1, count)
    entries = weights.ravel(), columns.T.ravel(), row_starts
    return scipy.sparse.csr_array(entries, shape=(x.size, nodes.size))
