"""Cut a range into pieces, on each of which some functions are smooth and slow.

A piece that is rough is cut at its jump or its kink, or if it has none, in the middle. So a narrow
bump ends up among pieces about as narrow as itself.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import Array

PROBES = 8192  # over the whole range: a feature that falls between two is not seen
NEGLIGIBLE = 1e-6  # of a function's area
FEATURES_IN_A_PIECE = 8  # the most that the few steps or cells of a small piece can follow
SHORTEST = 1e-9  # of the range
INSET = 1e-13  # of the range: a piece is probed this far within its ends, where it may jump
ZOOM = 8  # how many times closer the probes get at each look
SMOOTH_FALL = 100  # at each look, a jump's differences stay, a kink's fall 8-fold, and others' 8⁴
ROUNDING = 1e-13  # of a function's size
SAME_PLACE = 2e-15  # of the range: a few roundings


class Lines(NamedTuple):
    """Some functions at some places, as function × place. Below `floor`, their sizes are nil."""

    values: Array
    floor: Array


Probe = Callable[[Array], Lines]


class Break(NamedTuple):
    """A cut, at a `place` from 0 to 1. `jump` is a share of the function's size."""

    place: float
    is_edge: bool  # a jump or a kink
    jump: float = 0.0


class Breaks(NamedTuple):
    """The cuts in order, and whether they are all that there are."""

    found: list[Break]
    is_complete: bool


def find_breaks(probe: Probe, known: Sequence[float], visible: float, most: int) -> Breaks:
    """At `most` so many breaks between 0 and 1, besides those that are known.

    A feature as wide as `visible` needs none.
    """
    pieces = deque(pairwise(sorted({0.0, *known, 1.0})))
    found: list[Break] = []
    while pieces and len(found) < most:
        start, end = pieces.popleft()
        if cut := _cut(probe, start, end, visible):
            found.append(cut)
            pieces.extend([(start, cut.place), (cut.place, end)])
    return Breaks(sorted(found), is_complete=not pieces)


def _roughness(lines: Lines, stride: int) -> Array:
    """The largest fourth difference of any function, over its size, at each inner place."""
    count = lines.values.shape[1] - 4 * stride
    far_left, left, centre, right, far_right = (
        lines.values[:, n * stride : n * stride + count] for n in range(5)
    )
    fourth = far_left + far_right - 4 * (left + right) + 6 * centre
    size = abs(centre) + lines.floor[:, 2 * stride : 2 * stride + count]
    return np.asarray((abs(fourth) / size).max(axis=0, initial=0.0))


def _cut(probe: Probe, start: float, end: float, visible: float) -> Break | None:
    """Where to cut a piece, if it is rough."""
    length = end - start
    if length < SHORTEST:
        return None
    # At a spacing h, a feature of width w has a fourth difference of about (h / w)⁴.
    allowed, width = NEGLIGIBLE / length, min(visible, length / FEATURES_IN_A_PIECE)
    strides = math.ceil(length / (width * min(allowed, 1) ** (1 / 4)))
    stride = math.ceil(length * PROBES / strides)
    places = np.linspace(start + INSET, end - INSET, stride * strides + 1)
    lines = probe(places)
    if _roughness(lines, stride).max() <= allowed:
        return None
    edge = _edge(probe, places, _roughness(lines, 1))
    if edge is not None and start + SHORTEST < edge.place < end - SHORTEST:
        return edge
    return Break((start + end) / 2, is_edge=False)


def _edge(probe: Probe, places: Array, roughness: Array) -> Break | None:
    """Close in on the roughest place, unless it turns out to be smooth."""
    height = roughness.max()
    if height < SMOOTH_FALL * ROUNDING:
        return None
    while height > ROUNDING and places[1] - places[0] > SAME_PLACE / ZOOM:
        first = int(roughness.argmax())
        places = np.linspace(places[first], places[first + 4], 4 * ZOOM + 1)
        roughness = _roughness(probe(places), 1)
        if roughness.max() < height / SMOOTH_FALL:
            return None
        height = roughness.max()
    # The fourth differences of a jump are 1, 3, 3 and 1 times it.
    return Break(float(places[roughness.argmax() + 2]), is_edge=True, jump=float(height) / 3)
