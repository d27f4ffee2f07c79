"""Flags that several commands share."""

import json
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from pdekit.books.reading import Remark
from pdekit.core.engine.threads import watched
from pdekit.saving import replacing

PATIENCE = 1.0  # seconds before a solve shows its progress

Flags = Mapping[str, Any]  # by their parameters' names

Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a .png, .svg or .pdf.")]

Dividends = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TIME:AMOUNT", help="Cash, or as in 0.5:2%; repeat the flag, or join them with ;"
    ),
]
Tolerance = Annotated[
    float | None, typer.Option(help="Absolute price error; by default 1e-6 of the strike.")
]
Kind = Annotated[str | None, typer.Option(help="call or put.")]
Maturity = Annotated[float | None, typer.Option(help="In years.")]
Rate = Annotated[float | None, typer.Option(help="Continuous; 5% is 0.05.")]
Style = Annotated[str | None, typer.Option(help="european, the default, or american.")]
Date = Annotated[str | None, typer.Option(help="The valuation date, such as 2025-01-31.")]
Output = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="A .csv, .xlsx or .parquet; by default CSV on standard output."
    ),
]
Column = Annotated[
    list[str] | None,
    typer.Option(metavar="FIELD=NAME", help="Read a field from that column; repeatable."),
]
Unit = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FIELD=UNIT", help="A column's unit, as in maturity=days or price=coin; repeatable."
    ),
]
Spots = Annotated[
    list[str] | None,
    typer.Option(metavar="[TICKER=]PRICE", help="One for all rows, or one for each underlying."),
]
RateCurve = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Zero rates or discount factors, by tenor or by date."),
]
DividendSchedule = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Dividends by ex-date or in years, and by underlying."),
]
Underlying = Annotated[
    str | None,
    typer.Option(metavar="TICKER", help="Whose dividends one option takes, of a schedule."),
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="A workbook's sheet, or a zip archive's file.")
]
Decimal = Annotated[
    str | None, typer.Option(help="The file's decimal mark, if it leaves that open.")
]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="For dates like 01/02/2025.")
]
Encoding = Annotated[str | None, typer.Option(help="Of a CSV file, such as cp1251.")]
Workers = Annotated[int | None, typer.Option(help="Threads; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
MarketFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="From `pdekit fit`: the spot, rates, dividends, volatility."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@contextmanager
def drawing(path: Path | None) -> Iterator[Any]:
    """A figure that is saved on leaving, or None. A bad path is refused before any work."""
    if path is None:
        yield None
        return
    from pdekit.plot.canvas import blank_figure

    figure = blank_figure(path)
    yield figure
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Of a long solve or fit, while standard error is a terminal."""
    started, bars = time.monotonic(), list[Any]()

    def show(label: str, done: int, total: int) -> None:
        if time.monotonic() - started < PATIENCE:
            return
        if not bars:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            bars.append(Progress(console=console, transient=True, disable=not console.is_terminal))
            bars[0].add_task(label)
            bars[0].start()
        bars[0].update(bars[0].task_ids[0], description=label, completed=done, total=total)

    try:
        with watched(show):
            yield
    finally:
        for bar in bars:
            if not bar.disable:
                bar.stop()


def say(line: str) -> None:
    """To standard error, since standard output may hold a table."""
    print(line, file=sys.stderr)


def tell(remarks: Iterable[Remark], subject: str = "") -> None:
    """Each on a line."""
    for remark in remarks:
        say(f"{'warning: ' if remark.is_warning else ''}{subject}{remark.text}")


def assignments(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """The two sides of each use of a flag such as --column."""
    if bad := [text for text in texts or () if "=" not in text]:
        raise ValueError(f"{flag} is {bad[0]!r}; write it as in {flag} {example}")
    return dict(text.split("=", 1) for text in texts or ())


def parse_spots(texts: list[str] | None) -> float | dict[str, float] | None:
    """One spot, or one for each ticker. That of "" serves the rest."""
    spots = {}
    for text in texts or ():
        ticker, _, price = text.rpartition("=")
        try:
            spots[ticker] = float(price)
        except ValueError:
            raise ValueError(
                f"--spot is {text!r}; pass a number, or as in --spot SPY=658"
            ) from None
    return spots.get("") if spots.keys() <= {""} else spots


def show(results: dict[str, Any], as_json: bool) -> None:
    """One option's results, as a table or as JSON."""
    if as_json:
        print(json.dumps(results))
        return
    for name, value in results.items():
        print(f"{name:<{max(map(len, results))}}  {value:{'.1e' if name == 'error' else '.10g'}}")
