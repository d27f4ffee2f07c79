"""Implied volatility where the price falls with it, so that a quote may be below intrinsic value.

A stock pays a dividend only as far as it can. So a put whose dividends may exhaust the stock holds
a short put on them, which volatility makes dearer. At higher volatilities its price rises again.
"""

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Mask
from pdekit.pricing.inputs import MOST_VOLATILITY, Options
from pdekit.pricing.plain.block import value_block
from pdekit.pricing.plain.solvers import Solver

LEAST_VOLATILITY = 1e-4
TRIALS, ROUNDS = 9, 14  # each round narrows the range at least fourfold
MARGIN = 4.0  # on a rule that treats all the dividends as one


def may_fall_to(options: Options, shortfall: Array) -> Mask:
    """Whether the price could fall that far below its value without volatility.

    By symmetry, the put on dividends D outweighs the call at K only if K · D is above about S².
    """
    paid = np.zeros_like(options.spot)
    for dividends in filter(None, (options.today, options.dividends)):
        paid = paid + (dividends.cash * (dividends.times <= options.maturity[:, None])).sum(axis=1)
    market = options.for_life
    growth = np.exp((abs(market.rate) + abs(market.dividend_yield)) * options.maturity)
    outweighs = MARGIN * (options.strike + paid) * paid * growth**2 > options.spot**2
    return np.asarray((options.call == 0) & outweighs & (shortfall < paid * growth))


def lowest_volatility(options: Options, quote: Array, solver: Solver) -> Array:
    """The least at which the price has fallen to the quote, or NaN if it never does.

    Each round prices a range of volatilities. It closes in on the first that is cheap enough, or
    while there is none, on the cheapest.
    """
    found, rows = np.full(quote.size, np.nan), np.arange(quote.size)
    low, high = np.full(rows.size, LEAST_VOLATILITY), np.full(rows.size, MOST_VOLATILITY)
    for _ in range(ROUNDS):
        sigma, each = np.geomspace(low, high, TRIALS, axis=1), np.arange(rows.size)
        trial = options.take(rows.repeat(TRIALS))
        trial = trial._replace(volatility=sigma.ravel(), tolerance=trial.tolerance / 2)
        gap = value_block(trial, solver).price.reshape(sigma.shape) - quote[rows, None]
        slack = options.tolerance[rows] / 2
        is_cheap = gap <= slack[:, None]
        crosses = is_cheap.any(axis=1)
        # At low volatilities the price is flat, so of the cheapest, the last is nearest to a dip.
        is_cheapest = gap <= gap.min(axis=1, keepdims=True) + slack[:, None] / TRIALS
        cheapest = TRIALS - 1 - is_cheapest[:, ::-1].argmax(axis=1)
        best = np.where(crosses, is_cheap.argmax(axis=1), cheapest)
        is_met = abs(gap[each, best]) <= slack
        found[rows[is_met]] = sigma[each, best][is_met]
        before = np.maximum(best - 1, 0)
        after = np.where(crosses, best, np.minimum(best + 1, TRIALS - 1))
        is_flat = np.ptp(gap, axis=1) <= slack
        going = ~(is_met | is_flat)
        rows, low, high = rows[going], sigma[each, before][going], sigma[each, after][going]
        if not rows.size:
            break
    return found
