"""Values that need no PDE: no time left, no volatility, or already knocked out."""

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Mask
from pdekit.pricing.inputs import Options, Terms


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
    _, american, _, spot, strike, maturity, rate, dividend_yield, _, _ = options
    barrier, drift = terms.barrier, rate - dividend_yield
    knocks_out = barrier is not None and not barrier.knocks_in
    hit, best, start = is_hit(terms, spot), np.zeros_like(spot), np.zeros_like(spot)
    hit_time = np.where(hit, 0.0, np.inf)
    with np.errstate(all="ignore"):  # a level that is never reached has an infinite or no time

        def reaching(level: Array | float) -> Array:
            wait = np.log(level / spot) / drift
            return np.where(wait >= 0, start + wait, np.inf)

        for date, amount in [*zip(terms.times, terms.amounts, strict=True), (np.inf, 0.0)]:
            end = np.minimum(date, maturity)
            if barrier:
                crossing = reaching(barrier.level)
                hit_time = np.minimum(hit_time, np.where(crossing <= end, crossing, np.inf))
            stop = np.minimum(end, hit_time) if knocks_out else end
            # The discounted payoff peaks at an end, at the strike, or where r K = q S.
            in_the_money = strike * (1 + (2 * options.call - 1) * 1e-14)
            for peak in (
                start,
                stop,
                reaching(in_the_money),
                reaching(strike * rate / dividend_yield),
            ):
                when = np.minimum(peak, stop)
                taken = np.exp(-rate * when) * payoff(
                    options, spot * np.exp(drift * (when - start))
                )
                alive = start < hit_time
                best = np.where((american > 0) & alive, np.maximum(best, taken), best)
            spot = np.maximum(
                spot * np.exp(drift * (end - start)) - amount * (date <= maturity * (1 + 1e-12)),
                0.0,
            )
            hit_time, start = (
                np.where(is_hit(terms, spot), np.minimum(hit_time, end), hit_time),
                end,
            )
        held = np.exp(-rate * maturity) * payoff(options, spot)
        if barrier:
            hit, rebate = (
                hit_time <= maturity,
                barrier.rebate * np.exp(-rate * np.minimum(hit_time, maturity)),
            )
            held = np.where(hit == knocks_out, rebate, held)
    return np.maximum(best, held)


def _horizon(options: Options, terms: Terms) -> Array:
    """How long volatility has to act: to maturity, or until well after a sure knock-out."""
    if not terms.barrier or terms.barrier.knocks_in or terms.times.size:
        return options.maturity
    with np.errstate(all="ignore"):
        wait = np.log(terms.barrier.level / options.spot) / (options.rate - options.dividend_yield)
    return np.where(wait > 0, np.minimum(2 * wait, options.maturity), options.maturity)


def limit_values(options: Options, terms: Terms) -> Array:
    """Value, error, delta, gamma and theta as rows, for options with next to no volatility.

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
    return np.array(
        [centre, error, delta, np.zeros_like(spot), np.where(exercised | over, 0.0, theta)]
    )
