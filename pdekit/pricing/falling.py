"""Implied volatility where the price falls with it, so that a quote may be below intrinsic value.

A stock pays a dividend only as far as it can. So a put whose dividends may exhaust the stock holds
a short put on them, which volatility makes dearer. At higher volatilities its price rises again.
"""

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Indices, Mask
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
    for dividends in (options.today, options.dividends):
        if dividends:
            is_within_life = dividends.times <= options.maturity[:, None]
            paid = paid + np.where(is_within_life, dividends.cash, 0.0).sum(axis=1)
    market = options.for_life
    growth = np.exp((abs(market.rate) + abs(market.dividend_yield)) * options.maturity)
    outweighs = MARGIN * (options.strike + paid) * paid * growth**2 > options.spot**2
    return np.asarray((options.call == 0) & outweighs & (shortfall < paid * growth))


def _prices_at(options: Options, volatilities: Array, solver: Solver) -> Array:
    """Each option's price at each of its trial volatilities, to half of its tolerance."""
    trials = options.take(np.arange(len(volatilities)).repeat(TRIALS))
    trials = trials._replace(volatility=volatilities.ravel(), tolerance=trials.tolerance / 2)
    return value_block(trials, solver).price.reshape(volatilities.shape)


def _best_trials(gaps: Array, slack: Array) -> tuple[Indices, Mask]:
    """Each row's first trial that is cheap enough, or else its cheapest; and whether it had one."""
    is_cheap = gaps <= slack[:, None]
    has_cheap = np.asarray(is_cheap.any(axis=1))
    # At low volatilities the price is flat, so of the cheapest, the last is nearest to a dip.
    is_cheapest = gaps <= gaps.min(axis=1, keepdims=True) + slack[:, None] / TRIALS
    last_cheapest = TRIALS - 1 - is_cheapest[:, ::-1].argmax(axis=1)
    return np.where(has_cheap, is_cheap.argmax(axis=1), last_cheapest), has_cheap


def _picked(table: Array, trials: Indices) -> Array:
    """One entry from each row of a table of row × trial."""
    return table[np.arange(len(table)), trials]


def lowest_volatility(options: Options, quote: Array, solver: Solver) -> Array:
    """The least volatility at which the price has fallen to the quote, or NaN if it never does.

    Each round prices a range of volatilities. It closes in on the first that is cheap enough, or
    while there is none, on the cheapest.
    """
    lowest = np.full(quote.size, np.nan)
    rows = np.arange(quote.size)
    low = np.full(quote.size, LEAST_VOLATILITY)
    high = np.full(quote.size, MOST_VOLATILITY)
    for _ in range(ROUNDS):
        volatilities = np.geomspace(low, high, TRIALS, axis=1)  # row × trial
        gaps = _prices_at(options.take(rows), volatilities, solver) - quote[rows, None]
        slack = options.tolerance[rows] / 2
        best, has_cheap = _best_trials(gaps, slack)
        is_met = abs(_picked(gaps, best)) <= slack
        lowest[rows[is_met]] = _picked(volatilities, best)[is_met]

        is_flat = np.ptp(gaps, axis=1) <= slack
        is_open = ~(is_met | is_flat)
        if not is_open.any():
            break
        before = np.maximum(best - 1, 0)
        after = np.where(has_cheap, best, np.minimum(best + 1, TRIALS - 1))
        rows = rows[is_open]
        low = _picked(volatilities, before)[is_open]
        high = _picked(volatilities, after)[is_open]
    return lowest
