"""`implied_forward`: the yield at which calls and puts agree on a volatility."""

from __future__ import annotations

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
    """What `implied_forward` returns: for each quote, the figures of its expiry.

    Attributes:
        forward: The stock's forward price for the maturity, after any dividends, in the spot's
            currency.
        dividend_yield: Continuous, per year from today to the maturity, with the cost of borrowing
            the stock.
        pairs: How many strikes' calls and puts it rests on; 0 if it is taken from other expiries.
    """

    forward: Numbers
    dividend_yield: Numbers
    pairs: Numbers


class Pairs(NamedTuple):
    """The rows of a call and a put at one strike, and their expiry's number."""

    call: Indices
    put: Indices
    expiry: Indices

    def take(self, chosen: Mask | Indices) -> Pairs:
        """Some of the pairs."""
        return Pairs(self.call[chosen], self.put[chosen], self.expiry[chosen])


def numbered(*keys: ArrayLike) -> Indices:
    """A number for each row, which rows share if they agree in every key."""
    ranks = []
    for key in keys:
        _, rank = np.unique(key, return_inverse=True)
        ranks.append(rank.ravel())
    _, numbers = np.unique(ranks, axis=1, return_inverse=True)
    return numbers.ravel()


def pairs_among(usable: Mask, is_call: Mask, strike: Array, expiry: Indices) -> Pairs:
    """Each strike's first usable call, with its first usable put."""
    contract = numbered(expiry, strike)
    calls, puts = np.flatnonzero(usable & is_call), np.flatnonzero(usable & ~is_call)
    _, in_calls, in_puts = np.intersect1d(contract[calls], contract[puts], return_indices=True)
    calls, puts = calls[in_calls], puts[in_puts]
    return Pairs(calls, puts, expiry[calls])


