"""What `pdekit price` values: one option, under Black–Scholes, under Heston or in a market."""

from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

import pdekit
from pdekit.books.conventions import Conventions
from pdekit.books.names import flag_of
from pdekit.cli.market import load_market, rate_and_dividends
from pdekit.cli.options import BarrierFlags, ContractFlags, HestonFlags, MarketFlags, StockFlags
from pdekit.core import Coefficient, checks
from pdekit.pricing.terms import Schedule
from pdekit.problems import (
    American,
    Barrier,
    Call,
    CashDigital,
    European,
    Heston,
    Model,
    Option,
    Put,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICTURE_TOLERANCE = 1e-3  # of the strike
PICTURE_POINTS = 301


def barrier_of(flags: BarrierFlags) -> Barrier | None:
    """The barrier that the flags give, if any."""
    if flags.barrier_kind is not None and flags.barrier is not None:
        return Barrier(flags.barrier_kind, flags.barrier, flags.rebate)
    if flags.barrier_kind is not None or flags.barrier is not None or flags.rebate:
        raise ValueError(
            "a barrier needs both --barrier-kind and --barrier; pass both, or neither and "
            "no --rebate"
        )
    return None


def _is_heston(heston: HestonFlags, volatility: float | None) -> bool:
    """Whether the model is Heston's. Raises unless the flags give exactly one model, in full."""
    parameters = attrs.asdict(heston)
    given = [flag_of(name) for name, value in parameters.items() if value is not None]
    missing = [flag_of(name) for name, value in parameters.items() if value is None]
    if given and volatility is not None:
        raise ValueError(f"--volatility is given with Heston's {given[0]}; drop one or the other")
    if given and missing:
        raise ValueError(
            f"{given[0]} is Heston's, which also needs {', '.join(missing)}; pass those"
        )
    if not given and volatility is None:
        raise ValueError(
            f"there is no --volatility; pass it, --market, or Heston's {', '.join(missing)}"
        )
    return bool(given)


class Stock(NamedTuple):
    """The stock today, and how it moves: by its `model`, or else at a flat `volatility`."""

    spot: float
    rate: Coefficient
    dividend_yield: Coefficient
    dividends: Schedule
    volatility: float = 0.0
    model: Model | None = None


def stock_of(
    flags: StockFlags, heston: HestonFlags, market: MarketFlags, conventions: Conventions
) -> Stock:
    """The stock of the fitted market that --market names, or else the one that the flags give."""
    if flags.market_file is not None:
        fitted = load_market(
            flags.market_file,
            market,
            flags.volatility,
            **attrs.asdict(heston),
            date=market.date,
            underlying=flags.underlying,
        )
        spot = fitted.spot if flags.spot is None else flags.spot
        model = fitted.model
        return Stock(spot, model.rate, model.dividend_yield, fitted.dividends, model=model)
    if flags.spot is None:
        raise ValueError("there is no --spot; pass it, or --market")
    is_heston = _is_heston(heston, flags.volatility)
    rate, dividends = rate_and_dividends(market, conventions, flags.underlying)
    dividend_yield = market.dividend_yield or 0.0
    stock = Stock(flags.spot, rate, dividend_yield, dividends, flags.volatility or 0.0)
    if not is_heston:
        return stock
    return stock._replace(model=Heston(rate, dividend_yield=dividend_yield, **attrs.asdict(heston)))


@frozen
class Pricer:
    """Values one contract on one stock, at any spot and with any time left."""

    contract: ContractFlags
    barrier: Barrier | None
    stock: Stock
    tolerance: float | None

    def __attrs_post_init__(self) -> None:
        if self.stock.model is not None:
            # This checks the words and the numbers that all models share.
            self._plain_valuation(self.stock.spot, years=0.0)
            checks.OneOf("call", "put").check("--kind", self.contract.kind)
            checks.OneOf("european", "american").check("--style", self.contract.style)
            checks.OneOf("vanilla", "digital").check("--payoff", self.contract.payoff)

    def _plain_valuation(self, spots: ArrayLike, years: float) -> pdekit.Valuation:
        return pdekit.price(
            self.contract.kind,
            spots,
            self.contract.strike,
            years,
            self.stock.rate,
            self.stock.volatility,
            style=self.contract.style,
            dividend_yield=self.stock.dividend_yield,
            dividends=self.stock.dividends,
            payoff=self.contract.payoff,
            barrier=self.barrier,
            tolerance=self.tolerance,
        )

    def _payoff(self) -> Call | Put | CashDigital:
        contract = self.contract
        if contract.payoff == "digital":
            return CashDigital(contract.kind, contract.strike)
        return Call(contract.strike) if contract.kind == "call" else Put(contract.strike)

    def valuation(self, spots: ArrayLike, years: float) -> pdekit.Valuation:
        """The valuation with so many years left.

        Several spots are for a picture, so under a model they are priced to a looser tolerance.
        """
        if self.stock.model is None or years == 0:  # at expiry, the model plays no part
            return self._plain_valuation(spots, years)
        option = Option(
            self._payoff(),
            years,
            self.stock.model,
            American() if self.contract.style == "american" else European(),
            dividends=self.stock.dividends,
            barrier=self.barrier,
        )
        tolerance = self.tolerance
        if np.ndim(spots) > 0:
            tolerance = PICTURE_TOLERANCE * (option.scale or 1.0)
        return pdekit.price(option, spots, tolerance=tolerance)


def draw_against_the_spot(ax: "Axes", pricer: Pricer, value: float) -> None:
    """Draw the option's value today and at expiry, and mark `value` at today's spot."""
    from pdekit.plot.canvas import finish

    contract = pricer.contract
    spot = pricer.stock.spot
    lowest = 0.5 * min(spot, contract.strike)
    highest = 1.5 * max(spot, contract.strike)
    spots = np.linspace(lowest, highest, PICTURE_POINTS)
    ax.plot(spots, pricer.valuation(spots, contract.maturity).price, label="today")
    ax.plot(spots, pricer.valuation(spots, 0.0).price, label="at expiry")
    ax.plot(spot, value, "ko", label="this spot")
    finish(ax, "spot", "value", f"{contract.style} {contract.kind}, strike {contract.strike:g}")
