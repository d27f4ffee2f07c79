"""Each span's first resolution, and the nodes of its grid."""

import math
from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import Array, Mask, Record, Records, compiled, leaf


class SpanFactors(NamedTuple):
    """How a leg with several spans differs from one with a single span. They affect only time.

    `python benchmarks/first_guess.py` fits them, for the least work with refinements counted.
    """

    intervals: float = 1.31  # where the leg has no obstacle
    steps: float = 1.70
    intervals_between: float = 1.66  # in a span with none, of a leg that has one
    steps_between: float = 1.58
    intervals_above: float = 0.98  # in a span with one
    steps_above: float = 1.85
    intervals_at_maturity: float = 2.42
    steps_at_maturity: float = 1.96
    # Powers of the span's share of the life, for its steps without an obstacle and with one.
    share_power: float = 0.51
    share_power_above: float = 0.57
    share_power_intervals: float = 0.09  # and for its intervals, with one
    scale_power: float = 0.42  # of the spread of the paths at its end, for its cells


FACTORS = SpanFactors()
HANDED_OVER = 1.4  # cells that only sample a kink may be this much wider than those that spread it
HIDDEN_SHARE = 0.05  # of the tolerance: what an error that no run shows may take
FEWEST_CELLS_TO_KINK = 4  # from a barrier: a nearer kink would stretch the cells too much

# The first resolution of a single span. These suit the usual schemes on the books of
# `benchmarks/against_quantlib.py`, where most legs then need no second attempt. They are tuned, and
# affect only time.
SMOOTH_INTERVALS = 0.34  # for each finest length, in a span with no obstacle
SMOOTH_STEPS = 1.87
VARIANCE_WEIGHT = 6  # wide cells differ more in size
OBSTACLE_INTERVALS = 1.48  # at least this many times those without an obstacle
BOUNDARY_INTERVALS = 0.33  # for each finest length, to resolve the exercise boundary
OBSTACLE_STEPS = 1.2
PULL_WEIGHT = 6  # see `_pull`
MOST_PULL = 5.0
CALL_VARIANCE_WEIGHT = 5  # in the pull on a call's boundary
LEAST_FORGONE = 1e-9  # per year: keeps a ratio of rates finite


class Guess(NamedTuple):
    """A span's first resolution, before it is rounded."""

    intervals: float
    steps: float


@leaf
def _pull(leg: Record, span: Record, variance: float) -> float:
    """The weight of the exercise boundary's error.

    It grows with the interest that exercise earns, if the boundary is near the kink.
    """
    dividend_yield = span.rate - span.carry
    earned = dividend_yield if leg.per_share else span.rate
    forgone = span.rate if leg.per_share else dividend_yield
    nearness = min(abs(earned / max(forgone, LEAST_FORGONE)), 1.0)
    pull = PULL_WEIGHT * nearness * nearness * abs(earned) * math.sqrt(leg.maturity / leg.diffusion)
    pull = min(pull, MOST_PULL)
    if leg.per_share:
        pull *= 1 + CALL_VARIANCE_WEIGHT * variance
    return float(pull)


@leaf
def _for_whole_life(leg: Record, span: Record, cells: float, precision: float) -> Guess:
    """The guess as if the span were the leg's only one.

    Its domain is `cells` finest lengths wide, and its error `precision` times below W's size there.
    """
    variance = min(2 * leg.diffusion * leg.maturity, 1.0)
    intervals = SMOOTH_INTERVALS * cells * (precision * (1 + VARIANCE_WEIGHT * variance)) ** (1 / 4)
    if not span.has_obstacle:
        return Guess(intervals, SMOOTH_STEPS * precision ** (1 / 4))
    for_boundary = BOUNDARY_INTERVALS * cells * (_pull(leg, span, variance) * precision) ** (1 / 3)
    intervals = max(OBSTACLE_INTERVALS * intervals, for_boundary)
    return Guess(intervals, OBSTACLE_STEPS * precision ** (1 / 3))


@leaf
def _guess(leg: Record, spans: Records, s: int, factors: SpanFactors) -> Guess:
    """The guess for span s, which counts back from the maturity."""
    span = spans[s]
    widest = spans[0].scale
    is_smooth = leg.is_vanilla and not leg.has_barrier
    scale = widest * (span.scale / widest) ** (factors.scale_power if is_smooth else 1.0)
    precision = leg.precision * (widest if is_smooth else 1.0)
    intervals, steps = _for_whole_life(leg, span, (span.high - span.low) / scale, precision)
    if len(spans) == 1:
        return Guess(intervals, steps)

    share = span.length / leg.maturity
    if span.has_obstacle:
        steps *= factors.steps_above if s else factors.steps_at_maturity
        intervals *= factors.intervals_above if s else factors.intervals_at_maturity
        intervals *= share**factors.share_power_intervals
        return Guess(intervals, steps * share**factors.share_power_above)
    steps *= share**factors.share_power
    if leg.has_obstacle:
        return Guess(intervals * factors.intervals_between, steps * factors.steps_between)
    return Guess(intervals * factors.intervals, steps * factors.steps)


@leaf
def _begins_at_a_kink(leg: Record, span: Record) -> bool:
    """Whether the span's dividend leaves a new kink for its steps to start from.

    A dividend only shifts a plain put, unless it exhausts the stock. Other legs are cut.
    """
    is_exercised = leg.american and (leg.sign < 0 or not leg.is_vanilla)
    is_cut = leg.has_barrier or is_exercised or span.exhausted < math.inf
    return bool(is_cut and (span.dividend > 0 or span.kept < 1))


