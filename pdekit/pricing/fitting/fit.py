"""`fit_local_volatility`.

The surface is fitted to European prices: the quotes, less their premiums for early exercise. Those
come first from Black–Scholes, and then from the fitted surface itself, until they settle.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from pdekit.core import Array, Coefficient
from pdekit.kernels.jit import Mask
from pdekit.pricing.defaults import AskedScheme
from pdekit.pricing.fitting.carry import Carry, forwards_by_parity, in_steps, intrinsic_values
from pdekit.pricing.fitting.premium import premiums_of, tolerances_of
from pdekit.pricing.fitting.quotes import Quotes, checked_quotes
from pdekit.pricing.fitting.surface import SurfaceFitter
from pdekit.pricing.forwards import implied_yields
from pdekit.pricing.implied import implied_rows
from pdekit.pricing.inputs import Options, worker_count
from pdekit.pricing.market import Market
from pdekit.pricing.plain.block import PlainOptions
from pdekit.pricing.plain.limits import payoff
from pdekit.pricing.terms import Schedule
from pdekit.pricing.valuation import Numbers, shaped
from pdekit.problems.contracts.dividends import schedule

NO_FORWARDS = "too few strikes have both a call and a put to imply a forward"
MOST_PASSES = 4  # each leaves about a tenth of the premiums' error


@frozen(eq=False, repr=False)
class Fit:
    """What `fit_local_volatility` returns. The arrays have the quotes' shape.

    Attributes:
        market: The spot, the dividends, and the model, whose volatility is a `VolatilitySpline`.
        price: Each option's value in that market, in the strike's currency.
        is_used: Whether the quote was fitted to.
        is_inside: Whether the value lies from its bid to its ask. It means little without them.
        contradicts: Whether it leaves an arbitrage with the others, and so was given less weight.
        has_forwards: Whether calls and puts implied the yield.
        quotes: The arguments, as `plot.fit` reads them.
    """

    market: Market
    price: Numbers
    is_used: Numbers
    is_inside: Numbers
    contradicts: Numbers
    has_forwards: bool
    quotes: Quotes

    def __repr__(self) -> str:
        used = np.sum(self.is_used)
        contradicting = np.sum(self.contradicts)
        return f"<Fit to {used} quotes, of which {contradicting} contradict others>"


class _Start(NamedTuple):
    """Each quote under Black–Scholes, at its own implied volatility."""

    premiums: Array  # of early exercise
    is_usable: Mask  # whether it is firm and, if it is American, has an implied volatility


def _with_implied_yields(quotes: Quotes, workers: int) -> Options:
    """The quotes' options, with the yields that their calls and puts imply where they do."""
    options = quotes.options
    mids = np.where(quotes.is_firm, quotes.mid, 0.0)
    one_market = np.zeros_like(quotes.expiry)
    yields, _ = implied_yields(options, mids, one_market, quotes.expiry, workers)
    yields = np.where(np.isnan(yields), options.dividend_yield, yields)
    return options._replace(dividend_yield=yields)


def _under_black_scholes(quotes: Quotes, implies_forward: bool, workers: int) -> _Start:
    premiums = np.zeros(quotes.bid.size)
    is_usable = quotes.is_firm
    americans = np.flatnonzero(is_usable & (quotes.options.american > 0))
    if not americans.size:
        return _Start(premiums, is_usable)

    options = _with_implied_yields(quotes, workers) if implies_forward else quotes.options
    volatility = implied_rows(options.take(americans), quotes.mid[americans], workers).volatility
    has_volatility = np.isfinite(volatility)
    is_usable[americans] = has_volatility
    rows = americans[has_volatility]
    european = options.take(rows)._replace(
        volatility=volatility[has_volatility], american=np.zeros(rows.size)
    )
    premiums[rows] = quotes.mid[rows] - PlainOptions(european).value(AskedScheme(), workers).price
    return _Start(premiums, is_usable)


def _quotes_to_fit(quotes: Quotes, carry: Carry, european: Array, is_usable: Mask) -> Mask:
    """Those that tell of volatility, unlike a bid with no time value or a price at its bound."""
    forwards = carry.forwards(quotes.times)[quotes.expiry]
    discounts = carry.discounts(quotes.times)[quotes.expiry]
    time_values = european - intrinsic_values(quotes, carry)
    most_time_value = discounts * np.minimum(forwards, quotes.options.strike)
    is_telling = is_usable & (time_values > quotes.half_spread) & (time_values < most_time_value)
    used = quotes.preferred(is_telling, forwards)
    if not used.any():
        raise ValueError(
            f"none of the {used.size:,} quotes has a bid, time left, and a price within bounds; "
            "check the quotes, the spot and the maturities"
        )
    return used


