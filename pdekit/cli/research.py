"""The commands that study schemes."""

from typing import Annotated

import typer

from pdekit.cli.console import drawing
from pdekit.cli.options import Plot
from pdekit.core import checks
from pdekit.problems import BlackScholes, Call, Option, Put


def compare(
    kind: Annotated[str, typer.Option(help="call or put.")] = "call",
    spot: float = 100.0,
    strike: float = 100.0,
    maturity: Annotated[float, typer.Option(help="In years.")] = 1.0,
    rate: Annotated[float, typer.Option(help="Continuous; 5% is 0.05.")] = 0.05,
    volatility: Annotated[float, typer.Option(help="20% is 0.2.")] = 0.2,
    dividend_yield: Annotated[float, typer.Option(help="Continuous; 2% is 0.02.")] = 0.0,
    intervals: int = 200,
    steps: int = 200,
    plot: Plot = None,
) -> None:
    """Price one European option by each pair of operator and stepper, beside the closed form.

    The order compares the error with that of half the intervals and steps, so it is that of
    whichever error is the larger: of space, or of time. SmithCompact needs a grid in ln S and its
    own stepper, and is left out.
    """
    from pdekit import studies

    checks.OneOf("call", "put").check("--kind", kind)
    payoff = Call(strike) if kind == "call" else Put(strike)
    option = Option(payoff, maturity, BlackScholes(rate, volatility, dividend_yield))
    with drawing(plot) as figure:
        table = studies.compare(option, spot, intervals, steps)
        print(table)
        if figure:
            from pdekit.plot import error_against_time

            error_against_time(table, figure.add_subplot())


def reproduce(
    name: Annotated[
        str | None,
        typer.Argument(
            help="fvm-vs-fdm, debnath-2022, amsterdam-2020, williams-2010 or demin-2011."
        ),
    ] = None,
    plot: Plot = None,
) -> None:
    """Recompute a paper's tables beside its printed figures; with no name, all five papers'.

    With no name, --plot writes one file for each paper, with the paper's name added.
    """
    from pdekit.plot.papers import draw
    from pdekit.studies import papers

    chosen = [name] if name else papers.PAPERS
    for paper in chosen:
        path = plot
        if plot and not name:
            path = plot.with_stem(f"{plot.stem}-{paper}")
        with drawing(path) as figure:
            tables = papers.reproduce(paper)
            for table in tables:
                print(table, end="\n\n")
            if figure:
                draw(paper, tables, figure)
