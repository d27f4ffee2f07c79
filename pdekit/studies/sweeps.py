"""One setup, with one thing varied."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from pdekit.core import Boundary, Setup, UniformGrid, UnstableError, checks
from pdekit.core.engine.verbatim import run
from pdekit.core.grid import nodes_of
from pdekit.core.problem import posed
from pdekit.studies.measuring import FORMATS, Exact, check_setup, label, outcome
from pdekit.studies.table import Table, progress


def _paths(thing: Any) -> list[tuple[str, ...]]:
    """The path to every field of nested attrs objects, shallowest first."""
    names = [f.name for f in attrs.fields(type(thing)) if f.init] if attrs.has(type(thing)) else []
    deeper = [(name, *rest) for name in names for rest in _paths(getattr(thing, name))]
    return [(name,) for name in names] + sorted(deeper, key=len)


def _replaced(thing: Any, path: tuple[str, ...], value: Any) -> Any:
    return (
        attrs.evolve(thing, **{path[0]: _replaced(getattr(thing, path[0]), path[1:], value)})
        if path
        else value
    )


def _path_to(setup: Setup, name: str) -> tuple[str, ...]:
    wanted = tuple(name.split("."))
    found = [path for path in _paths(setup) if path[-len(wanted) :] == wanted]
    if len(found) != 1:
        choices = [".".join(path[-2:]) for path in found] or sorted(
            {path[-1] for path in _paths(setup)}
        )
        raise ValueError(f"parameter is {name!r}; pass one of {', '.join(choices)}")
    return found[0]


def sweep(setup: Setup, parameter: str, values: Iterable[Any], spot: float | None = None) -> Table:
    """The value and its error as one parameter varies.

    `parameter` is "spot" or any field within the setup, such as "volatility" or "grid.upper".
    """
    check_setup(setup)
    if parameter == "spot":
        solution = run(setup)
        return Table(label(setup), [{"spot": s} | outcome(solution, s) for s in values], FORMATS)
    if spot is None:
        raise ValueError("spot is None; pass the spot at which to read each solution")
    path = _path_to(setup, parameter)
    rows = [
        {parameter: v} | outcome(run(_replaced(setup, path, v)), spot)
        for v in progress(values, parameter)
    ]
    return Table(label(setup), rows, FORMATS)


def _positive(name: str, values: Iterable[float]) -> list[float]:
    array = checks.finite_array(name, list(values))
    checks.refuse(name, array, array <= 0, "pass a positive number")
    return list(array.tolist())


def stability_map(
    setup: Setup,
    spacings: Iterable[float],
    time_steps: Iterable[float],
    spot: float,
    exact: Exact = None,
) -> Table:
    """The value on even grids over each (ΔS, Δt), with unstable runs left to blow up.

    `stable` is what the analysis predicts, and `largest` the largest value that was found.
    """
    check_setup(setup)
    nodes = nodes_of(setup.grid)
    maturity, rows = posed(setup.problem, nodes)[0].maturity, []
    pairs = itertools.product(_positive("spacings", spacings), _positive("time_steps", time_steps))
    for spacing, step in progress(pairs, "Mapping"):
        grid = UniformGrid(nodes[0], nodes[-1], max(2, round((nodes[-1] - nodes[0]) / spacing)))
        trial = attrs.evolve(setup, grid=grid, steps=max(1, round(maturity / step)))
        try:
            solution, stable = run(trial), True
        except UnstableError:
            solution, stable = run(trial, allow_unstable=True), False
        found = outcome(solution, spot, exact) | {"largest": float(abs(solution.values).max())}
        overflowed = {name: np.inf for name, value in found.items() if np.isnan(value)}
        rows.append({"spacing": spacing, "time_step": step, "stable": stable} | found | overflowed)
    return Table(label(setup), rows, {"error": ".2e"})


def far_boundary(
    setup: Setup,
    uppers: Iterable[float],
    spot: float,
    boundaries: Mapping[str, Boundary] | None = None,
) -> Table:
    """The value as the grid's upper end moves at a fixed spacing, under each named condition.

    The problem's own condition is always among them, as "usual".
    """
    check_setup(setup)
    nodes, rows = nodes_of(setup.grid), []
    spacing = (nodes[-1] - nodes[0]) / (nodes.size - 1)
    cases = {"usual": setup} | {
        name: _replaced(setup, ("problem", "upper"), end)
        for name, end in (boundaries or {}).items()
    }
    for (name, case), upper in progress(
        itertools.product(cases.items(), _positive("uppers", uppers)), "Moving"
    ):
        grid = UniformGrid(nodes[0], upper, max(2, round((upper - nodes[0]) / spacing)))
        rows.append(
            {"boundary": name, "upper": upper} | outcome(run(attrs.evolve(case, grid=grid)), spot)
        )
    return Table(label(setup), rows, FORMATS)
