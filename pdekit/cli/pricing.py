"""The commands that price."""

from pathlib import Path
from typing import Annotated, Any

import typer

import pdekit
from pdekit.books.evaluation import GREEKS
from pdekit.books.names import flag_of
from pdekit.books.planning import GIVEN
from pdekit.cli.files import process
from pdekit.cli.fitting import fit_file
from pdekit.cli.market import dividends_of, for_one_option, rate_of
from pdekit.cli.options import (
    Column,
    Date,
    DayFirst,
    Decimal,
    Dividends,
    DividendSchedule,
    Encoding,
    Flags,
    Json,
    Kind,
    MarketFile,
    Maturity,
    Output,
    Plot,
    Rate,
    RateCurve,
    Scheduler,
    Sheet,
    Spots,
    Style,
    Tolerance,
    Underlying,
    Unit,
    Workers,
    drawing,
    parse_spots,
    show,
    showing_progress,
)
from pdekit.cli.single import draw_against_the_spot, pricer_of


def _hestons(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Heston, in place of --volatility")


def price(
    context: typer.Context,
    kind: Annotated[str, typer.Option(help="call or put.")],
    strike: Annotated[float, typer.Option()],
    maturity: Annotated[float, typer.Option(help="In years.")],
    spot: float | None = None,
    market: MarketFile = None,
    volatility: Annotated[float | None, typer.Option(help="20% is 0.2.")] = None,
    rate: Rate = None,
    rate_curve: RateCurve = None,
    style: Annotated[str, typer.Option(help="european or american.")] = "european",
    dividend_yield: float | None = None,
    dividends: Dividends = None,
    dividend_schedule: DividendSchedule = None,
    underlying: Underlying = None,
    date: Date = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    payoff: Annotated[str, typer.Option(help="vanilla, or digital, which pays 1.")] = "vanilla",
    barrier_kind: Annotated[str | None, typer.Option(help="Such as down-and-out.")] = None,
    barrier: Annotated[float | None, typer.Option(help="The barrier's level.")] = None,
    rebate: float = 0.0,
    tolerance: Tolerance = None,
    as_json: Json = False,
    plot: Plot = None,
    variance: Annotated[float | None, _hestons("Today's; a volatility of 20% is 0.04.")] = None,
    mean_reversion: Annotated[float | None, _hestons("Of the variance, per year.")] = None,
    long_term_variance: Annotated[float | None, _hestons("What it reverts to.")] = None,
    vol_of_variance: Annotated[float | None, _hestons("ξ in ξ √v dZ.")] = None,
    correlation: Annotated[float | None, _hestons("Of the stock and its variance.")] = None,
) -> None:
    """Price one option, with its error and Greeks. --plot draws its value against the spot."""
    pricer, spot = pricer_of(context.params)
    with drawing(plot) as figure:
        with showing_progress():
            found = pricer(spot, maturity)
            results = {name: getattr(found, name) for name in ("price", "error", *GREEKS)}
        show(results, as_json)
        if figure:
            draw_against_the_spot(figure.add_subplot(), pricer, context.params, spot, found.price)


def _flags(context: typer.Context) -> Flags:
    flags = dict(context.params)
    flags |= {name: Path(flags[name]) for name in ("output", "plot", "totals") if flags.get(name)}
    flags["spot"] = parse_spots(flags["spot"])
    return flags


def _given(flags: Flags) -> dict[str, object]:
    """What they give in place of columns."""
    given = {name: flags.get(name) for name in GIVEN}
    return given | {"rate": rate_of(flags), "dividends": dividends_of(flags)}


def book(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="CSV, xlsx, Parquet or JSON; - is standard input.")],
    output: Output = None,
    kind: Kind = None,
    spot: Spots = None,
    strike: float | None = None,
    maturity: Maturity = None,
    date: Date = None,
    rate: Rate = None,
    rate_curve: RateCurve = None,
    volatility: Annotated[float | None, typer.Option(help="20% is 0.2.")] = None,
    style: Style = None,
    dividend_yield: float | None = None,
    dividends: Dividends = None,
    dividend_schedule: DividendSchedule = None,
    tolerance: Tolerance = None,
    column: Column = None,
    unit: Unit = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    encoding: Encoding = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    multiplier: Annotated[
        float | None, typer.Option(help="Units of the underlying in a contract; by default 1.")
    ] = None,
    totals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the totals by underlying there.")
    ] = None,
    market: MarketFile = None,
) -> None:
    """Price, error and Greeks for every row of a file. Flags supply what the file lacks.

    Exits 1 if a row is malformed; the row stays, with the cause in its status.
    """
    flags = _flags(context)
    process("book", file, _given(flags), flags)


