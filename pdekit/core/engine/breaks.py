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
SPAN = 4  # intervals, that a fourth difference covers


class Probed(NamedTuple):
    """Some functions' values, as function × place. Their sizes count as at least `floor`."""

    values: Array
    floor: Array | float


Sampler = Callable[[Array], Sequence[Probed]]  # from places between 0 and 1


class Search(NamedTuple):
    """How closely to look. Lengths are shares of the whole range."""

    probes: int  # a feature that falls between two is not seen
    visible: float  # a feature this wide needs no break
    most: int  # breaks
    negligible: float = NEGLIGIBLE  # of a function's area: what a piece may hide


class Break(NamedTuple):
    """A cut, at a `place` from 0 to 1. `jump` is a share of the function's size."""

    place: float
    is_edge: bool  # a jump or a kink
    jump: float = 0.0


class Breaks(NamedTuple):
    """The cuts in order, and whether they are all that there are."""

    cuts: list[Break]
    is_complete: bool


def find_breaks(probe: Sampler, known: Iterable[float], search: Search) -> Breaks:
    """The breaks between 0 and 1, besides those that are known."""
    inner = {place for place in known if 0 < place < 1}
    pieces = deque(pairwise([0.0, *sorted(inner), 1.0]))
    cuts: list[Break] = []
    while pieces and len(cuts) < search.most:
        start, end = pieces.popleft()
        cut = _cut(probe, start, end, search)
        if cut is not None:
            cuts.append(cut)
            pieces.extend(_pieces_after(cut, start, end, search))
    return Breaks(sorted(cuts), is_complete=not pieces)


def _pieces_after(
    cut: Break, start: float, end: float, search: Search
) -> Iterable[tuple[float, float]]:
    """The starts and ends of the pieces that a cut leaves to be searched."""
    limits = [start, cut.place, end]
    if cut.is_edge:
        # Another may lie within a probe of this one. A short piece is probed more closely.
        near = min(2 / search.probes, (cut.place - start) / 3, (end - cut.place) / 3)
        limits += [cut.place - near, cut.place + near]
    return pairwise(sorted(limits))


def _cut(probe: Sampler, start: float, end: float, search: Search) -> Break | None:
    """Where to cut a piece, or None if it is smooth enough."""
    length = end - start
    if length < SHORTEST:
        return None
    allowed = search.negligible / length
    visible = min(search.visible, length / FEATURES_IN_A_PIECE)
    # At a spacing h, a feature of width w has a fourth difference of about (h / w)⁴.
    spacing = visible * min(allowed, 1) ** (1 / 4)
    spacings = math.ceil(length / spacing)
    stride = math.ceil(length * search.probes / spacings)  # probes in a spacing

    places = np.linspace(start + INSET, end - INSET, stride * spacings + 1)
    probed = _varying(probe, places)
    if _roughness(probed, stride) <= allowed:
        return None
    roughest = _roughest(probe, places, probed)
    if roughest and start + SHORTEST < roughest.place < end - SHORTEST:
        return roughest
    return Break((start + end) / 2, is_edge=False)


def _roughest(probe: Sampler, places: Array, probed: Sequence[Probed]) -> Break | None:
    """Close in on a jump, a kink or a bump that is finer than the probes, if there is one."""
    peak = _peak(probed)
    edge: Break | None = None
    while peak.height > SMOOTH_FALL * NOISE and places[1] - places[0] > FINEST / ZOOM:
        last_height = peak.height
        places = np.linspace(places[peak.first], places[peak.first + SPAN], SPAN * ZOOM + 1)
        peak = _peak(_varying(probe, places))
        if peak.height < last_height / SMOOTH_FALL:
            # It is smooth at this scale, so what seemed an edge was a narrow bump.
            return None if edge is None else Break(edge.place, is_edge=False)
        centre = float(places[peak.first + SPAN // 2])
        # The fourth differences of a jump are 1, 3, 3 and 1 times it.
        edge = Break(centre, is_edge=True, jump=peak.height / 3)
    return edge


def _varying(probe: Sampler, places: Array) -> list[Probed]:
    """The values at those places, of the functions that depend on the place."""
    return [group for group in probe(places) if group.values.shape[-1:] == places.shape]


def _stencil(values: Array, stride: int) -> list[Array]:
    """The five values of each fourth difference, from left to right, `stride` places apart."""
    count = values.shape[-1] - SPAN * stride
    return [values[..., n * stride : n * stride + count] for n in range(SPAN + 1)]


def _fourth_differences(stencil: Sequence[Array]) -> Array:
    far_left, left, centre, right, far_right = stencil
    return np.asarray(abs(far_left + far_right - 4 * (left + right) + 6 * centre))


def _roughness(probed: Sequence[Probed], stride: int) -> float:
    """The largest fourth difference of any function, over its size there."""
    largest = []
    for values, floor in probed:
        stencil = _stencil(values, stride)
        sizes = abs(stencil[SPAN // 2]) + floor
        largest.append(float((_fourth_differences(stencil) / sizes).max()))
    return max(largest, default=0.0)


class _Peak(NamedTuple):
    """A fourth difference."""

    height: float  # over the largest of its five values
    first: int  # the index of the first of those


def _peak(probed: Sequence[Probed]) -> _Peak:
    """The highest fourth difference of any function, between neighbouring places."""
    peaks = []
    for values, floor in probed:
        sizes = np.max(_stencil(abs(values), stride=1), axis=0) + floor
        heights = _fourth_differences(_stencil(values, stride=1)) / sizes
        first = int(heights.argmax()) % heights.shape[-1]
        peaks.append(_Peak(float(heights.max()), first))
    return max(peaks)
