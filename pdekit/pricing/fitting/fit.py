"""`fit_local_volatility`."""

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from pdekit.core import Array, Coefficient, checks
from pdekit.core.engine.threads import counter
from pdekit.kernels.jit import Mask
from pdekit.pricing.defaults import Choice
from pdekit.pricing.fitting.carry import Carry, forwards_by_parity, in_steps
from pdekit.pricing.fitting.premium import premiums
from pdekit.pricing.fitting.quotes import Quotes, checked_quotes
from pdekit.pricing.fitting.surface import Surface, SurfaceFitter, intrinsic_values
from pdekit.pricing.forwards import implied_yields
from pdekit.pricing.implied import implied_rows
from pdekit.pricing.inputs import worker_count
from pdekit.pricing.market import Market
from pdekit.pricing.plain.block import PlainOptions
from pdekit.pricing.plain.limits import payoff
from pdekit.pricing.terms import Schedule
from pdekit.pricing.valuation import Numbers, shaped
from pdekit.problems.contracts.dividends import schedule

MOST_PASSES = 4  # each leaves about a tenth of the premiums' error
# A premium is wanted within this share of the spread, plus this share of the spot.
PREMIUM_IN_SPREADS, PREMIUM_IN_SPOTS = 0.05, 3e-6


@frozen(eq=False, repr=False)
class Fit:
    """What `fit_local_volatility` returns. The arrays have the quotes' shape.

    Attributes:
        market: The spot, the dividends, and the model, whose volatility is a `VolatilitySpline`.
        price: Each option's value in that market.
        is_used: Whether the quote was fitted to.
        is_inside: Whether the value lies from its bid to its ask.
        contradicts: Whether it leaves an arbitrage with the others, and so was given less weight.
        quotes: The arguments, as `plot.fit` reads them.
    """

    market: Market
    price: Numbers
    is_used: Numbers
    is_inside: Numbers
    contradicts: Numbers
    quotes: Quotes

    def __repr__(self) -> str:
        used, contradicting = np.sum(self.is_used), np.sum(self.contradicts)
        return f"<Fit to {used} quotes, of which {contradicting} contradict others>"


class _Start(NamedTuple):
    """Each quote under Black–Scholes, at its own implied volatility."""

    premium: Array  # of early exercise
    is_usable: Mask


def _under_black_scholes(quotes: Quotes, implies_forward: bool, workers: int) -> _Start:
    options, premium = quotes.options, np.zeros(quotes.bid.size)
    is_usable, rows = quotes.is_firm, np.flatnonzero(quotes.is_firm & (options.american > 0))
    if not rows.size:
        return _Start(premium, is_usable)
    if implies_forward:
        mids, one_market = np.where(is_usable, quotes.mid, 0.0), np.zeros_like(quotes.expiry)
        yields, _ = implied_yields(options, mids, one_market, quotes.expiry, workers)
        options = options._replace(dividend_yield=np.nan_to_num(yields))
    volatility, _ = implied_rows(options.take(rows), quotes.mid[rows], workers)
    is_usable[rows] = np.isfinite(volatility)
    rows, volatility = rows[is_usable[rows]], volatility[is_usable[rows]]
    european = options.take(rows)._replace(volatility=volatility, american=np.zeros(rows.size))
    premium[rows] = quotes.mid[rows] - PlainOptions(european).value(Choice(), workers).price
    return _Start(premium, is_usable)


def _premium_tolerances(quotes: Quotes) -> Array:
    spreads = np.where(quotes.is_firm, quotes.ask - quotes.bid, 0.0)
    return np.asarray(PREMIUM_IN_SPREADS * spreads + PREMIUM_IN_SPOTS * quotes.options.spot)


def _premiums(quotes: Quotes, carry: Carry, surface: Surface) -> Array:
    """Under the fitted volatility, and 0 for a European."""
    options, found = quotes.options, np.zeros(quotes.bid.size)
    may_exercise = (options.american > 0) & (options.maturity > 0)
    expiries, model = (
        np.unique(quotes.expiry[may_exercise]),
        carry.model(surface.spline(quotes.times)),
    )
    count = counter("early exercise", expiries.size)
    for expiry in expiries:
        rows = may_exercise & (quotes.expiry == expiry)
        time = float(quotes.times[expiry])
        is_call, tolerances = options.call[rows] > 0, _premium_tolerances(quotes)[rows]
        found[rows] = premiums(model, carry, time, is_call, options.strike[rows], tolerances)
        count(1)
    return found


def _chosen(quotes: Quotes, carry: Carry, european: Array, is_usable: Mask) -> Mask:
    """A bid with no time value says too little of volatility, as does a price at its bound."""
    forwards = carry.forwards(quotes.times)[quotes.expiry]
    most = carry.discounts(quotes.times)[quotes.expiry] * np.minimum(
        forwards, quotes.options.strike
    )
    time_values = european - intrinsic_values(quotes, carry)
    half_spreads = (quotes.ask - quotes.bid) / 2
    is_telling = is_usable & (time_values > half_spreads) & (time_values < most)
    used = quotes.preferred(is_telling, forwards)
    if not used.any():
        raise ValueError(
            f"none of the {used.size:,} quotes has a bid, time left, and a price within bounds; "
            "check the quotes, the spot and the maturities"
        )
    return used


