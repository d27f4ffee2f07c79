"""The standard form that the batched kernel solves, and its values at the ends of a stretch.

A leg is W_τ = a W_yy + drift · W_y − decay · W, with W = cash − shares · eʸ at maturity where
y < kink. y is `sign` · ln(S / K), so a call looks like a put. Its stretches run from maturity
back to today, one between each two dividends, and each has an even grid of its own. The grid
moves at `velocity` in y, and holds U = W exp(`deflator` · s) at time s into the stretch.
"""

import math
from typing import Any

import numpy as np

from pdekit.kernels.interpolation import kink_correction
from pdekit.kernels.jit import Array, leaf


def _record(names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.float64) for name in names.split()])


LEG = _record(
    # The contract. `per_share` is 1 if W is V / S, and 0 if it is V / unit.
    "spot strike maturity diffusion drift decay sign per_share cash shares kink american "
    # Barriers in y, and the V that they pay, over K.
    "low_barrier low_rebate high_barrier high_rebate "
    # What is asked, in W, and the choices that `layout` makes for it.
    "tolerance stretches sweeps velocity deflator cut_off probe intervals steps"
)
# `low` and `high` are y at the ends when the stretch begins; `dividend` is paid then, over K.
STRETCH = _record("length dividend low high low_is_barrier high_is_barrier")
# A stretch that is finished: where its nodes now are, and the first and last in contact.
CURVE = _record("origin spacing last first_held last_held")

FREE, EXERCISED, ABSORBED, WORTHLESS = range(4)  # the smooth pieces of a value
POINTS = 6  # interpolation is quintic


@leaf
def even_jet(
    values: Array, first: int, count: int, x: float, work: Array
) -> tuple[float, float, float]:
    """`interpolation.jet` for nodes 0, 1, 2, …, where it needs no division in its table."""
    for j in range(count):
        work[j] = values[first + j]
    for level in range(1, count):
        scale = 1.0 / level
        for j in range(count - 1, level - 1, -1):
            work[j] = (work[j] - work[j - 1]) * scale
    value, slope, curvature = work[count - 1], 0.0, 0.0
    for j in range(count - 2, -1, -1):
        distance = x - (first + j)
        curvature = curvature * distance + 2.0 * slope
        slope = slope * distance + value
        value = value * distance + work[j]
    return value, slope, curvature


@leaf
def exercise_value(leg: Any, y: float) -> float:
    """The obstacle. Beyond the kink it is only required to be negative."""
    return leg.cash - leg.shares * math.exp(min(y, 60.0)) if leg.shares or y < 1e-12 else -1e30


@leaf
def _stock_part(leg: Any, y: float, rise: float, h: float) -> float:
    """The part of W at y that is proportional to eʸ, from W's rise over the next h.

    It is held to what is possible, since it may later grow enough to magnify a rounding error.
    """
    most = leg.shares * math.exp(
        min(y + 1.0 + max(leg.drift + leg.diffusion - leg.decay, 0.0) * leg.maturity, 300.0)
    )
    return min(max(rise / math.expm1(h), -most), 0.0)


