"""How the error falls as a scheme is refined."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Array, Problem, Setup, checks
from pdekit.core.engine.verbatim import run
from pdekit.studies.measuring import (
    FORMATS,
    Exact,
    check_setup,
    exact_values,
    label,
    outcome,
    timed,
)
from pdekit.studies.table import Row, Table, progress


def convergence(
    setup: Setup, spot: float, levels: int = 5, exact: Exact = None, time_factor: int | None = None
) -> Table:
    """Values as the intervals double, with the observed order and Richardson's extrapolation.

    Args:
        setup: The coarsest level.
        spot: Where each solution is read.
        levels: How many resolutions to solve at.
        exact: The true value, as a number or a function of (S, t); by default the closed form.
            Without either, the order comes from successive changes.
        time_factor: How many times the steps grow with each level; by default 4 if the operator's
            order is above the stepper's, and else 2.

    Returns:
        A row for each level: its `intervals` and `steps`; the `value`, its `error` where that is
            known, its `change` from the level before, and the `extrapolated` value, all in the
            price's units; the observed `order`; and the solve's `seconds`.
    """
    check_setup(setup)
    checks.Count(at_least=2).check("levels", levels)
    if time_factor is None:
        time_factor = 4 if setup.operator.order > setup.stepper.order else 2
    checks.Count().check("time_factor", time_factor)
    expected_order = _expected_order(setup, time_factor)
    rows: list[Row] = []
    for level in progress(range(levels), "Refining"):
        solution, seconds = timed(setup.refined(2**level, time_factor**level))
        row: Row = {
            "intervals": len(solution.values) - 1,
            "steps": solution.times.size - 1,
            **outcome(solution, spot, exact),
            "change": None,
            "order": None,
            "extrapolated": None,
            "seconds": seconds,
        }
        if rows:
            coarser = rows[-1]
            row["change"] = row["value"] - coarser["value"]
            row["order"] = _observed_order(coarser, row)
            row["extrapolated"] = row["value"] + row["change"] / (2**expected_order - 1)
        rows.append(row)
    return Table(label(setup), rows, FORMATS | {"change": ".2e"})


def _expected_order(setup: Setup, time_factor: int) -> float:
    """The order that the changes should show. Steps that are not refined add nothing to them."""
    if time_factor == 1:
        return setup.operator.order
    return min(setup.operator.order, setup.stepper.order * math.log2(time_factor))


def _observed_order(coarser: Row, finer: Row) -> float | None:
    """From two levels' errors, or else from their changes. It is None if either is 0 or unknown."""
    before = coarser.get("error", coarser["change"])
    after = finer.get("error", finer["change"])
    if not (before and after):
        return None
    return math.log2(abs(before / after))


def error_against_time(
    setups: Sequence[Setup], spot: float, levels: int = 5, exact: Exact = None
) -> Table:
    """Each setup's error and computing time as it is refined, in the way of `convergence`.

    Args:
        setups: The coarsest level of each scheme.
        spot: Where each solution is read.
        levels: How many resolutions to solve each at.
        exact: The true value, as a number or a function of (S, t); by default the closed form.

    Returns:
        A row for each setup and level: the `scheme`, its `intervals` and `steps`, the `error` in
            the price's units, and the solve's `seconds`.
    """
    rows = []
    for setup in setups:
        check_setup(setup)
        _required_exact_values(setup.problem, spot, exact)
        for level in convergence(setup, spot, levels, exact).rows:
            kept = {name: level[name] for name in ("intervals", "steps", "error", "seconds")}
            rows.append({"scheme": label(setup), **kept})
    return Table("Error against time", rows, FORMATS)


def l2_error(setup: Setup, exact: Exact = None) -> Table:
    """√∫ error² dS over the grid, at each time level.

    Args:
        setup: Of a problem in one factor.
        exact: The true value, as a function of the spot S and the calendar time t in years; by
            default the closed form.

    Returns:
        A row for each level: its calendar `time` in years, and the `l2_error`, in the price's
            units times the root of the spot's.
    """
    check_setup(setup)
    if setup.problem.factor_count == 2:
        raise ValueError("setup has two factors, and l2_error is for one; use convergence")
    solution = run(setup, keep_surface=True)
    rows = []
    for t, values in zip(solution.times.tolist(), solution.surface, strict=True):
        spots = setup.problem.spot(solution.nodes, t)
        squared = (values - _required_exact_values(setup.problem, spots, exact, t)) ** 2
        trapezoids = np.diff(spots) @ (squared[1:] + squared[:-1]) / 2
        rows.append({"time": t, "l2_error": math.sqrt(trapezoids)})
    return Table(label(setup), rows, {"l2_error": ".3e"})


def _required_exact_values(
    problem: Problem, spot: ArrayLike, exact: Exact, t: float = 0.0
) -> Array:
    values = exact_values(problem, spot, exact, t)
    if values is None:
        raise ValueError("exact is None, and this problem has no closed form; pass exact")
    return values
