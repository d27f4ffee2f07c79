"""The rules that know Black–Scholes: each leg's frame, and where each of its grids ends.

They work in a leg's y, and call m the deviations that a path may stray. Counted in its own
numeraire, a leg's value W is bounded, and solves W_τ = diffusion · W_yy + drift · W_y − decay · W.
The rules affect the time taken and the error of the cut-off, which they bound. The error control
sees to the rest.

The rules stay in one file, because the cache of compiled code notices edits only to a kernel's own
file and to `pdekit.kernels`.
"""

import math
from typing import NamedTuple

from pdekit.kernels.jit import FALSE, TRUE, Record, Records, compiled, leaf

LARGEST_EXPONENT = 300.0  # keeps products of two exponentials finite
RATE_ROUNDING = 1e-14  # per year: what rounding can leave of a difference of equal rates

# The error of the cut-off.
DOMAIN_SHARE = 0.05  # of the tolerance, for cutting the domain off
FULL_AIM_DEVIATION = 0.2  # below it the Greeks need a smaller error than the price does
LEAST_AIM = 1e-3  # of the tolerance
# With odds = exp(m² / 2), the chance of straying m deviations is under 1 / (TAIL_FACTOR · odds).
TAIL_FACTOR = 3
LEAST_ODDS = 500.0  # so that m is at least 3.5
TIME_VALUE_DIVISOR = 3  # of the deviation: a margin for what volatility adds to W at an end

# Péclet numbers over the life, beyond which a grid that follows the forward needs fewer nodes
# than one that stays with the exercise boundary. Both were found by trial.
PECLET_TOWARDS_EXERCISE = -2.0
PECLET_AWAY_FROM_EXERCISE = 6.0

# Where the grids end.
BULK = 1.5  # deviations on each side of the likeliest path, which today's grid always holds
MOMENTS = 8  # at which a span's ends are worked out
THERE_AND_BACK = 0.7  # of the deviations, for each way: their squares add up
KINK_REACH = 1.5  # of the way there: the payoff's kink meets a dividend at the maturity
LOWEST_DIGITAL_SPOT = 1e-30  # S / K: it only keeps the logarithm finite
SPARE_DEPTH = 2.0  # in y, since the bound on a linear end's error has no constant
# Margins, in units of a span's `scale`.
BELOW_EXERCISE = 0.25  # below the spot and the perpetual option's exercise boundary
ABOVE_SPOT = 3  # above the spot, where the perpetual option sets the high end
BELOW_EXHAUSTED = 0.5  # below the spots that a dividend surely takes all of

PROBE_SHARE = 0.5  # of today's `scale`: the most that a leg's `probe` is
FEWEST_PROBES = 10  # that fit in today's grid


class Motion(NamedTuple):
    """W's equation, the rate at which eʸ decays under it, and the grid's velocity in y."""

    drift: float
    decay: float
    stock_decay: float
    velocity: float


class Remainder(NamedTuple):
    """What lies between some time and the maturity."""

    variance: float  # of y
    falling: float  # how far the drift can carry y down
    rising: float  # and up, in either numeraire
    carried: float  # ∫ |r − q| dt
    dividends: float  # over K
    kept: float  # the share of the stock that proportional dividends leave


AT_MATURITY = Remainder(variance=0.0, falling=0.0, rising=0.0, carried=0.0, dividends=0.0, kept=1.0)


class Band(NamedTuple):
    """The y between which the payoff, the barriers and exercise make W other than linear."""

    low: float
    high: float


class Reach(NamedTuple):
    """The extremes of y within a span, for paths that stray by m deviations."""

    # Of those that still get to the band.
    low: float
    high: float
    # Of any.
    low_path: float
    high_path: float


@leaf
def _exp(x: float) -> float:
    return math.exp(min(x, LARGEST_EXPONENT))


@leaf
def _motion(leg: Record, span: Record) -> Motion:
    if leg.per_share:
        drift = leg.sign * (span.carry + span.diffusion)
        decay = span.rate - span.carry
    else:
        drift = leg.sign * (span.carry - span.diffusion)
        decay = span.rate
    stock_decay = decay - drift - span.diffusion
    velocity = leg.sign * span.carry if leg.moves else 0.0
    return Motion(drift, decay, stock_decay, velocity)


@leaf
def _variance(span: Record) -> float:
    return float(2 * span.diffusion * span.length)


