"""Values that need no PDE: no time left, no volatility, or already knocked out."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Mask
from pdekit.pricing.inputs import Options
from pdekit.pricing.plain.spans import SAME_DATE
from pdekit.pricing.results import Results
from pdekit.pricing.terms import Dividends, Means
from pdekit.problems.contracts.forward import Date, value_along_forward

Drop = Callable[[Array], Array]


def payoff(options: Options, spot: Array) -> Array:
    """What exercise at that spot pays. A digital pays at the strike too."""
    gain = (2 * options.call - 1) * (spot - options.strike)
    return np.where(options.digital > 0, gain >= 0, np.maximum(gain, 0.0))


def is_knocked_out(options: Options) -> Mask:
    """Whether the spot has hit a barrier that ends the option."""
    if not options.barriers:
        return np.zeros(options.spot.shape, bool)
    return options.barriers.is_hit(options.spot) & ~options.barriers.knocks_in


def may_exercise(options: Options) -> Mask:
    """Whether the holder may, today."""
    if not options.barriers:
        return np.asarray(options.american > 0)
    is_live = options.barriers.is_hit(options.spot) == options.barriers.knocks_in
    return np.asarray((options.american > 0) & is_live)


def without_volatility(options: Options) -> Array:
    """The value if the stock follows its forward, from just after today's dividend."""
    dates = _dates(options)
    return value_along_forward(
        options.spot, Date(1.0, 1.0), dates, partial(payoff, options), options.barriers
    )


def forward(options: Options) -> Array:
    """The stock's at each maturity, from just after today's dividend."""
    dates = _dates(options._replace(american=np.zeros_like(options.spot), barriers=None))
    value = value_along_forward(options.spot, Date(1.0, 1.0), dates, lambda spot: spot)
    return np.asarray(value * np.exp(options.for_life.rate * options.maturity))


def _stops(options: Options, are_watched: bool) -> Iterator[tuple[Array, Drop]]:
    """Each dividend's time and its drop, and last the maturity's.

    If anything can happen between them, the steps of the curves are among them too.
    """
    dividends, count = options.dividends, options.spot.size
    if options.curves and are_watched:
        steps = Dividends.of_nothing(np.tile(options.curves.starts[1:], (count, 1)))
        dividends = dividends.merged(steps) if dividends else steps
    for payment, times in enumerate(dividends.times.T if dividends else ()):
        assert dividends
        is_paid = times <= options.maturity * (1 + SAME_DATE)
        drop = partial(dividends.after, payment=payment, is_paid=is_paid)
        yield np.minimum(times, options.maturity), drop
    yield options.maturity, lambda spot: spot


def _dates(options: Options) -> Iterator[Date]:
    """The dividends' dates and the maturity, and between them, those where anything can happen."""

    def exercise(spot: Array) -> Array:
        return np.where(options.american > 0, payoff(options, spot), -np.inf)

    def date(time: Array) -> Date:
        market = options.market(0.0, time)
        growth, discount = np.exp(market.carry * time), np.exp(-market.rate * time)
        return Date(growth, discount, exercise=exercise, watched=True)

    spot, start = options.spot, np.zeros_like(options.maturity)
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
        spot, start = after(spot * np.exp(market.carry * (end - start))), end


def _waits(options: Options, market: Means, spot: Array) -> Array:
    """How long until the forward meets the barrier, or the discounted payoff may peak, in order.

    That is now, or on coming into the money, or where r K = q S.
    """
    beyond = 1 + 1e-14  # so that rounding cannot leave the forward just short
    with np.errstate(all="ignore"):  # a level that is never reached has an infinite or no time
        levels = [
            options.strike * beyond ** (2 * options.call - 1),
            options.strike * market.rate / market.dividend_yield,
        ]
        if barriers := options.barriers:
            levels.append(barriers.level * np.where(barriers.is_down, 1 / beyond, beyond))
        waits = np.log(np.divide(levels, spot)) / market.carry
    return np.sort([np.zeros_like(spot), *np.where(waits >= 0, waits, np.inf)], axis=0)


def _horizon(options: Options) -> Array:
    """How long volatility has to act: to maturity, or until well after a sure knock-out."""
    if not options.barriers or options.curves:
        return options.maturity
    with np.errstate(all="ignore"):
        wait = np.log(options.barriers.level / options.spot) / options.for_life.carry
    is_sure = (wait > 0) & ~options.barriers.knocks_in
    if options.dividends:
        is_sure &= options.dividends.times.min(axis=1) > options.maturity
    return np.where(is_sure, np.minimum(2 * wait, options.maturity), options.maturity)


def limit_values(options: Options) -> Results:
    """For options with next to no volatility.

    The error is how far the value bends over the spots that the volatility could reach.
    """

    def value(spot: Array) -> Array:
        return without_volatility(options._replace(spot=spot))

    spot, centre = options.spot, value(options.spot)
    spread = 6 * np.sqrt(options.for_life.variance * _horizon(options))
    wide, narrow = (
        abs(value(spot * (1 + s)) + value(spot * np.maximum(1 - s, 0)) - 2 * centre)
        for s in (spread, spread / 2)
    )
    # Where it bends like a parabola, one deviation's worth counts, and that is doubled for safety.
    error = np.where(abs(wide - 4 * narrow) <= 0.1 * wide, wide / 18, np.maximum(wide, narrow))
    step = 1e-7 * np.where(spot > 0, spot, options.strike + 1e-100)
    low = np.maximum(spot - step, 0.0)
    up, down = (value(spot + step) - centre) / step, (centre - value(low)) / step
    # At a digital's jump the slope is that of the side the spot counts as.
    delta = np.where(
        spot > 0,
        np.where(abs(up - down) > 1e3, np.where(abs(up) < abs(down), up, down), (up + down) / 2),
        up,
    )
    exercised = may_exercise(options) & (centre <= payoff(options, spot))
    over = (options.maturity == 0) | is_knocked_out(options)
    now = options.market(0.0, 0.0)
    theta = now.rate * centre - now.carry * spot * delta
    theta = np.where(exercised | over, 0.0, theta)
    return Results.zeros(spot.size)._replace(price=centre, error=error, delta=delta, theta=theta)
