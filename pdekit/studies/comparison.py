"""Every operator with every stepper, on one option."""

import itertools
import math
import time
from typing import Any, NamedTuple

import numpy as np

from pdekit import schemes
from pdekit.core import (
    Array,
    SinhGrid,
    SpatialOperator,
    SplittingScheme,
    TimeStepper,
    UnstableError,
    checks,
)
from pdekit.pricing.solving import solve
from pdekit.problems import Option, closed_form
from pdekit.studies.table import Row, Table, progress

MOST_STEPS = 100_000  # beyond this, a conditionally stable pair is reported and not run
DEVIATIONS = 5  # the grid's reach in ln S beyond the spot and the strike, besides the drift
LEAST_DEVIATION = 0.01  # of ln S: the grid keeps a width however calm the stock is
MOST_REACH = 30  # in ln S
NEAR_SPOTS = 9  # at which the order is measured
NEAR_REACH = 1  # in ln S: those lie within a deviation of the spot, and within this
ROUNDING = 1e-14  # of the strike: errors this small show no order


def built_in(base: type) -> list[Any]:
    """One of each class of `base` in `pdekit.schemes` that needs no arguments and pairs freely."""
    instances = []
    for name in schemes.__all__:
        cls = getattr(schemes, name)
        is_for_one_factor = issubclass(cls, base) and not issubclass(cls, SplittingScheme)
        needs_arguments = cls is schemes.ThetaMethod
        is_tied = bool(getattr(cls, "stepper", None))
        if is_for_one_factor and not needs_arguments and not is_tied:
            instances.append(cls())
    return instances


class _Measured(NamedTuple):
    """One solve."""

    steps: int  # which stability may have raised
    value: float
    largest_error: float  # near the spot
    seconds: float


class _Trial:
    """One option, on which any pair is measured on the same grids and at the same spots."""

    def __init__(self, option: Option, spot: float) -> None:
        self.option = option
        self.spot = spot
        self.exact = closed_form(option, spot).value
        self.strike = option.payoff.kinks[0]
        checks.Number(above=0).check("strike", self.strike)
        self.deviation = max(option.model.deviation(self.strike, option.maturity), LEAST_DEVIATION)
        drift = abs(math.log(option.model.growth(0, option.maturity)))
        self.reach = math.exp(min(DEVIATIONS * self.deviation + drift, MOST_REACH))
        offsets = min(self.deviation, NEAR_REACH) * np.linspace(-1, 1, NEAR_SPOTS)
        self.near: Array = spot * np.exp(offsets)

    def _grid(self, intervals: int) -> SinhGrid:
        lower = min(self.spot, self.strike) / self.reach
        upper = max(self.spot, self.strike) * self.reach
        return SinhGrid(lower, upper, intervals, self.strike, width=2 * self.deviation, log=True)

    def _measured(
        self, operator: SpatialOperator, stepper: TimeStepper, intervals: int, steps: int
    ) -> _Measured:
        """With that many steps, or as many more as stability needs."""
        grid = self._grid(intervals)
        started = time.perf_counter()
        try:
            solution = solve(self.option, grid, operator, stepper, steps, smoothing=True)
        except UnstableError as error:
            if not error.steps_needed or error.steps_needed > MOST_STEPS:
                raise
            return self._measured(operator, stepper, intervals, error.steps_needed)
        seconds = time.perf_counter() - started
        value = solution.value(self.spot)
        errors = solution.value(self.near) - closed_form(self.option, self.near).value
        return _Measured(steps, value, abs(errors).max(), seconds)

    def cells(
        self, operator: SpatialOperator, stepper: TimeStepper, intervals: int, steps: int
    ) -> Row:
        """A pair's figures, from a solve at that resolution and one at half of it."""
        coarse = self._measured(operator, stepper, intervals // 2, steps // 2)
        fine = self._measured(operator, stepper, intervals, steps)
        order = None
        if min(coarse.largest_error, fine.largest_error) > ROUNDING * self.strike:
            order = math.log2(coarse.largest_error / fine.largest_error)
        return {
            "steps": fine.steps,
            "value": fine.value,
            "error": fine.value - self.exact,
            "order": order,
            "ms": 1e3 * fine.seconds,
        }


def _remedy(error: UnstableError) -> str:
    if error.steps_needed:
        return f"{error.steps_needed:,} steps or more"
    return "an implicit stepper"


def compare(option: Option, spot: float, intervals: int = 200, steps: int = 200) -> Table:
    """Value, error, observed order and time of each built-in pair, on a smoothed payoff.

    Args:
        option: A European call or put that has a closed form.
        spot: Where each solution is read.
        intervals: Of the grid, which is densest at the strike.
        steps: Equal time steps. A pair that needs more to be stable gets them, up to 100,000.

    Returns:
        A row for each `operator` and `stepper`: the `steps` taken; the `value` and its `error`, in
            the price's units; the `order`, which compares the largest error near the spot with
            that of half the intervals and steps; and the solve's milliseconds, as `ms`. The notes
            name the pairs that could not be run.
    """
    checks.Number(above=0).check("spot", spot)
    checks.Count(at_least=16).check("intervals", intervals)
    checks.Count(at_least=2).check("steps", steps)
    trial = _Trial(option, spot)
    pairs = itertools.product(built_in(SpatialOperator), built_in(TimeStepper))
    rows, notes = [], []
    for operator, stepper in progress(pairs, "Solving"):
        row: Row = {"operator": type(operator).__name__, "stepper": type(stepper).__name__}
        try:
            row |= trial.cells(operator, stepper, intervals, steps)
        except UnstableError as error:
            pair = f"{row['operator']} with {row['stepper']}"
            notes.append(f"{pair} is not run: it needs {_remedy(error)}.")
        rows.append(row)
    formats = {"value": ".8f", "error": ".1e", "order": ".2f", "ms": ".1f"}
    return Table(f"Closed form {trial.exact:.8f}; {intervals} intervals", rows, formats, notes)