@leaf
def _with_part(later: Remainder, leg: Record, span: Record, length: float) -> Remainder:
    """The remainder from `length` before the span's end, given the one that follows the span."""
    drift = _motion(leg, span).drift
    return Remainder(
        variance=later.variance + 2 * span.diffusion * length,
        falling=later.falling + max(-drift, 0.0) * length,
        rising=later.rising + (max(drift, 0.0) + span.diffusion) * length,
        carried=later.carried + abs(span.carry) * length,
        dividends=later.dividends + span.dividend,
        kept=later.kept * span.kept,
    )


@leaf
def _excursion(m: float, drift: float, earlier: float, span: Record) -> float:
    """The most that m · √variance + drift · t gains in a span, after the `earlier` variance."""
    t = span.length
    if drift < 0:
        variance_at_peak = (m * span.diffusion / drift) ** 2
        t = min(max((variance_at_peak - earlier) / (2 * span.diffusion), 0.0), t)
    spreading = math.sqrt(earlier + 2 * span.diffusion * t) - math.sqrt(earlier)
    return float(m * spreading + drift * t)


@leaf
def _dropped(leg: Record, y: float, span: Record, lowest_spot: float) -> float:
    """y once the span's dividend is paid. Cash takes S / K no lower than `lowest_spot`."""
    if not span.dividend:
        return float(y + leg.sign * math.log(span.kept))
    spot = span.kept * _exp(leg.sign * y) - span.dividend
    return float(leg.sign) * math.log(max(spot, lowest_spot))


@leaf
def _follow_paths(leg: Record, spans: Records, m: float, lowest_spot: float) -> None:
    """Bound each span by the two paths that stray from the spot by m deviations."""
    low = high = middle = leg.spot
    earlier = 0.0  # the variance from today to the span's start
    for s in range(len(spans) - 1, -1, -1):
        span = spans[s]
        motion = _motion(leg, span)
        moved = motion.velocity * span.length
        drifted = motion.drift * span.length
        span.low = low + moved - _excursion(m, motion.velocity - motion.drift, earlier, span)
        span.high = high + moved + _excursion(m, motion.drift - motion.velocity, earlier, span)
        span.middle = middle + drifted

        # What the dividends so far have added to each path's distance from the middle one.
        span.low_lag = max(middle - low - m * math.sqrt(earlier), 0.0)
        span.high_lag = max(high - middle - m * math.sqrt(earlier), 0.0)

        stray = m * (math.sqrt(earlier + _variance(span)) - math.sqrt(earlier))
        low = _dropped(leg, low + drifted - stray, span, lowest_spot)
        high = _dropped(leg, high + drifted + stray, span, lowest_spot)
        middle = _dropped(leg, span.middle, span, lowest_spot)
        earlier += _variance(span)


@leaf
def _lowest_spot(leg: Record, spans: Records, m: float, aim: float) -> float:
    """Below this S / K, the next dividend will surely take all of the stock, so W is linear."""
    lowest = 1.0
    next_dividend = 1.0  # the S / K that it takes all of; until there is one, the strike
    variance = drifted = 0.0  # from the span's start to that dividend
    at_maturity = TRUE  # whether that is when it falls
    for span in spans:
        if span.dividend:
            next_dividend = span.dividend / span.kept
            at_maturity = at_maturity and variance == 0
            variance = drifted = 0.0
        variance += _variance(span)
        drifted += (abs(_motion(leg, span).drift) + 2 * span.diffusion) * span.length
        stray = THERE_AND_BACK * m * math.sqrt(variance) + drifted
        lowest = min(lowest, next_dividend * math.exp(-stray))
        if at_maturity:
            lowest = min(lowest, math.exp(-KINK_REACH * stray))
    return max(lowest, DOMAIN_SHARE * aim if leg.is_vanilla else LOWEST_DIGITAL_SPOT)


@leaf
def _find_exhaustion(leg: Record, spans: Records, m: float, lowest_spot: float) -> None:
    """Follow a put's path m deviations down, to see if a dividend may take all of the stock.

    Up to the last that may, the path is each span's `exhausted`. Such a dividend shields nothing.
    """
    _follow_paths(leg, spans, m, lowest_spot)
    next_may_exhaust = any_may_exhaust = FALSE  # of the dividends that are still to come
    for span in spans:
        if span.dividend:
            next_may_exhaust = leg.sign > 0 and span.low < math.log(span.dividend / span.kept)
        any_may_exhaust |= next_may_exhaust
        span.exhausted = span.low if any_may_exhaust else math.inf
        span.is_shielded &= not next_may_exhaust


