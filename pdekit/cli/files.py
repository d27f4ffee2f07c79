"""Work through a file of options for `pdekit book` and `pdekit implied`."""

import contextlib
import signal
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import typer

from pdekit.books import running
from pdekit.books.cells import Frame
from pdekit.books.files import writing
from pdekit.books.planning import Plan, Request, plan
from pdekit.books.reading import open_table
from pdekit.cli.options import assignments, drawing
from pdekit.cli.tally import Smiles, Statuses
from pdekit.extras import require

Flags = Mapping[str, Any]  # by their parameters' names


def say(line: str) -> None:
    """To standard error, since standard output may hold the table."""
    print(line, file=sys.stderr)


def _request(task: str, given: Mapping[str, object], flags: Flags) -> Request:
    return Request(
        task,
        given,
        columns=assignments("--column", flags["column"], "spot=Px"),
        units=assignments("--unit", flags["unit"], "maturity=days"),
        decimal=flags["decimal"],
        day_first=flags["day_first"],
        tolerance=flags["tolerance"],
        workers=flags["workers"],
    )


def _introduce(planned: Plan) -> None:
    for remark in planned.remarks:
        say(f"warning: {remark.text}" if remark.is_warning else remark.text)
    names = running.new_names(planned.job.task, next(planned.source.frames()).columns)
    if renamed := [new for old, new in names.items() if new != old]:
        say(f"the file's own columns keep their names; the results are in {', '.join(renamed)}")


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[running.Client]:
    if not address:
        yield None
        return
    with require("distributed", "cluster").Client(address, timeout=10) as client:
        if not client.nthreads():
            say("the cluster has no workers yet; waiting for one")
        yield client


def _work(planned: Plan, flags: Flags) -> Statuses:
    from rich.console import Console
    from rich.progress import Progress

    console, output = Console(stderr=True), flags["output"]
    is_quiet = not console.is_terminal or (output is None and sys.stdout.isatty())
    statuses, smiles = Statuses(), Smiles()
    with (
        drawing(flags.get("plot")) as figure,
        _cluster(flags["scheduler"]) as client,
        Progress(console=console, transient=True, disable=is_quiet, redirect_stdout=False) as bar,
    ):
        rows = bar.add_task(f"{planned.size:,} rows", total=planned.size)

        def frames() -> Iterator[Frame]:
            for frame, outcome in running.run(planned.source, planned.job, client):
                statuses.add(outcome)
                if figure:
                    smiles.add(outcome)
                bar.advance(rows, len(frame))
                yield frame

        writing.write(frames(), output, planned.source)
        if figure:
            smiles.draw(figure.add_subplot())
    return statuses


def process(task: str, path: Path, given: Mapping[str, object], flags: Flags) -> None:
    """Read, work and write in chunks; then sum up, and exit 1 if any row was malformed."""
    require("pandas", "tables")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    request = _request(task, given, flags)
    with open_table(path, flags["encoding"], flags["sheet"], request.columns.values()) as source:
        planned = plan(source, request)
        if output := flags["output"]:
            writing.check_output(output, planned.size)
            writing.check_in_place(output, path, source)
        _introduce(planned)
        statuses = _work(planned, flags)
    say(statuses.summary())
    raise typer.Exit(1 if statuses.faults else 0)
