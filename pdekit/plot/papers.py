"""The five papers' figures, all of a paper's on one Figure."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pdekit import studies
from pdekit.core.engine.verbatim import run
from pdekit.plot import solutions
from pdekit.plot.canvas import finish
from pdekit.plot.studies import l2_error, stability_map
from pdekit.schemes import CrankNicolson, ExplicitEuler
from pdekit.studies import Table, papers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEBNATH_TABLES = 7
# The ΔS and the Δt of the Amsterdam paper's stability maps.
AMSTERDAM_SPACINGS = [0.5, 1, 2, 2.5, 4, 5, 10]
AMSTERDAM_TIME_STEPS = [0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1]


def _fvm_vs_fdm(figure: Figure, tables: list[Table]) -> None:
    (table,) = tables
    for number, parameter in enumerate(("spot", "volatility", "rate", "maturity"), start=1):
        ax = figure.add_subplot(2, 2, number)
        rows = table["table"] == number
        for column, name in (("fv", "finite volumes"), ("fd", "central differences")):
            errors = abs(table[column] / table["exact"] - 1)
            ax.plot(table[parameter][rows], errors[rows], "o-", label=name)
        ax.ticklabel_format(axis="y", scilimits=(0, 0))
        finish(ax, parameter, "relative error", f"Figure {number}")


def _debnath_2022(figure: Figure, tables: list[Table]) -> None:
    (table,) = tables
    figure.set_size_inches(14, 7)
    for number in range(1, DEBNATH_TABLES + 1):
        ax = figure.add_subplot(2, 4, number)
        rows = table["table"] == number
        for column, name in (("tree", "binomial tree"), ("cn", "Crank–Nicolson")):
            errors = abs(table[column] - table["exact"])
            ax.loglog(table["n"][rows], errors[rows], "o-", label=name)
        first = table.rows[int(np.argmax(rows))]
        title = f"T = {first['maturity']:g}, r = {first['rate']:g}, σ = {first['volatility']:g}"
        finish(ax, "steps", "|error|", title)


def _amsterdam_2020(figure: Figure, tables: list[Table]) -> None:
    figure.set_size_inches(14, 11)
    places = itertools.count(1)  # in a grid of three by three
    _amsterdam_greeks(figure, places)
    _amsterdam_stability_maps(figure, places)
    _amsterdam_explicit_surfaces(figure, places)


def _amsterdam_greeks(figure: Figure, places: Iterator[int]) -> None:
    for number, upper in ((3, 200), (4, 400)):
        setup = papers.amsterdam_setup(
            strike=100,
            rate=0.04,
            volatility=0.3,
            upper=upper,
            ds=1,
            dt=0.01,
            stepper=CrankNicolson(),
        )
        solution = run(setup)
        for name in ("delta", "gamma"):
            ax = figure.add_subplot(3, 3, next(places))
            solutions.greek(solution, name, ax)
            ax.set_title(f"Figure {number}: S_max = {upper}")


def _amsterdam_stability_maps(figure: Figure, places: Iterator[int]) -> None:
    for number, stepper in ((6, ExplicitEuler()), (7, CrankNicolson())):
        setup = papers.amsterdam_setup(
            strike=60, rate=0.04, volatility=0.2, upper=100, ds=1, dt=0.01, stepper=stepper
        )
        table = studies.stability_map(setup, AMSTERDAM_SPACINGS, AMSTERDAM_TIME_STEPS, spot=50)
        ax = figure.add_subplot(3, 3, next(places))
        stability_map(table, ax)
        ax.set_title(f"Figure {number}: {type(stepper).__name__}")


def _amsterdam_explicit_surfaces(figure: Figure, places: Iterator[int]) -> None:
    for upper, dt, _ in papers.AMSTERDAM_FIGURE_5:
        setup = papers.amsterdam_setup(
            strike=60, rate=0.1, volatility=0.3, upper=upper, ds=5, dt=dt, stepper=ExplicitEuler()
        )
        solution = run(setup, keep_surface=True, allow_unstable=True)
        ax = figure.add_subplot(3, 3, next(places), projection="3d")
        solutions.surface(solution, ax)
        ax.set_title(f"Figure 5: S_max = {upper}, dt = {dt}")


def _williams_2010(figure: Figure, tables: list[Table]) -> None:
    left = figure.add_subplot(1, 2, 1, projection="3d")
    solutions.surface(run(papers.WILLIAMS, keep_surface=True), left)
    left.set_title("Figure 1")
    right = figure.add_subplot(1, 2, 2)
    l2_error(studies.l2_error(papers.WILLIAMS), right)
    right.set_title("Figure 2")


def _demin_2011(figure: Figure, tables: list[Table]) -> None:
    figure.set_size_inches(12, 8)
    value_axes, error_axes = figure.subplots(2, 2)
    columns = {"call": 0, "put": 1}
    for kind, solution in papers.demin_solutions():
        column = columns[kind]
        solutions.value(solution, value_axes[column])
        value_axes[column].set_title(kind)
        solutions.error(solution, error_axes[column])


_DRAWINGS = {
    "fvm-vs-fdm": _fvm_vs_fdm,
    "debnath-2022": _debnath_2022,
    "amsterdam-2020": _amsterdam_2020,
    "williams-2010": _williams_2010,
    "demin-2011": _demin_2011,
}


def draw(name: str, tables: list[Table], figure: Figure) -> None:
    """Draw the figures of one of `papers.PAPERS`, given its reproduced tables."""
    _DRAWINGS[name](figure, tables)
    figure.suptitle(name)
