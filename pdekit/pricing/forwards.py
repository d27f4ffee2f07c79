"""`implied_forward`: the yield at which calls and puts agree on a volatility."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Array, Coefficient, checks
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.implied import implied_rows
from pdekit.pricing.inputs import LIMITS, Options, checked_options, worker_count
from pdekit.pricing.plain.block import ex_dividend
from pdekit.pricing.plain.limits import forward
from pdekit.pricing.terms import Schedule
from pdekit.pricing.valuation import Numbers, shaped

FEWEST_PAIRS, MOST_PAIRS = 2, 12  # of an expiry: one could be a stale quote, and a dozen will do
NEAR_THE_MONEY = 1.0  # deviations of ln S. Beyond them, only the fewest pairs are taken
CLOSE_ENOUGH = 2e-6  # of volatility: the search stops once a step closes less of the gap
MOST_PASSES = 12
FARTHEST = 10.0  # deviations: a bound on d₁ that keeps the exponential finite


class ImpliedForward(NamedTuple):
    """For each quote, its expiry's.

    Attributes:
        forward: The stock's, for the maturity, after any dividends.
        dividend_yield: Continuous and yearly, with the cost of borrowing the stock.
        pairs: How many strikes' calls and puts it rests on; 0 if it is borrowed.
    """

    forward: Numbers
    dividend_yield: Numbers
    pairs: Numbers


class Pairs(NamedTuple):
    """The rows of a call and a put at one strike, and their expiry's number."""

    call: Indices
    put: Indices
    expiry: Indices

    def take(self, chosen: Mask | Indices) -> "Pairs":
        """Some of them."""
        return Pairs(self.call[chosen], self.put[chosen], self.expiry[chosen])


def numbered(*keys: ArrayLike) -> Indices:
    """A number for each row, which rows share if they agree in every key."""
    codes = [np.unique(key, return_inverse=True)[1].ravel() for key in keys]
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel()


def pairs_among(usable: Mask, is_call: Mask, strike: Array, expiry: Indices) -> Pairs:
    """Each strike's first usable call, with its first usable put."""
    contract = numbered(expiry, strike)
    calls, puts = np.flatnonzero(usable & is_call), np.flatnonzero(usable & ~is_call)
    _, in_calls, in_puts = np.intersect1d(contract[calls], contract[puts], return_indices=True)
    return Pairs(calls[in_calls], puts[in_puts], expiry[calls[in_calls]])


