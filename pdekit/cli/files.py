"""Work through a file of options for `pdekit book` and `pdekit implied`."""

import collections
import contextlib
import datetime as dt
import re
import signal
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import typer

from pdekit.books import running, writing
from pdekit.books.evaluation import MALFORMED, OK, Outcome
from pdekit.books.reading import open_table
from pdekit.cli.options import drawing
from pdekit.extras import require

SHOWN_FAULTS, MOST_POINTS = 5, 100_000


def say(line: str) -> None:
    """To standard error, since standard output may hold the table."""
    print(line, file=sys.stderr)


class _Tally:
    """The rows' statuses, and the quotes of the first market seen, for the smiles."""

    def __init__(self) -> None:
        self.counts: collections.Counter[str] = collections.Counter()
        self.faults: list[str] = []
        self.market: Any = None
        self.points = np.empty((4, 0))

    def add(self, outcome: Outcome) -> None:
        statuses = outcome.columns["status"].tolist()
        faulty = [
            (n, s)
            for n, s in enumerate(statuses, self.counts.total() + 1)
            if s.startswith(MALFORMED)
        ]
        self.faults += [
            f"row {n}: {s.removeprefix(MALFORMED)}"
            for n, s in faulty[: SHOWN_FAULTS - len(self.faults)]
        ]
        self.counts.update("malformed" if s.startswith(MALFORMED) else s for s in statuses)

    def add_points(self, outcome: Outcome) -> None:
        fields, volatility = outcome.fields, outcome.columns["implied_volatility"]
        markets, solved = (
            np.column_stack([fields["spot"], np.nan_to_num(fields["date"])]),
            np.isfinite(volatility),
        )
        if self.market is None and solved.any():
            self.market = markets[np.argmax(solved)]
        if self.market is not None and self.points.shape[1] < MOST_POINTS:
            out_of_the_money = (fields["kind"] == "call") == (fields["strike"] >= fields["spot"])
            points = np.array([fields["strike"], fields["maturity"], volatility, out_of_the_money])
            self.points = np.hstack(
                [self.points, points[:, solved & (markets == self.market).all(axis=1)]]
            )

    def draw(self, ax: Any) -> None:
        from pdekit.plot import smiles

        # Where a strike has both a call and a put, the one out of the money says more.
        points = self.points[:, np.argsort(-self.points[3], kind="stable")]
        strike, years, volatility, _ = points[
            :, np.unique(points[:2], axis=1, return_index=True)[1]
        ]
        smiles(strike, years, volatility, ax)
        if self.market is not None:
            spot, day = self.market
            ax.set_title(f"Spot {spot:g}" + (f" on {dt.date.fromordinal(int(day))}" if day else ""))


def _overrides(flags: list[str] | None) -> dict[str, str]:
    if bad := [flag for flag in flags or () if "=" not in flag]:
        raise ValueError(f"--column is {bad[0]!r}; write FIELD=NAME, as in spot=Px")
    return {
        re.sub("[ -]", "_", field.strip().lower()): name
        for field, name in (flag.split("=", 1) for flag in flags or ())
    }


def process(task: str, path: Path, given: Mapping[str, Any], flags: Mapping[str, Any]) -> None:
    """Read, work and write in chunks; then sum up, and exit 1 if any row was malformed."""
    from rich.console import Console
    from rich.progress import Progress

    require("pandas", "tables")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    output, columns, tally = flags["output"], _overrides(flags["column"]), _Tally()
    source = open_table(path, flags["encoding"], list(columns.values()))
    settings = (flags[name] for name in ("decimal", "day_first", "tolerance", "workers"))
    job, count = running.plan(task, source, given, columns, *settings)
    if output:
        writing.check_output(output, count)
    renamed = [
        new
        for old, new in running.new_names(task, next(source.frames()).columns).items()
        if new != old
    ]
    for line in [
        *source.notes,
        *running.describe(job),
        *[f"the file's own columns keep their names; the results are in {', '.join(renamed)}"]
        * bool(renamed),
    ]:
        say(line)
    console = Console(stderr=True)
    quiet = not console.is_terminal or (output is None and sys.stdout.isatty())
    with contextlib.ExitStack() as stack:
        figure, client = stack.enter_context(drawing(flags.get("plot"))), None
        if flags["scheduler"]:
            client = stack.enter_context(
                require("distributed", "cluster").Client(flags["scheduler"], timeout=10)
            )
            if not client.nthreads():
                say("the cluster has no workers yet; waiting for one")
        bar = stack.enter_context(
            Progress(console=console, transient=True, disable=quiet, redirect_stdout=False)
        )
        rows = bar.add_task(f"{count:,} rows", total=count)

        def frames() -> Iterator[Any]:
            for frame, outcome in running.run(source, job, client):
                tally.add(outcome)
                if figure:
                    tally.add_points(outcome)
                bar.advance(rows, len(frame))
                yield frame

        writing.write(frames(), output, source)
        if figure:
            tally.draw(figure.add_subplot())
    say(f"{count:,} rows: {tally.counts.pop(OK, 0):,} ok")
    for line in [*(f"{n:,} {status}" for status, n in tally.counts.most_common()), *tally.faults]:
        say(f"  {line}")
    raise typer.Exit(1 if tally.faults else 0)
