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
    """The quotes' "rate" or "dividend_yield": a number, or steps that give each expiry its own."""
    options = quotes.options
    given = options.curves.given.get(name) if options.curves else None
    if isinstance(given, PiecewiseConstant):
        return given
    means = getattr(options.for_life, name)
    if np.ptp(means) == 0:
        return float(means[0])
    zero_rates = medians(means, quotes.expiry, quotes.times.size)
    return PiecewiseConstant.from_zero_rates(quotes.times, zero_rates)


@frozen
class Carry:
    """All of a market but its volatility."""

    spot: float
    rate: Coefficient
    dividend_yield: Coefficient
    dividends: Sequence[Dividend]

    def model(self, volatility: Coefficient = 0.0) -> BlackScholes:
        """The market's model, with that volatility."""
        return BlackScholes(self.rate, volatility, self.dividend_yield)

    def discounts(self, times: Array) -> Array:
        """Today's value of 1 at each time."""
        return np.asarray(self.model().discount(0.0, times))

    def forwards(self, times: Array) -> Array:
        """The stock's forward for each time, after any dividend on that day."""
        model = self.model()
        net_spot = np.full(times.size, self.spot)  # less the dividends up to each time
        for dividend in self.dividends:
            growth = model.growth(0.0, dividend.time)
            after = dividend.after(net_spot * growth) / growth
            net_spot = np.where(dividend.time <= times, after, net_spot)
        return np.asarray(net_spot * model.growth(0.0, times))

    def through(self, times: Array, forwards: Array) -> "Carry":
        """A copy whose yield gives those forwards, where they are not NaN; or itself, if all are.

        It is Newton's method on the zero yield of each time.
        """
        is_known = (forwards > 0) & (times > 0)
        if not is_known.any():
            return self
        times, forwards = times[is_known], forwards[is_known]
        zero_yields = np.zeros(times.size)
        carry = evolve(self, dividend_yield=0.0)
        for _ in range(MOST_PASSES):
            misses = np.log(np.maximum(carry.forwards(times) / forwards, LEAST_SHARE))
            if abs(misses).max() < MATCHED:
                break
            zero_yields += misses / times * carry._share_of_stock(times)
            steps = PiecewiseConstant.from_zero_rates(times, zero_yields)
            carry = evolve(self, dividend_yield=steps)
        return carry

    def _share_of_stock(self, times: Array) -> Array:
        """The forwards, over what they would be with no cash dividends."""
        forwards = self.forwards(times)
        # Doubling the spot adds stock, but no cash dividend.
        without_cash = evolve(self, spot=2 * self.spot).forwards(times) - forwards
        return np.asarray(np.maximum(forwards / without_cash, LEAST_SHARE))


def forwards_by_parity(quotes: Quotes, european: Array, usable: Mask, carry: Carry) -> Array:
    """Each expiry's forward, or NaN with too few pairs: C − P = discount · (forward − strike)."""
    options = quotes.options
    pairs = pairs_among(usable, options.call > 0, options.strike, quotes.expiry)
    pairs = nearest_the_money(pairs, european)
    call_less_put = european[pairs.call] - european[pairs.put]
    discounts = carry.discounts(quotes.times)[pairs.expiry]
    by_pair = options.strike[pairs.call] + call_less_put / discounts
    count = quotes.times.size
    has_enough = np.bincount(pairs.expiry, minlength=count) >= FEWEST_PAIRS
    return np.where(has_enough, medians(by_pair, pairs.expiry, count), np.nan)


def intrinsic_values(quotes: Quotes, carry: Carry) -> Array:
    """Each quote's intrinsic value as a European option: its discounted payoff at the forward."""
    gain = carry.forwards(quotes.times)[quotes.expiry] - quotes.options.strike
    paid = np.maximum(np.where(quotes.options.call > 0, gain, -gain), 0.0)
    return np.asarray(carry.discounts(quotes.times)[quotes.expiry] * paid)