@leaf
def _mark_obstacles(leg: Record, spans: Records, reaches_barrier: bool) -> None:
    """Note the spans within which exercise can pay."""
    leg.has_obstacle = FALSE
    for span in spans:
        motion = _motion(leg, span)
        earns_interest = motion.decay > 0 or motion.decay > motion.stock_decay + RATE_ROUNDING
        can_pay = earns_interest or reaches_barrier or not leg.is_vanilla
        span.has_obstacle = leg.american and can_pay and not span.is_shielded
        leg.has_obstacle |= span.has_obstacle


@leaf
def _choose_frame(leg: Record, spans: Records, reaches_barrier: bool) -> None:
    """Let the grid follow the forward, unless something that stays put has to be resolved."""
    # A drift away from exercise pins the boundary, with a thin layer beside it.
    peclet = leg.sign * leg.carry * math.sqrt(leg.maturity / (2 * leg.diffusion))
    is_pinned = peclet > PECLET_AWAY_FROM_EXERCISE and len(spans) > 1
    outruns_exercise = leg.is_vanilla and (peclet < PECLET_TOWARDS_EXERCISE or is_pinned)
    leg.moves = (outruns_exercise or not leg.has_obstacle) and not reaches_barrier


@leaf
def _exercise_begins(leg: Record, spans: Records, life: Remainder) -> float:
    """The y, from the kink, below which W is linear but for the chance of rising to there.

    It is at most 0, and −∞ if W may be linear nowhere.
    """
    if not leg.american:
        return 0.0
    if not leg.is_vanilla or leg.low_barrier > -math.inf or life.kept < 1:
        return -math.inf
    depth = 0.0
    has_yield = FALSE
    for span in spans:
        motion = _motion(leg, span)
        decay, stock_decay = motion.decay, motion.stock_decay
        dividend_yield = decay if leg.per_share else stock_decay
        has_yield |= abs(dividend_yield) > RATE_ROUNDING
        if decay > 0 and not (leg.moves or life.dividends):
            depth = min(depth, math.log(decay / max(stock_decay, decay)))
        else:
            depth = -math.inf
    # With no yield, the best day to exercise deep in the money does not depend on the spot.
    never_pays = not (leg.has_obstacle or life.dividends)
    return depth if has_yield and not never_pays else 0.0


@leaf
def _band(leg: Record, spans: Records, life: Remainder) -> Band:
    """The band at the maturity. A barrier within reach leaves no room to trim on its side."""
    low = min(leg.kink, leg.high_barrier) + _exercise_begins(leg, spans, life)
    high = max(leg.kink, leg.low_barrier)
    for span in spans:
        if span.low <= leg.low_barrier:
            low = -math.inf
        if span.high >= leg.high_barrier:
            high = math.inf
    return Band(low, high)


@leaf
def _band_before(band: Band, leg: Record, left: Remainder) -> Band:
    """The band, widened by all that can carry y towards it in the time that is left."""
    low, high = band
    if left.dividends or left.kept < 1:
        owed = left.dividends * _exp(left.carried)
        if leg.sign > 0 and high < math.inf:
            high = math.log((_exp(high) + owed) / left.kept)
        elif leg.sign < 0 and low > -math.inf:
            low = -math.log((_exp(-low) + owed) / left.kept)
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
def _reach_over_moments(
    leg: Record, span: Record, band: Band, later: Remainder, variance: float, m: float
) -> Reach:
    """How far the span's grid must reach, at a few moments that crowd towards its ends in time.

    `later` follows the span, and `variance` is that of the whole life.
    """
    motion = _motion(leg, span)
    low = low_path = math.inf
    high = high_path = -math.inf
    for moment in range(MOMENTS + 1):
        before_end = span.length * (1 - math.cos(math.pi * moment / MOMENTS)) / 2
        left = _with_part(later, leg, span, before_end)
        target = _band_before(band, leg, left)
        middle = span.middle - motion.drift * before_end
        moved = motion.velocity * before_end

        # The deviations from today to this moment, with the dividends' lag each way, and from here.
        spread = math.sqrt(max(variance - left.variance, 0.0))
        above = spread + span.high_lag / m
        below = spread + span.low_lag / m
        ahead = math.sqrt(left.variance)

        high = max(high, moved + _farthest(middle, above, target.high, ahead, m))
        low = min(low, moved - _farthest(-middle, below, -target.low, ahead, m))
        if span.start == 0:
            high = max(high, moved + middle + BULK * spread)
            low = min(low, moved + middle - BULK * spread)
        high_path = max(high_path, moved + middle + m * above)
        low_path = min(low_path, moved + middle - m * below)
    return Reach(low, high, low_path, high_path)


