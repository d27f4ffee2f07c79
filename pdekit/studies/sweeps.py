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
from pdekit.studies.table import Row, Table, progress

FieldPath = tuple[str, ...]  # the names that lead to a field, such as ("grid", "upper")


def _paths(holder: object) -> list[FieldPath]:
    """The path to every field of nested attrs objects, shallowest first."""
    cls = type(holder)
    if not attrs.has(cls):
        return []
    names = [field.name for field in attrs.fields(cls) if field.init]
    paths: list[FieldPath] = [(name,) for name in names]
    for name in names:
        paths += [(name, *rest) for rest in _paths(getattr(holder, name))]
    return sorted(paths, key=len)


def _replaced(holder: Any, path: FieldPath, value: object) -> Any:
    """A copy of nested attrs objects, with that value at the end of the path."""
    name, rest = path[0], path[1:]
    if rest:
        value = _replaced(getattr(holder, name), rest, value)
    return attrs.evolve(holder, **{name: value})


def _path_to(setup: Setup, parameter: str) -> FieldPath:
    """The one path that ends in the parameter's names."""
    ending = tuple(parameter.split("."))
    paths = _paths(setup)
    matches = [path for path in paths if path[-len(ending) :] == ending]
    if len(matches) == 1:
        return matches[0]
    if matches:
        choices = [".".join(path[-2:]) for path in matches]
    else:
        choices = sorted({path[-1] for path in paths})
    raise ValueError(f"parameter is {parameter!r}; pass one of {', '.join(choices)}")


def sweep(setup: Setup, parameter: str, values: Iterable[Any], spot: float | None = None) -> Table:
    """The value and its error as one parameter varies.

    Args:
        setup: All that stays the same.
        parameter: "spot", or any field within the setup, such as "volatility" or "grid.upper".
        values: Those that the parameter takes, in its own units.
        spot: Where each solution is read, unless the parameter is the spot.

    Returns:
        A row for each value of the parameter, with the `value` and, where there is a closed form,
            its `error`, both in the price's units.
    """
    check_setup(setup)
    if parameter == "spot":
        solution = run(setup)
        rows = [{"spot": value, **outcome(solution, value)} for value in values]
        return Table(label(setup), rows, FORMATS)
    if spot is None:
        raise ValueError("spot is None; pass the spot at which to read each solution")
    path = _path_to(setup, parameter)
    rows = []
    for value in progress(values, parameter):
        solution = run(_replaced(setup, path, value))
        rows.append({parameter: value, **outcome(solution, spot)})
    return Table(label(setup), rows, FORMATS)


def _positive(name: str, values: Iterable[float]) -> list[float]:
    array = checks.finite_array(name, list(values))
    checks.refuse(name, array, array <= 0, "pass a positive number")
    return list(array.tolist())


def _even_grid(lower: float, upper: float, spacing: float) -> UniformGrid:
    """With the whole number of intervals that comes nearest to that spacing."""
    return UniformGrid(lower, upper, max(2, round((upper - lower) / spacing)))


def _stability_cells(setup: Setup, spot: float, exact: Exact) -> Row:
    """Whether a run is predicted to be stable, and what it gives either way."""
    try:
        solution = run(setup)
        is_stable = True
    except UnstableError:
        solution = run(setup, allow_unstable=True)
        is_stable = False
    figures = outcome(solution, spot, exact)
    figures["largest"] = float(abs(solution.values).max())
    # A run that overflows leaves NaN.
    figures = {name: np.inf if np.isnan(figure) else figure for name, figure in figures.items()}
    return {"stable": is_stable, **figures}


def stability_map(
    setup: Setup,
    spacings: Iterable[float],
    time_steps: Iterable[float],
    spot: float,
    exact: Exact = None,
) -> Table:
    """The value on even grids over each (ΔS, Δt), with unstable runs left to blow up.

    Args:
        setup: The problem and the scheme. Of its grid, only the ends are kept.
        spacings: Each ΔS, in the grid's units. It is rounded so that it divides the grid.
        time_steps: Each Δt, in years. It is rounded so that it divides the maturity.
        spot: Where each solution is read.
        exact: The true value, as a number or a function of (S, t); by default the closed form.

    Returns:
        A row for each `spacing` and `time_step`. `stable` is what the analysis predicts. The
            `value`, its `error` where that is known, and the `largest` absolute value on the grid
            today are in the price's units, and infinite after an overflow.
    """
    check_setup(setup)
    nodes = nodes_of(setup.grid)
    maturity = posed(setup.problem, nodes)[0].maturity
    pairs = itertools.product(_positive("spacings", spacings), _positive("time_steps", time_steps))
    rows = []
    for spacing, time_step in progress(pairs, "Mapping"):
        grid = _even_grid(nodes[0], nodes[-1], spacing)
        steps = max(1, round(maturity / time_step))
        cells = _stability_cells(attrs.evolve(setup, grid=grid, steps=steps), spot, exact)
        rows.append({"spacing": spacing, "time_step": time_step, **cells})
    return Table(label(setup), rows, {"error": ".2e"})


def far_boundary(
    setup: Setup,
    uppers: Iterable[float],
    spot: float,
    boundaries: Mapping[str, Boundary] | None = None,
) -> Table:
    """The value as the grid's upper end moves at a fixed spacing, under each named condition.

    Args:
        setup: The problem and the scheme. Its grid gives the lower end and the mean spacing of the
            even grids that are used.
        uppers: Each upper end, in the grid's units.
        spot: Where each solution is read.
        boundaries: Conditions for the upper end, by name. The problem's own is always among them,
            as "usual".

    Returns:
        A row for each `boundary` and `upper`, with the `value` and, where there is a closed form,
            its `error`, both in the price's units.
    """
    check_setup(setup)
    nodes = nodes_of(setup.grid)
    spacing = (nodes[-1] - nodes[0]) / (nodes.size - 1)
    setups = {"usual": setup}
    for name, boundary in (boundaries or {}).items():
        setups[name] = _replaced(setup, ("problem", "upper"), boundary)
    cases = itertools.product(setups, _positive("uppers", uppers))
    rows = []
    for name, upper in progress(cases, "Moving"):
        grid = _even_grid(nodes[0], upper, spacing)
        solution = run(attrs.evolve(setups[name], grid=grid))
        rows.append({"boundary": name, "upper": upper, **outcome(solution, spot)})
    return Table(label(setup), rows, FORMATS)
