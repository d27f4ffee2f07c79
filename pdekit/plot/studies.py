"""Pictures of the studies' tables."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from pdekit.core import Array
from pdekit.plot.canvas import axes, finish, logarithmic_colours
from pdekit.studies import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

MARKERS = "osD^vP*X<>ph"  # matplotlib's codes, one for each stepper
MILLISECONDS_IN_A_SECOND = 1e3
# The sizes between which a stability map's colours run. An unstable run may overflow.
SMALLEST_SIZE = 1e-12
LARGEST_SIZE = 1e3
MOST_TICKS = 11  # along each axis of that map


def convergence(table: Table, ax: Axes | None = None) -> Axes:
    """The error's size, in units of the price, against the intervals, on logarithmic axes.

    Without an exact value, it draws the change from each level to the next.

    Args:
        table: The result of `studies.convergence`.
        ax: The Axes to draw on, or None for those of a new figure.
    """
    ax = axes(ax)
    column = "error" if "error" in table.columns else "change"
    order = table.rows[-1].get("order")
    name = table.title if order is None else f"{table.title} (order {order:.2f})"
    intervals = table["intervals"]
    ax.loglog(intervals, abs(table[column]), "o-", label=name)
    ax.set_xticks(intervals, [str(count) for count in intervals])
    ax.set_xticks([], minor=True)
    return finish(ax, "intervals", f"|{column}|")


def _distinct(table: Table, column: str) -> list[str]:
    """The names in that column, in the order in which they first appear."""
    return list(dict.fromkeys(table[column]))


def _draw_refinements(table: Table, ax: Axes) -> None:
    """A line for each scheme."""
    for scheme in _distinct(table, "scheme"):
        rows = table["scheme"] == scheme
        ax.loglog(table["seconds"][rows], abs(table["error"][rows]), "o-", label=scheme)


def _draw_pairs(table: Table, ax: Axes) -> None:
    """A point for each pair that ran, with its operator's colour and its stepper's marker."""
    colours = {operator: f"C{i}" for i, operator in enumerate(_distinct(table, "operator"))}
    markers = dict(zip(_distinct(table, "stepper"), itertools.cycle(MARKERS)))
    for row in table.rows:
        if "error" in row:
            style = colours[row["operator"]] + markers[row["stepper"]]
            ax.loglog(row["ms"] / MILLISECONDS_IN_A_SECOND, abs(row["error"]), style, alpha=0.8)
    # Empty lines give the legend one entry for each colour and each marker.
    for operator, colour in colours.items():
        ax.plot([], [], f"{colour}-", lw=6, label=operator)
    for stepper, marker in markers.items():
        ax.plot([], [], f"k{marker}", label=stepper)


def error_against_time(table: Table, ax: Axes | None = None) -> Axes:
    """The error's size, in units of the price, against the seconds that each solve took.

    Args:
        table: The result of `studies.error_against_time` or `studies.compare`.
        ax: The Axes to draw on, or None for those of a new figure.
    """
    ax = axes(ax)
    if "scheme" in table.columns:
        _draw_refinements(table, ax)
    else:
        _draw_pairs(table, ax)
    return finish(ax, "seconds", "|error|")


def l2_error(table: Table, ax: Axes | None = None) -> Axes:
    """The L² error, √∫ error² dS, against calendar time in years.

    Args:
        table: The result of `studies.l2_error`.
        ax: The Axes to draw on, or None for those of a new figure.
    """
    ax = axes(ax)
    ax.plot(table["time"], table["l2_error"], label=table.title)
    return finish(ax, "years from today", "L² error")


def _label_cells(axis: Axis, values: Array) -> None:
    """Write its value beside each cell of an image, or beside every few if there are many."""
    stride = 1 + values.size // MOST_TICKS
    cells = np.arange(0, values.size, stride)
    axis.set_ticks(cells, [f"{value:.2g}" for value in values[cells]])


def stability_map(table: Table, ax: Axes | None = None) -> Axes:
    """The error's size in colours, over ΔS in the grid's units and Δt in years.

    Without an exact value, it draws the largest value's size. Both are in units of the price.
    Crosses mark the runs that are predicted to be unstable.

    Args:
        table: The result of `studies.stability_map`.
        ax: The Axes to draw on, or None for those of a new figure.
    """
    column = "error" if "error" in table.columns else "largest"
    spacings, across = np.unique(table["spacing"], return_inverse=True)
    steps, up = np.unique(table["time_step"], return_inverse=True)
    sizes = np.full((steps.size, spacings.size), np.nan)
    sizes[up, across] = np.clip(abs(table[column]), SMALLEST_SIZE, LARGEST_SIZE)
    ax = axes(ax)
    image = ax.imshow(
        sizes, origin="lower", aspect="auto", cmap="viridis_r", norm=logarithmic_colours()
    )
    ax.figure.colorbar(image, ax=ax, label=f"|{column}|, capped at {LARGEST_SIZE:g}")
    is_unstable = ~table["stable"]
    if is_unstable.any():
        ax.plot(across[is_unstable], up[is_unstable], "rx", label="predicted unstable")
    _label_cells(ax.xaxis, spacings)
    _label_cells(ax.yaxis, steps)
    finish(ax, "ΔS", "Δt", table.title)
    ax.grid(False)
    return ax
