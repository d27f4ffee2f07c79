"""What the studies share: timing a solve, and finding the exact value."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from pdekit.core import Problem, Setup, Solution, checks, evaluate
from pdekit.core.engine.verbatim import run
from pdekit.problems import closed_form

Exact = float | Callable[..., Any] | None
FORMATS = {"value": ".8f", "extrapolated": ".8f", "error": ".2e", "order": ".2f", "seconds": ".4f"}


def check_setup(setup: object) -> None:
    """Raise unless it is a `Setup`."""
    checks.Instance(Setup, "Setup(problem, grid, operator, stepper, steps)").check("setup", setup)


def timed(setup: Setup) -> tuple[Solution, float]:
    """The solution and the seconds it took; a quick solve is repeated, past any loading."""
    best = np.inf
    for attempt in range(3):
        started = time.perf_counter()
        solution = run(setup)
        best = min(best, time.perf_counter() - started)
        if attempt and best > 0.02:
            break
    return solution, best


def exact_values(problem: Problem, spot: Any, exact: Exact = None, t: float = 0.0) -> Any:
    """`exact`, a number or a function of (S, t); failing that the closed form, or else None."""
    if exact is not None:
        checks.Number(or_callable=True).check("exact", exact)
        return evaluate("exact", exact, spot, t)[()]
    try:
        return closed_form(problem, spot, t).value
    except ValueError:
        return None


def outcome(solution: Solution, spot: float, exact: Exact = None) -> dict[str, Any]:
    """The value, and its error where that is known."""
    if solution.setup.problem.spot_count == 1:
        checks.Number().check("spot", spot)
    value, truth = float(solution.value(spot)), exact_values(solution.setup.problem, spot, exact)
    return {"value": value} if truth is None else {"value": value, "error": value - float(truth)}


def label(setup: Setup) -> str:
    """The names of the operator and the stepper."""
    return f"{type(setup.operator).__name__}, {type(setup.stepper).__name__}"
