"""Flags that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a .png, .svg or .pdf.")]


@contextmanager
def drawing(path: Path | None) -> Iterator[Any]:
    """A figure that is saved on leaving, or None. A bad path is refused before any work."""
    if path is None:
        yield None
        return
    from pdekit.plot.canvas import blank_figure

    figure = blank_figure(path)
    yield figure
    figure.savefig(path, dpi=110)
