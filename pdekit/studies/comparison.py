"""Every operator with every stepper, on one option."""

import itertools
import math
import time
from typing import Any

import numpy as np

from pdekit import schemes
from pdekit.core import (
    SinhGrid,
    SpatialOperator,
    SplittingScheme,
    TimeStepper,
    UnstableError,
    checks,
)
from pdekit.pricing.solving import solve
from pdekit.problems import Option, closed_form
from pdekit.studies.table import Table, progress

MOST_STEPS = 100_000  # beyond this, a conditionally stable pair is reported and not run


def built_in(base: type) -> list[Any]:
    """One of each class of `base` in `pdekit.schemes` that needs no arguments and pairs freely."""
    classes = [getattr(schemes, name) for name in schemes.__all__]
    classes = [each for each in classes if not issubclass(each, SplittingScheme)]
    return [
        kind()
        for kind in classes
        if issubclass(kind, base)
        and kind is not schemes.ThetaMethod
        and not getattr(kind, "stepper", None)
    ]


def compare(option: Option, spot: float, intervals: int = 200, steps: int = 200) -> Table:
    """Value, error, observed order and time of each pair, on a smoothed payoff.

    The order compares the largest error near the spot with that of half the intervals and steps.
    """
    checks.Number(above=0).check("spot", spot)
    checks.Count(at_least=16).check("intervals", intervals)
    checks.Count(at_least=2).check("steps", steps)
    exact, strike = closed_form(option, spot).value, option.payoff.kinks[0]
    checks.Number(above=0).check("strike", strike)
    deviation = max(option.model.deviation(strike, option.maturity), 0.01)
    reach = math.exp(
        min(5 * deviation + abs(math.log(option.model.growth(0, option.maturity))), 30)
    )
    near = spot * np.exp(min(deviation, 1) * np.linspace(-1, 1, 9))

    def run(
        operator: SpatialOperator, stepper: TimeStepper, cells: int, count: int
    ) -> dict[str, Any]:
        grid = SinhGrid(
            min(spot, strike) / reach,
            max(spot, strike) * reach,
            cells,
            strike,
            2 * deviation,
            log=True,
        )
        started = time.perf_counter()
        try:
            solution = solve(option, grid, operator, stepper, count, smoothing=True)
        except UnstableError as error:
            if not error.steps_needed or error.steps_needed > MOST_STEPS:
                raise
            return run(operator, stepper, cells, error.steps_needed)
        elapsed, value = time.perf_counter() - started, solution.value(spot)
        worst = abs(solution.value(near) - closed_form(option, near).value).max()
        return {
            "steps": count,
            "value": value,
            "error": value - exact,
            "order": worst,
            "ms": 1e3 * elapsed,
        }

    rows, notes = [], []
    for operator, stepper in progress(
        itertools.product(built_in(SpatialOperator), built_in(TimeStepper)), "Solving"
    ):
        row: dict[str, Any] = {
            "operator": type(operator).__name__,
            "stepper": type(stepper).__name__,
        }
        try:
            coarse, fine = (
                run(operator, stepper, intervals // 2, steps // 2),
                run(operator, stepper, intervals, steps),
            )
            order = (
                math.log2(coarse["order"] / fine["order"])
                if min(coarse["order"], fine["order"]) > 1e-14 * strike
                else None
            )
            row |= fine | {"order": order}
        except UnstableError as error:
            needs = (
                f"{error.steps_needed:,} steps or more"
                if error.steps_needed
                else "an implicit stepper"
            )
            notes.append(f"{row['operator']} with {row['stepper']} is not run: it needs {needs}.")
        rows.append(row)
    formats = {"value": ".8f", "error": ".1e", "order": ".2f", "ms": ".1f"}
    return Table(f"Closed form {exact:.8f}; {intervals} intervals", rows, formats, notes)
