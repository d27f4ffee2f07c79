"""What the studies share: timing a solve, and finding the exact value."""

from __future__ import annotations

import time

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Array, Coefficient, Problem, Setup, Solution, checks, evaluate
from pdekit.core.engine.verbatim import run
from pdekit.problems import closed_form
from pdekit.studies.table import Row

Exact = Coefficient | None  # the true value: a number, f(S) or f(S, t); None for the closed form
FORMATS = {"value": ".8f", "extrapolated": ".8f", "error": ".2e", "order": ".2f", "seconds": ".4f"}
MOST_TIMINGS = 3
QUICK = 0.02  # seconds: a slower solve is timed only twice


def check_setup(setup: object) -> None:
    """Raise unless it is a `Setup`."""
    checks.Instance(Setup, "Setup(problem, grid, operator, stepper, steps)").check("setup", setup)


def timed(setup: Setup) -> tuple[Solution, float]:
    """The solution and the least seconds that it took. It is repeated, to get past any loading."""
    best = np.inf
    for attempt in range(MOST_TIMINGS):
        started = time.perf_counter()
        solution = run(setup)
        best = min(best, time.perf_counter() - started)
        if attempt > 0 and best > QUICK:
            break
    return solution, best


def exact_values(
    problem: Problem, spot: ArrayLike, exact: Exact = None, t: float = 0.0
) -> Array | None:
    """The true values at calendar time t: by `exact`, or else the closed form, or else None."""
    if exact is not None:
        checks.Number(or_callable=True).check("exact", exact)
        return evaluate("exact", exact, spot, t)
    try:
        return np.asarray(closed_form(problem, spot, t).value)
    except ValueError:
        return None


def outcome(solution: Solution, spot: float, exact: Exact = None) -> Row:
    """The cells "value" and, where the true one is known, "error"."""
    problem = solution.setup.problem
    if problem.spot_count == 1:
        checks.Number().check("spot", spot)
    value = float(solution.value(spot))
    truth = exact_values(problem, spot, exact)
    if truth is None:
        return {"value": value}
    return {"value": value, "error": value - float(truth)}


def label(setup: Setup) -> str:
    """The names of the operator and the stepper."""
    return f"{type(setup.operator).__name__}, {type(setup.stepper).__name__}"
