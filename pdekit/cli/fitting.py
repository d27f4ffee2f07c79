"""Fit a market to a file of quotes, for `pdekit fit`."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import typer

from pdekit.books import running
from pdekit.books.cells import Frame
from pdekit.books.chains import FittedChain, fit_chain
from pdekit.books.files import writing
from pdekit.books.planning import PreparedTable, with_forwards
from pdekit.books.request import Request
from pdekit.cli.console import drawing, say, showing_progress, tell
from pdekit.cli.files import OutputPaths, check_apart, introduce, opened
from pdekit.cli.options import ReadingFlags
from pdekit.cli.tally import SHOWN_FAULTS
from pdekit.saving import check_writable


def check_market_file(path: Path, inputs: Iterable[Path | None]) -> None:
    """Raise now if the market could not be saved there, or would replace one of the inputs."""
    if path.suffix.lower() != ".json":
        raise ValueError(f"--market is {path}; end it with .json")
    check_writable("--market", path)
    check_apart("--market", path, inputs)


def _frames_with_fit(chain: FittedChain, narrowed: PreparedTable) -> Iterator[Frame]:
    """The chunks that `pdekit implied` would write, with the fit's columns added."""
    columns = chain.columns()
    start = 0
    for frame, _ in running.run(narrowed.source, narrowed.work, client=None):
        end = start + len(frame)
        added = {
            running.free_name(name, frame.columns): column[start:end]
            for name, column in columns.items()
        }
        yield frame.assign(**added)
        start = end


def _write_rows(
    chain: FittedChain, prepared: PreparedTable, implies_forward: bool, path: Path
) -> None:
    narrowed = chain.narrowed(prepared)
    if implies_forward:
        narrowed = with_forwards(narrowed)
    writing.write(_frames_with_fit(chain, narrowed), path, narrowed.source)


def _sum_up(chain: FittedChain) -> None:
    """The fit's figures go to standard output, and warnings and faults to standard error."""
    tell(remark for remark in chain.remarks if remark.is_warning)
    print("\n".join(remark.text for remark in chain.remarks if not remark.is_warning))
    if chain.faults:
        heading = f"{len(chain.faults):,} malformed rows are left out"
        say("\n  ".join([heading, *chain.faults[:SHOWN_FAULTS]]))


def fit_file(
    path: Path,
    request: Request,
    reading: ReadingFlags,
    underlying: str,
    market_file: Path,
    outputs: OutputPaths,
) -> None:
    """Fit, save the market, and sum up. Exits 1 if any row was malformed."""
    implies_forward = request.given["dividend_yield"] is None
    with opened(path, request, reading, outputs.rows) as prepared, drawing(outputs.plot) as figure:
        introduce(prepared)
        with showing_progress():
            chain = fit_chain(prepared, underlying, implies_forward)
        chain.fit.market.save(market_file)
        if outputs.rows:
            _write_rows(chain, prepared, implies_forward, outputs.rows)
        if figure:
            from pdekit import plot

            plot.fit(chain.fit, figure)
    _sum_up(chain)
    raise typer.Exit(1 if chain.faults else 0)
