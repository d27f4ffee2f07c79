"""The quotes of a fit, checked, and which of them it uses."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Array, checks
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.black import black_time_value
from pdekit.pricing.defaults import AskedScheme
from pdekit.pricing.forwards import numbered
from pdekit.pricing.inputs import LIMITS, Options, checked_options, common_shape
from pdekit.pricing.plain.block import PlainOptions, ex_dividend
from pdekit.pricing.plain.limits import forward, without_volatility

SAME_EXPIRY = 1e-9  # years
TABLE_ACCURACY = 0.1  # of the default tolerance, where a table's volatility needs a solve


class Quotes(NamedTuple):
    """One stock's quotes, as flat arrays. A lone price is both bid and ask, and NaN is no quote."""

    options: Options
    bid: Array
    ask: Array
    expiry: Indices  # each one's place among the `times`
    times: Array  # of the distinct expiries, in years
    shape: tuple[int, ...]  # of the arguments

    @property
    def mid(self) -> Array:
        """Halfway from the bid to the ask."""
        return (self.bid + self.ask) / 2

    @property
    def half_spread(self) -> Array:
        """From the mid to either side."""
        return (self.ask - self.bid) / 2

    @property
    def is_firm(self) -> Mask:
        """Whether it has a bid, no higher than its ask, and time and a strike to depend on."""
        has_future = (self.options.maturity > 0) & (self.options.strike > 0)
        return np.asarray((self.bid > 0) & (self.bid <= self.ask) & has_future)

    def is_out_of_the_money(self, forwards: Array) -> Mask:
        """Whether each is out of the money, or at it, against its own entry of `forwards`."""
        strike = self.options.strike
        return np.where(self.options.call > 0, strike >= forwards, strike <= forwards)

    def preferred(self, usable: Mask, forwards: Array) -> Mask:
        """Of the usable quotes, those out of the money, and those whose strike has none such."""
        is_outside = usable & self.is_out_of_the_money(forwards)
        contract = numbered(self.expiry, self.options.strike)
        is_covered = np.isin(contract, contract[is_outside])
        return np.asarray(is_outside | (usable & ~is_covered))


def _checked_side(name: str, given: ArrayLike) -> Array:
    """The bids, asks, prices or volatilities, within their limits. NaN stands for no quote."""
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {given!r:.80}; pass an array of numbers") from None
    low, high, remedy = LIMITS["volatility" if name == "volatility" else "price"]
    checks.refuse(name, array, (array < low) | (array > high), remedy)
    return array


def _checked_sides(given: Mapping[str, ArrayLike | None], has_kind: bool) -> dict[str, Array]:
    """The arguments that hold the quotes: a bid and an ask, or a price, or a volatility."""
    present = {name: value for name, value in given.items() if value is not None}
    if set(present) not in ({"bid", "ask"}, {"price"}, {"volatility"}):
        raise ValueError(
            f"of the quotes, {' and '.join(present) or 'none'} is given; pass bid and ask, or "
            "price, or volatility"
        )
    if not has_kind and "volatility" not in present:
        raise ValueError('kind is None; with prices, pass "call" or "put" for each')
    return {name: _checked_side(name, value) for name, value in present.items()}


def _black_prices(options: Options) -> Array:
    """The prices of European options with no dividend after today."""
    after = ex_dividend(options)
    discount = np.exp(-options.for_life.rate * options.maturity)
    stock, cash = discount * forward(after), discount * options.strike
    deviation = options.volatility * np.sqrt(options.maturity)
    return without_volatility(after) + black_time_value(stock, cash, deviation)


def _prices_at(options: Options, volatility: Array, workers: int) -> Array:
    """The prices at those implied volatilities, or NaN where there is none.

    They come from Black's formula where that is exact, since far out no tolerance is fine enough.
    """
    is_known = volatility > 0
    options = options._replace(
        volatility=np.where(is_known, volatility, 1.0), tolerance=TABLE_ACCURACY * options.tolerance
    )
    if options.dividends or options.american.any():
        prices = PlainOptions(options).value(AskedScheme(), workers).price
    else:
        prices = _black_prices(options)
    return np.where(is_known, prices, np.nan)


def _options_of(
    terms: Mapping[str, object], sides: Mapping[str, Array]
) -> tuple[tuple[int, ...], Options]:
    """The arguments' common shape, and the options. Without a kind, they are out of the money."""
    contract = {name: np.asarray(terms[name]) for name in ("strike", "maturity")}
    quoted_shape = common_shape({**sides, **contract})
    checks.Number(above=0).check("spot", terms["spot"])
    arguments = {
        **terms,
        "payoff": "vanilla",
        "volatility": 0.0,
        "tolerance": None,
        "price": np.zeros(quoted_shape),  # only for its shape, since a quote may be NaN
    }
    if terms["kind"] is not None:
        shape, options, _ = checked_options(arguments)
        return shape, options
    shape, calls, _ = checked_options({**arguments, "kind": "call"})
    is_above = calls.strike >= forward(ex_dividend(calls))
    return shape, calls._replace(call=is_above.astype(float))


def _expiries_of(maturity: Array) -> tuple[Array, Indices]:
    """The times of the distinct expiries, and each maturity's place among them."""
    distinct = np.unique(maturity)
    times = distinct[np.diff(distinct, prepend=-np.inf) > SAME_EXPIRY]
    return times, times.searchsorted(maturity, side="right") - 1


def checked_quotes(
    terms: Mapping[str, object], given: Mapping[str, ArrayLike | None], workers: int
) -> Quotes:
    """The quotes in `fit_local_volatility`'s arguments.

    `given` has its bid, ask, price and volatility, and `terms` the others.
    """
    sides = _checked_sides(given, has_kind=terms["kind"] is not None)
    shape, options = _options_of(terms, sides)
    flat = {name: np.broadcast_to(side, shape).ravel() for name, side in sides.items()}
    if "volatility" in flat:
        bid = ask = _prices_at(options, flat["volatility"], workers)
    elif "price" in flat:
        bid = ask = flat["price"]
    else:
        bid, ask = flat["bid"], flat["ask"]
    times, expiry = _expiries_of(options.maturity)
    quotes = Quotes(options, bid, ask, expiry, times, shape)
    if not quotes.is_firm.any():
        raise ValueError(
            f"none of the {bid.size:,} quotes has time left, and a bid above 0 and no higher than "
            "its ask; check the maturities, and which is the bid"
        )
    return quotes
