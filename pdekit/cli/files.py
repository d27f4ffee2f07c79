"""Work through a file of options for `pdekit book` and `pdekit implied`."""

import contextlib
import signal
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import typer

from pdekit.books import running
from pdekit.books.cells import Frame
from pdekit.books.files import writing
from pdekit.books.opening import from_frame, open_table
from pdekit.books.planning import PreparedTable, prepare_table
from pdekit.books.request import Request
from pdekit.books.summaries import Gaps, Totals, summary_for
from pdekit.cli.console import drawing, say, tell
from pdekit.cli.options import ReadingFlags, RunFlags
from pdekit.cli.tally import SmilesToDraw, Statuses
from pdekit.extras import require

if TYPE_CHECKING:
    from distributed import Client
    from rich.progress import Progress

SHOWN_TOTALS = 40  # underlyings
CONNECTION_TIMEOUT = 10  # seconds to reach a cluster's scheduler


class OutputPaths(NamedTuple):
    """The files that a command is asked to write."""

    rows: Path | None  # the file's rows, with their results
    totals: Path | None = None
    plot: Path | None = None


def check_apart(flag: str, path: Path, others: Iterable[Path | None]) -> None:
    """Raise for an output that would replace another of the command's files."""
    if path.resolve() in [other.resolve() for other in others if other]:
        raise ValueError(f"{flag} is {path}, which is an input or the output; name another file")


@contextlib.contextmanager
def opened(
    path: Path, request: Request, reading: ReadingFlags, output: Path | None
) -> Iterator[PreparedTable]:
    """The file's table, once it is known that the output can be written."""
    require("pandas", "tables")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    with open_table(path, reading.encoding, reading.sheet, request.columns.values()) as source:
        prepared = prepare_table(source, request)
        if output:
            writing.check_output(output, prepared.size)
            writing.check_in_place(output, path, source)
        yield prepared


def introduce(prepared: PreparedTable) -> None:
    """Say how the file is read, and which results had to take another name."""
    tell(prepared.remarks)
    headers = next(prepared.source.frames()).columns
    names = running.new_names(prepared.work, headers)
    renamed = [new for usual, new in names.items() if new != usual]
    if renamed:
        say(f"the file's own columns keep their names; the results are in {', '.join(renamed)}")


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator["Client | None"]:
    if not address:
        yield None
        return
    with require("distributed", "cluster").Client(address, timeout=CONNECTION_TIMEOUT) as client:
        if not client.nthreads():
            say("the cluster has no workers yet; waiting for one")
        yield client


def _progress_bar(output: Path | None) -> "Progress":
    """It shows only on a terminal, and not on one that the rows are printed to."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    are_rows_on_screen = output is None and sys.stdout.isatty()
    is_hidden = not console.is_terminal or are_rows_on_screen
    return Progress(console=console, transient=True, disable=is_hidden, redirect_stdout=False)


def _work_and_write(
    prepared: PreparedTable, run: RunFlags, outputs: OutputPaths, summary: Totals | Gaps | None
) -> Statuses:
    """Write each chunk as soon as it is done, and add it to the summary and the picture."""
    statuses = Statuses()
    smiles = SmilesToDraw()
    with (
        drawing(outputs.plot) as figure,
        _cluster(run.scheduler) as client,
        _progress_bar(outputs.rows) as bar,
    ):
        task = bar.add_task(f"{prepared.size:,} rows", total=prepared.size)

        def frames() -> Iterator[Frame]:
            for frame, outcome in running.run(prepared.source, prepared.work, client):
                statuses.add(outcome)
                if summary:
                    summary.add(outcome)
                if figure:
                    smiles.add(outcome)
                bar.advance(task, len(frame))
                yield frame

        writing.write(frames(), outputs.rows, prepared.source)
        if figure:
            smiles.draw(figure.add_subplot())
    return statuses


def _report_totals(totals: Totals, path: Path | None) -> None:
    table = totals.table().reset_index()
    if path:
        writing.write([table], path, from_frame(table))
    if not table.empty:
        shown = table.drop(columns="left_out").replace({"underlying": {"": "all"}})
        say(shown.to_string(index=False, max_rows=SHOWN_TOTALS, float_format="{:,.2f}".format))


def process(
    path: Path, request: Request, reading: ReadingFlags, run: RunFlags, outputs: OutputPaths
) -> None:
    """Read, work and write in chunks; then sum up, and exit 1 if any row was malformed.

    The rows go to standard output unless `outputs` has a file for them.
    """
    with opened(path, request, reading, outputs.rows) as prepared:
        if outputs.totals:
            writing.check_output(outputs.totals, rows=0, flag="--totals")
            check_apart("--totals", outputs.totals, [path, outputs.rows])
        introduce(prepared)
        summary = summary_for(prepared.work, wants_totals=outputs.totals is not None)
        statuses = _work_and_write(prepared, run, outputs, summary)
    say(statuses.summary())
    if isinstance(summary, Totals):
        _report_totals(summary, outputs.totals)
    if summary:
        tell(summary.remarks())
    raise typer.Exit(1 if statuses.faults else 0)
