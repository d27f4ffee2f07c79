"""Choose each leg's frame, domain and first resolution. `kernels.legs` describes a leg."""

import math
from typing import Any

from pdekit.kernels.batch import ORIGIN, SPACING
from pdekit.kernels.jit import Array, compiled, leaf

DOMAIN_SHARE = 0.05  # of the tolerance, for cutting the domain off


@leaf
def _perpetual_exponent(leg: Any) -> float:
    """γ in the perpetual option's W ∝ exp(−γ y), or 0 if there is none."""
    discriminant = leg.drift**2 + 4 * leg.diffusion * leg.decay
    return (
        max(leg.drift + math.sqrt(discriminant), 0.0) / (2 * leg.diffusion)
        if discriminant > 0
        else 0.0
    )


@leaf
def _excursion(reach: float, drift: float, early: float, late: float) -> float:
    """The most that reach · √t + drift · t gains between two times."""
    t = late if drift >= 0 else min(max((reach / (2 * drift)) ** 2, early), late)
    return reach * (math.sqrt(t) - math.sqrt(early)) + drift * (t - early)


@leaf
def _cones(leg: Any, stretches: Any, reach: float, lowest: float) -> None:
    """Bound each stretch by the two paths that stray from the spot by `reach` · √t."""
    low = high = leg.spot
    early = 0.0
    for s in range(int(leg.stretches) - 1, -1, -1):
        part = stretches[s]
        late, slip = early + part.length, leg.drift - leg.velocity
        part.low = low + leg.velocity * part.length - _excursion(reach, -slip, early, late)
        part.high = high + leg.velocity * part.length + _excursion(reach, slip, early, late)
        stray = reach * (math.sqrt(late) - math.sqrt(early))
        low = _dropped(leg, low + leg.drift * part.length - stray, part.dividend, lowest)
        high = _dropped(leg, high + leg.drift * part.length + stray, part.dividend, lowest)
        early = late


@leaf
def _dropped(leg: Any, y: float, dividend: float, lowest: float) -> float:
    """y once a dividend is paid, for a spot that is kept above `lowest`."""
    if not dividend:
        return y
    return float(leg.sign) * math.log(max(math.exp(min(leg.sign * y, 700.0)) - dividend, lowest))


@leaf
def _lowest_spot(leg: Any, stretches: Any, reach: float, aim: float) -> float:
    """Below this S / K, the next dividend will surely take all of the stock, so W is linear."""
    lowest = 1.0
    for s in range(int(leg.stretches)):
        part = stretches[s]
        stray = (
            0.7 * reach * math.sqrt(part.length)
            + (abs(leg.drift) + 2 * leg.diffusion) * part.length
        )
        if part.dividend:
            lowest = min(lowest, part.dividend * math.exp(-stray))
        if s == 0:
            lowest = min(lowest, math.exp(-1.5 * stray))
    return max(lowest, DOMAIN_SHARE * aim if leg.shares else 1e-100)


@leaf
def _choose_frame(leg: Any, has_dividends: bool, has_barrier: bool) -> None:
    """Let the grid follow the drift, unless something that stays put has to be resolved."""
    stock_decay = leg.decay - leg.drift - leg.diffusion
    leg.sweeps = 0
    if leg.american and not leg.shares:
        leg.sweeps = 2
    elif leg.american and (leg.decay > 0 or leg.decay > stock_decay + 1e-14):
        rebate_tempts = leg.low_rebate > 0 and leg.low_barrier > -math.inf
        leg.sweeps = 2 if leg.decay < 0 or rebate_tempts or (has_barrier and has_dividends) else 1
    # A drift away from exercise pins the boundary, with a thin layer beside it.
    peclet = (leg.decay - stock_decay) * math.sqrt(leg.maturity / (2 * leg.diffusion))
    moves = not leg.sweeps or (leg.shares and (peclet < -2 or (peclet > 6 and has_dividends)))
    leg.velocity, leg.deflator = (leg.drift, leg.decay) if moves and not has_barrier else (0.0, 0.0)


