"""Add nodes to a grid around the features that a survey found."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.engine.breaks import NEGLIGIBLE
from pdekit.core.engine.estimate import SPACE_GRAIN
from pdekit.core.engine.survey import Feature
from pdekit.kernels.jit import Array

# Lengths are shares of the grid's cells. Within REACH of a feature, a cell is its usual size times
# (the feature's width + the distance from it) / REACH.
REACH = 1 / 30
KINK_WIDTH = REACH / 4  # a kink's error is second order, so this takes it to a sixteenth
BUMP_WIDTH = 1 / 4  # of its piece, which may hold a few bumps
SAME_FEATURE = 1e-9  # places this near are one
NODES_PER_ENTRY = 8  # the density's table has an entry on each side of a feature for so many nodes


class _Grid(NamedTuple):
    """The grid before gathering. A node's place is its index over the last one's."""

    nodes: Array
    places: Array

    def place_of(self, x: Array) -> Array:
        return np.interp(x, self.nodes, self.places)

    def x_of(self, place: Array) -> Array:
        return np.interp(place, self.places, self.nodes)


class _CellCount(NamedTuple):
    """A fine table of places, and at each, the number of new cells so far over the old total."""

    places: Array
    counts: Array

    def count_at(self, place: Array) -> Array:
        return np.interp(place, self.places, self.counts)

    def place_at(self, count: Array) -> Array:
        return np.interp(count, self.counts, self.places)


def gathered(nodes: Array, features: Sequence[Feature], marks: Sequence[float]) -> Array:
    """The grid with more nodes around each feature, or the same array if none needs any.

    Each edge, and each of the `marks`, is a node of every run's grid. Its error then has the same
    shape in them all, and their differences measure it.
    """
    if all(feature.is_kink for feature in features):
        return nodes
    features = sorted(features)
    grid = _Grid(nodes, np.linspace(0, 1, nodes.size))
    centres = grid.place_of(np.array([feature.x for feature in features]))
    widths = _widths(centres, features)
    if widths.min() >= REACH / 2:  # too little to be worth a less smooth grid
        return nodes
    edges = [feature.x for feature in features if feature.is_edge]
    pins = _pins(grid, [*edges, *marks])
    return _nodes_through(pins, grid, _cell_count(grid, centres, widths))


def _widths(centres: Array, features: Sequence[Feature]) -> Array:
    """The width that the cells must resolve at each feature, given the features' places."""
    gaps = np.diff([0.0, *centres, 1.0])
    gaps[gaps < SAME_FEATURE] = np.inf
    to_nearest = np.minimum(gaps[:-1], gaps[1:])
    is_edge = np.array([feature.is_edge for feature in features])
    widths = np.where(is_edge, np.minimum(to_nearest, KINK_WIDTH), BUMP_WIDTH * to_nearest)
    # A jump's error is first order: its height times the cell beside it.
    jumps = np.clip([feature.jump for feature in features], NEGLIGIBLE, 1)
    return np.asarray(np.minimum(widths, NEGLIGIBLE / jumps))


def _pins(grid: _Grid, wanted: Sequence[float]) -> Array:
    """The x that must be nodes: the grid's ends, and those wanted between, without near repeats."""
    lowest, highest = grid.nodes[[0, -1]]
    pins = np.unique([*wanted, lowest, highest]).clip(lowest, highest)
    is_new = np.diff(grid.place_of(pins), prepend=-1) > SAME_FEATURE
    pins = pins[is_new]
    pins[-1] = highest
    return np.asarray(pins)


def _cell_count(grid: _Grid, centres: Array, widths: Array) -> _CellCount:
    """Integrate the density of the new cells, by the trapezoidal rule."""
    # Around a feature, the table's entries lie closer together as the cells do.
    even = np.linspace(-1, 1, 2 * (grid.nodes.size // NODES_PER_ENTRY) + 1)
    offsets = widths[:, None] * np.sinh(np.arcsinh(REACH / widths)[:, None] * even)
    around = (centres[:, None] + offsets).ravel().clip(0, 1)
    places = np.unique(np.concatenate([grid.places, centres, around]))

    # The least of width + distance over the features on each side, and at most REACH.
    width_at = np.full(places.size, REACH)
    np.minimum.at(width_at, places.searchsorted(centres), widths)
    from_left = np.minimum.accumulate(width_at - places) + places
    from_right = np.minimum.accumulate((width_at + places)[::-1])[::-1] - places

    density = REACH / np.minimum(from_left, from_right)
    areas = np.diff(places) * (density[:-1] + density[1:]) / 2
    return _CellCount(places, np.concatenate([[0], areas.cumsum()]))


def _nodes_through(pins: Array, grid: _Grid, cells: _CellCount) -> Array:
    """The pins, with a number of cells between each two that every run can divide."""
    counts = cells.count_at(grid.place_of(pins))
    pieces = []
    for n in range(pins.size - 1):
        start, end = counts[n], counts[n + 1]
        wanted = (end - start) * (grid.nodes.size - 1)
        intervals = SPACE_GRAIN * max(round(wanted / SPACE_GRAIN), 1)
        between = np.linspace(start, end, intervals + 1)[1:-1]
        pieces.append(pins[n : n + 1])
        pieces.append(grid.x_of(cells.place_at(between)))
    return np.concatenate([*pieces, pins[-1:]])
