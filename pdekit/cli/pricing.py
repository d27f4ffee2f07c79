"""The commands that price. Each parameter is one flag, or a group of them from `options.py`."""

from pathlib import Path
from typing import Annotated

import typer

from pdekit.books.conventions import Conventions
from pdekit.books.evaluation import VALUATION
from pdekit.books.goals import Goal
from pdekit.books.request import Request
from pdekit.cli import files, fitting, one_option, one_quote
from pdekit.cli.console import drawing, show, showing_progress
from pdekit.cli.market import dividends_of, load_market, rate_of
from pdekit.cli.options import (
    BarrierFlags,
    ChainTermFlags,
    ContractFlags,
    ConventionFlags,
    FitMarketFlags,
    HestonFlags,
    Json,
    MarketFile,
    MarketFlags,
    Output,
    Plot,
    QuoteFlags,
    ReadingFlags,
    RunFlags,
    StockFlags,
    TermFlags,
    Tolerance,
    Volatility,
    Workers,
)


def price(
    *,
    contract: ContractFlags,
    stock: StockFlags,
    market: MarketFlags,
    reading: ConventionFlags,
    barrier: BarrierFlags,
    tolerance: Tolerance = None,
    as_json: Json = False,
    plot: Plot = None,
    heston: HestonFlags,
) -> None:
    """Price one option, with its error and Greeks. --plot draws its value against the spot."""
    pricer = one_option.Pricer(
        contract,
        one_option.barrier_of(barrier),
        one_option.stock_of(stock, heston, market, reading.conventions),
        tolerance,
    )
    with drawing(plot) as figure:
        with showing_progress():
            valuation = pricer.valuation(pricer.stock.spot, contract.maturity)
            results = {name: getattr(valuation, name) for name in VALUATION}
        show(results, as_json)
        if figure:
            one_option.draw_against_the_spot(figure.add_subplot(), pricer, valuation.price)


def _given(
    terms: ChainTermFlags,
    market: MarketFlags,
    conventions: Conventions,
    *,
    strike: float | None = None,
    volatility: float | None = None,
    multiplier: float | None = None,
) -> dict[str, object]:
    """What the flags give in place of columns, by field."""
    return {
        "kind": terms.kind,
        "spot": terms.parsed_spot(),
        "strike": strike,
        "maturity": terms.maturity,
        "date": market.date,
        "rate": rate_of(market, conventions),
        "volatility": volatility,
        "style": terms.style,
        "dividend_yield": market.dividend_yield,
        "dividends": dividends_of(market, conventions),
        "multiplier": multiplier,
    }


def book(
    *,
    file: Annotated[Path, typer.Argument(help="CSV, xlsx, Parquet or JSON; - is standard input.")],
    output: Output = None,
    terms: TermFlags,
    volatility: Volatility = None,
    market: MarketFlags,
    market_file: MarketFile = None,
    tolerance: Tolerance = None,
    reading: ReadingFlags,
    run: RunFlags,
    multiplier: Annotated[
        float | None, typer.Option(help="Units of the underlying in a contract; by default 1.")
    ] = None,
    totals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the totals by underlying there.")
    ] = None,
) -> None:
    """Price, error and Greeks for every row of a file. Flags supply what the file lacks.

    Exits 1 if a row is malformed; the row stays, with the cause in its status.
    """
    given = _given(
        terms,
        market,
        reading.conventions,
        strike=terms.strike,
        volatility=volatility,
        multiplier=multiplier,
    )
    request = Request(
        goal=Goal.PRICE,
        given=given,
        columns=reading.columns(),
        units=reading.units(),
        conventions=reading.conventions,
        tolerance=tolerance,
        workers=run.workers,
        market=load_market(market_file, market, volatility) if market_file else None,
    )
    files.process(file, request, reading, run, files.OutputPaths(rows=output, totals=totals))


def fit(
    *,
    file: Annotated[Path, typer.Argument(help="A chain, as `pdekit implied` reads it.")],
    market_file: Annotated[
        Path, typer.Option("--market", metavar="FILE.json", help="Save the market there.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write `implied`'s rows, with the model's prices."),
    ] = None,
    terms: ChainTermFlags,
    underlying: Annotated[
        str | None, typer.Option(metavar="TICKER", help="Whose quotes to fit, of several.")
    ] = None,
    market: FitMarketFlags,
    reading: ReadingFlags,
    workers: Workers = None,
    plot: Plot = None,
) -> None:
    """Fit a local volatility to a chain, and save the market for `price` and `book`.

    --plot draws the smiles and the surface. Exits 1 if a row is malformed; it is left out.
    """
    given = _given(terms, market, reading.conventions)
    inputs = [file, market.rate_curve, market.dividend_schedule]
    fitting.check_market_file(market_file, inputs)
    request = Request(
        goal=Goal.IMPLY,
        given=given,
        columns=reading.columns(),
        units=reading.units(),
        conventions=reading.conventions,
        workers=workers,
        is_for_a_fit=True,
    )
    outputs = files.OutputPaths(rows=output, plot=plot)
    fitting.fit_file(file, request, reading, underlying or "", market_file, outputs)


def implied(
    *,
    file: Annotated[
        Path | None, typer.Argument(help="A chain; without one, flags give one quote.")
    ] = None,
    quote: QuoteFlags,
    output: Output = None,
    terms: TermFlags,
    market: MarketFlags,
    tolerance: Tolerance = None,
    reading: ReadingFlags,
    run: RunFlags,
    imply_forward: Annotated[
        bool,
        typer.Option("--imply-forward", help="Take each expiry's yield from its calls and puts."),
    ] = False,
    plot: Plot = None,
) -> None:
    """Implied volatility and Greeks, for one quote or for every quote in a file.

    --plot draws a file's smiles. Exits 1 if a row is malformed, but not if it has no volatility.
    """
    if file is None:
        for_files = {
            "--output": output,
            "--plot": plot,
            "--column": reading.column,
            "--unit": reading.unit,
            "--sheet": reading.sheet,
            "--scheduler": run.scheduler,
            "--imply-forward": imply_forward,
        }
        one_quote.check_flags(quote, terms, market, for_files)
        results = one_quote.volatility_and_greeks(
            quote, terms, market, reading.conventions, tolerance
        )
        show(results, quote.as_json)
        return
    if quote.price is not None or quote.as_json or quote.underlying:
        raise ValueError(
            "--price, --json and --underlying are for one quote; drop them, or the file"
        )
    request = Request(
        goal=Goal.IMPLY,
        given=_given(terms, market, reading.conventions, strike=terms.strike),
        columns=reading.columns(),
        units=reading.units(),
        conventions=reading.conventions,
        tolerance=tolerance,
        workers=run.workers,
        implies_forward=imply_forward,
    )
    files.process(file, request, reading, run, files.OutputPaths(rows=output, plot=plot))