@leaf
def _trim_to_band(
    leg: Record, span: Record, band: Band, later: Remainder, variance: float, m: float
) -> None:
    """An end's value is wrong only by the chance of getting there, and from there to the band."""
    reach = _reach_over_moments(leg, span, band, later, variance, m)
    # The paths' own bounds are exact, and so show how much lies between the moments.
    missed_above = max(span.high - reach.high_path, 0.0)
    missed_below = max(reach.low_path - span.low, 0.0)
    if band.high < math.inf:
        span.high = min(span.high, reach.high + missed_above)
    low = min(reach.low - missed_below, span.exhausted)
    if span.start > 0:
        # The low end's slope is carried on beyond it, so the high end's error must not get there.
        ahead = math.sqrt(later.variance + _variance(span))
        low = min(low, span.high - m * ahead)
        span.low = min(span.low, span.high - ahead)
    if band.low > -math.inf:
        span.low = max(span.low, low)


@leaf
def _trim_to_perpetual(leg: Record, span: Record, m: float) -> None:
    """The perpetual option, W ∝ exp(−γ y), is exercised less and worth more than this one."""
    motion = _motion(leg, span)
    drift, decay = motion.drift, motion.decay
    discriminant = drift * drift + 4 * span.diffusion * decay
    if discriminant <= 0 or drift + math.sqrt(discriminant) <= 0:
        return
    gamma = (drift + math.sqrt(discriminant)) / (2 * span.diffusion)
    scale = min(span.scale, 1 / gamma)
    span.scale = scale
    has_one_boundary = decay >= 0 and not leg.low_rebate
    edge = math.log(gamma / (1 + gamma)) if has_one_boundary else -math.inf
    negligible = m * m / (2 * gamma)  # the y at which exp(−γ y) has fallen to 1 / odds
    worthless = 2 * negligible  # and to the square of that
    if edge - scale < leg.spot < worthless:
        span.low = max(span.low, min(edge, leg.spot) - BELOW_EXERCISE * scale)
        span.high = min(span.high, max(negligible, leg.spot + ABOVE_SPOT * scale))
    else:  # at the spot it is surely exercised, or worthless
        span.low = leg.spot - scale
        span.high = leg.spot + scale


@leaf
def _trim_to_exhausted(leg: Record, span: Record, lowest_spot: float) -> None:
    """Leave out the spots that the next dividend surely takes all of."""
    moved = min(_motion(leg, span).velocity, 0.0) * span.length
    low = math.log(lowest_spot) - BELOW_EXHAUSTED * span.scale + moved
    span.low = min(max(span.low, low), span.high - span.scale)


@leaf
def _trim_to_linear(leg: Record, span: Record, depth: float) -> None:
    """Cut off the spots that are e^depth times too low to matter, or too high to reach.

    Since the forward is a martingale, that holds however large the volatility.
    """
    if leg.low_barrier < span.low:
        low = min(leg.spot, 0.0) - depth
        span.low = min(max(span.low, low), span.high - span.scale)
    if leg.high_barrier > span.high:
        high = max(leg.spot, 0.0) + depth
        span.high = max(min(span.high, high), span.low + span.scale)


@leaf
def _end_at_barriers(leg: Record, span: Record) -> None:
    """End the grid at each barrier that it reaches."""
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
    """The m for which exp(m² / 2) is those odds."""
    return math.sqrt(2 * math.log(max(odds, LEAST_ODDS)))


@leaf
def _inflation(leg: Record, spans: Records) -> float:
    """The factor by which W can grow, where its decay is negative."""
    growth = 0.0
    for span in spans:
        growth += max(-_motion(leg, span).decay, 0.0) * span.length
    return _exp(growth)


@leaf
def _error_at_an_end(leg: Record, spans: Records, life: Remainder) -> float:
    """How wrong an end's value can be, before `_inflation`."""
    if not leg.is_vanilla or leg.has_barrier:
        return float(1.0 + leg.low_rebate + leg.high_rebate)
    interest = 0.0
    if leg.american:
        for span in spans:
            interest += (abs(span.rate) + abs(span.carry)) * span.length
    time_value = math.sqrt(life.variance) / TIME_VALUE_DIVISOR
    paid = life.dividends + 1 - life.kept
    return min(time_value + interest + paid, 1.0)


