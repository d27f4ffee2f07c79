"""Work through a file of options for `pdekit book` and `pdekit implied`."""

import contextlib
import signal
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import typer

from pdekit.books import running
from pdekit.books.cells import Frame
from pdekit.books.files import writing
from pdekit.books.planning import Plan, Request, plan
from pdekit.books.reading import from_frame, open_table
from pdekit.books.summaries import Gaps, Totals, summary_for
from pdekit.cli.market import market_of
from pdekit.cli.options import Flags, assignments, drawing, say, tell
from pdekit.cli.tally import Smiles, Statuses
from pdekit.extras import require

SHOWN_TOTALS = 40  # underlyings


def _request(command: str, given: Mapping[str, object], flags: Flags) -> Request:
    return Request(
        "book" if command == "book" else "implied",
        given,
        columns=assignments("--column", flags["column"], "spot=Px"),
        units=assignments("--unit", flags["unit"], "maturity=days"),
        decimal=flags["decimal"],
        day_first=flags["day_first"],
        tolerance=flags.get("tolerance"),
        workers=flags["workers"],
        implies_forward=flags.get("imply_forward", False),
        is_for_a_fit=command == "fit",
        market=market_of(flags) if command == "book" else None,
    )


def introduce(planned: Plan) -> None:
    """Say how the file is read."""
    tell(planned.remarks)
    names = running.new_names(planned.job, next(planned.source.frames()).columns)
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


def _work(planned: Plan, flags: Flags, summary: Totals | Gaps | None) -> Statuses:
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
                if summary:
                    summary.add(outcome)
                if figure:
                    smiles.add(outcome)
                bar.advance(rows, len(frame))
                yield frame

        writing.write(frames(), output, planned.source)
        if figure:
            smiles.draw(figure.add_subplot())
    return statuses


def check_apart(flag: str, path: Path, others: Iterable[Path | str | None]) -> None:
    """Raise for an output that would replace another of the command's files."""
    if path.resolve() in [Path(other).resolve() for other in others if other]:
        raise ValueError(f"{flag} is {path}, which is an input or the output; name another file")


def _report(totals: Totals, path: Path | None) -> None:
    table = totals.table().reset_index()
    if path:
        writing.write([table], path, from_frame(table))
    if not table.empty:
        shown = table.drop(columns="left_out").replace({"underlying": {"": "all"}})
        say(shown.to_string(index=False, max_rows=SHOWN_TOTALS, float_format="{:,.2f}".format))


@contextlib.contextmanager
def opened(command: str, path: Path, given: Mapping[str, object], flags: Flags) -> Iterator[Plan]:
    """The file's plan, once it is known that the output can be written."""
    require("pandas", "tables")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    request = _request(command, given, flags)
    with open_table(path, flags["encoding"], flags["sheet"], request.columns.values()) as source:
        planned = plan(source, request)
        if output := flags["output"]:
            writing.check_output(output, planned.size)
            writing.check_in_place(output, path, source)
        yield planned


def process(command: str, path: Path, given: Mapping[str, object], flags: Flags) -> None:
    """Read, work and write in chunks; then sum up, and exit 1 if any row was malformed."""
    with opened(command, path, given, flags) as planned:
        if totals := flags.get("totals"):
            writing.check_output(totals, 0, "--totals")
            check_apart("--totals", totals, [path, flags["output"]])
        introduce(planned)
        summary = summary_for(planned.job, wants_totals=bool(totals))
        statuses = _work(planned, flags, summary)
    say(statuses.summary())
    if isinstance(summary, Totals):
        _report(summary, totals)
    tell(summary.remarks() if summary else ())
    raise typer.Exit(1 if statuses.faults else 0)
