"""The quotes of a fit, checked, and which of them it uses."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Array, checks
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.black import black_time_value
from pdekit.pricing.defaults import Choice
from pdekit.pricing.forwards import numbered
from pdekit.pricing.inputs import LIMITS, Options, checked_options, common_shape
from pdekit.pricing.plain.block import PlainOptions, ex_dividend
from pdekit.pricing.plain.limits import forward, without_volatility

SAME_EXPIRY = 1e-9  # years
PRICED = 0.1  # of the default tolerance, where a table's volatility needs a solve


class Quotes(NamedTuple):
    """Flat arrays. A lone price is both the bid and the ask, and NaN is no quote."""

    options: Options
    bid: Array
    ask: Array
    expiry: Indices  # each one's place among the `times`
    times: Array
    shape: tuple[int, ...]  # of the arguments

    @property
    def mid(self) -> Array:
        """Of the bid and the ask."""
        return (self.bid + self.ask) / 2

    @property
    def is_firm(self) -> Mask:
        """Whether it has a bid, no higher than its ask, and time and a strike to depend on."""
        has_future = (self.options.maturity > 0) & (self.options.strike > 0)
        return np.asarray((self.bid > 0) & (self.bid <= self.ask) & has_future)

    def is_out_of_the_money(self, forwards: Array) -> Mask:
        """Against each one's forward."""
        strike = self.options.strike
        return np.where(self.options.call > 0, strike >= forwards, strike <= forwards)

    def preferred(self, usable: Mask, forwards: Array) -> Mask:
        """Those out of the money, and those in it whose strike has no other."""
        outside = usable & self.is_out_of_the_money(forwards)
        strike = numbered(self.expiry, self.options.strike)
        return np.asarray(outside | (usable & ~np.isin(strike, strike[outside])))


def _numbers(name: str, given: ArrayLike, like: str) -> Array:
    """NaN may stand for none."""
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {given!r:.80}; pass an array of numbers") from None
    low, high, remedy = LIMITS[like]
    checks.refuse(name, array, (array < low) | (array > high), remedy)
    return array


def _sides(given: Mapping[str, ArrayLike | None], kind: ArrayLike | None) -> dict[str, Array]:
    present = {name: value for name, value in given.items() if value is not None}
    if set(present) not in ({"bid", "ask"}, {"price"}, {"volatility"}):
        raise ValueError(
            f"of the quotes, {' and '.join(present) or 'none'} is given; pass bid and ask, or "
            "price, or volatility"
        )
    if kind is None and "volatility" not in present:
        raise ValueError('kind is None; with prices, pass "call" or "put" for each')
    return {
        name: _numbers(name, value, name if name == "volatility" else "price")
        for name, value in present.items()
    }


def _prices_at(options: Options, volatility: Array, workers: int) -> Array:
    """By Black's formula where that is exact, since far out no tolerance is fine enough."""
    is_known = volatility > 0
    options = options._replace(
        volatility=np.where(is_known, volatility, 1.0), tolerance=PRICED * options.tolerance
    )
    if options.dividends or options.american.any():
        prices = PlainOptions(options).value(Choice(), workers).price
    else:
        after = ex_dividend(options)
        discount = np.exp(-options.for_life.rate * options.maturity)
        deviation = options.volatility * np.sqrt(options.maturity)
        time_value = black_time_value(
            discount * forward(after), discount * options.strike, deviation
        )
        prices = without_volatility(after) + time_value
    return np.where(is_known, prices, np.nan)


def checked_quotes(
    terms: Mapping[str, object], given: Mapping[str, ArrayLike | None], workers: int
) -> Quotes:
    """From `fit_local_volatility`'s arguments. A table's options are out of the money."""
    sides = _sides(given, terms["kind"])  # type: ignore[arg-type]
    contract = {name: np.asarray(terms[name]) for name in ("strike", "maturity")}
    placeholder = np.zeros(common_shape(sides | contract))
    checks.Number(above=0).check("spot", terms["spot"])
    fixed = {"payoff": "vanilla", "volatility": 0.0, "tolerance": None, "price": placeholder}
    kind = {"kind": "call"} if terms["kind"] is None else {}
    shape, options, _ = checked_options({**terms, **fixed, **kind})
    flat = {name: np.broadcast_to(each, shape).ravel() for name, each in sides.items()}
    if kind:
        is_above = options.strike >= forward(ex_dividend(options))
        options = options._replace(call=is_above.astype(float))
    if "volatility" in flat:
        flat["price"] = _prices_at(options, flat["volatility"], workers)
    bid, ask = (flat["price"], flat["price"]) if "price" in flat else (flat["bid"], flat["ask"])
    distinct = np.unique(options.maturity)
    times = distinct[np.diff(distinct, prepend=-1.0) > SAME_EXPIRY]
    expiry = times.searchsorted(options.maturity, side="right") - 1
    quotes = Quotes(options, bid, ask, expiry, times, shape)
    if not quotes.is_firm.any():
        raise ValueError(
            f"none of the {bid.size:,} quotes has time left, and a bid above 0 and no higher than "
            "its ask; check the maturities, and which is the bid"
        )
    return quotes
