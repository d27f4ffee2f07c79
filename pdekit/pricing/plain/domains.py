"""The rules that know Black–Scholes: each leg's frame, and where each of its grids ends.

They work in a leg's y, and call m the deviations that a path may stray. Counted in its own
numeraire, a leg's value W is bounded, and solves W_τ = diffusion · W_yy + drift · W_y − decay · W.
The rules affect the time taken and the error of the cut-off, which they bound. The error control
sees to the rest.
"""

import math
from typing import NamedTuple

from pdekit.kernels.jit import FALSE, TRUE, Record, Records, compiled, leaf

DOMAIN_SHARE = 0.05  # of the tolerance, for cutting the domain off
LARGEST_EXPONENT = 300.0  # keeps products of two exponentials finite
LEAST_ODDS = 500.0
BULK = 1.5  # deviations on each side of the likeliest path, which today's grid always holds
MOMENTS = 8  # at which a span's ends are worked out
# Péclet numbers over the life, beyond which a grid that follows the forward needs fewer nodes
# than one that stays with the exercise boundary. Both were found by trial.
PECLET_TOWARDS_EXERCISE, PECLET_AWAY_FROM_EXERCISE = -2.0, 6.0
THERE_AND_BACK = 0.7  # of the deviations, for each way: their squares add up
KINK_REACH = 1.5  # of the way there: the payoff's kink meets a dividend at the maturity
FULL_AIM_DEVIATION = 0.2  # below it the Greeks need a smaller error than the price does
LEAST_AIM = 1e-3  # of the tolerance
SPARE_DEPTH = 2.0  # in y, since the bound on a linear end's error has no constant


class Motion(NamedTuple):
    """W's equation, the rate at which eʸ decays under it, and the grid's velocity in y."""

    drift: float
    decay: float
    stock_decay: float
    velocity: float


class Remainder(NamedTuple):
    """What lies between some time and the maturity."""

    variance: float
    falling: float  # how far the drift can carry y down
    rising: float  # and up, in either numeraire
    carried: float  # ∫ |r − q| dt
    dividends: float  # over K
    kept: float


class Band(NamedTuple):
    """The y between which the payoff, the barriers and exercise make W other than linear."""

    low: float
    high: float


@leaf
def _exp(x: float) -> float:
    return math.exp(min(x, LARGEST_EXPONENT))


@leaf
def _motion(leg: Record, span: Record) -> Motion:
    drift = leg.sign * (span.carry + (span.diffusion if leg.per_share else -span.diffusion))
    decay = span.rate - span.carry if leg.per_share else span.rate
    velocity = leg.sign * span.carry if leg.moves else 0.0
    return Motion(drift, decay, decay - drift - span.diffusion, velocity)


@leaf
def _variance(span: Record) -> float:
    return float(2 * span.diffusion * span.length)


