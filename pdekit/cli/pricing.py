"""The commands that price."""

from typing import Annotated, Any

import numpy as np
import typer

import pdekit
from pdekit.cli.options import Dividends, Json, Plot, Tolerance, drawing, parse_dividends, show

GREEKS = ("delta", "gamma", "theta", "vega", "rho")


def price(
    kind: Annotated[str, typer.Option(help="call or put.")],
    spot: Annotated[float, typer.Option()],
    strike: Annotated[float, typer.Option()],
    maturity: Annotated[float, typer.Option(help="In years.")],
    rate: Annotated[float, typer.Option(help="Continuous; 5% is 0.05.")],
    volatility: Annotated[float, typer.Option(help="20% is 0.2.")],
    style: Annotated[str, typer.Option(help="european or american.")] = "european",
    dividend_yield: float = 0.0,
    dividends: Dividends = None,
    payoff: Annotated[str, typer.Option(help="vanilla, or digital, which pays 1.")] = "vanilla",
    barrier_kind: Annotated[str | None, typer.Option(help="Such as down-and-out.")] = None,
    barrier: Annotated[float | None, typer.Option(help="The barrier's level.")] = None,
    rebate: float = 0.0,
    tolerance: Tolerance = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Price one option, with its error and Greeks. --plot draws its value against the spot."""
    if (barrier is None) != (barrier_kind is None) or (rebate and barrier is None):
        raise ValueError(
            "a barrier needs both --barrier-kind and --barrier; pass both, or neither and "
            "no --rebate"
        )
    terms: dict[str, Any] = {
        "style": style,
        "dividend_yield": dividend_yield,
        "dividends": parse_dividends(dividends),
        "payoff": payoff,
        "barrier": None if barrier is None else pdekit.Barrier(str(barrier_kind), barrier, rebate),
        "tolerance": tolerance,
    }
    with drawing(plot) as figure:
        found = pdekit.price(kind, spot, strike, maturity, rate, volatility, **terms)
        show({name: getattr(found, name) for name in ("price", "error", *GREEKS)}, as_json)
        if figure:
            from pdekit.plot.canvas import finish

            ax, spots = (
                figure.add_subplot(),
                np.linspace(0.5 * min(spot, strike), 1.5 * max(spot, strike), 301),
            )
            for years, name in ((maturity, "today"), (0.0, "at expiry")):
                ax.plot(
                    spots,
                    pdekit.price(kind, spots, strike, years, rate, volatility, **terms).price,
                    label=name,
                )
            ax.plot(spot, found.price, "ko", label="this spot")
            finish(ax, "spot", "value", f"{style} {kind}, strike {strike:g}")


def implied(
    kind: Annotated[str, typer.Option(help="call or put.")],
    price: Annotated[float, typer.Option(help="The quote.")],
    spot: Annotated[float, typer.Option()],
    strike: Annotated[float, typer.Option()],
    maturity: Annotated[float, typer.Option(help="In years.")],
    rate: Annotated[float, typer.Option(help="Continuous; 5% is 0.05.")],
    style: Annotated[str, typer.Option(help="european or american.")] = "european",
    dividend_yield: float = 0.0,
    dividends: Dividends = None,
    tolerance: Tolerance = None,
    as_json: Json = False,
) -> None:
    """The implied volatility of one quote, and the Greeks at it."""
    terms: dict[str, Any] = {
        "style": style,
        "dividend_yield": dividend_yield,
        "dividends": parse_dividends(dividends),
        "tolerance": tolerance,
    }
    volatility = pdekit.implied_volatility(kind, price, spot, strike, maturity, rate, **terms)
    found = pdekit.price(kind, spot, strike, maturity, rate, volatility, **terms)
    show(
        {"implied_volatility": volatility} | {name: getattr(found, name) for name in GREEKS},
        as_json,
    )
