"""Add nodes to a grid around the features that a survey found."""

from collections.abc import Sequence
from itertools import pairwise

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


def gathered(nodes: Array, features: Sequence[Feature], marks: Sequence[float]) -> Array:
    """The grid with more nodes around each feature, or the same array if none needs any.

    Each edge, and each of the `marks`, is a node of every run's grid. Its error then has the same
    shape in them all, and their differences measure it.
    """
    if all(each.is_kink for each in features):
        return nodes
    features, even = sorted(features), np.linspace(0, 1, nodes.size)

    def place_of(x: Array) -> Array:
        return np.interp(x, nodes, even)

    def x_of(place: Array) -> Array:
        return np.interp(place, even, nodes)

    places = place_of(np.array([each.x for each in features]))
    widths = _widths(places, features)
    if widths.min() >= REACH / 2:  # too little to be worth a less smooth grid
        return nodes
    table, index = _index(even, places, widths)
    edges = [each.x for each in features if each.is_edge]
    pins = np.unique([*edges, *marks, nodes[0], nodes[-1]]).clip(nodes[0], nodes[-1])
    pins = pins[np.diff(place_of(pins), prepend=-1) > SAME_FEATURE]
    pins[-1] = nodes[-1]
    pinned_indices, parts = np.interp(place_of(pins), table, index), []
    for pin, (start, end) in zip(pins[:-1], pairwise(pinned_indices), strict=True):
        grains = max(round((end - start) * (nodes.size - 1) / SPACE_GRAIN), 1)
        indices = np.linspace(start, end, SPACE_GRAIN * grains + 1)[1:-1]
        parts += [[pin], x_of(np.interp(indices, index, table))]
    return np.concatenate([*parts, pins[-1:]])


def _widths(places: Array, features: Sequence[Feature]) -> Array:
    gaps = np.diff([0.0, *places, 1.0])
    gaps[gaps < SAME_FEATURE] = np.inf
    gap = np.minimum(gaps[:-1], gaps[1:])
    is_edge = np.array([each.is_edge for each in features])
    widths = np.where(is_edge, np.minimum(gap, KINK_WIDTH), BUMP_WIDTH * gap)
    # A jump's error is first order: its height times the cell beside it.
    jumps = np.clip([each.jump for each in features], NEGLIGIBLE, 1)
    return np.asarray(np.minimum(widths, NEGLIGIBLE / jumps))


def _index(even: Array, places: Array, widths: Array) -> tuple[Array, Array]:
    """A fine table of places, and at each, the number of new cells so far over the old total."""
    steps = np.linspace(-1, 1, 2 * (even.size // 8) + 1)
    around = places[:, None] + widths[:, None] * np.sinh(
        np.arcsinh(REACH / widths)[:, None] * steps
    )
    table = np.unique(np.concatenate([even, places, around.ravel().clip(0, 1)]))
    size = np.full(table.size, REACH)
    np.minimum.at(size, table.searchsorted(places), widths)
    from_left = np.minimum.accumulate(size - table) + table
    from_right = np.minimum.accumulate((size + table)[::-1])[::-1] - table
    density = REACH / np.minimum(from_left, from_right)
    areas = np.diff(table) * (density[:-1] + density[1:]) / 2
    return table, np.concatenate([[0], areas.cumsum()])
