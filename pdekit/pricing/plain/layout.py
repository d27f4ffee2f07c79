"""The rules that know Black–Scholes: each leg's frame, domain and first resolution.

They work in a leg's y. Counted in its own numeraire, a leg's value W is bounded, and solves
W_τ = diffusion · W_yy + drift · W_y − decay · W. The rules affect the time taken and the error of
the cut-off, which they bound. The error control sees to the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import FALSE, TRUE, Array, Record, Records, compiled, leaf

DOMAIN_SHARE = 0.05  # of the tolerance, for cutting the domain off
LARGEST_EXPONENT = 300.0  # keeps products of two exponentials finite


class Motion(NamedTuple):
    """W's equation, the rate at which eʸ decays under it, and the grid's velocity in y."""

    drift: float
    decay: float
    stock_decay: float
    velocity: float


class Remainder(NamedTuple):
    """What lies between a span's start and the maturity."""

    variance: float
    against: float  # how far the drift can carry y down
    carried: float  # ∫ |r − q| dt
    dividends: float  # over K
    kept: float


@leaf
def _exp(x: float) -> float:
    return math.exp(min(x, LARGEST_EXPONENT))


@leaf
def _motion(leg: Record, market: Record) -> Motion:
    """Under the market of one of the leg's spans, or under its own means."""
    drift = leg.sign * (market.carry + (market.diffusion if leg.per_share else -market.diffusion))
    decay = market.rate - market.carry if leg.per_share else market.rate
    velocity = leg.sign * market.carry if leg.moves else 0.0
    return Motion(drift, decay, decay - drift - market.diffusion, velocity)


@leaf
def _variance(span: Record) -> float:
    return float(2 * span.diffusion * span.length)


@leaf
def _with_span(later: Remainder, leg: Record, span: Record) -> Remainder:
    return Remainder(
        later.variance + _variance(span),
        later.against + max(-_motion(leg, span).drift, 0.0) * span.length,
        later.carried + abs(span.carry) * span.length,
        later.dividends + span.dividend,
        later.kept * span.kept,
    )


@leaf
def _excursion(m: float, drift: float, earlier: float, span: Record) -> float:
    """The most that m · √variance + drift · t gains in a span, after the `earlier` variance."""
    t = span.length
    if drift < 0:
        at_peak = (m * span.diffusion / drift) ** 2
        t = min(max((at_peak - earlier) / (2 * span.diffusion), 0.0), t)
    return float(m * (math.sqrt(earlier + 2 * span.diffusion * t) - math.sqrt(earlier)) + drift * t)


@leaf
def _dropped(leg: Record, y: float, span: Record, lowest: float) -> float:
    """y once the span's dividend is paid, for a spot that cash leaves above `lowest`."""
    if not span.dividend:
        return float(y + leg.sign * math.log(span.kept))
    return float(leg.sign) * math.log(max(span.kept * _exp(leg.sign * y) - span.dividend, lowest))


@leaf
def _follow_paths(leg: Record, spans: Records, m: float, lowest: float) -> None:
    """Bound each stretch by the two paths that stray from the spot by m deviations."""
    low = high = leg.spot
    earlier = 0.0
    for s in range(len(spans) - 1, -1, -1):
        span = spans[s]
        drift, _, _, velocity = _motion(leg, span)
        span.low = low + velocity * span.length - _excursion(m, velocity - drift, earlier, span)
        span.high = high + velocity * span.length + _excursion(m, drift - velocity, earlier, span)
        stray = m * (math.sqrt(earlier + _variance(span)) - math.sqrt(earlier))
        low = _dropped(leg, low + drift * span.length - stray, span, lowest)
        high = _dropped(leg, high + drift * span.length + stray, span, lowest)
        earlier += _variance(span)


@leaf
def _lowest_spot(leg: Record, spans: Records, m: float, aim: float) -> float:
    """Below this S / K, the next dividend will surely take all of the stock, so W is linear."""
    lowest, next_dividend, variance, drifted = 1.0, math.exp(0.0), 0.0, 0.0
    at_maturity = TRUE
    for span in spans:
        if span.dividend:
            next_dividend, at_maturity = span.dividend / span.kept, at_maturity and not variance
            variance = drifted = 0.0
        variance += _variance(span)
        drifted += (abs(_motion(leg, span).drift) + 2 * span.diffusion) * span.length
        # The stock must get here and back, so each way may be the likelier by a root of two.
        stray = 0.7 * m * math.sqrt(variance) + drifted
        lowest = min(lowest, next_dividend * math.exp(-stray))
        if at_maturity:
            lowest = min(lowest, math.exp(-1.5 * stray))
    return max(lowest, DOMAIN_SHARE * aim if leg.shares else 1e-30)