@leaf
def _guess_spans(leg: Record, spans: Records, factors: SpanFactors) -> None:
    """Give each span its intervals and steps, and the leg the most of them and its `resolving`."""
    deviation = math.sqrt(2 * leg.diffusion * leg.maturity)
    age = 0.0  # the variance since the last kink
    shortfall = 0.0  # the most intervals that a span needs to resolve its kink, over those it has
    for s in range(len(spans)):
        span = spans[s]
        span.intervals, span.steps = _guess(leg, spans, s, factors)

        handed = age if s else math.inf  # the kink's age as this span's grid takes it over
        if _begins_at_a_kink(leg, span):
            age = 0.0
        age += 2 * span.diffusion * span.length
        spread = math.sqrt(min(age, HANDED_OVER**2 * handed))
        resolving = (span.high - span.low) / spread

        # Until its spread is resolved, exercise cuts the same area off a kink in every run.
        hidden_error = min(age, handed) / 2 / (math.sqrt(2 * math.pi) * deviation)
        if leg.american and len(spans) > 1 and hidden_error > HIDDEN_SHARE * leg.tolerance:
            span.intervals = max(span.intervals, 2 * resolving)  # on half the intervals too

        shortfall = max(shortfall, resolving / span.intervals)
        leg.intervals = max(leg.intervals, span.intervals)
        leg.steps = max(leg.steps, span.steps)
    leg.resolving = shortfall * leg.intervals


@leaf
def _as_shares(leg: Record, spans: Records) -> None:
    """Give each span's resolution as a share of the leg's, and add up the leg's `work_factor`."""
    for span in spans:
        span.intervals_share = span.intervals / leg.intervals
        span.steps_share = span.steps / leg.steps
        leg.work_factor += span.intervals_share * span.steps_share


@compiled
def guess_resolutions(legs: Records, spans: Records, factors: SpanFactors) -> None:
    """Fill in each leg's first resolution, and the shares of it that its `spans` take."""
    for i in range(len(legs)):
        its_spans = spans[i][: legs[i].span_count]
        _guess_spans(legs[i], its_spans, factors)
        _as_shares(legs[i], its_spans)


class EvenGrids(NamedTuple):
    """A grid that is even in y, for each of some spans."""

    low: Array
    spacing: Array


def _shifted_to_kink(spans: Records, kink: Array, cells: Array) -> EvenGrids:
    """Grids with a node on the kink. They are a cell wider than the spans, and so cover them."""
    spacing = (spans["high"] - spans["low"]) / (cells - 1)
    cells_below = np.ceil((kink - spans["low"]) / spacing)
    return EvenGrids(kink - cells_below * spacing, spacing)


def _stretched_to_kink(
    spans: Records, kink: Array, cells: Array, spacing: Array
) -> tuple[EvenGrids, Mask]:
    """Grids with a node on the kink and an end on the barrier, and where they can be had.

    Their cells are `spacing` wide, or a little wider.
    """
    low_is_fixed, high_is_fixed = spans["low_is_barrier"], spans["high_is_barrier"]
    distance = np.where(low_is_fixed, kink - spans["low"], spans["high"] - kink)
    stretched = distance / np.maximum(np.floor(distance / spacing), 1)
    low = np.where(low_is_fixed, spans["low"], spans["high"] - cells * stretched)
    has_room = ~(low_is_fixed & high_is_fixed) & (distance > FEWEST_CELLS_TO_KINK * spacing)
    return EvenGrids(low, stretched), has_room


def _either(condition: Mask, yes: EvenGrids, no: EvenGrids) -> EvenGrids:
    low = np.where(condition, yes.low, no.low)
    return EvenGrids(low, spacing=np.where(condition, yes.spacing, no.spacing))


def place_grids(legs: Records, spans: Records, at_maturity: Mask, cells: Array) -> EvenGrids:
    """A grid of that many cells for each of some spans. `legs` holds each one's leg.

    Where it can be, the kink is a node, so that the error has the same shape when the cells are
    halved. That is for the spans that end `at_maturity`, and for all those of a digital.
    """
    low, high = spans["low"], spans["high"]
    low_is_fixed, high_is_fixed = spans["low_is_barrier"], spans["high_is_barrier"]
    plain = EvenGrids(low, spacing=(high - low) / cells)

    kink = legs["kink"]
    aligns = (low < kink) & (kink < high) & (at_maturity | ~legs["is_vanilla"])
    kink = np.where(aligns, kink, (low + high) / 2)  # elsewhere, any finite place will do
    aligned = _shifted_to_kink(spans, kink, cells)
    has_fixed_end = low_is_fixed | high_is_fixed
    if has_fixed_end.any():
        stretched, has_room = _stretched_to_kink(spans, kink, cells, plain.spacing)
        aligned = _either(has_fixed_end, stretched, aligned)
        aligns &= has_room | ~has_fixed_end

    # An end that has moved must not have passed a barrier.
    aligns &= low_is_fixed | (aligned.low > legs["low_barrier"])
    aligns &= high_is_fixed | (aligned.low + cells * aligned.spacing < legs["high_barrier"])
    return _either(aligns, aligned, plain)