def fitted(quotes: Quotes, dividends: Schedule, implies_forward: bool, workers: int) -> Fit:
    """The fit to checked quotes. Unless forwards are implied, the quotes' own yields hold."""
    options = quotes.options
    given = Carry(
        spot=float(options.spot[0]),
        rate=in_steps(quotes, "rate"),
        dividend_yield=in_steps(quotes, "dividend_yield"),
        dividends=schedule(dividends),
    )
    premiums, is_usable = _under_black_scholes(quotes, implies_forward, workers)

    def carry_for(european: Array) -> Carry:
        if not implies_forward:
            return given
        forwards = forwards_by_parity(quotes, european, is_usable, given)
        return given.through(quotes.times, forwards)

    european = quotes.mid - premiums
    carry = carry_for(european)
    used = _quotes_to_fit(quotes, carry, european, is_usable)
    fitter = SurfaceFitter(quotes, carry, european, used)
    smiles = fitter.fit(carry, european)
    for passes in range(1, MOST_PASSES + 1):
        model = carry.model(smiles.spline(quotes.times))
        assumed = premiums
        premiums = premiums_of(quotes, carry, model)
        is_settled = abs(premiums - assumed) <= 2 * tolerances_of(quotes)  # each has that error
        if is_settled[used].all() or passes == MOST_PASSES:
            break
        european = quotes.mid - premiums
        carry = carry_for(european)
        smiles = fitter.fit(carry, european, smiles)

    exercised = options.american * payoff(options, options.spot)
    prices = np.maximum(fitter.prices(carry, smiles) + premiums, exercised)
    return Fit(
        market=Market(carry.spot, model, carry.dividends),
        price=shaped(prices, quotes.shape),
        is_used=shaped(used, quotes.shape),
        is_inside=shaped((quotes.bid <= prices) & (prices <= quotes.ask), quotes.shape),
        contradicts=shaped(smiles.contradicts, quotes.shape),
        has_forwards=carry is not given,
        quotes=quotes,
    )


def _warn_of_contradictions(fit: Fit) -> None:
    count = np.count_nonzero(fit.contradicts)
    if count:
        warnings.warn(
            f"{count:,} of {np.count_nonzero(fit.is_used):,} quotes leave an arbitrage with the "
            "others, and were given less weight; `contradicts` marks them",
            UserWarning,
            stacklevel=3,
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
        spot: The stock's price, before any dividend at time 0.
        strike: Each quote's, in the same currency as the spot. They may differ by expiry.
        maturity: In years from today.
        rate: Continuous, per year; 5% is 0.05. It is a number, a curve in calendar time, or each
            quote's zero rate.
        kind: "call" or "put". A table of volatilities needs none.
        bid: In the strike's currency. A quote whose bid is 0 is priced, and not fitted to.
        ask: The same. A narrower spread gives a quote more weight.
        price: In place of those two.
        volatility: Implied ones per √year, as `implied_volatility` gives them; 20% is 0.2.
        style: "european" or "american".
        dividend_yield: As the rate. Left out, it is what the calls and puts imply, or else 0.
        dividends: One schedule, as for `price`: a list of (time in years, cash amount) and of
            `ProportionalDividend`s.
        workers: Threads for the quotes' implied volatilities; by default one for each core.

    Returns:
        The fitted `market`, with each quote's `price` in it, and whether the quote `is_used`,
            `is_inside` its spread, or `contradicts` others.
    """
    payments = schedule(dividends)
    threads = worker_count(workers)
    terms = {
        "kind": kind,
        "strike": strike,
        "maturity": maturity,
        "style": style,
        "spot": spot,
        "rate": rate,
        "dividends": payments,
        "dividend_yield": 0.0 if dividend_yield is None else dividend_yield,
    }
    sides = {"bid": bid, "ask": ask, "price": price, "volatility": volatility}
    quotes = checked_quotes(terms, sides, threads)
    implies_forward = dividend_yield is None and volatility is None
    fit = fitted(quotes, payments, implies_forward, threads)
    if implies_forward and not fit.has_forwards:
        warnings.warn(f"{NO_FORWARDS}, so the yield is 0; pass dividend_yield", stacklevel=2)
    _warn_of_contradictions(fit)
    return fit