@leaf
def _with_part(later: Remainder, leg: Record, span: Record, length: float) -> Remainder:
    """From that long before the span's end, given what follows the span."""
    drift = _motion(leg, span).drift
    return Remainder(
        later.variance + 2 * span.diffusion * length,
        later.falling + max(-drift, 0.0) * length,
        later.rising + (max(drift, 0.0) + span.diffusion) * length,
        later.carried + abs(span.carry) * length,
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
    """Bound each span by the two paths that stray from the spot by m deviations."""
    low = high = middle = leg.spot
    earlier = 0.0
    for s in range(len(spans) - 1, -1, -1):
        span = spans[s]
        drift, _, _, velocity = _motion(leg, span)
        span.low = low + velocity * span.length - _excursion(m, velocity - drift, earlier, span)
        span.high = high + velocity * span.length + _excursion(m, drift - velocity, earlier, span)
        span.middle = middle + drift * span.length
        # What the dividends so far have added to each path's distance from the middle one.
        span.low_lag = max(middle - low - m * math.sqrt(earlier), 0.0)
        span.high_lag = max(high - middle - m * math.sqrt(earlier), 0.0)
        stray = m * (math.sqrt(earlier + _variance(span)) - math.sqrt(earlier))
        low = _dropped(leg, low + drift * span.length - stray, span, lowest)
        high = _dropped(leg, high + drift * span.length + stray, span, lowest)
        middle = _dropped(leg, span.middle, span, lowest)
        earlier += _variance(span)


@leaf
def _lowest_spot(leg: Record, spans: Records, m: float, aim: float) -> float:
    """Below this S / K, the next dividend will surely take all of the stock, so W is linear."""
    lowest, next_dividend, variance, drifted = 1.0, 1.0, 0.0, 0.0
    at_maturity = TRUE
    for span in spans:
        if span.dividend:
            next_dividend, at_maturity = span.dividend / span.kept, at_maturity and not variance
            variance = drifted = 0.0
        variance += _variance(span)
        drifted += (abs(_motion(leg, span).drift) + 2 * span.diffusion) * span.length
        stray = THERE_AND_BACK * m * math.sqrt(variance) + drifted
        lowest = min(lowest, next_dividend * math.exp(-stray))
        if at_maturity:
            lowest = min(lowest, math.exp(-KINK_REACH * stray))
    return max(lowest, DOMAIN_SHARE * aim if leg.shares else 1e-30)


@leaf
def _find_exhaustion(leg: Record, spans: Records, m: float, lowest: float) -> None:
    """Follow a put's path m deviations down, to see if a dividend may take all of the stock.

    Up to the last that may, the path is each span's `exhausted`. Such a dividend shields nothing.
    """
    _follow_paths(leg, spans, m, lowest)
    is_ahead = is_next = FALSE
    for span in spans:
        if span.dividend:
            is_next = leg.sign > 0 and span.low < math.log(span.dividend / span.kept)
        is_ahead |= is_next
        span.exhausted = span.low if is_ahead else math.inf
        span.is_shielded &= not is_next


@leaf
def _choose_frame(leg: Record, spans: Records, reaches_barrier: bool) -> None:
    """Let the grid follow the forward, unless something that stays put has to be resolved."""
    leg.has_obstacle = FALSE
    for span in spans:
        _, decay, stock_decay, _ = _motion(leg, span)
        earns_interest = decay > 0 or decay > stock_decay + 1e-14
        can_pay = earns_interest or reaches_barrier or not leg.shares
        span.has_obstacle = leg.american and can_pay and not span.is_shielded
        leg.has_obstacle |= span.has_obstacle
    # A drift away from exercise pins the boundary, with a thin layer beside it.
    peclet = leg.sign * leg.carry * math.sqrt(leg.maturity / (2 * leg.diffusion))
    is_pinned = peclet > PECLET_AWAY_FROM_EXERCISE and len(spans) > 1
    outruns_exercise = leg.shares and (peclet < PECLET_TOWARDS_EXERCISE or is_pinned)
    leg.moves = (outruns_exercise or not leg.has_obstacle) and not reaches_barrier


@leaf
def _exercise_begins(leg: Record, spans: Records, whole: Remainder) -> float:
    """How far below the kink W is linear but for the chance of rising to there. It may never be."""
    if not leg.american:
        return 0.0
    if not leg.shares or leg.low_barrier > -math.inf or whole.kept < 1:
        return -math.inf
    depth, has_yield = 0.0, FALSE
    for span in spans:
        _, decay, stock_decay, _ = _motion(leg, span)
        has_yield |= abs(decay if leg.per_share else stock_decay) > 1e-14
        if decay > 0 and not (leg.moves or whole.dividends):
            depth = min(depth, math.log(decay / max(stock_decay, decay)))
        else:
            depth = -math.inf
    # With no yield, the best day to exercise deep in the money does not depend on the spot.
    never_pays = not (leg.has_obstacle or whole.dividends)
    return depth if has_yield and not never_pays else 0.0


@leaf
def _band(leg: Record, spans: Records, whole: Remainder) -> Band:
    """At the maturity. A barrier that is within reach leaves no room to trim on its side."""
    low = min(leg.kink, leg.high_barrier) + _exercise_begins(leg, spans, whole)
    high = max(leg.kink, leg.low_barrier)
    for span in spans:
        if span.low <= leg.low_barrier:
            low = -math.inf
        if span.high >= leg.high_barrier:
            high = math.inf
    return Band(low, high)


@leaf
def _band_before(band: Band, leg: Record, left: Remainder) -> Band:
    """Widened by all that can carry y towards it in the time that is left."""
    low, high = band
    if left.dividends or left.kept < 1:
        owed = left.dividends * _exp(left.carried)
        if leg.sign > 0:
            high = math.log((_exp(high) + owed) / left.kept) if high < math.inf else high
        else:
            low = -math.log((_exp(-low) + owed) / left.kept) if low > -math.inf else low
    return Band(low - left.rising, high + left.falling)


@leaf
def _farthest(start: float, spread: float, target: float, later: float, m: float) -> float:
    """The highest y that lies m deviations, in all, from `start` and then on to `target`.

    The two ways have the deviations `spread` and `later`, and their lengths add in squares.
    """
    farthest = min(start + m * spread, target + m * later)
    total = spread * spread + later * later
    room = m * m - (target - start) ** 2 / total
    if room > 0:
        middle = (start * later * later + target * spread * spread) / total
        edge = middle + spread * later * math.sqrt(room / total)
        if edge > max(start, target):
            farthest = edge
    return farthest


@leaf
def _trim_to_band(
    leg: Record, span: Record, band: Band, later: Remainder, variance: float, m: float
) -> None:
    """An end's value is wrong only by the chance of getting there, and from there to the band.

    `later` follows the span, and `variance` is that of the whole life.
    """
    drift, _, _, velocity = _motion(leg, span)
    low = lowest = math.inf
    high = highest = -math.inf
    for moment in range(MOMENTS + 1):
        before = span.length * (1 - math.cos(math.pi * moment / MOMENTS)) / 2
        left = _with_part(later, leg, span, before)
        own, middle = _band_before(band, leg, left), span.middle - drift * before
        spread, ahead = math.sqrt(max(variance - left.variance, 0.0)), math.sqrt(left.variance)
        above, below = spread + span.high_lag / m, spread + span.low_lag / m
        moved = velocity * before
        high = max(high, moved + _farthest(middle, above, own.high, ahead, m))
        low = min(low, moved - _farthest(-middle, below, -own.low, ahead, m))
        if span.start == 0:
            high = max(high, moved + middle + BULK * spread)
            low = min(low, moved + middle - BULK * spread)
        highest = max(highest, moved + middle + m * above)
        lowest = min(lowest, moved + middle - m * below)
    # The paths' own bounds are exact, and so show how much lies between the moments.
    if band.high < math.inf:
        span.high = min(span.high, high + max(span.high - highest, 0.0))
    low = min(low - max(lowest - span.low, 0.0), span.exhausted)
    if span.start > 0:
        # The low end's slope is carried on beyond it, so the high end's error must not get there.
        ahead = math.sqrt(later.variance + _variance(span))
        low = min(low, span.high - m * ahead)
        span.low = min(span.low, span.high - ahead)
    if band.low > -math.inf:
        span.low = max(span.low, low)


@leaf
def _trim_to_perpetual(leg: Record, span: Record, deviations: float) -> None:
    """The perpetual option, W ∝ exp(−γ y), is exercised less and worth more than this one."""
    drift, decay, _, _ = _motion(leg, span)
    discriminant = drift * drift + 4 * span.diffusion * decay
    if discriminant <= 0 or drift + math.sqrt(discriminant) <= 0:
        return
    gamma = (drift + math.sqrt(discriminant)) / (2 * span.diffusion)
    scale = span.scale = min(span.scale, 1 / gamma)
    has_one_boundary = decay >= 0 and not leg.low_rebate
    edge = math.log(gamma / (1 + gamma)) if has_one_boundary else -math.inf
    negligible = deviations * deviations / (2 * gamma)
    if edge - scale < leg.spot < 2 * negligible:
        span.low = max(span.low, min(edge, leg.spot) - scale / 4)
        span.high = min(span.high, max(negligible, leg.spot + 3 * scale))
    else:
        span.low, span.high = leg.spot - scale, leg.spot + scale


@leaf
def _trim_to_exhausted(leg: Record, span: Record, lowest: float) -> None:
    """Leave out the spots that the next dividend surely takes all of."""
    moved = min(_motion(leg, span).velocity, 0.0) * span.length
    span.low = min(max(span.low, math.log(lowest) - span.scale / 2 + moved), span.high - span.scale)


@leaf
def _trim_to_linear(leg: Record, span: Record, depth: float) -> None:
    """Cut off the spots that are e^depth times too low to matter, or too high to reach.

    Since the forward is a martingale, that holds however large the volatility.
    """
    if leg.low_barrier < span.low:
        span.low = min(max(span.low, min(leg.spot, 0.0) - depth), span.high - span.scale)
    if leg.high_barrier > span.high:
        span.high = max(min(span.high, max(leg.spot, 0.0) + depth), span.low + span.scale)


@leaf
def _end_at_barriers(leg: Record, span: Record) -> None:
    span.low_is_barrier = span.low <= leg.low_barrier
    span.high_is_barrier = span.high >= leg.high_barrier
    span.low = max(span.low, leg.low_barrier)
    span.high = min(span.high, leg.high_barrier)
    if span.high <= span.low:  # a dividend has surely carried the stock over the barrier
        if span.low_is_barrier:
            span.high = min(span.low + span.scale, leg.high_barrier)
        else:
            span.low = max(span.high - span.scale, leg.low_barrier)


@leaf
def _deviations_for(odds: float) -> float:
    """The chance of straying m deviations is under exp(−m² / 2) / 3."""
    return math.sqrt(2 * math.log(max(odds, LEAST_ODDS)))


@leaf
def _choose_odds(leg: Record, spans: Records, whole: Remainder) -> float:
    """Those against reaching an end. It also sets the leg's `aim`, `digits` and `cut_off`."""
    growth = interest = 0.0
    for span in spans:
        growth += max(-_motion(leg, span).decay, 0.0) * span.length
        interest += (abs(span.rate) + abs(span.carry)) * span.length * leg.american
    deviation, inflation = math.sqrt(whole.variance), _exp(growth)
    # How wrong an end's value can be.
    wrong = inflation * (1.0 + leg.low_rebate + leg.high_rebate)
    if leg.shares and not leg.has_barrier:
        paid = whole.dividends + 1 - whole.kept
        wrong = inflation * min(deviation / 3 + interest + paid, 1.0)
    # The Greeks magnify an error by 1 / deviation, once or twice.
    leg.aim = leg.tolerance * min(max(deviation / FULL_AIM_DEVIATION, LEAST_AIM), 1.0)
    leg.digits = inflation / leg.aim
    odds = max(wrong / (3 * DOMAIN_SHARE * leg.aim * min(deviation, 1.0)), LEAST_ODDS)
    leg.cut_off = wrong / (3 * odds)
    return float(odds)


@leaf
def _reaches_barrier(leg: Record, spans: Records) -> bool:
    reaches = FALSE
    for span in spans:
        reaches |= span.low <= leg.low_barrier or span.high >= leg.high_barrier
    return bool(reaches)


@leaf
def _bound_by_paths(
    leg: Record, spans: Records, whole: Remainder, odds: float, lowest: float
) -> None:
    """In the leg's present frame."""
    if whole.dividends:
        # An exhausted stock withholds no more than the dividends, so shorter odds will do.
        exhaustion_odds = min(whole.dividends / (3 * leg.cut_off), odds)
        _find_exhaustion(leg, spans, _deviations_for(exhaustion_odds), lowest)
    _follow_paths(leg, spans, _deviations_for(odds), lowest)


@leaf
def _trim_spans(leg: Record, spans: Records, whole: Remainder, odds: float, lowest: float) -> None:
    """Each rule leaves out spots at which W is known well enough without the equation."""
    m, later = _deviations_for(odds), Remainder(0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    band = _band(leg, spans, whole)
    is_simple = len(spans) == 1 and not whole.dividends and whole.kept == 1
    stays_put = not (leg.moves or _reaches_barrier(leg, spans))
    depth = math.log(3 * odds * (1 + whole.dividends) / whole.kept) + SPARE_DEPTH + whole.carried
    for s in range(len(spans)):
        span = spans[s]
        span.scale = min(math.sqrt(max(whole.variance - later.variance, _variance(span))), 1.0)
        _trim_to_band(leg, span, band, later, whole.variance, m)
        later = _with_part(later, leg, span, span.length)
        if is_simple and leg.has_obstacle and leg.shares and stays_put:
            _trim_to_perpetual(leg, span, m)
        if whole.dividends and leg.sign > 0 and s < len(spans) - 1:
            _trim_to_exhausted(leg, span, lowest)
        _trim_to_linear(leg, span, depth)
        _end_at_barriers(leg, span)
        leg.probe = min(span.scale / 2, (span.high - span.low) / 10)


@leaf
def _choose_domain(leg: Record, spans: Records) -> None:
    whole = Remainder(0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    for span in spans:
        whole = _with_part(whole, leg, span, span.length)
        span.exhausted = math.inf
    odds = _choose_odds(leg, spans, whole)
    lowest = _lowest_spot(leg, spans, _deviations_for(odds), leg.aim) if whole.dividends else 0.0
    # The frame depends on what the paths reach, and then their bounds on the frame.
    _bound_by_paths(leg, spans, whole, odds, lowest)
    _choose_frame(leg, spans, _reaches_barrier(leg, spans))
    if leg.moves:
        _bound_by_paths(leg, spans, whole, odds, lowest)
    _trim_spans(leg, spans, whole, odds, lowest)


@compiled
def choose_domains(legs: Records, spans: Records) -> None:
    """Fill in each leg's frame, and the ends of its row of `spans`."""
    for i in range(len(legs)):
        _choose_domain(legs[i], spans[i][: legs[i].stretches])
