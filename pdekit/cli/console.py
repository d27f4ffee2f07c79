"""What the commands show: remarks, results, progress and pictures."""

import json
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pdekit.books.remarks import Remark
from pdekit.core.engine.threads import watched
from pdekit.saving import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.progress import Progress

PATIENCE = 1.0  # seconds before a solve shows its progress
DOTS_PER_INCH = 110


def say(line: str) -> None:
    """Print to standard error, since standard output may hold a table."""
    print(line, file=sys.stderr)


def tell(remarks: Iterable[Remark], subject: str = "") -> None:
    """Say each remark on a line, after the subject."""
    for remark in remarks:
        label = "warning: " if remark.is_warning else ""
        say(f"{label}{subject}{remark.text}")


def show(results: Mapping[str, float], as_json: bool) -> None:
    """Print one option's results, as a table or as JSON."""
    if as_json:
        print(json.dumps(results))
        return
    width = max(map(len, results))
    for name, value in results.items():
        number_format = ".1e" if name == "error" else ".10g"
        print(f"{name:<{width}}  {value:{number_format}}")


@contextmanager
def drawing(path: Path | None) -> Iterator["Figure | None"]:
    """A figure that is saved on leaving; None without a path. A bad path is refused at once."""
    if path is None:
        yield None
        return
    from pdekit.plot.canvas import blank_figure

    figure = blank_figure(path)
    yield figure
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=DOTS_PER_INCH)


class _LateProgressBar:
    """A bar that appears only once the work has taken longer than `PATIENCE`."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._bar: Progress | None = None

    def update(self, label: str, done: int, total: int) -> None:
        if time.monotonic() - self._started < PATIENCE:
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            self._bar = Progress(console=console, transient=True, disable=not console.is_terminal)
            self._bar.add_task(label)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=label, completed=done, total=total)

    def close(self) -> None:
        if self._bar is not None and not self._bar.disable:
            self._bar.stop()


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress of any long solve or fit within, if standard error is a terminal."""
    bar = _LateProgressBar()
    try:
        with watched(bar.update):
            yield
    finally:
        bar.close()