@leaf
def read(
    leg: Any, curve: Any, values: Array, y: float, work: Array
) -> tuple[float, float, float, bool]:
    """W, W_y and W_yy at y, and whether it is in contact; no stencil crosses contact's edge."""
    h, last = curve.spacing, int(curve.last)
    x = (y - curve.origin) / h
    if x < 0.0:  # below the grid W is linear in eʸ
        sloped = _stock_part(leg, curve.origin, values[1] - values[0], h)
        line = values[0] + sloped * math.expm1(x * h)
        return max(line, exercise_value(leg, y)) if leg.sweeps else line, 0.0, 0.0, False
    x = min(x, curve.last)
    if curve.first_held <= x <= curve.last_held:
        payoff = exercise_value(leg, y)
        return payoff, leg.shares * (payoff - leg.cash), leg.shares * (payoff - leg.cash), True
    low, high, outward = 0, last + 1, 0.0
    if x < curve.first_held:
        high, outward = int(curve.first_held), -1.0 if x > curve.first_held - 1 else 0.0
    elif curve.last_held >= 0:
        low, outward = int(curve.last_held) + 1, 1.0 if x < curve.last_held + 1 else 0.0
    if high - low < 3:
        low, high = max(low - 1, 0), min(high + 1, last + 1)
    count = min(POINTS, high - low)
    first = min(max(int(x) + 1 - count // 2, low), high - count)
    value, slope, curvature = even_jet(values, first, count, x, work)
    if outward:  # within the last cell of contact, the edge is where the gap stops shrinking
        payoff = exercise_value(leg, y)
        tilt = leg.shares * (payoff - leg.cash)
        if value <= payoff or (slope / h - tilt) * outward <= 0.0:
            return payoff, tilt, tilt, True
    return value, slope / h, curvature / (h * h), False


@leaf
def _value(leg: Any, curve: Any, values: Array, y: float, work: Array) -> float:
    """`read`'s W, by Lagrange's formula where the stencil is clear of the ends and of contact."""
    x = (y - curve.origin) / curve.spacing
    if not (curve.last_held + 3 <= x < curve.last - 2):
        return read(leg, curve, values, y, work)[0]
    i = int(x)
    a, b, c, d, e, f = x - i + 2, x - i + 1, x - i, x - i - 1, x - i - 2, x - i - 3
    left, middle, right = a * b, c * d, e * f
    value: float = (
        middle * right * (5 * a * values[i - 1] - b * values[i - 2])
        + left * right * 10 * (c * values[i + 1] - d * values[i])
        + left * middle * (e * values[i + 3] - 5 * f * values[i + 2])
    )
    return value * (1 / 120)


@leaf
def _before_dividend(
    leg: Any, dividend: float, curve: Any, values: Array, y: float, work: Array
) -> tuple[float, int]:
    """W at y just before a stretch's dividend, and its piece. `curve.last` is 0 at maturity."""
    stock = math.exp(min(max(y, -700.0), 700.0))
    per_spot = 1.0 / stock if leg.sign > 0 else stock  # K / S
    left = max(1.0 - dividend * per_spot, 0.0)
    after = y + leg.sign * (math.log(left) if left else -1e4)
    piece = FREE if left else ABSORBED
    if after < leg.low_barrier or after > leg.high_barrier:
        rebate = leg.low_rebate if after < leg.low_barrier else leg.high_rebate
        value, piece = rebate * per_spot if leg.per_share else rebate, ABSORBED
    else:
        if curve.last:
            value = _value(leg, curve, values, after, work)
        elif after < leg.kink:
            value = leg.cash - leg.shares * math.exp(min(after, 0.0))
        else:
            value, piece = 0.0, WORTHLESS
        value *= left if leg.per_share else 1.0
    payoff = leg.cash - leg.shares * stock
    if leg.american and y < 1e-12 and payoff > value + 1e-13:
        return payoff, EXERCISED
    return value, piece


@leaf
def _correct(
    out: Array, last: int, place: float, jump: float, slope: float, curvature: float
) -> None:
    after = math.ceil(place)
    middle = after if after - place < 0.5 else after - 1
    changes = kink_correction(after - place, jump, slope, curvature)
    for j in range(3):
        if 0 < middle - 1 + j < last:
            out[middle - 1 + j] += changes[j]


@leaf
def starting_values(
    leg: Any,
    dividend: float,
    curve: Any,
    values: Array,
    origin: float,
    h: float,
    last: int,
    out: Array,
    work: Array,
) -> tuple[float, float]:
    """Sample W where a stretch begins, corrected at its kinks as `smoothing=True` does.

    Returns the part of W that is proportional to eʸ at each end.
    """
    pieces = work[2 * POINTS :]
    place = (leg.kink - origin) / h
    plain = not (dividend or curve.last)
    if plain:
        place = round(place) if abs(place) < 1e9 and abs(place - round(place)) < 1e-7 else place
        stock, growth = leg.shares * math.exp(min(origin, 0.0)), math.exp(h)
        for i in range(last + 1):
            out[i] = leg.cash - stock if i < place else 0.0
            stock = (
                stock * growth
                if stock > 1e-200
                else leg.shares * math.exp(min(origin + (i + 1) * h, 0.0))
            )
    else:
        for i in range(last + 1):
            y = min(max(origin + i * h, leg.low_barrier), leg.high_barrier)
            out[i], pieces[i] = _before_dividend(leg, dividend, curve, values, y, work)
    low_slope = _stock_part(leg, origin, out[1] - out[0], h)
    high_slope = _stock_part(leg, origin + last * h, out[last - 1] - out[last], -h)
    if plain and 0 < place < last:
        _correct(out, last, place, leg.shares - leg.cash, leg.shares * h, leg.shares * h * h)
    for i in range(0 if plain else last):
        if pieces[i] != pieces[i + 1]:
            left, right = float(i), i + 1.0
            for _ in range(20):
                place = (left + right) / 2
                same = (
                    _before_dividend(leg, dividend, curve, values, origin + place * h, work)[1]
                    == pieces[i]
                )
                left, right = (place, right) if same else (left, place)
            jump = slope = curvature = 0.0
            for side in (-1.0, 1.0):  # each piece's jet at the kink, from four points on its side
                for j in range(4):
                    work[POINTS + j] = _before_dividend(
                        leg,
                        dividend,
                        curve,
                        values,
                        origin + (place + side * (j + 1) / 16) * h,
                        work,
                    )[0]
                height, tilt, bend = even_jet(work, POINTS, 4, POINTS - 1.0, work)
                jump, slope, curvature = (
                    jump + side * height,
                    slope + 16 * tilt,
                    curvature + side * 256 * bend,
                )
            _correct(out, last, place, jump, slope, curvature)
    return low_slope, high_slope
