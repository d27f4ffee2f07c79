"""Run a stepper's formula once, on placeholders, to get the table of stages for the time loop."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from pdekit.core.stepper import TimeStepper
from pdekit.kernels.jit import Array, Indices, Mask

VALUE, SLOPE = 0, 1


class Combination:
    """Σ weight · Yⱼ + Σ weight · F(Yⱼ), keyed by (VALUE or SLOPE, j).

    j is 0 at the start of the step, counts its stages upward and past steps downward.
    """

    __array_ufunc__ = None  # so that array * Combination comes to __rmul__

    def __init__(self, weights: dict[tuple[int, int], Any]) -> None:
        self.weights = weights

    def __add__(self, other: "Combination") -> "Combination":
        if not isinstance(other, Combination):
            return self if np.all(other == 0) else NotImplemented  # sum() starts from 0
        keys = {**self.weights, **other.weights}
        return Combination({k: self.weights.get(k, 0) + other.weights.get(k, 0) for k in keys})

    def __mul__(self, scale: Any) -> "Combination":
        if isinstance(scale, Combination):
            return NotImplemented
        return Combination({key: weight * scale for key, weight in self.weights.items()})

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, scale: Any) -> "Combination":
        return self.__mul__(1 / scale)

    def __neg__(self) -> "Combination":
        return self * -1

    def __sub__(self, other: "Combination") -> "Combination":
        return self + -other


class Recorder:
    """A `Step` that notes the stages of the steps `first` to `stop`, all at once."""

    def __init__(
        self, stepper: TimeStepper, times: Array, sizes: Array, first: int, stop: int
    ) -> None:
        self._stepper, self._times, self._sizes = stepper, times, sizes
        self._first, self._stop = first, stop
        self.size = sizes[first:stop]
        self.value = Combination({(VALUE, 0): 1})
        self.clock = {0: times[first:stop]}
        self.stages: list[tuple[Combination, Any]] = []

    def _past(self, table: Array, steps_ago: int) -> Array:
        if not 0 <= steps_ago <= self._first:
            raise ValueError(
                f"{self._stepper!r} looks {steps_ago} steps back after only {self._first}; "
                "give it a `start` with a stepper for each of those first steps"
            )
        return table[self._first - steps_ago : self._stop - steps_ago]

    def past_size(self, steps_ago: int) -> Array:
        return self._past(self._sizes, steps_ago)

    def past_value(self, steps_ago: int) -> Combination:
        self.clock[-steps_ago] = self._past(self._times, steps_ago)
        return Combination({(VALUE, -steps_ago): 1})

    def slope(self, value: Combination) -> Combination:
        return Combination({(SLOPE, self._stored(value)): 1})

    def solve(self, known: Combination, weight: Any) -> Combination:
        # The stage's time is what its own formula gives for the equation τ' = 1.
        time = weight + sum(
            w * (self.clock[j] if kind == VALUE else 1) for (kind, j), w in known.weights.items()
        )
        self.stages.append((known, weight))
        self.clock[len(self.stages)] = time
        return Combination({(VALUE, len(self.stages)): 1})

    def _stored(self, value: Combination) -> int:
        (kind, j), weight = next(iter(value.weights.items()))
        if len(value.weights) == 1 and kind == VALUE and np.all(weight == 1):
            return j
        self.solve(value, 0.0)
        return len(self.stages)

    def run(self) -> None:
        """Record the stepper's formula, and check that it arrives at the end of the step."""
        result = self._stepper.advance(self)
        if not isinstance(result, Combination):
            raise TypeError(f"{self._stepper!r}.advance returned {result!r}; return the new value")
        if self._stored(result) != len(self.stages) or not self.stages:
            self.solve(result, 0.0)
        end = self._times[self._first + 1 : self._stop + 1]
        if not np.all(abs(self.clock[len(self.stages)] - end) <= 1e-9 * (end + self.size)):
            raise ValueError(
                f"{self._stepper!r} is inconsistent: its weights do not add up to one step; "
                "pdekit.symbolic.verify shows where"
            )


class Plan(NamedTuple):
    """The stages of a run of steps; see `kernels.march` for the equation of one."""

    back: Indices
    value_weight: Array
    slope_weight: Array
    implicit_weight: Array
    times: Array  # τ of each term, then of the result, then at which M is read
    ends_step: Mask

    def part(self, rows: slice) -> "Plan":
        """Some consecutive stages."""
        return Plan(*(column[rows] for column in self))  # type: ignore[arg-type]


def plan_steps(stepper: TimeStepper, times: Array) -> Plan:
    """The stages that take `stepper` through `times`, its start included."""
    sizes = np.diff(times)
    if np.ptp(sizes) <= 4 * np.spacing(times[-1]):
        sizes[:] = sizes.mean()  # equal steps stay equal, so one factorisation serves them all
    steppers = [*stepper.start, stepper][: sizes.size]
    edges = [*range(len(steppers)), sizes.size]
    runs = [
        Recorder(s, times, sizes, *span)
        for s, span in zip(steppers, itertools.pairwise(edges), strict=True)
    ]
    for run in runs:
        run.run()
    counts = np.concatenate([np.full(run.size.size, len(run.stages)) for run in runs])
    position = np.concatenate([[0], np.cumsum(counts)])  # of each step's first value, in stages
    terms = max(len({j for _, j in known.weights}) for run in runs for known, _ in run.stages)
    total = int(position[-1])
    back = np.zeros((total, terms), dtype=np.int64)
    weights, implicit, clock = (
        np.zeros((2, total, terms)),
        np.zeros(total),
        np.zeros((total, terms + 2)),
    )
    for run, first in zip(runs, edges, strict=False):
        steps = np.arange(first, first + run.size.size)
        for number, (known, weight) in enumerate(run.stages, start=1):
            rows = position[steps] + number - 1
            implicit[rows], clock[rows] = weight, run.clock[number][:, None]
            for column, j in enumerate(sorted({j for _, j in known.weights}, reverse=True)):
                back[rows, column] = (
                    rows + 1 - (position[steps] + j if j >= 0 else position[steps + j])
                )
                for kind in (VALUE, SLOPE):
                    weights[kind, rows, column] = known.weights.get((kind, j), 0)
                if (SLOPE, j) in known.weights:
                    clock[rows, column] = run.clock[j]
    # One M multiplies all of a stage's slopes; at their mean time it keeps second order.
    slopes = np.column_stack([weights[SLOPE], implicit])
    total_slope, offset = slopes.sum(axis=1), (slopes * (clock[:, :-1] - clock[:, -1:])).sum(axis=1)
    clock[:, -1] += np.divide(offset, total_slope, out=np.zeros(total), where=total_slope != 0)
    ends_step = np.zeros(total, dtype=bool)
    ends_step[position[1:] - 1] = True
    plan = Plan(back, weights[VALUE], weights[SLOPE], implicit, clock, ends_step)
    return _with_consistent_start(plan, times[0]) if weights[SLOPE].any() else plan


def _with_consistent_start(plan: Plan, time: float) -> Plan:
    """Prepend a stage of no length, which imposes the boundary conditions on the first values.

    A slope taken from values that break them would cost a whole order in time.
    """
    only_value = np.eye(1, plan.back.shape[1], dtype=np.int64)
    first: Any = (
        only_value,
        1.0 * only_value,
        0.0 * only_value,
        [0.0],
        0 * plan.times[:1] + time,
        [False],
    )
    columns: list[Any] = [np.concatenate(pair) for pair in zip(first, plan, strict=True)]
    return Plan(*columns)