def fitted(
    terms: Mapping[str, object], sides: Mapping[str, ArrayLike | None], workers: int | None
) -> Fit:
    """`fit_local_volatility` without its warning."""
    checks.Number(above=0).check("spot", terms["spot"])
    dividends, threads = schedule(terms["dividends"]), worker_count(workers)  # type: ignore[arg-type]
    implies_forward = terms["dividend_yield"] is None and sides.get("volatility") is None
    given = {"dividends": dividends} | (
        {"dividend_yield": 0.0} if terms["dividend_yield"] is None else {}
    )
    shape, quotes = checked_quotes({**terms, **given}, sides, threads)
    if not quotes.is_firm.any():
        raise ValueError(
            f"none of the {quotes.bid.size:,} quotes has a bid and time left; check the quotes and "
            "the maturities"
        )
    spot = float(quotes.options.spot[0])
    carry = Carry(spot, in_steps(quotes, "rate"), in_steps(quotes, "dividend_yield"), dividends)
    premium, is_usable = _under_black_scholes(quotes, implies_forward, threads)
    settled = 2 * _premium_tolerances(quotes)  # since two passes each have that error
    fitter = surface = None
    for _ in range(MOST_PASSES):
        european = quotes.mid - premium
        if implies_forward:
            forwards = forwards_by_parity(quotes, european, is_usable, carry)
            carry = carry.through(quotes.times, forwards)
        fitter = fitter or SurfaceFitter(
            quotes, carry, european, _chosen(quotes, carry, european, is_usable)
        )
        count = counter("local volatility", np.unique(quotes.expiry[fitter.used]).size)
        surface = fitter.fit(carry, european, surface, lambda: count(1))  # noqa: B023
        assumed, premium = premium, _premiums(quotes, carry, surface)
        if np.all((abs(premium - assumed) <= settled)[fitter.used]):
            break
    assert fitter
    assert surface
    now = quotes.options.american * payoff(quotes.options, quotes.options.spot)
    prices = np.maximum(surface.prices + premium, now)
    is_inside = (quotes.bid <= prices) & (prices <= quotes.ask)
    market = Market(spot, carry.model(surface.spline(quotes.times)), dividends)
    return Fit(
        market=market,
        price=shaped(prices, shape),
        is_used=shaped(fitter.used, shape),
        is_inside=shaped(is_inside, shape),
        contradicts=shaped(surface.contradicts, shape),
        quotes=quotes,
    )


def fit_local_volatility(
    spot: float,
    strike: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike | Coefficient,
    *,
    kind: ArrayLike | None = None,
    bid: ArrayLike | None = None,
    ask: ArrayLike | None = None,
    price: ArrayLike | None = None,
    volatility: ArrayLike | None = None,
    style: ArrayLike = "european",
    dividend_yield: ArrayLike | Coefficient | None = None,
    dividends: Schedule = None,
    workers: int | None = None,
) -> Fit:
    """The positive, smooth local volatility that comes nearest to one stock's quotes.

    Give `bid` and `ask`, or `price`, or a table of `volatility`. They broadcast with the strikes
    and the maturities as in NumPy, and NaN is no quote. Quotes that contradict others get less
    weight, and a warning.

    Args:
        spot: The stock's price.
        strike: Each quote's. They may differ by expiry.
        maturity: In years.
        rate: Continuous and yearly: a number, a curve, or each quote's zero rate.
        kind: "call" or "put". A table of volatilities needs none.
        bid: In the strike's currency. A quote whose bid is 0 is priced, and not fitted to.
        ask: The same. A narrower spread gives a quote more weight.
        price: In place of those two.
        volatility: Implied ones, as `implied_volatility` gives them; 20% is 0.2.
        style: "european" or "american".
        dividend_yield: As the rate. Left out, it is what the calls and puts imply, or else 0.
        dividends: One schedule, as for `price`.
        workers: Threads for the quotes' implied volatilities; by default one for each core.
    """
    contract = {"kind": kind, "strike": strike, "maturity": maturity, "style": style}
    market = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield, "dividends": dividends}
    sides = {"bid": bid, "ask": ask, "price": price, "volatility": volatility}
    found = fitted(contract | market, sides, workers)
    if count := np.count_nonzero(found.contradicts):
        warnings.warn(
            f"{count:,} of {np.count_nonzero(found.is_used):,} quotes leave an arbitrage with the "
            "others, and were given less weight; `contradicts` marks them",
            UserWarning,
            stacklevel=2,
        )
    return found
