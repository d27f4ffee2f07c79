"""Values that need no PDE: no time left, no volatility, or already knocked out."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Mask
from pdekit.pricing.inputs import Options
from pdekit.pricing.plain.spans import SAME_DATE
from pdekit.pricing.results import Results
from pdekit.pricing.terms import Dividends, Means
from pdekit.problems.contracts.forward import Date, value_along_forward

TODAY = Date(growth=1.0, discount=1.0)
BEYOND = 1 + 1e-14  # times a level, so that rounding cannot leave the forward just short of it
PAST_KNOCK_OUT = 2  # times the wait for a sure knock-out: by then it is well past
REACH = 6  # deviations: how far volatility is taken to move the spot
PARABOLIC = 0.1  # of a bend: how nearly it must follow a parabola's to count as one
DELTA_STEP = 1e-7  # of the spot, or if that is 0, of the strike
LEAST_STRIKE = 1e-100  # keeps that step above 0
JUMP = 1e3  # slopes on the two sides of a spot that differ by more lie across a digital's jump


class _Stop(NamedTuple):
    """A time for each option, and what a dividend then makes of its spot."""

    time: Array
    after: Callable[[Array], Array]


def direction(options: Options) -> Array:
    """1 for a call, and −1 for a put."""
    return 2 * options.call - 1


def payoff(options: Options, spot: Array) -> Array:
    """What exercise at that spot pays. A digital pays at the strike too."""
    gain = direction(options) * (spot - options.strike)
    return np.where(options.digital > 0, gain >= 0, np.maximum(gain, 0.0))


def is_knocked_out(options: Options) -> Mask:
    """Whether the spot has hit a barrier that ends the option."""
    if not options.barriers:
        return np.zeros(options.spot.shape, bool)
    return options.barriers.is_hit(options.spot) & ~options.barriers.knocks_in


def may_exercise(options: Options) -> Mask:
    """Whether the holder may exercise today."""
    if not options.barriers:
        return np.asarray(options.american > 0)
    is_live = options.barriers.is_hit(options.spot) == options.barriers.knocks_in
    return np.asarray((options.american > 0) & is_live)


def exercise_value(options: Options) -> Array:
    """What exercise pays today, or 0 where the holder may not exercise."""
    return np.where(may_exercise(options), payoff(options, options.spot), 0.0)


def without_volatility(options: Options) -> Array:
    """The value if the stock follows its forward, from just after today's dividend."""
    pays = partial(payoff, options)
    return value_along_forward(options.spot, TODAY, _dates(options), pays, options.barriers)


def forward(options: Options) -> Array:
    """The stock's forward at each maturity, from just after today's dividend."""
    european = options._replace(american=np.zeros_like(options.spot), barriers=None)
    value = value_along_forward(options.spot, TODAY, _dates(european), lambda spot: spot)
    return np.asarray(value * np.exp(options.for_life.rate * options.maturity))


def _stops(options: Options, are_watched: bool) -> Iterator[_Stop]:
    """The dividends, and last the maturity.

    If anything can happen between them, the steps of the curves are among them too.
    """
    dividends = options.dividends
    if options.curves and are_watched:
        step_times = np.tile(options.curves.starts[1:], (options.spot.size, 1))
        steps = Dividends.of_nothing(step_times)
        dividends = dividends.merged(steps) if dividends else steps
    if dividends:
        for payment, times in enumerate(dividends.times.T):
            is_paid = times <= options.maturity * (1 + SAME_DATE)
            after = partial(dividends.after, payment=payment, is_paid=is_paid)
            yield _Stop(np.minimum(times, options.maturity), after)
    yield _Stop(options.maturity, lambda spot: spot)