@leaf
def _choose_odds(leg: Record, spans: Records, life: Remainder) -> float:
    """The odds against reaching an end. It also sets the leg's `aim`, `precision` and `cut_off`."""
    deviation = math.sqrt(life.variance)
    inflation = _inflation(leg, spans)
    wrong = inflation * _error_at_an_end(leg, spans, life)
    # The Greeks magnify an error by 1 / deviation, once or twice.
    leg.aim = leg.tolerance * min(max(deviation / FULL_AIM_DEVIATION, LEAST_AIM), 1.0)
    leg.precision = inflation / leg.aim
    odds = max(wrong / (TAIL_FACTOR * DOMAIN_SHARE * leg.aim * min(deviation, 1.0)), LEAST_ODDS)
    leg.cut_off = wrong / (TAIL_FACTOR * odds)
    return float(odds)


@leaf
def _reaches_barrier(leg: Record, spans: Records) -> bool:
    """Whether any span's bounds reach one of the leg's barriers."""
    reaches = FALSE
    for span in spans:
        reaches |= span.low <= leg.low_barrier or span.high >= leg.high_barrier
    return bool(reaches)


@leaf
def _bound_by_paths(
    leg: Record, spans: Records, life: Remainder, odds: float, lowest_spot: float
) -> None:
    """Give each span the bounds of the paths from the spot, in the leg's present frame."""
    if life.dividends:
        # An exhausted stock withholds no more than the dividends, so shorter odds will do.
        exhaustion_odds = min(life.dividends / (TAIL_FACTOR * leg.cut_off), odds)
        _find_exhaustion(leg, spans, _deviations_for(exhaustion_odds), lowest_spot)
    _follow_paths(leg, spans, _deviations_for(odds), lowest_spot)


@leaf
def _trim_spans(
    leg: Record, spans: Records, life: Remainder, odds: float, lowest_spot: float
) -> None:
    """Each rule leaves out spots at which W is known well enough without the equation."""
    m = _deviations_for(odds)
    band = _band(leg, spans, life)
    is_simple = len(spans) == 1 and not life.dividends and life.kept == 1
    stays_put = not (leg.moves or _reaches_barrier(leg, spans))
    depth = math.log(TAIL_FACTOR * odds * (1 + life.dividends) / life.kept)
    depth = depth + SPARE_DEPTH + life.carried
    later = AT_MATURITY
    for s in range(len(spans)):
        span = spans[s]
        variance_by_its_end = max(life.variance - later.variance, _variance(span))
        span.scale = min(math.sqrt(variance_by_its_end), 1.0)
        _trim_to_band(leg, span, band, later, life.variance, m)
        later = _with_part(later, leg, span, span.length)
        if is_simple and leg.has_obstacle and leg.is_vanilla and stays_put:
            _trim_to_perpetual(leg, span, m)
        if life.dividends and leg.sign > 0 and s < len(spans) - 1:
            _trim_to_exhausted(leg, span, lowest_spot)
        _trim_to_linear(leg, span, depth)
        _end_at_barriers(leg, span)
    today = spans[len(spans) - 1]
    leg.probe = min(PROBE_SHARE * today.scale, (today.high - today.low) / FEWEST_PROBES)


@leaf
def _choose_domain(leg: Record, spans: Records) -> None:
    life = AT_MATURITY
    for span in spans:
        life = _with_part(life, leg, span, span.length)
        span.exhausted = math.inf
    odds = _choose_odds(leg, spans, life)
    lowest_spot = 0.0
    if life.dividends:
        lowest_spot = _lowest_spot(leg, spans, _deviations_for(odds), leg.aim)

    # The frame depends on what the paths reach, and then their bounds on the frame.
    _bound_by_paths(leg, spans, life, odds, lowest_spot)
    reaches_barrier = _reaches_barrier(leg, spans)
    _mark_obstacles(leg, spans, reaches_barrier)
    _choose_frame(leg, spans, reaches_barrier)
    if leg.moves:
        _bound_by_paths(leg, spans, life, odds, lowest_spot)
    _trim_spans(leg, spans, life, odds, lowest_spot)


@compiled
def choose_domains(legs: Records, spans: Records) -> None:
    """Fill in each leg's frame, and the ends of its row of `spans`."""
    for i in range(len(legs)):
        _choose_domain(legs[i], spans[i][: legs[i].span_count])