def medians(values: Array, expiry: Indices, count: int) -> Array:
    """Of each expiry's finite values, or NaN."""
    is_known = np.isfinite(values)
    values, expiry = values[is_known], expiry[is_known]
    ordered = np.append(values[np.lexsort((values, expiry))], np.nan)
    sizes = np.bincount(expiry, minlength=count)
    starts = np.where(sizes > 0, sizes.cumsum() - sizes, values.size)
    return np.asarray(
        (ordered[starts + np.maximum(sizes - 1, 0) // 2] + ordered[starts + sizes // 2]) / 2
    )


def nearest_the_money(pairs: Pairs, quote: Array) -> Pairs:
    """At the forward a call and a put cost the same, and each about 0.4 deviations of the stock."""
    calls, puts = quote[pairs.call], quote[pairs.put]
    order = np.lexsort((abs(calls - puts), pairs.expiry))
    pairs, distance, straddle = pairs.take(order), abs(calls - puts)[order], (calls + puts)[order]
    first = pairs.expiry.searchsorted(pairs.expiry)
    rank = np.arange(order.size) - first
    deviation = straddle[first] * np.sqrt(np.pi / 2)
    return pairs.take(
        (rank < FEWEST_PAIRS) | (rank < MOST_PAIRS) & (distance < NEAR_THE_MONEY * deviation)
    )


def _forwards(options: Options, dividend_yield: Array) -> Array:
    return forward(ex_dividend(options._replace(dividend_yield=dividend_yield)))


def _by_parity(calls: Options, difference: Array) -> Array:
    """Each pair's yield if it were European: C − P is the discounted forward less the strike."""
    growth = np.exp(calls.for_life.rate * calls.maturity)
    wanted, plain = calls.strike + growth * difference, _forwards(calls, np.zeros(difference.size))
    ratio = np.where((wanted > 0) & (plain > 0), plain, np.nan) / np.where(wanted > 0, wanted, 1.0)
    return np.asarray(np.log(ratio) / calls.maturity)


def _gap_per_yield(calls: Options, volatility: Array) -> Array:
    """By Black's formula: a yield takes T · F from C − P, which the two volatilities make up."""
    deviation = volatility * np.sqrt(calls.maturity)
    d1 = np.log(_forwards(calls, calls.dividend_yield) / calls.strike) / deviation + deviation / 2
    return np.asarray(
        np.sqrt(2 * np.pi * calls.maturity) * np.exp(np.minimum(abs(d1), FARTHEST) ** 2 / 2)
    )


def _fitted(
    options: Options, quote: Array, pairs: Pairs, count: int, workers: int
) -> tuple[Array, Indices]:
    """Each expiry's yield, or NaN, and the pairs behind it. It is Newton's method on the median."""
    low, high, _ = LIMITS["dividend_yield"]
    difference = quote[pairs.call] - quote[pairs.put]
    yields = medians(_by_parity(options.take(pairs.call), difference), pairs.expiry, count)
    used = np.zeros(count, np.int64)
    going = (low < yields) & (yields < high)
    for _ in range(MOST_PASSES):
        pairs = pairs.take(going[pairs.expiry])
        if not pairs.expiry.size:
            break
        rows = np.concatenate([pairs.call, pairs.put])
        trial = options.take(rows)._replace(dividend_yield=np.tile(yields[pairs.expiry], 2))
        of_calls, of_puts = implied_rows(trial, quote[rows], workers)[0].reshape(2, -1)
        gap = of_calls - of_puts
        slope = _gap_per_yield(trial.take(slice(gap.size)), (of_calls + of_puts) / 2)
        used[going] = np.bincount(pairs.expiry[np.isfinite(gap)], minlength=count)[going]
        step = medians(gap / slope, pairs.expiry, count)
        yields[going] -= step[going]
        is_close = abs(step) * medians(slope, pairs.expiry, count) <= CLOSE_ENOUGH
        going &= ~is_close & (abs(yields) < high)
    is_found = ~going & (used >= FEWEST_PAIRS) & (low < yields) & (yields < high)
    return np.where(is_found, yields, np.nan), np.where(is_found, used, 0)


def _borrowed(yields: Array, years: Array, market: Indices) -> Array:
    """Between an expiry's neighbours, yield × time is a straight line. Beyond them it is flat."""
    found = yields.copy()
    for each in np.unique(market[np.isnan(yields)]):
        known = np.flatnonzero((market == each) & np.isfinite(yields))
        if known.size:
            known = known[np.argsort(years[known])]
            lacking = (market == each) & np.isnan(yields)
            within = years[lacking].clip(years[known[0]], years[known[-1]])
            found[lacking] = np.interp(within, years[known], (yields * years)[known]) / within
    return found


def implied_yields(
    options: Options, quote: Array, market: Indices, expiry: Indices, workers: int
) -> tuple[Array, Indices]:
    """Each row's, or NaN if none of its market's expiries has enough pairs; and its own pairs.

    A quote of zero is none.
    """
    _, first = np.unique(expiry, return_index=True)
    usable = (quote > 0) & (options.maturity > 0) & (options.spot > 0) & (options.strike > 0)
    pairs = nearest_the_money(pairs_among(usable, options.call > 0, options.strike, expiry), quote)
    yields, used = _fitted(options, quote, pairs, first.size, workers)
    return _borrowed(yields, options.maturity[first], market[first])[expiry], used[expiry]


def implied_forward(
    kind: ArrayLike,
    price: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike | Coefficient,
    *,
    style: ArrayLike = "european",
    dividends: Schedule | Sequence[Schedule] = None,
    tolerance: ArrayLike | None = None,
    workers: int | None = None,
) -> ImpliedForward:
    """For each expiry, the yield at which calls and puts near the money imply one volatility.

    The arguments are those of `implied_volatility`, and early exercise is allowed for. Quotes with
    one spot are one market's, and a price of 0 is no quote. An expiry with fewer than two strikes
    that have both a call and a put borrows from its neighbours, and its `pairs` is 0.
    """
    terms = {"kind": kind, "style": style, "payoff": "vanilla", "dividends": dividends}
    market = {"spot": spot, "rate": rate, "dividend_yield": 0.0, "volatility": 0.0}
    contract = {"price": price, "strike": strike, "maturity": maturity, "tolerance": tolerance}
    shape, options, quote = checked_options(terms | market | contract)
    markets = numbered(options.spot)
    expiries = numbered(markets, options.maturity)
    yields, pairs = implied_yields(options, quote, markets, expiries, worker_count(workers))
    remedy = (
        f"no expiry at that spot has {FEWEST_PAIRS} strikes whose call and put imply a yield; pass "
        "quotes of both kinds near the money"
    )
    checks.refuse("spot", options.spot.reshape(shape), np.isnan(yields).reshape(shape), remedy)
    found = _forwards(options, yields), yields, pairs
    return ImpliedForward(*(shaped(column, shape) for column in found))
