"""What `pdekit price` values: one option, under Black–Scholes, under Heston or in a market."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import pdekit
from pdekit.books.names import flag_of
from pdekit.cli.market import for_one_option, market_of
from pdekit.cli.options import Flags
from pdekit.core import Coefficient, checks
from pdekit.pricing.terms import Schedule
from pdekit.problems import (
    American,
    Call,
    CashDigital,
    European,
    Heston,
    Model,
    Option,
    Put,
)

HESTON = ("variance", "mean_reversion", "long_term_variance", "vol_of_variance", "correlation")
DRAWN = 1e-3  # of the strike: the tolerance of a picture

Pricer = Callable[[ArrayLike, float], pdekit.Valuation]  # from the spots and the years left


def _barrier(flags: Flags) -> pdekit.Barrier | None:
    level, kind = flags["barrier"], flags["barrier_kind"]
    if (level is None) != (kind is None) or (flags["rebate"] and level is None):
        raise ValueError(
            "a barrier needs both --barrier-kind and --barrier; pass both, or neither and "
            "no --rebate"
        )
    return None if level is None else pdekit.Barrier(kind, level, flags["rebate"])


def _is_heston(flags: Flags) -> bool:
    given = [flag_of(name) for name in HESTON if flags[name] is not None]
    missing = [flag_of(name) for name in HESTON if flags[name] is None]
    if given and flags["volatility"] is not None:
        raise ValueError(f"--volatility is given with Heston's {given[0]}; drop one or the other")
    if given and missing:
        raise ValueError(
            f"{given[0]} is Heston's, which also needs {', '.join(missing)}; pass those"
        )
    if not given and flags["volatility"] is None:
        raise ValueError(
            f"there is no --volatility; pass it, --market, or Heston's {', '.join(missing)}"
        )
    return bool(given)


class _Stock(NamedTuple):
    """How it moves. `model` is None where the plain call serves."""

    spot: float
    rate: Coefficient
    dividend_yield: Coefficient
    dividends: Schedule
    model: Model | None


def _stock(flags: Flags) -> _Stock:
    spot = flags["spot"]
    if market := market_of(flags, also_refused=(*HESTON, "date", "underlying")):
        model = market.model
        spot = market.spot if spot is None else spot
        return _Stock(spot, model.rate, model.dividend_yield, market.dividends, model)
    if spot is None:
        raise ValueError("there is no --spot; pass it, or --market")
    is_heston, dividend_yield = _is_heston(flags), flags["dividend_yield"] or 0.0
    rate, dividends = for_one_option(flags)
    if not is_heston:
        return _Stock(spot, rate, dividend_yield, dividends, None)
    heston = Heston(rate, dividend_yield=dividend_yield, **{name: flags[name] for name in HESTON})
    return _Stock(spot, rate, dividend_yield, dividends, heston)


def pricer_of(flags: Flags) -> tuple[Pricer, float]:
    """For the contract and the model that the flags give; and today's spot."""
    barrier = _barrier(flags)
    spot, rate, dividend_yield, dividends, model = _stock(flags)
    kind, strike = flags["kind"], flags["strike"]
    terms = {name: flags[name] for name in ("style", "payoff", "tolerance")}
    terms |= {"dividend_yield": dividend_yield, "dividends": dividends, "barrier": barrier}

    def plain(spots: ArrayLike, years: float) -> pdekit.Valuation:
        return pdekit.price(kind, spots, strike, years, rate, flags["volatility"] or 0.0, **terms)

    if model is None:
        return plain, spot
    plain(spot, 0.0)  # which checks the words and the numbers that all models share
    checks.OneOf("call", "put").check("--kind", kind)
    checks.OneOf("european", "american").check("--style", flags["style"])
    checks.OneOf("vanilla", "digital").check("--payoff", flags["payoff"])
    vanilla = Call(strike) if kind == "call" else Put(strike)
    payoff = CashDigital(kind, strike) if flags["payoff"] == "digital" else vanilla
    exercise = American() if flags["style"] == "american" else European()

    def under_model(spots: ArrayLike, years: float) -> pdekit.Valuation:
        if years == 0:
            return plain(spots, years)
        option = Option(payoff, years, model, exercise, dividends=dividends, barrier=barrier)
        is_drawn = np.ndim(spots) > 0
        tolerance = DRAWN * (option.scale or 1.0) if is_drawn else flags["tolerance"]
        return pdekit.price(option, spots, tolerance=tolerance)

    return under_model, spot


def draw_against_the_spot(ax: Any, pricer: Pricer, flags: Flags, spot: float, value: float) -> None:
    """Today's value, and that at expiry."""
    from pdekit.plot.canvas import finish

    strike = flags["strike"]
    spots = np.linspace(0.5 * min(spot, strike), 1.5 * max(spot, strike), 301)
    for years, name in ((flags["maturity"], "today"), (0.0, "at expiry")):
        ax.plot(spots, pricer(spots, years).price, label=name)
    ax.plot(spot, value, "ko", label="this spot")
    finish(ax, "spot", "value", f"{flags['style']} {flags['kind']}, strike {strike:g}")