def _dates(options: Options) -> Iterator[Date]:
    """The dividends' dates and the maturity, and between them, those where anything can happen."""

    def exercise(spot: Array) -> Array:
        return np.where(options.american > 0, payoff(options, spot), -np.inf)

    def date(time: Array) -> Date:
        market = options.market(0.0, time)
        growth = np.exp(market.carry * time)
        discount = np.exp(-market.rate * time)
        return Date(growth, discount, exercise=exercise, watched=True)

    spot = options.spot
    start = np.zeros_like(options.maturity)
    yield date(start)._replace(exercise=None)
    are_watched = bool(options.barriers or options.american.any())
    for end, after in _stops(options, are_watched):
        market = options.market(start, end)
        if are_watched:
            for time in np.minimum(start + _waits(options, market, spot), end):
                yield date(time)
                if options.barriers and options.barriers.knocks_in.any():
                    yield date(time)  # once it is seen to be in, it may be exercised
        yield date(end)._replace(dividends=[after])
        spot = after(spot * np.exp(market.carry * (end - start)))
        start = end


def _waits(options: Options, market: Means, spot: Array) -> Array:
    """How long until the forward meets the barrier, or the discounted payoff may peak, in order.

    That is now, or on coming into the money, or where r K = q S.
    """
    with np.errstate(all="ignore"):  # a level that is never reached has an infinite or no time
        levels = [
            options.strike * BEYOND ** direction(options),
            options.strike * market.rate / market.dividend_yield,
        ]
        if barriers := options.barriers:
            levels.append(barriers.level * np.where(barriers.is_down, 1 / BEYOND, BEYOND))
        waits = np.log(np.divide(levels, spot)) / market.carry
    now = np.zeros((1, spot.size))
    later = np.where(waits >= 0, waits, np.inf)
    return np.sort(np.concatenate([now, later]), axis=0)


def _horizon(options: Options) -> Array:
    """How long volatility has to act: to maturity, or until well after a sure knock-out."""
    if not options.barriers or options.curves:
        return options.maturity
    with np.errstate(all="ignore"):
        wait = np.log(options.barriers.level / options.spot) / options.for_life.carry
    is_sure = (wait > 0) & ~options.barriers.knocks_in
    if options.dividends:
        is_sure &= options.dividends.times.min(axis=1) > options.maturity
    return np.where(is_sure, np.minimum(PAST_KNOCK_OUT * wait, options.maturity), options.maturity)


def _value_at(options: Options, spot: Array) -> Array:
    return without_volatility(options._replace(spot=spot))


def _bend(options: Options, price: Array, spread: Array) -> Array:
    """The size of the value's second difference, over that share of the spot each way."""
    above = _value_at(options, options.spot * (1 + spread))
    below = _value_at(options, options.spot * np.maximum(1 - spread, 0))
    return abs(above + below - 2 * price)


def _limit_error(options: Options, price: Array) -> Array:
    """How far the value bends over the spots that the volatility could reach."""
    spread = REACH * np.sqrt(options.for_life.variance * _horizon(options))
    wide = _bend(options, price, spread)
    narrow = _bend(options, price, spread / 2)
    # Where it bends like a parabola, one deviation's worth counts, and that is doubled for safety.
    is_parabolic = abs(wide - 4 * narrow) <= PARABOLIC * wide
    return np.where(is_parabolic, wide / (REACH**2 / 2), np.maximum(wide, narrow))


def _limit_delta(options: Options, price: Array) -> Array:
    """By a central difference, or a one-sided one at a spot of 0 or beside a jump."""
    spot = options.spot
    step = DELTA_STEP * np.where(spot > 0, spot, options.strike + LEAST_STRIKE)
    up = (_value_at(options, spot + step) - price) / step
    down = (price - _value_at(options, np.maximum(spot - step, 0.0))) / step
    # At a digital's jump the slope is that of the side the spot counts as.
    gentler = np.where(abs(up) < abs(down), up, down)
    two_sided = np.where(abs(up - down) > JUMP, gentler, (up + down) / 2)
    return np.where(spot > 0, two_sided, up)


def limit_values(options: Options) -> Results:
    """The price, its error, delta and theta, for options with next to no volatility."""
    spot = options.spot
    price = without_volatility(options)
    error = _limit_error(options, price)
    delta = _limit_delta(options, price)
    is_exercised = may_exercise(options) & (price <= payoff(options, spot))
    is_over = (options.maturity == 0) | is_knocked_out(options)
    now = options.market(0.0, 0.0)
    theta = now.rate * price - now.carry * spot * delta
    theta = np.where(is_exercised | is_over, 0.0, theta)
    return Results.zeros(spot.size)._replace(price=price, error=error, delta=delta, theta=theta)