@leaf
def _choose_frame(leg: Record, spans: Records, has_barrier: bool) -> None:
    """Let the grid follow the forward, unless something that stays put has to be resolved."""
    leg.has_obstacle = FALSE
    for span in spans:
        _, decay, stock_decay, _ = _motion(leg, span)
        earns_interest = decay > 0 or decay > stock_decay + 1e-14
        leg.has_obstacle |= leg.american and (earns_interest or has_barrier or not leg.shares)
    _, decay, stock_decay, _ = _motion(leg, leg)
    # A drift away from exercise pins the boundary, with a thin layer beside it.
    peclet = (decay - stock_decay) * math.sqrt(leg.maturity / (2 * leg.diffusion))
    outruns_exercise = leg.shares and (peclet < -2 or (peclet > 6 and len(spans) > 1))
    leg.moves = (outruns_exercise or not leg.has_obstacle) and not has_barrier


@leaf
def _trim_to_kink(leg: Record, span: Record, deviation: float, reach: float) -> None:
    """Narrow the one stretch of a leg without dividends.

    An end's value is wrong only by the chance of getting from there to a kink, so the way from
    the spot to the end and on to the kink is what must be `reach` long.
    """
    drift, decay, stock_decay, velocity = _motion(leg, span)
    slip, spot = (drift - velocity) * leg.maturity, leg.spot + velocity * leg.maturity
    kink_high = max(leg.kink, leg.low_barrier) if leg.high_barrier > span.high else math.inf
    kink_low = min(leg.kink, leg.high_barrier) if leg.low_barrier < span.low else -math.inf
    kink_low -= deviation * deviation / 2
    if not leg.has_obstacle:
        kink_low -= max(slip, 0.0)
    elif leg.shares and decay > 0 and not leg.moves and leg.low_barrier == -math.inf:
        kink_low += math.log(decay / max(stock_decay, decay))  # where exercise begins
    else:
        kink_low = -math.inf
    high = (spot + kink_high + abs(slip) + reach) / 2
    low = (spot + kink_low + min(slip, 0.0) - reach) / 2
    span.high = min(span.high, max(high, spot + 1.5 * deviation))
    span.low = max(span.low, min(low, spot - 1.5 * deviation))


@leaf
def _trim_to_perpetual(leg: Record, span: Record, scale: float, deviations: float) -> float:
    """The perpetual option, W ∝ exp(−γ y), is exercised less and worth more than this one.

    Returns the finest length in the solution.
    """
    drift, decay, _, _ = _motion(leg, span)
    discriminant = drift * drift + 4 * leg.diffusion * decay
    if discriminant <= 0 or drift + math.sqrt(discriminant) <= 0:
        return scale
    gamma = (drift + math.sqrt(discriminant)) / (2 * leg.diffusion)
    scale = min(scale, 1 / gamma)
    has_one_boundary = decay >= 0 and not leg.low_rebate
    edge = math.log(gamma / (1 + gamma)) if has_one_boundary else -math.inf
    negligible = deviations * deviations / (2 * gamma)
    if edge - scale < leg.spot < 2 * negligible:
        span.low = max(span.low, min(edge, leg.spot) - scale / 4)
        span.high = min(span.high, max(negligible, leg.spot + 3 * scale))
    else:
        span.low, span.high = leg.spot - scale, leg.spot + scale
    return scale


@leaf
def _trim_between_stops(
    leg: Record, span: Record, left: Remainder, m: float, lowest: float, scale: float
) -> None:
    """Leave out where the leg is worthless, and where it is linear."""
    velocity = _motion(leg, span).velocity
    kink = max(leg.kink, leg.low_barrier) if leg.high_barrier > span.high else math.inf
    if leg.sign > 0:
        kink = math.log(_exp(kink) + left.dividends * _exp(left.carried)) - math.log(left.kept)
    drifted = left.against + max(velocity, 0.0) * span.length
    span.high = min(span.high, kink + drifted + max(m * math.sqrt(left.variance), scale))
    if leg.sign > 0 and lowest:
        span.low = max(span.low, math.log(lowest) - scale / 2 + min(velocity, 0.0) * span.length)
    span.low = min(span.low, span.high - scale)


@leaf
def _trim_to_linear(leg: Record, span: Record, depth: float, scale: float) -> None:
    """Cut off the spots that are e^depth times too low to matter, or too high to reach.

    Since the forward is a martingale, that holds however large the volatility.
    """
    if leg.low_barrier < span.low:
        span.low = min(max(span.low, min(leg.spot, 0.0) - depth), span.high - scale)
    if leg.high_barrier > span.high:
        span.high = max(min(span.high, max(leg.spot, 0.0) + depth), span.low + scale)


@leaf
def _end_at_barriers(leg: Record, span: Record, scale: float) -> None:
    span.low_is_barrier = span.low <= leg.low_barrier
    span.high_is_barrier = span.high >= leg.high_barrier
    span.low = max(span.low, leg.low_barrier)
    span.high = min(span.high, leg.high_barrier)
    if span.high <= span.low:  # a dividend has surely carried the stock over the barrier
        if span.low_is_barrier:
            span.high = min(span.low + scale, leg.high_barrier)
        else:
            span.low = max(span.high - scale, leg.low_barrier)