@leaf
def _trim(leg: Any, part: Any, deviation: float, reach: float, has_barrier: bool) -> float:
    """Narrow the one stretch of a leg without dividends, and return its finest length scale.

    An end's value is wrong only by the chance of getting from there to a kink, so the way from
    the spot to the end and on to the kink is what must be `reach` long.
    """
    slip, spot = (leg.drift - leg.velocity) * leg.maturity, leg.spot + leg.velocity * leg.maturity
    scale = min(deviation, 1.0)
    kink_high = max(leg.kink, leg.low_barrier) if leg.high_barrier > part.high else math.inf
    kink_low = min(leg.kink, leg.high_barrier) if leg.low_barrier < part.low else -math.inf
    kink_low -= max(slip, 0.0) * (not leg.sweeps) + deviation**2 / 2
    if leg.sweeps:
        stock_decay = leg.decay - leg.drift - leg.diffusion
        simple = leg.sweeps == 1 and leg.decay > 0 and not leg.velocity
        kink_low += math.log(leg.decay / max(stock_decay, leg.decay)) if simple else -math.inf
    part.high = min(
        part.high, max((spot + kink_high + abs(slip) + reach) / 2, spot + 1.5 * deviation)
    )
    part.low = max(
        part.low, min((spot + min(slip, 0.0) + kink_low - reach) / 2, spot - 1.5 * deviation)
    )
    gamma = _perpetual_exponent(leg)
    if leg.sweeps and leg.shares and gamma and not (leg.velocity or has_barrier):
        # The perpetual option is exercised less and worth more than this one.
        scale = min(scale, 1 / gamma)
        edge = math.log(gamma / (1 + gamma)) if leg.sweeps == 1 else -math.inf
        negligible = (reach / deviation) ** 2 / (2 * gamma)
        if not edge - scale < spot < 2 * negligible:
            part.low, part.high = spot - scale, spot + scale
        else:
            part.low = max(part.low, min(edge, spot) - scale / 4)
            part.high = min(part.high, max(negligible, spot + 3 * scale))
    return scale


@compiled
def lay_out(legs: Any, stretches: Any, times: Array, amounts: Array) -> None:
    """Fill in each leg's choices and its stretches, for sorted dividends after today."""
    for i in range(len(legs)):
        leg, parts = legs[i], stretches[i]
        late, count, total, dividend = leg.maturity, 0, 0.0, 0.0
        for d in range(times.size - 1, -2, -1):
            time = times[d] if d >= 0 else 0.0
            if time < late * (1 - 1e-12):
                parts[count].length, parts[count].dividend = late - time, dividend
                late, count, dividend = time, count + 1, 0.0
            if d >= 0 and time <= leg.maturity * (1 + 1e-12):
                dividend, total = (
                    dividend + amounts[d] / leg.strike,
                    total + amounts[d] / leg.strike,
                )
        leg.stretches = count

        sigma = math.sqrt(2 * leg.diffusion)
        deviation = sigma * math.sqrt(leg.maturity)
        inflation = math.exp(min(max(-leg.decay, 0.0) * leg.maturity, 300.0))
        rebates = (leg.low_rebate + leg.high_rebate) * (
            math.exp(min(leg.spot, 300.0)) if leg.per_share else 1.0
        )
        barred = leg.low_barrier > -math.inf or leg.high_barrier < math.inf
        smooth = leg.shares and not barred
        # How wrong an end's value can be; the chance of reaching it is under exp(−m²/2) / 3.
        size = inflation * (min(deviation, 1.0) / 3 if smooth and not total else 1.0 + rebates)
        # The Greeks magnify an error by 1 / deviation, once or twice.
        aim = leg.tolerance * min(max(5 * deviation, 1e-3), 1.0)
        m = math.sqrt(
            2 * math.log(max(size / (3 * DOMAIN_SHARE * aim * min(deviation, 1.0)), 500.0))
        )
        leg.cut_off = size * math.exp(-m * m / 2) / 3

        lowest = _lowest_spot(leg, parts, m * sigma, aim) if total else 0.0
        leg.velocity = 0.0
        _cones(leg, parts, m * sigma, lowest)
        has_barrier = False
        for s in range(count):
            has_barrier |= parts[s].low <= leg.low_barrier or parts[s].high >= leg.high_barrier
        _choose_frame(leg, total > 0, has_barrier)
        _cones(leg, parts, m * sigma, lowest)

        remaining, cells = 0.0, 0.0
        for s in range(count):
            part, elapsed = parts[s], leg.maturity - remaining
            if not total:
                scale = _trim(leg, part, deviation, m * deviation, has_barrier)
            else:
                scale = min(sigma * math.sqrt(elapsed), 1.0)
                owed = total * math.exp(min(abs(leg.drift + leg.diffusion) * leg.maturity, 300.0))
                kink = max(leg.kink, leg.low_barrier) if leg.high_barrier > part.high else math.inf
                kink = math.log(math.exp(min(kink, 600.0)) + owed) if leg.sign > 0 else kink
                drifted = (
                    max(-leg.drift, 0.0) * (remaining + part.length)
                    + max(leg.velocity, 0.0) * part.length
                )
                worthless = kink + drifted + m * sigma * math.sqrt(remaining + part.length)
                floor = math.log(lowest) - scale / 2 + min(leg.velocity, 0.0) * part.length
                if s < count - 1:
                    part.high = min(part.high, worthless)
                    part.low = min(
                        max(part.low, floor) if leg.sign > 0 else part.low,
                        part.high - scale,
                    )
            part.low_is_barrier, part.high_is_barrier = (
                part.low <= leg.low_barrier,
                part.high >= leg.high_barrier,
            )
            part.low, part.high = max(part.low, leg.low_barrier), min(part.high, leg.high_barrier)
            if part.high <= part.low:  # a dividend has surely carried the stock over the barrier
                part.low, part.high = (
                    (part.low, part.low + scale)
                    if part.low_is_barrier
                    else (part.high - scale, part.high)
                )
                part.low, part.high = (
                    max(part.low, leg.low_barrier),
                    min(part.high, leg.high_barrier),
                )
            cells = max(cells, (part.high - part.low) / scale)
            leg.probe = min(scale / 2, (part.high - part.low) / 10)
            remaining += part.length

        _guess_resolution(leg, cells, inflation * (scale if smooth else 1.0) / aim)


