"""The rates, the yields and the forwards of a fit."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from pdekit.core import Array, Coefficient
from pdekit.kernels.jit import Mask
from pdekit.pricing.fitting.quotes import Quotes
from pdekit.pricing.forwards import FEWEST_PAIRS, medians, nearest_the_money, pairs_among
from pdekit.problems import BlackScholes, PiecewiseConstant
from pdekit.problems.contracts.dividends import Dividend

MOST_PASSES = 30  # each leaves the dividends' share of the miss before it
LEAST_SHARE = 0.1  # of a forward: keeps Newton's step finite where dividends exhaust the stock
MATCHED = 1e-12  # of a forward


def in_steps(quotes: Quotes, name: str) -> Coefficient:
    """The "rate" or the "dividend_yield": a number, or steps that give each expiry its own."""
    options = quotes.options
    given = options.curves.given.get(name) if options.curves else None
    if isinstance(given, PiecewiseConstant):
        return given
    means = getattr(options.for_life, name)
    if np.ptp(means) == 0:
        return float(means[0])
    return PiecewiseConstant.from_zero_rates(
        quotes.times, medians(means, quotes.expiry, quotes.times.size)
    )


@frozen
class Carry:
    """All of a market but its volatility."""

    spot: float
    rate: Coefficient
    dividend_yield: Coefficient
    dividends: Sequence[Dividend]

    def model(self, volatility: Coefficient = 0.0) -> BlackScholes:
        """With that volatility."""
        return BlackScholes(self.rate, volatility, self.dividend_yield)

    def discounts(self, times: Array) -> Array:
        """Today's value of 1 at each time."""
        return np.asarray(self.model().discount(0.0, times))

    def forwards(self, times: Array) -> Array:
        """After any dividend on the day."""
        model, holding = self.model(), np.full(times.size, self.spot)
        for dividend in self.dividends:
            growth = model.growth(0.0, dividend.time)
            holding = np.where(
                dividend.time <= times, dividend.after(holding * growth) / growth, holding
            )
        return np.asarray(holding * model.growth(0.0, times))

    def through(self, times: Array, forwards: Array) -> "Carry":
        """With the yield that gives those forwards, where they are not NaN."""
        is_known = (forwards > 0) & (times > 0)
        if not is_known.any():
            return self
        times, forwards = times[is_known], forwards[is_known]
        found, zero_yields = evolve(self, dividend_yield=0.0), np.zeros(times.size)
        for _ in range(MOST_PASSES):
            misses = np.log(np.maximum(found.forwards(times) / forwards, LEAST_SHARE))
            if abs(misses).max() < MATCHED:
                break
            zero_yields += misses / times * found._share_of_stock(times)
            found = evolve(
                self, dividend_yield=PiecewiseConstant.from_zero_rates(times, zero_yields)
            )
        return found

    def _share_of_stock(self, times: Array) -> Array:
        """The forwards, over what they would be with no cash dividends."""
        scaled_up = evolve(self, spot=2 * self.spot).forwards(times) - self.forwards(times)
        return np.asarray(np.maximum(self.forwards(times) / scaled_up, LEAST_SHARE))


def forwards_by_parity(quotes: Quotes, european: Array, usable: Mask, carry: Carry) -> Array:
    """Each expiry's, from C − P = discount · (forward − strike), or NaN with too few pairs."""
    options, count = quotes.options, quotes.times.size
    pairs = pairs_among(usable, options.call > 0, options.strike, quotes.expiry)
    pairs = nearest_the_money(pairs, european)
    difference = european[pairs.call] - european[pairs.put]
    each = options.strike[pairs.call] + difference / carry.discounts(quotes.times)[pairs.expiry]
    has_enough = np.bincount(pairs.expiry, minlength=count) >= FEWEST_PAIRS
    return np.where(has_enough, medians(each, pairs.expiry, count), np.nan)
