"""List all the legs' spans as stretches, and give each its resolution and its grid in S / spot."""

from typing import NamedTuple

import numpy as np

from pdekit.core import Array
from pdekit.core.engine.control import Resolution, halvable, in_few_counts
from pdekit.core.engine.estimate import SPACE_GRAIN, TIME_GRAIN
from pdekit.kernels.jit import Indices, Records
from pdekit.pricing.plain.layout import place_grids


class Stretches(NamedTuple):
    """All the legs' spans in one list."""

    spans: Records
    legs: Records  # each span's leg
    owner: Indices  # the index of that leg
    first: Indices  # for each leg, the index of its first span, which ends at the maturity


class GridEnds(NamedTuple):
    """What is known of each stretch's lowest and highest x."""

    lower: Array
    upper: Array


class Grids(NamedTuple):
    """Each stretch's lowest node, and the ratio between its nodes when the intervals are halved."""

    lowest: Array
    coarse_ratio: Array


def flattened(legs: Records, spans: Records) -> Stretches:
    """The spans that are in use, from a row of them for each leg."""
    counts = legs["span_count"]
    owner = np.arange(len(legs)).repeat(counts)
    row_length = spans.shape[1]
    if row_length == 1:
        return Stretches(spans[:, 0], legs, owner, first=owner)
    first = np.cumsum(counts) - counts
    column = np.arange(owner.size) - first[owner]
    used = spans.ravel().take(owner * row_length + column)
    return Stretches(used, legs.take(owner), owner, first)


def x_at(legs: Records, y: Array | float) -> Array:
    """S / spot at each leg's y. The strike is at y = 0."""
    return np.asarray(np.exp(legs["sign"] * (y - legs["spot"])))


def ends_in_x(legs: Records, low: Array, high: Array) -> GridEnds:
    """From what is known of the lowest and the highest y. For a call, x runs the other way."""
    is_put = legs["sign"] > 0
    return GridEnds(lower=np.where(is_put, low, high), upper=np.where(is_put, high, low))


def travel(legs: Records, spans: Records) -> Array:
    """How far in y each span's grid follows the forward, from the span's start to its end."""
    return np.where(legs["moves"], legs["sign"] * spans["carry"] * spans["length"], 0.0)


def shared_out(stretches: Stretches, resolution: Resolution) -> Resolution:
    """Each stretch's resolution, from its leg's. Its steps suit the ladder if the leg's do."""
    if stretches.owner.size == stretches.first.size:
        return resolution
    spans = stretches.spans
    intervals = resolution.intervals[stretches.owner]
    steps = resolution.steps[stretches.owner]
    grain = np.where(steps % TIME_GRAIN == 0, TIME_GRAIN, TIME_GRAIN // 2)
    # Stretches of one size run quickest together, so the sizes are few too.
    sizes = in_few_counts(intervals * spans["intervals_share"], SPACE_GRAIN)
    sizes = np.where(stretches.legs["span_count"] > 1, sizes, intervals)
    return halvable(sizes, steps * spans["steps_share"], grain)


def grids_of(stretches: Stretches, intervals: Indices) -> Grids:
    """The grids for each stretch's number of intervals. They are placed with half as many."""
    legs = stretches.legs
    cells = intervals / 2
    at_maturity = np.zeros(len(legs), bool)
    at_maturity[stretches.first] = True
    low, spacing = place_grids(legs, stretches.spans, at_maturity, cells)
    y_of_lowest = np.where(legs["sign"] > 0, low, low + cells * spacing)
    return Grids(lowest=x_at(legs, y_of_lowest), coarse_ratio=np.exp(spacing))