@leaf
def _guess_resolution(leg: Record, cells: float, digits: float) -> None:
    """For a domain of `cells` finest lengths, and an error `digits` times below W's size there.

    The factors suit the usual schemes on the books of `benchmarks/against_quantlib.py`, where most
    legs then need no second attempt. They affect only time.
    """
    _, decay, stock_decay, _ = _motion(leg, leg)
    variance = min(2 * leg.diffusion * leg.maturity, 1.0)  # wide cells differ more in size
    leg.intervals = 0.34 * cells * (digits * (1 + 6 * variance)) ** (1 / 4)
    leg.steps = 1.87 * digits ** (1 / 4)
    if leg.has_obstacle:
        # The boundary's error grows with the interest that exercise earns, if it is near the kink.
        nearness = min(abs(decay / max(stock_decay, 1e-9)), 1.0)
        pull = min(
            6 * nearness * nearness * abs(decay) * math.sqrt(leg.maturity / leg.diffusion), 5.0
        )
        pull *= 1 + 5 * variance * leg.per_share
        leg.intervals = max(1.48 * leg.intervals, 0.33 * cells * (pull * digits) ** (1 / 3))
        leg.steps = 1.2 * digits ** (1 / 3)
    if leg.stretches > 1:
        leg.intervals *= 1.7 if leg.has_obstacle else 1.43
        leg.steps *= (3.2 if leg.has_obstacle else 1.65) / leg.stretches**0.6


@leaf
def _lay_out_leg(leg: Record, spans: Records) -> None:
    whole = left = Remainder(0.0, 0.0, 0.0, 0.0, 1.0)
    growth = 0.0
    for span in spans:
        whole = _with_span(whole, leg, span)
        growth += max(-_motion(leg, span).decay, 0.0) * span.length
    has_stops = len(spans) > 1 or whole.dividends > 0 or whole.kept < 1
    deviation, inflation = math.sqrt(whole.variance), _exp(growth)
    is_smooth = leg.shares and leg.low_barrier == -math.inf and leg.high_barrier == math.inf
    # How wrong an end's value can be. The chance of reaching it is under exp(−m² / 2) / 3.
    wrong = inflation * (1.0 + leg.low_rebate + leg.high_rebate)
    if is_smooth and not has_stops:
        interest = (abs(leg.rate) + abs(leg.carry)) * leg.maturity * leg.american
        wrong = inflation * min(deviation / 3 + interest, 1.0)
    # The Greeks magnify an error by 1 / deviation, once or twice.
    aim = leg.tolerance * min(max(5 * deviation, 1e-3), 1.0)
    odds = max(wrong / (3 * DOMAIN_SHARE * aim * min(deviation, 1.0)), 500.0)
    m = math.sqrt(2 * math.log(odds))
    leg.cut_off = wrong / (3 * odds)

    lowest = _lowest_spot(leg, spans, m, aim) if whole.dividends else 0.0
    _follow_paths(leg, spans, m, lowest)
    has_barrier = FALSE
    for span in spans:
        has_barrier |= span.low <= leg.low_barrier or span.high >= leg.high_barrier
    _choose_frame(leg, spans, has_barrier)
    _follow_paths(leg, spans, m, lowest)

    cells, scale = 0.0, 1.0
    least = 0.0  # intervals
    depth = math.log(3 * odds * (1 + whole.dividends) / whole.kept) + 2 + whole.carried
    for s in range(len(spans)):
        span = spans[s]
        scale = min(math.sqrt(max(whole.variance - left.variance, _variance(span))), 1.0)
        left = _with_span(left, leg, span)
        if not has_stops:
            _trim_to_kink(leg, span, deviation, m * deviation)
            if leg.has_obstacle and leg.shares and not (leg.moves or has_barrier):
                scale = _trim_to_perpetual(leg, span, scale, m)
        elif s < len(spans) - 1:
            _trim_between_stops(leg, span, left, m, lowest, scale)
        _trim_to_linear(leg, span, depth, scale)
        _end_at_barriers(leg, span, scale)
        cells = max(cells, (span.high - span.low) / scale)
        spread = math.sqrt(_variance(span))
        leg.resolving = max(leg.resolving, (span.high - span.low) / spread)
        # Until its spread is resolved, exercise cuts the same area off a kink in every run.
        hidden = spread * spread / 2 / (math.sqrt(2 * math.pi) * deviation)
        if leg.american and hidden > DOMAIN_SHARE * leg.tolerance:
            least = max(least, 2 * (span.high - span.low) / spread)  # on half the intervals too
        leg.probe = min(scale / 2, (span.high - span.low) / 10)
    _guess_resolution(leg, cells, inflation * (scale if is_smooth else 1.0) / aim)
    leg.intervals = max(leg.intervals, least)


@compiled
def lay_out(legs: Records, spans: Records) -> None:
    """Fill in each leg's choices, and those in its row of `spans`."""
    for i in range(len(legs)):
        _lay_out_leg(legs[i], spans[i][: legs[i].stretches])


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
