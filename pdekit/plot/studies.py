"""Pictures of the studies' tables."""

import itertools
from typing import Any

import numpy as np

from pdekit.core import Array, TimeStepper
from pdekit.core.engine.stability import amplification
from pdekit.extras import require
from pdekit.plot.canvas import axes, finish
from pdekit.plot.window import around_the_edge
from pdekit.studies import Table

MARKERS = "osD^vP*X<>ph"


def convergence(table: Table, ax: Any = None) -> Any:
    """A convergence table's error, or else its changes, against intervals on logarithmic axes."""
    column = "error" if "error" in table.columns else "change"
    ax, order = axes(ax), table.rows[-1].get("order")
    name = table.title + ("" if order is None else f" (order {order:.2f})")
    ax.loglog(table["intervals"], abs(table[column]), "o-", label=name)
    ax.set_xticks(table["intervals"], [str(n) for n in table["intervals"]])
    ax.set_xticks([], minor=True)
    return finish(ax, "intervals", f"|{column}|")


def error_against_time(table: Table, ax: Any = None) -> Any:
    """Error against seconds, from `studies.error_against_time` or `studies.compare`."""
    ax = axes(ax)
    if "scheme" in table.columns:
        for scheme in dict.fromkeys(table["scheme"]):
            rows = table["scheme"] == scheme
            ax.loglog(table["seconds"][rows], abs(table["error"][rows]), "o-", label=scheme)
        return finish(ax, "seconds", "|error|")
    operators, steppers = (list(dict.fromkeys(table[name])) for name in ("operator", "stepper"))
    colours = {operator: f"C{i}" for i, operator in enumerate(operators)}
    markers = dict(zip(steppers, itertools.cycle(MARKERS)))
    for row in (row for row in table.rows if "error" in row):
        style = colours[row["operator"]] + markers[row["stepper"]]
        ax.loglog(row["ms"] / 1e3, abs(row["error"]), style, alpha=0.8)
    for operator, colour in colours.items():
        ax.plot([], [], f"{colour}-", lw=6, label=operator)
    for stepper, marker in markers.items():
        ax.plot([], [], f"k{marker}", label=stepper)
    return finish(ax, "seconds", "|error|")


def l2_error(table: Table, ax: Any = None) -> Any:
    """The L² error against calendar time."""
    ax = axes(ax)
    ax.plot(table["time"], table["l2_error"], label=table.title)
    return finish(ax, "time", "L² error")


def stability_map(table: Table, ax: Any = None) -> Any:
    """The error's size, or else the largest value's, over (ΔS, Δt); crosses mark instability."""
    column = "error" if "error" in table.columns else "largest"
    (spacings, across), (steps, up) = (
        np.unique(table[name], return_inverse=True) for name in ("spacing", "time_step")
    )
    sizes = np.full((steps.size, spacings.size), np.nan)
    sizes[up, across] = np.clip(abs(table[column]), 1e-12, 1e3)
    ax, unstable = axes(ax), ~table["stable"]
    image = ax.imshow(
        sizes,
        origin="lower",
        aspect="auto",
        cmap="viridis_r",
        norm=require("matplotlib.colors", "plot").LogNorm(),
    )
    ax.figure.colorbar(image, ax=ax, label=f"|{column}|, capped at 1000")
    if unstable.any():
        ax.plot(across[unstable], up[unstable], "rx", label="predicted unstable")
    for axis, ticks in ((ax.xaxis, spacings), (ax.yaxis, steps)):
        shown = np.arange(0, ticks.size, 1 + ticks.size // 11)
        axis.set_ticks(shown, [f"{tick:.2g}" for tick in ticks[shown]])
    finish(ax, "ΔS", "Δt", table.title).grid(False)
    return ax


def _and_beyond(low: float, high: float, count: int) -> Array:
    """Even points, and a few far outside them, in case a later plot widens the window."""
    beyond = (high - low) * np.geomspace(0.01, 1000, 30)
    return np.concatenate([low - beyond[::-1], np.linspace(low, high, count), high + beyond])


def stability_region(stepper: TimeStepper, ax: Any = None) -> Any:
    """The edge of the z = λk for which the stepper damps V' = λV; the stable side is shaded."""
    ax = axes(ax)
    left, right, top = around_the_edge(stepper)
    if ax.has_data():  # the window grows to hold each region
        (shown_left, shown_right), shown_top = ax.get_xlim(), ax.get_ylim()[1]
        left, right, top = min(left, shown_left), max(right, shown_right), max(top, shown_top)
    real, imaginary = np.meshgrid(_and_beyond(left, right, 400), _and_beyond(-top, top, 200))
    growth = amplification(stepper, (real + 1j * imaginary).ravel()).reshape(real.shape)
    colour = ax.plot([], [], label=repr(stepper))[0].get_color()
    ax.contour(real, imaginary, growth, [1], colors=[colour])
    ax.contourf(real, imaginary, growth, [0, 1], colors=[colour], alpha=0.08)
    ax.set(xlim=(left, right), ylim=(-top, top))
    return finish(ax, "Re z", "Im z", "Stable where shaded")
