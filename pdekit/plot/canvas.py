"""Axes to draw on, and files to save to."""

import os
from typing import Any

from pdekit.extras import require


def axes(ax: Any, **options: Any) -> Any:
    """The Axes given, or those of a new figure."""
    if ax is not None:
        return ax
    return (
        require("matplotlib.pyplot", "plot")
        .figure(figsize=(7.5, 4.8), layout="constrained")
        .add_subplot(**options)
    )


def finish(ax: Any, xlabel: str, ylabel: str, title: str = "") -> Any:
    """Label the axes, and add a legend if anything has a name."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if title:
        ax.set_title(title, fontsize="medium")
    ax.grid(alpha=0.3)
    count = len(ax.get_legend_handles_labels()[0])
    if count > 7:
        ax.legend(
            fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), ncols=1 + count // 25
        )
    elif count:
        ax.legend(fontsize="small")
    return ax


def blank_figure(path: str | os.PathLike[str]) -> Any:
    """A figure that needs no screen, once it is known that it can be saved as `path`."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=(9.5, 5.5), layout="constrained")
    endings = figure.canvas.get_supported_filetypes()
    if os.path.splitext(path)[1][1:].lower() not in endings:
        raise ValueError(f"the plot file is {os.fspath(path)!r}; end it with .png, .svg or .pdf")
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise ValueError(
            f"the plot file is {os.fspath(path)!r}, in a folder that does not exist; make it first"
        )
    return figure
