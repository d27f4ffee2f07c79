"""Axes to draw on, and files to save to."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from pdekit.core import Solution, checks
from pdekit.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

SCREEN_SIZE = (7.5, 4.8)  # inches, of a figure that pyplot shows
FILE_SIZE = (9.5, 5.5)  # inches, of one that is saved
MOST_LABELS_INSIDE = 7  # a longer legend goes beside the Axes
LABELS_PER_COLUMN = 25  # at which that legend gains a column


def axes(ax: Axes | None, projection: str | None = None) -> Axes:
    """The Axes given, or those of a new figure."""
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot", "plot")
    figure: Figure = pyplot.figure(figsize=SCREEN_SIZE, layout="constrained")
    return figure.add_subplot(projection=projection)


def legend_labels(ax: Axes) -> list[str]:
    """The names of what has been drawn so far."""
    _, labels = ax.get_legend_handles_labels()
    return labels


def logarithmic_colours() -> LogNorm:
    """The `norm` that spreads colours evenly over orders of magnitude."""
    norm: LogNorm = require("matplotlib.colors", "plot").LogNorm()
    return norm


def check_solution(solution: object) -> None:
    """Raise unless there is a solution to draw."""
    checks.Instance(Solution, "the result of solve").check("solution", solution)


def finish(ax: Axes, xlabel: str, ylabel: str, title: str = "") -> Axes:
    """Label the axes, and add a grid, and a legend if anything has a name."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if title:
        ax.set_title(title, fontsize="medium")
    ax.grid(alpha=0.3)
    count = len(legend_labels(ax))
    if count > MOST_LABELS_INSIDE:
        columns = 1 + count // LABELS_PER_COLUMN
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), ncols=columns)
    elif count:
        ax.legend(fontsize="small")
    return ax


def blank_figure(path: str | os.PathLike[str]) -> Figure:
    """A figure that needs no screen, once it is known that it can be saved as `path`."""
    figures = require("matplotlib.figure", "plot")
    figure: Figure = figures.Figure(figsize=FILE_SIZE, layout="constrained")
    _, ending = os.path.splitext(path)
    if ending.removeprefix(".").lower() not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"the plot file is {os.fspath(path)!r}; end it with .png, .svg or .pdf")
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise ValueError(
            f"the plot file is {os.fspath(path)!r}, in a folder that does not exist; make it first"
        )
    return figure
