"""Cut a range into pieces, on each of which some functions are smooth and slow.

A piece that is rough is cut at its jump or its kink, or if it has none, in the middle. So a narrow
bump ends up among pieces about as narrow as itself.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import Array

NEGLIGIBLE = 1e-6  # of a function's area
FEATURES_IN_A_PIECE = 8  # the most that the few steps or cells of a small piece can follow
SHORTEST = 4e-11  # of the range
INSET = 1e-13  # of the range: a piece is probed this far within its ends, where it may jump
ZOOM = 8  # how many times closer the probes get at each look
SMOOTH_FALL = 100  # at each look, a jump's differences stay, a kink's fall 8-fold, and others' 8⁴
NOISE = 1e-14  # of a function's size
FINEST = 2e-15  # of the range: a few roundings


class Lines(NamedTuple):
    """Some functions at some places, as function × place. Their sizes are at least `floor`."""

    values: Array
    floor: Array | float


Probe = Callable[[Array], Sequence[Lines]]


class Search(NamedTuple):
    """How closely to look. Lengths are shares of the whole range."""

    probes: int  # a feature that falls between two is not seen
    visible: float  # a feature this wide needs no break
    most: int  # breaks
    negligible: float = NEGLIGIBLE


class Break(NamedTuple):
    """A cut, at a `place` from 0 to 1. `jump` is a share of the function's size."""

    place: float
    is_edge: bool  # a jump or a kink
    jump: float = 0.0


class Breaks(NamedTuple):
    """The cuts in order, and whether they are all that there are."""

    found: list[Break]
    is_complete: bool


def find_breaks(probe: Probe, known: Iterable[float], search: Search) -> Breaks:
    """The breaks between 0 and 1, besides those that are known."""
    pieces = deque(pairwise(sorted({0.0, *(place for place in known if 0 < place < 1), 1.0})))
    found: list[Break] = []
    while pieces and len(found) < search.most:
        start, end = pieces.popleft()
        if cut := _cut(probe, start, end, search):
            found.append(cut)
            # Another may lie within a probe of this one. A short piece is probed more closely.
            near = min(2 / search.probes, (cut.place - start) / 3, (end - cut.place) / 3)
            beside = [cut.place - near, cut.place + near] if cut.is_edge else []
            pieces.extend(pairwise(sorted([start, cut.place, *beside, end])))
    return Breaks(sorted(found), is_complete=not pieces)


def _stencil(values: Array, stride: int) -> list[Array]:
    """Each inner place's value, between those of two neighbours on each side."""
    count = values.shape[-1] - 4 * stride
    return [values[..., n * stride : n * stride + count] for n in range(5)]


def _fourth_differences(values: Array, stride: int) -> Array:
    far_left, left, centre, right, far_right = _stencil(values, stride)
    return np.asarray(abs(far_left + far_right - 4 * (left + right) + 6 * centre))


def _varying(probe: Probe, places: Array) -> list[Lines]:
    return [lines for lines in probe(places) if lines.values.shape[-1:] == places.shape]


def _roughness(several: Sequence[Lines], stride: int) -> float:
    """The largest fourth difference of any function, over its size there."""
    shares = (
        _fourth_differences(values, stride) / (abs(_stencil(values, stride)[2]) + floor)
        for values, floor in several
    )
    return max((float(each.max()) for each in shares), default=0.0)


def _peak(several: Sequence[Lines]) -> tuple[float, int]:
    """The fourth difference that is largest beside its five values, and the first's index."""
    peaks = []
    for values, floor in several:
        sizes = np.max(_stencil(abs(values), 1), axis=0) + floor
        shares = _fourth_differences(values, 1) / sizes
        peaks.append((float(shares.max()), int(shares.argmax()) % shares.shape[-1]))
    return max(peaks)


def _cut(probe: Probe, start: float, end: float, search: Search) -> Break | None:
    """Where to cut a piece, if it is rough."""
    length = end - start
    if length < SHORTEST:
        return None
    # At a spacing h, a feature of width w has a fourth difference of about (h / w)⁴.
    allowed, width = search.negligible / length, min(search.visible, length / FEATURES_IN_A_PIECE)
    strides = math.ceil(length / (width * min(allowed, 1) ** (1 / 4)))
    stride = math.ceil(length * search.probes / strides)
    places = np.linspace(start + INSET, end - INSET, stride * strides + 1)
    lines = _varying(probe, places)
    if _roughness(lines, stride) <= allowed:
        return None
    roughest = _roughest(probe, places, lines)
    if roughest and start + SHORTEST < roughest.place < end - SHORTEST:
        return roughest
    return Break((start + end) / 2, is_edge=False)


def _roughest(probe: Probe, places: Array, lines: Sequence[Lines]) -> Break | None:
    """Close in on a jump, a kink or a bump that is finer than the probes, if there is one."""
    height, first = _peak(lines)
    found: Break | None = None
    while height > SMOOTH_FALL * NOISE and places[1] - places[0] > FINEST / ZOOM:
        before = height
        places = np.linspace(places[first], places[first + 4], 4 * ZOOM + 1)
        height, first = _peak(_varying(probe, places))
        if height < before / SMOOTH_FALL:
            return None if found is None else Break(found.place, is_edge=False)
        # The fourth differences of a jump are 1, 3, 3 and 1 times it.
        found = Break(float(places[first + 2]), is_edge=True, jump=height / 3)
    return found
