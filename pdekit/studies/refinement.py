"""How the error falls as a scheme is refined."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdekit.core import Setup, checks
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
from pdekit.studies.table import Table, progress


def convergence(
    setup: Setup, spot: float, levels: int = 5, exact: Exact = None, time_factor: int | None = None
) -> Table:
    """Values as the intervals double, with the observed order and Richardson's extrapolation.

    The steps grow by `time_factor` a level; by default, as fast as the operator's order needs,
    up to fourfold. Without an exact value, the order comes from successive changes.
    """
    check_setup(setup)
    checks.Count(at_least=2).check("levels", levels)
    if time_factor is None:
        time_factor = 4 if setup.operator.order > setup.stepper.order else 2
    checks.Count().check("time_factor", time_factor)
    expected = min(setup.operator.order, setup.stepper.order * math.log2(time_factor) or math.inf)
    rows: list[dict[str, Any]] = []
    for level in progress(range(levels), "Refining"):
        solution, seconds = timed(setup.refined(2**level, time_factor**level))
        row = {"intervals": len(solution.values) - 1, "steps": solution.times.size - 1} | outcome(
            solution, spot, exact
        )
        row |= dict.fromkeys(("change", "order", "extrapolated"))
        if rows:
            row["change"] = row["value"] - rows[-1]["value"]
            row["extrapolated"] = row["value"] + row["change"] / (2**expected - 1)
            before, after = (r.get("error", r["change"]) for r in (rows[-1], row))
            row["order"] = math.log2(abs(before / after)) if before and after else None
        rows.append(row | {"seconds": seconds})
    return Table(label(setup), rows, FORMATS | {"change": ".2e"})


def error_against_time(
    setups: Sequence[Setup], spot: float, levels: int = 5, exact: Exact = None
) -> Table:
    """Each setup's error and seconds as it is refined."""
    rows = []
    for setup in setups:
        check_setup(setup)
        _require_exact(exact_values(setup.problem, spot, exact))
        for row in convergence(setup, spot, levels, exact).rows:
            rows.append(
                {"scheme": label(setup)}
                | {name: row[name] for name in ("intervals", "steps", "error", "seconds")}
            )
    return Table("Error against time", rows, FORMATS)


def l2_error(setup: Setup, exact: Exact = None) -> Table:
    """√∫ error² dS over the grid, at each calendar time. `exact` is a function of (S, t)."""
    check_setup(setup)
    if setup.problem.factor_count == 2:
        raise ValueError("setup has two factors, and l2_error is for one; use convergence")
    solution, rows = run(setup, keep_surface=True), []
    for t, values in zip(solution.times.tolist(), solution.surface, strict=True):
        spots = setup.problem.spot(solution.nodes, t)
        squared = (values - _require_exact(exact_values(setup.problem, spots, exact, t))) ** 2
        rows.append(
            {"time": t, "l2_error": math.sqrt(np.diff(spots) @ (squared[1:] + squared[:-1]) / 2)}
        )
    return Table(label(setup), rows, {"l2_error": ".3e"})


def _require_exact(values: Any) -> Any:
    if values is None:
        raise ValueError("exact is None, and this problem has no closed form; pass exact")
    return values
