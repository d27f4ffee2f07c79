"""`fit_local_volatility`."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from pdekit.core import Array, Coefficient
from pdekit.kernels.jit import Mask
from pdekit.pricing.defaults import Choice
from pdekit.pricing.fitting.carry import Carry, forwards_by_parity, in_steps
from pdekit.pricing.fitting.premium import premiums_of, tolerances_of
from pdekit.pricing.fitting.quotes import Quotes, checked_quotes
from pdekit.pricing.fitting.surface import SurfaceFitter, intrinsic_values
from pdekit.pricing.forwards import implied_yields
from pdekit.pricing.implied import implied_rows
from pdekit.pricing.inputs import worker_count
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
        price: Each option's value in that market.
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
        options = options._replace(
            dividend_yield=np.where(np.isnan(yields), options.dividend_yield, yields)
        )
    volatility, _ = implied_rows(options.take(rows), quotes.mid[rows], workers)
    is_usable[rows] = np.isfinite(volatility)
    rows, volatility = rows[is_usable[rows]], volatility[is_usable[rows]]
    european = options.take(rows)._replace(volatility=volatility, american=np.zeros(rows.size))
    premium[rows] = quotes.mid[rows] - PlainOptions(european).value(Choice(), workers).price
    return _Start(premium, is_usable)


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


def fitted(quotes: Quotes, dividends: Schedule, implies_forward: bool, workers: int) -> Fit:
    """Where the forwards are not implied, or cannot be, the quotes' own yields hold."""
    options = quotes.options
    rate, dividend_yield = in_steps(quotes, "rate"), in_steps(quotes, "dividend_yield")
    given = Carry(float(options.spot[0]), rate, dividend_yield, schedule(dividends))
    premiums, is_usable = _under_black_scholes(quotes, implies_forward, workers)

    def carry_for(european: Array) -> Carry:
        if not implies_forward:
            return given
        return given.through(quotes.times, forwards_by_parity(quotes, european, is_usable, given))

    european = quotes.mid - premiums
    carry = carry_for(european)
    fitter = SurfaceFitter(quotes, carry, european, _chosen(quotes, carry, european, is_usable))
    smiles = fitter.fit(carry, european)
    for passes in itertools.count(1):
        model = carry.model(smiles.spline(quotes.times))
        assumed, premiums = premiums, premiums_of(quotes, carry, model)
        is_settled = abs(premiums - assumed) <= 2 * tolerances_of(quotes)  # each has that error
        if is_settled[fitter.used].all() or passes == MOST_PASSES:
            break
        european = quotes.mid - premiums
        carry = carry_for(european)
        smiles = fitter.fit(carry, european, smiles)

    exercised = options.american * payoff(options, options.spot)
    prices = np.maximum(fitter.prices(carry, smiles) + premiums, exercised)
    return Fit(
        market=Market(carry.spot, model, carry.dividends),
        price=shaped(prices, quotes.shape),
        is_used=shaped(fitter.used, quotes.shape),
        is_inside=shaped((quotes.bid <= prices) & (prices <= quotes.ask), quotes.shape),
        contradicts=shaped(smiles.contradicts, quotes.shape),
        has_forwards=carry is not given,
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
    payments, threads = schedule(dividends), worker_count(workers)
    market: dict[str, object] = {"spot": spot, "rate": rate, "dividends": payments}
    market["dividend_yield"] = 0.0 if dividend_yield is None else dividend_yield
    sides = {"bid": bid, "ask": ask, "price": price, "volatility": volatility}
    quotes = checked_quotes({**contract, **market}, sides, threads)
    implies_forward = dividend_yield is None and volatility is None
    found = fitted(quotes, payments, implies_forward, threads)
    if implies_forward and not found.has_forwards:
        warnings.warn(f"{NO_FORWARDS}, so the yield is 0; pass dividend_yield", stacklevel=2)
    if count := np.count_nonzero(found.contradicts):
        warnings.warn(
            f"{count:,} of {np.count_nonzero(found.is_used):,} quotes leave an arbitrage with the "
            "others, and were given less weight; `contradicts` marks them",
            UserWarning,
            stacklevel=2,
        )
    return found
