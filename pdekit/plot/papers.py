"""The five papers' figures, one sheet to a paper."""

from typing import Any

import numpy as np

from pdekit import studies
from pdekit.core.engine.verbatim import run
from pdekit.plot import solutions
from pdekit.plot.canvas import finish
from pdekit.plot.studies import l2_error, stability_map
from pdekit.schemes import CrankNicolson, ExplicitEuler
from pdekit.studies import Table, papers


def _fvm_vs_fdm(figure: Any, tables: list[Table]) -> None:
    (table,) = tables
    for number, (ax, parameter) in enumerate(
        zip(figure.subplots(2, 2).flat, ("spot", "volatility", "rate", "maturity"), strict=True), 1
    ):
        rows = table["table"] == number
        for column, name in (("fv", "finite volumes"), ("fd", "central differences")):
            ax.plot(
                table[parameter][rows],
                abs(table[column] / table["exact"] - 1)[rows],
                "o-",
                label=name,
            )
        ax.ticklabel_format(axis="y", scilimits=(0, 0))
        finish(ax, parameter, "relative error", f"Figure {number}")


def _debnath_2022(figure: Any, tables: list[Table]) -> None:
    (table,) = tables
    figure.set_size_inches(14, 7)
    for number in range(1, 8):
        ax, rows = figure.add_subplot(2, 4, number), table["table"] == number
        for column, name in (("tree", "binomial tree"), ("cn", "Crank–Nicolson")):
            ax.loglog(table["n"][rows], abs(table[column] - table["exact"])[rows], "o-", label=name)
        first = table.rows[int(np.argmax(rows))]
        finish(
            ax,
            "steps",
            "|error|",
            f"T = {first['maturity']:g}, r = {first['rate']:g}, σ = {first['volatility']:g}",
        )


def _amsterdam_2020(figure: Any, tables: list[Table]) -> None:
    figure.set_size_inches(14, 11)
    for place, (upper, name) in enumerate(
        ((200, "delta"), (200, "gamma"), (400, "delta"), (400, "gamma")), 1
    ):
        solution = run(papers.amsterdam_setup(100, 0.04, 0.3, upper, 1, 0.01, CrankNicolson()))
        solutions.greek(solution, name, figure.add_subplot(3, 3, place)).set_title(
            f"Figure {2 + upper // 200}: S_max = {upper}"
        )
    for place, stepper in ((5, ExplicitEuler()), (6, CrankNicolson())):
        setup = papers.amsterdam_setup(60, 0.04, 0.2, 100, 1, 0.01, stepper)
        table = studies.stability_map(
            setup,
            [0.5, 1, 2, 2.5, 4, 5, 10],
            [0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1],
            50,
        )
        stability_map(table, figure.add_subplot(3, 3, place)).set_title(
            f"Figure {place + 1}: {type(stepper).__name__}"
        )
    for place, (upper, dt, _) in enumerate(papers.AMSTERDAM_FIGURE_5, 7):
        solution = run(
            papers.amsterdam_setup(60, 0.1, 0.3, upper, 5, dt, ExplicitEuler()), True, True
        )
        solutions.surface(solution, figure.add_subplot(3, 3, place, projection="3d")).set_title(
            f"Figure 5: S_max = {upper}, dt = {dt}"
        )


def _williams_2010(figure: Any, tables: list[Table]) -> None:
    solutions.surface(
        run(papers.WILLIAMS, True), figure.add_subplot(1, 2, 1, projection="3d")
    ).set_title("Figure 1")
    l2_error(studies.l2_error(papers.WILLIAMS), figure.add_subplot(1, 2, 2)).set_title("Figure 2")


def _demin_2011(figure: Any, tables: list[Table]) -> None:
    figure.set_size_inches(12, 8)
    columns = dict(zip(("call", "put"), figure.subplots(2, 2).T, strict=True))
    for kind, solution in papers.demin_solutions():
        solutions.value(solution, columns[kind][0]).set_title(kind)
        solutions.error(solution, columns[kind][1])


def draw(name: str, tables: list[Table], figure: Any) -> None:
    """Draw a paper's figures, given its reproduced tables."""
    sheets = (_fvm_vs_fdm, _debnath_2022, _amsterdam_2020, _williams_2010, _demin_2011)
    dict(zip(papers.PAPERS, sheets, strict=True))[name](figure, tables)
    figure.suptitle(name)