@leaf
def _guess_resolution(leg: Any, cells: float, digits: float) -> None:
    """The constants are fitted so that most legs need no second solve. They affect only time."""
    leg.intervals, leg.steps = 0.37 * cells * digits ** (1 / 4), 1.95 * digits ** (1 / 4)
    if leg.sweeps:
        # The boundary's error grows with the interest that exercise earns, if it is near the kink.
        stock_decay = leg.decay - leg.drift - leg.diffusion
        nearness = min(abs(leg.decay / max(stock_decay, 1e-9)), 1.0) ** 2
        pull = min(6 * nearness * abs(leg.decay) * math.sqrt(leg.maturity / leg.diffusion), 5.0)
        leg.intervals = max(1.4 * leg.intervals, 0.31 * cells * (pull * digits) ** (1 / 3))
        leg.steps = 1.2 * digits ** (1 / 3)
    if leg.stretches > 1:
        leg.intervals *= 1.5 if leg.sweeps else 1.15
        leg.steps *= (1.8 if leg.sweeps else 1.3) / leg.stretches**0.6


@compiled
def place_grids(legs: Any, stretches: Any, grids: Array) -> None:
    """The origin and spacing of each stretch's fine grid, and of one with half the intervals.

    Where it can be, the kink is a node of both, so that their errors have the same shape.
    """
    for i in range(len(legs)):
        leg, cells = legs[i], legs[i].intervals / 2
        for s in range(stretches.shape[1]):
            part = stretches[i, min(s, int(leg.stretches) - 1)]
            origin, spacing = part.low, (part.high - part.low) / cells
            if part.low < leg.kink < part.high and (s == 0 or not leg.shares):
                if not (part.low_is_barrier or part.high_is_barrier):
                    wider = (part.high - part.low) / (cells - 1)
                    shifted = leg.kink - math.ceil((leg.kink - part.low) / wider) * wider
                    if leg.low_barrier < shifted and shifted + cells * wider < leg.high_barrier:
                        origin, spacing = shifted, wider
                elif not (part.low_is_barrier and part.high_is_barrier):
                    distance = leg.kink - part.low if part.low_is_barrier else part.high - leg.kink
                    wider = distance / max(math.floor(distance / spacing), 1)
                    shifted = part.low if part.low_is_barrier else part.high - cells * wider
                    if (
                        distance > 4 * spacing
                        and leg.low_barrier <= shifted
                        and (part.high_is_barrier or shifted + cells * wider < leg.high_barrier)
                    ):
                        origin, spacing = shifted, wider
            for level in range(2):
                grids[i, level, s, ORIGIN], grids[i, level, s, SPACING] = (
                    origin,
                    spacing / (2 - level),
                )