def fit(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A chain, as `pdekit implied` reads it.")],
    market: Annotated[Path, typer.Option(metavar="FILE.json", help="Save the market there.")],
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write `implied`'s rows, with the model's prices."),
    ] = None,
    kind: Kind = None,
    spot: Spots = None,
    maturity: Maturity = None,
    date: Date = None,
    underlying: Annotated[
        str | None, typer.Option(metavar="TICKER", help="Whose quotes to fit, of several.")
    ] = None,
    rate: Rate = None,
    rate_curve: RateCurve = None,
    style: Style = None,
    dividend_yield: Annotated[
        float | None, typer.Option(help="In place of the one that calls and puts imply.")
    ] = None,
    dividends: Dividends = None,
    dividend_schedule: DividendSchedule = None,
    column: Column = None,
    unit: Unit = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    encoding: Encoding = None,
    workers: Workers = None,
    plot: Plot = None,
) -> None:
    """Fit a local volatility to a chain, and save the market for `price` and `book`.

    --plot draws the smiles and the surface. Exits 1 if a row is malformed; it is left out.
    """
    flags = _flags(context)
    fit_file(file, _given(flags), flags)


def implied(
    context: typer.Context,
    file: Annotated[
        Path | None, typer.Argument(help="A chain; without one, flags give one quote.")
    ] = None,
    price: Annotated[float | None, typer.Option(help="The quote, if there is no file.")] = None,
    output: Output = None,
    kind: Kind = None,
    spot: Spots = None,
    strike: float | None = None,
    maturity: Maturity = None,
    date: Date = None,
    rate: Rate = None,
    rate_curve: RateCurve = None,
    style: Style = None,
    dividend_yield: float | None = None,
    dividends: Dividends = None,
    dividend_schedule: DividendSchedule = None,
    tolerance: Tolerance = None,
    column: Column = None,
    unit: Unit = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    encoding: Encoding = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    underlying: Underlying = None,
    imply_forward: Annotated[
        bool,
        typer.Option("--imply-forward", help="Take each expiry's yield from its calls and puts."),
    ] = False,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Implied volatility and Greeks, for one quote or for every quote in a file.

    --plot draws a file's smiles. Exits 1 if a row is malformed, but not if it has no volatility.
    """
    flags = _flags(context)
    if file is not None:
        if price is not None or as_json or underlying:
            raise ValueError(
                "--price, --json and --underlying are for one quote; drop them, or the file"
            )
        return process("implied", file, _given(flags), flags)
    market: dict[str, Any] = {
        name: flags[name] for name in ("kind", "price", "spot", "strike", "maturity")
    }
    needed = market | {"rate": rate if rate_curve is None else rate_curve}
    if missing := [f"--{name}" for name, value in needed.items() if value is None]:
        raise ValueError(
            f"there is no file, so one quote needs {', '.join(missing)}; pass those, or a file"
        )
    for_files = ("output", "plot", "column", "unit", "sheet", "scheduler", "imply_forward")
    if stray := [flag_of(name) for name in for_files if flags[name]]:
        raise ValueError(f"{', '.join(stray)} is for a file; name one, or drop that")
    if isinstance(market["spot"], dict):
        raise ValueError("--spot names a ticker, which is for a file; pass the price alone")
    curve, payments = for_one_option(flags)
    market |= {
        "rate": curve,
        "style": style or "european",
        "dividend_yield": dividend_yield or 0.0,
        "dividends": payments,
        "tolerance": tolerance,
    }
    volatility, reason = pdekit.implied_volatility(**market, on_failure="nan")
    if reason:
        raise ValueError(f"--price is {market['price']}: {reason}; check the quote and the spot")
    del market["price"]
    found = pdekit.price(**market, volatility=volatility)
    return show(
        {"implied_volatility": volatility} | {name: getattr(found, name) for name in GREEKS},
        as_json,
    )
