"""Values that need no PDE: no time left, no volatility, or already knocked out."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Mask
from pdekit.pricing.inputs import Options, Terms
from pdekit.pricing.plain.layout import SAME_DATE
from pdekit.pricing.results import Results
from pdekit.problems.contracts.forward import Date, value_along_forward


def payoff(options: Options, spot: Array) -> Array:
    """What exercise at that spot pays. A digital pays at the strike too."""
    gain = (2 * options.call - 1) * (spot - options.strike)
    return np.where(options.digital > 0, gain >= 0, np.maximum(gain, 0.0))


def is_hit(terms: Terms, spot: Array) -> Mask:
    """Whether the spot is on or beyond the barrier."""
    return np.asarray(terms.barrier.is_hit(spot)) if terms.barrier else np.zeros(spot.shape, bool)


def is_knocked_out(terms: Terms, spot: Array) -> Mask:
    """Whether the spot has hit a barrier that ends the option."""
    return is_hit(terms, spot) & (terms.barrier is not None and not terms.barrier.knocks_in)


def without_volatility(options: Options, terms: Terms) -> Array:
    """The value if the stock follows its forward, from just after today's dividend."""
    dates = _dates(options, terms)
    return value_along_forward(
        options.spot, Date(1.0, 1.0), dates, partial(payoff, options), terms.barrier
    )


def _dates(options: Options, terms: Terms) -> Iterator[Date]:
    """The dividends' dates and the maturity, and between them, those where anything can happen."""
    carry, maturity = options.rate - options.dividend_yield, options.maturity

    def exercise(spot: Array) -> Array:
        return np.where(options.american > 0, payoff(options, spot), -np.inf)

    def date(time: Array) -> Date:
        return Date(
            np.exp(carry * time), np.exp(-options.rate * time), exercise=exercise, watched=True
        )

    spot, start = options.spot, np.zeros_like(maturity)
    yield date(start)._replace(exercise=None)
    for time, amount in [*zip(terms.times, terms.amounts, strict=True), (np.inf, 0.0)]:
        end = np.minimum(time, maturity)
        if terms.barrier or options.american.any():
            waits = _waits(options, terms, spot)
            yield from map(date, np.minimum(start + waits, end))
        after = partial(_dropped, np.where(time <= maturity * (1 + SAME_DATE), amount, 0.0))
        yield date(end)._replace(dividends=[after])
        spot, start = after(spot * np.exp(carry * (end - start))), end


def _dropped(dividend: Array, spot: Array) -> Array:
    return np.maximum(spot - dividend, 0.0)


def _waits(options: Options, terms: Terms, spot: Array) -> Array:
    """How long until the forward meets the barrier, or the discounted payoff may peak, in order.

    That is now, or on coming into the money, or where r K = q S.
    """
    beyond = 1 + 1e-14  # so that rounding cannot leave the forward just short
    with np.errstate(all="ignore"):  # a level that is never reached has an infinite or no time
        levels = [
            options.strike * beyond ** (2 * options.call - 1),
            options.strike * options.rate / options.dividend_yield,
        ]
        if terms.barrier:
            is_down = terms.barrier.kind.startswith("down")
            levels.append(
                np.full(spot.shape, terms.barrier.level * beyond ** (-1 if is_down else 1))
            )
        waits = np.log(np.divide(levels, spot)) / (options.rate - options.dividend_yield)
    return np.sort([np.zeros_like(spot), *np.where(waits >= 0, waits, np.inf)], axis=0)


def _horizon(options: Options, terms: Terms) -> Array:
    """How long volatility has to act: to maturity, or until well after a sure knock-out."""
    if not terms.barrier or terms.barrier.knocks_in or terms.times.size:
        return options.maturity
    with np.errstate(all="ignore"):
        wait = np.log(terms.barrier.level / options.spot) / (options.rate - options.dividend_yield)
    return np.where(wait > 0, np.minimum(2 * wait, options.maturity), options.maturity)


def limit_values(options: Options, terms: Terms) -> Results:
    """For options with next to no volatility.

    The error is how far the value bends over the spots that the volatility could reach.
    """

    def value(**changes: Array) -> Array:
        return without_volatility(options._replace(**changes), terms)

    spot, centre = options.spot, value()
    spread = 6 * options.volatility * np.sqrt(_horizon(options, terms))
    wide, narrow = (
        abs(value(spot=spot * (1 + s)) + value(spot=spot * np.maximum(1 - s, 0)) - 2 * centre)
        for s in (spread, spread / 2)
    )
    # Where it bends like a parabola, one deviation's worth counts, and that is doubled for safety.
    error = np.where(abs(wide - 4 * narrow) <= 0.1 * wide, wide / 18, np.maximum(wide, narrow))
    step = 1e-7 * np.where(spot > 0, spot, options.strike + 1e-100)
    low = np.maximum(spot - step, 0.0)
    up, down = (value(spot=spot + step) - centre) / step, (centre - value(spot=low)) / step
    # At a digital's jump the slope is that of the side the spot counts as.
    delta = np.where(
        spot > 0,
        np.where(abs(up - down) > 1e3, np.where(abs(up) < abs(down), up, down), (up + down) / 2),
        up,
    )
    exercised = (options.american > 0) & (centre <= payoff(options, spot))
    over = (options.maturity == 0) | is_knocked_out(terms, spot)
    theta = options.rate * centre - (options.rate - options.dividend_yield) * spot * delta
    theta = np.where(exercised | over, 0.0, theta)
    return Results.zeros(spot.size)._replace(price=centre, error=error, delta=delta, theta=theta)