def medians(values: Array, expiry: Indices, count: int) -> Array:
    """The median of the finite values of each of `count` expiries, or NaN where there are none."""
    is_known = np.isfinite(values)
    values, expiry = values[is_known], expiry[is_known]
    by_expiry = values[np.lexsort((values, expiry))]
    ordered = np.append(by_expiry, np.nan)  # an expiry with no values reads this last entry
    sizes = np.bincount(expiry, minlength=count)
    starts = np.where(sizes > 0, sizes.cumsum() - sizes, values.size)
    lower_middle = ordered[starts + np.maximum(sizes - 1, 0) // 2]
    upper_middle = ordered[starts + sizes // 2]
    return np.asarray((lower_middle + upper_middle) / 2)


def nearest_the_money(pairs: Pairs, quote: Array) -> Pairs:
    """Each expiry's pairs whose strikes are near its forward, from the nearest outwards.

    At the forward a call and a put cost the same, and each 1 / √(2π) deviations of the stock.
    """
    calls, puts = quote[pairs.call], quote[pairs.put]
    distance = abs(calls - puts)  # of the strike from the forward, by parity
    straddle = calls + puts
    order = np.lexsort((distance, pairs.expiry))
    pairs = pairs.take(order)
    distance, straddle = distance[order], straddle[order]

    nearest = pairs.expiry.searchsorted(pairs.expiry)  # the first pair of each one's expiry
    rank = np.arange(order.size) - nearest
    deviation = straddle[nearest] * np.sqrt(np.pi / 2)
    is_near = (rank < MOST_PAIRS) & (distance < NEAR_THE_MONEY * deviation)
    return pairs.take(is_near | (rank < FEWEST_PAIRS))


def _forwards(options: Options, dividend_yield: Array) -> Array:
    return forward(ex_dividend(options._replace(dividend_yield=dividend_yield)))


def _yields_by_parity(calls: Options, call_less_put: Array) -> Array:
    """Each pair's yield if it were European, or NaN: C − P = discount · (forward − strike)."""
    growth = np.exp(calls.for_life.rate * calls.maturity)
    implied = calls.strike + growth * call_less_put
    without_yield = _forwards(calls, np.zeros(call_less_put.size))
    has_ratio = (implied > 0) & (without_yield > 0)
    ratio = without_yield / np.where(has_ratio, implied, np.nan)
    return np.asarray(np.log(ratio) / calls.maturity)


def _gap_per_yield(calls: Options, volatility: Array) -> Array:
    """The slope in the yield of a call's implied volatility less its put's.

    By Black's formula, a yield takes T · F from C − P, which the two volatilities make up.
    """
    deviation = volatility * np.sqrt(calls.maturity)
    d1 = np.log(_forwards(calls, calls.dividend_yield) / calls.strike) / deviation + deviation / 2
    d1 = np.minimum(abs(d1), FARTHEST)
    return np.asarray(np.sqrt(2 * np.pi * calls.maturity) * np.exp(d1**2 / 2))


def _volatility_gaps(
    options: Options, quote: Array, pairs: Pairs, yields: Array, workers: int
) -> tuple[Array, Array]:
    """Each call's implied volatility less its put's at these yields, and that gap's slope."""
    rows = np.concatenate([pairs.call, pairs.put])
    trial = options.take(rows)._replace(dividend_yield=np.tile(yields[pairs.expiry], 2))
    of_calls, of_puts = implied_rows(trial, quote[rows], workers).volatility.reshape(2, -1)
    calls = trial.take(slice(pairs.call.size))
    return of_calls - of_puts, _gap_per_yield(calls, (of_calls + of_puts) / 2)


def _fitted_yields(
    options: Options, quote: Array, pairs: Pairs, count: int, workers: int
) -> tuple[Array, Indices]:
    """Each expiry's yield, or NaN, and how many pairs it rests on.

    It starts from put–call parity, and takes the median of the pairs' Newton steps.
    """
    low, high, _ = LIMITS["dividend_yield"]
    by_parity = _yields_by_parity(options.take(pairs.call), quote[pairs.call] - quote[pairs.put])
    yields = medians(by_parity, pairs.expiry, count)
    used = np.zeros(count, np.int64)
    is_open = (low < yields) & (yields < high)
    for _ in range(MOST_PASSES):
        pairs = pairs.take(is_open[pairs.expiry])
        if not pairs.expiry.size:
            break
        gap, slope = _volatility_gaps(options, quote, pairs, yields, workers)
        used[is_open] = np.bincount(pairs.expiry[np.isfinite(gap)], minlength=count)[is_open]
        step = medians(gap / slope, pairs.expiry, count)
        yields[is_open] -= step[is_open]
        is_close = abs(step) * medians(slope, pairs.expiry, count) <= CLOSE_ENOUGH
        is_open &= ~is_close & (abs(yields) < high)
    is_found = ~is_open & (used >= FEWEST_PAIRS) & (low < yields) & (yields < high)
    return np.where(is_found, yields, np.nan), np.where(is_found, used, 0)


def _filled_from_neighbours(yields: Array, years: Array, market: Indices) -> Array:
    """The expiries' yields, with each NaN filled in from its market's other expiries.

    Between two of those, yield × time is a straight line. Beyond them the yield is flat.
    """
    filled = yields.copy()
    for number in np.unique(market[np.isnan(yields)]):
        in_market = market == number
        known = np.flatnonzero(in_market & np.isfinite(yields))
        if not known.size:
            continue
        known = known[np.argsort(years[known])]
        lacking = in_market & np.isnan(yields)
        within = years[lacking].clip(years[known[0]], years[known[-1]])
        filled[lacking] = np.interp(within, years[known], yields[known] * years[known]) / within
    return filled


def implied_yields(
    options: Options, quote: Array, market: Indices, expiry: Indices, workers: int
) -> tuple[Array, Indices]:
    """Each row's yield, and how many pairs of its own expiry that rests on.

    `market` and `expiry` number each row's from 0. The yield is NaN if none of the market's
    expiries has enough pairs. A quote of zero is none.
    """
    _, first_rows = np.unique(expiry, return_index=True)
    usable = (quote > 0) & (options.maturity > 0) & (options.spot > 0) & (options.strike > 0)
    pairs = pairs_among(usable, options.call > 0, options.strike, expiry)
    pairs = nearest_the_money(pairs, quote)
    yields, used = _fitted_yields(options, quote, pairs, first_rows.size, workers)
    yields = _filled_from_neighbours(yields, options.maturity[first_rows], market[first_rows])
    return yields[expiry], used[expiry]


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

    Arguments broadcast as in NumPy, and early exercise is allowed for. Quotes with one spot are
    one market's. An expiry with fewer than two strikes that have both a call and a put borrows
    from its neighbours, and its `pairs` is 0.

    Args:
        kind: "call" or "put".
        price: The quote, in the strike's currency; 0 is no quote.
        spot: The stock's price, before any dividend at time 0.
        strike: In the same currency as the spot.
        maturity: In years from today.
        rate: Continuous, per year; 5% is 0.05. It may be a curve in calendar time for all rows.
        style: "european" or "american".
        dividends: Those that are known, as for `pdekit.price`. The yield comes on top of them.
        tolerance: The absolute price error of each implied volatility; by default a millionth of
            the strike.
        workers: Threads; by default one for each core.

    Returns:
        For each quote, its expiry's `forward`, in the spot's currency; its `dividend_yield`,
            continuous and per year; and the number of `pairs` that those rest on.
    """
    shape, options, quote = checked_options(
        {
            "kind": kind,
            "style": style,
            "payoff": "vanilla",
            "dividends": dividends,
            "spot": spot,
            "rate": rate,
            "dividend_yield": 0.0,
            "volatility": 0.0,
            "price": price,
            "strike": strike,
            "maturity": maturity,
            "tolerance": tolerance,
        }
    )
    markets = numbered(options.spot)
    expiries = numbered(markets, options.maturity)
    yields, pairs = implied_yields(options, quote, markets, expiries, worker_count(workers))
    remedy = (
        f"no expiry at that spot has {FEWEST_PAIRS} strikes whose call and put imply a yield; pass "
        "quotes of both kinds near the money"
    )
    checks.refuse("spot", options.spot.reshape(shape), np.isnan(yields).reshape(shape), remedy)
    return ImpliedForward(
        forward=shaped(_forwards(options, yields), shape),
        dividend_yield=shaped(yields, shape),
        pairs=shaped(pairs, shape),
    )
