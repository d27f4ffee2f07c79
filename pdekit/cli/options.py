"""The commands' flags: each group as a record, and the single flags that several commands share.

`grouping.py` spreads a record into flags: the field `rate_curve` becomes --rate-curve.
"""

from pathlib import Path
from typing import Annotated

import typer
from attrs import frozen

from pdekit.books.conventions import Conventions

Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a .png, .svg or .pdf.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Output = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="A .csv, .xlsx or .parquet; by default CSV on standard output."
    ),
]
Tolerance = Annotated[
    float | None, typer.Option(help="Absolute price error; by default 1e-6 of the strike.")
]
Volatility = Annotated[float | None, typer.Option(help="20% is 0.2.")]
Underlying = Annotated[
    str | None,
    typer.Option(metavar="TICKER", help="Whose dividends one option takes, of a schedule."),
]
MarketFile = Annotated[
    Path | None,
    typer.Option(
        "--market",
        metavar="FILE",
        help="From `pdekit fit`: the spot, rates, dividends, volatility.",
    ),
]
Workers = Annotated[int | None, typer.Option(help="Threads; by default one for each core.")]


@frozen
class MarketFlags:
    """The market that options are valued in: its date, its rates and its dividends.

    The rate and the yield are continuous and per year. A dividend's time is in years from the
    valuation date, or is a date.
    """

    date: Annotated[str | None, typer.Option(help="The valuation date, such as 2025-01-31.")] = None
    rate: Annotated[float | None, typer.Option(help="Continuous; 5% is 0.05.")] = None
    rate_curve: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Zero rates or discount factors, by tenor or by date."),
    ] = None
    dividend_yield: Annotated[float | None, typer.Option(help="Continuous; 2% is 0.02.")] = None
    dividends: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TIME:AMOUNT",
            help="Cash, or as in 0.5:2%; repeat the flag, or join them with ;",
        ),
    ] = None
    dividend_schedule: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Dividends by ex-date or in years, and by underlying."),
    ] = None


@frozen
class FitMarketFlags(MarketFlags):
    """The market of a fit, which implies the yield unless it is given."""

    dividend_yield: Annotated[
        float | None, typer.Option(help="In place of the one that calls and puts imply.")
    ] = None


@frozen
class ChainTermFlags:
    """The terms that a chain's rows may lack. Each row has a strike of its own."""

    kind: Annotated[str | None, typer.Option(help="call or put.")] = None
    spot: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[TICKER=]PRICE", help="One for all rows, or one for each underlying."
        ),
    ] = None
    maturity: Annotated[float | None, typer.Option(help="In years.")] = None
    style: Annotated[str | None, typer.Option(help="european, the default, or american.")] = None

    def parsed_spot(self) -> float | dict[str, float] | None:
        """One spot for all, or one for each ticker, where that of "" serves the rest."""
        spots = {}
        for text in self.spot or ():
            ticker, _, price = text.rpartition("=")
            try:
                spots[ticker] = float(price)
            except ValueError:
                raise ValueError(
                    f"--spot is {text!r}; pass a number, or as in --spot SPY=658"
                ) from None
        names_a_ticker = any(ticker for ticker in spots)
        return spots if names_a_ticker else spots.get("")


@frozen
class TermFlags(ChainTermFlags):
    """The terms that any file's rows may lack, or those of one quote."""

    strike: float | None = None


@frozen
class QuoteFlags:
    """What `pdekit implied` takes only for one quote, and not with a file."""

    price: Annotated[float | None, typer.Option(help="The quote, if there is no file.")] = None
    underlying: Underlying = None
    as_json: Json = False


@frozen
class ConventionFlags:
    """How numbers and dates are written, in any file or flag that leaves it open."""

    decimal: Annotated[
        str | None, typer.Option(help="The file's decimal mark, if it leaves that open.")
    ] = None
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="For dates like 01/02/2025.")
    ] = None

    @property
    def conventions(self) -> Conventions:
        """The two, as the readers of files take them."""
        return Conventions(self.decimal, self.day_first)


@frozen
class ReadingFlags(ConventionFlags):
    """How to read a file of options."""

    column: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=NAME", help="Read a field from that column; repeatable."),
    ] = None
    unit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=UNIT",
            help="A column's unit, as in maturity=days or price=coin; repeatable.",
        ),
    ] = None
    sheet: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A workbook's sheet, or a zip archive's file."),
    ] = None
    encoding: Annotated[str | None, typer.Option(help="Of a CSV file, such as cp1251.")] = None

    def columns(self) -> dict[str, str]:
        """The column that --column names for each field."""
        return _assignments("--column", self.column or [], example="spot=Px")

    def units(self) -> dict[str, str]:
        """The unit that --unit names for each field or column."""
        return _assignments("--unit", self.unit or [], example="maturity=days")


def _assignments(flag: str, texts: list[str], example: str) -> dict[str, str]:
    assigned = {}
    for text in texts:
        key, equals_sign, value = text.partition("=")
        if not equals_sign:
            raise ValueError(f"{flag} is {text!r}; write it as in {flag} {example}")
        assigned[key] = value
    return assigned


@frozen
class RunFlags:
    """Where a file's chunks are worked on."""

    workers: Workers = None
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None


@frozen
class ContractFlags:
    """One option, short of its barrier."""

    kind: Annotated[str, typer.Option(help="call or put.")]
    strike: Annotated[float, typer.Option()]
    maturity: Annotated[float, typer.Option(help="In years.")]
    style: Annotated[str, typer.Option(help="european or american.")] = "european"
    payoff: Annotated[str, typer.Option(help="vanilla, or digital, which pays 1.")] = "vanilla"


@frozen
class BarrierFlags:
    """One option's barrier, which is watched continuously."""

    barrier_kind: Annotated[str | None, typer.Option(help="Such as down-and-out.")] = None
    barrier: Annotated[float | None, typer.Option(help="The barrier's level.")] = None
    rebate: Annotated[float, typer.Option(help="In cash.")] = 0.0


@frozen
class StockFlags:
    """One option's stock: its spot and its volatility, or a fitted market that gives them."""

    spot: float | None = None
    volatility: Volatility = None
    market_file: MarketFile = None
    underlying: Underlying = None


def _heston(text: str) -> object:
    return typer.Option(help=text, rich_help_panel="Heston, in place of --volatility")


@frozen
class HestonFlags:
    """The parameters of Heston's variance, under the names that `Heston` has for them."""

    variance: Annotated[float | None, _heston("Today's; a volatility of 20% is 0.04.")] = None
    mean_reversion: Annotated[float | None, _heston("Of the variance, per year.")] = None
    long_term_variance: Annotated[float | None, _heston("What it reverts to.")] = None
    vol_of_variance: Annotated[float | None, _heston("ξ in ξ √v dZ.")] = None
    correlation: Annotated[float | None, _heston("Of the stock and its variance.")] = None
