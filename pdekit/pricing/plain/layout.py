"""Each span's first resolution, and the nodes of its grid."""

import math
from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import Array, Record, Records, compiled, leaf
from pdekit.pricing.plain.domains import DOMAIN_SHARE


class Factors(NamedTuple):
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


FACTORS = Factors()
HANDED_OVER = 1.4  # cells that only sample a kink may be this much wider than those that spread it


class Guess(NamedTuple):
    """For one span."""

    intervals: float
    steps: float


@leaf
def _for_whole_life(leg: Record, span: Record, cells: float, digits: float) -> Guess:
    """For a domain of `cells` finest lengths, and an error `digits` times below W's size there.

    The factors suit the usual schemes on the books of `benchmarks/against_quantlib.py`, where most
    legs then need no second attempt. They affect only time.
    """
    variance = min(2 * leg.diffusion * leg.maturity, 1.0)  # wide cells differ more in size
    intervals = 0.34 * cells * (digits * (1 + 6 * variance)) ** (1 / 4)
    if not span.has_obstacle:
        return Guess(intervals, 1.87 * digits ** (1 / 4))
    # The boundary's error grows with the interest that exercise earns, if it is near the kink.
    dividend_yield = span.rate - span.carry
    earned, forgone = (dividend_yield, span.rate) if leg.per_share else (span.rate, dividend_yield)
    nearness = min(abs(earned / max(forgone, 1e-9)), 1.0)
    pull = min(6 * nearness * nearness * abs(earned) * math.sqrt(leg.maturity / leg.diffusion), 5.0)
    pull *= 1 + 5 * variance * leg.per_share
    intervals = max(1.48 * intervals, 0.33 * cells * (pull * digits) ** (1 / 3))
    return Guess(intervals, 1.2 * digits ** (1 / 3))


@leaf
def _guess(leg: Record, spans: Records, s: int, factors: Factors) -> Guess:
    span, widest = spans[s], spans[0].scale
    is_smooth = leg.shares and not leg.has_barrier
    scale = widest * (span.scale / widest) ** (factors.scale_power if is_smooth else 1.0)
    digits = leg.digits * (widest if is_smooth else 1.0)
    intervals, steps = _for_whole_life(leg, span, (span.high - span.low) / scale, digits)
    share = span.length / leg.maturity
    if len(spans) == 1:
        return Guess(intervals, steps)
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
    """A dividend only shifts a plain put, unless it exhausts the stock. Other legs are cut."""
    is_exercised = leg.american and (leg.sign < 0 or not leg.shares)
    is_cut = leg.has_barrier or is_exercised or span.exhausted < math.inf
    return bool(is_cut and (span.dividend > 0 or span.kept < 1))


@leaf
def _guess_resolution(leg: Record, spans: Records, factors: Factors) -> None:
    deviation = math.sqrt(2 * leg.diffusion * leg.maturity)
    age = 0.0  # the variance since the last kink
    for s in range(len(spans)):
        span = spans[s]
        span.intervals, span.steps = _guess(leg, spans, s, factors)
        handed = age if s else math.inf  # its age as this span's grid takes it over
        age = 2 * span.diffusion * span.length + (0.0 if _begins_at_a_kink(leg, span) else age)
        spread = math.sqrt(min(age, HANDED_OVER**2 * handed))
        resolving = (span.high - span.low) / spread
        # Until its spread is resolved, exercise cuts the same area off a kink in every run.
        hidden = min(age, handed) / 2 / (math.sqrt(2 * math.pi) * deviation)
        if leg.american and len(spans) > 1 and hidden > DOMAIN_SHARE * leg.tolerance:
            span.intervals = max(span.intervals, 2 * resolving)  # on half the intervals too
        leg.resolving = max(leg.resolving, resolving / span.intervals)
        leg.intervals = max(leg.intervals, span.intervals)
        leg.steps = max(leg.steps, span.steps)
    leg.resolving *= leg.intervals
    for span in spans:
        span.intervals /= leg.intervals
        span.steps /= leg.steps
        leg.load += span.intervals * span.steps


@compiled
def guess_resolutions(legs: Records, spans: Records, factors: Factors) -> None:
    """Fill in each leg's first resolution, and the shares of it that its `spans` take."""
    for i in range(len(legs)):
        _guess_resolution(legs[i], spans[i][: legs[i].stretches], factors)


def place_grids(legs: Records, spans: Records, is_last: Array, cells: Array) -> tuple[Array, Array]:
    """The lowest y and the spacing of an even grid of that many cells, for each of some spans.

    `legs` holds each one's leg. Where it can be, the kink is a node, so that the error has the
    same shape when the cells are halved.
    """
    low, high, kink = spans["low"], spans["high"], legs["kink"]
    spacing = (high - low) / cells
    low_is_fixed, high_is_fixed = spans["low_is_barrier"], spans["high_is_barrier"]
    wanted = (low < kink) & (kink < high) & (is_last | (legs["shares"] == 0))
    kink = np.where(wanted, kink, (low + high) / 2)
    wider = (high - low) / (cells - 1)
    shifted = kink - np.ceil((kink - low) / wider) * wider
    if (low_is_fixed | high_is_fixed).any():  # the barrier stays a node, and the cells stretch
        distance = np.where(low_is_fixed, kink - low, high - kink)
        stretched = distance / np.maximum(np.floor(distance / spacing), 1)
        wider = np.where(low_is_fixed | high_is_fixed, stretched, wider)
        shifted = np.where(
            low_is_fixed, low, np.where(high_is_fixed, high - cells * wider, shifted)
        )
        wanted &= ~(low_is_fixed & high_is_fixed)
        wanted &= ~(low_is_fixed | high_is_fixed) | (distance > 4 * spacing)
    wanted &= low_is_fixed | (shifted > legs["low_barrier"])
    wanted &= high_is_fixed | (shifted + cells * wider < legs["high_barrier"])
    return np.where(wanted, shifted, low), np.where(wanted, wider, spacing)
