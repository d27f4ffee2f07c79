"""Run a stepper's formula once, on placeholders, to get the table of stages for the time loop."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.engine.combination import SLOPE, VALUE, Combination, as_combination, as_weight
from pdekit.core.functions import on_arrays
from pdekit.core.stepper import ROUNDED_WEIGHTS, TimeStepper
from pdekit.kernels.jit import Array, Indices, Records
from pdekit.kernels.jobs import STAGE, Plans

SAME_LENGTH = 1e-9  # of a step: what rounding the times can make of equal ones

Weight = Array | float  # one for each step, or the same for all


class _Solve(NamedTuple):
    """A stage of a formula: Y = known + weight · F(Y)."""

    known: Combination
    weight: Weight


class _Term(NamedTuple):
    """The stages `rows` take that share of the value or the slope of the stages `source`."""

    kind: int  # VALUE or SLOPE
    rows: Indices
    source: Indices
    share: Weight


class Recorder:
    """A `Step` that notes the stages of the steps `first` to `stop`, all at once."""

    def __init__(
        self, stepper: TimeStepper, times: Array, sizes: Array, first: int, stop: int
    ) -> None:
        self._stepper = stepper
        self._times = times
        self._sizes = sizes
        self._first = first
        self._stop = stop
        self.steps = np.arange(first, stop)
        self.size = sizes[first:stop]
        self.value = Combination({(VALUE, 0): 1})
        self.clock = {0: times[first:stop]}  # the time of each Yⱼ, by `Combination`'s j
        self.stages: list[_Solve] = []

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

    def solve(self, known: Combination, weight: Weight) -> Combination:
        known = _preserving_constants(as_combination(known))
        weight = as_weight(weight)
        # The stage's time is what its own formula gives for the equation τ' = 1.
        time = weight + self._time_of(known)
        self.stages.append(_Solve(known, weight))
        self.clock[len(self.stages)] = time
        return Combination({(VALUE, len(self.stages)): 1})

    def _time_of(self, value: Combination) -> Array:
        """What the combination comes to if each value is its own time, and so each slope is 1."""
        time = np.zeros(self.size.size)
        for (kind, j), weight in value.weights.items():
            time = time + (weight * self.clock[j] if kind == VALUE else weight)
        return time

    def _stored(self, value: Combination) -> int:
        """The j of the Yⱼ that holds the value. If none does, it adds an explicit stage for it."""
        (kind, j), weight = next(iter(as_combination(value).weights.items()))
        if len(value.weights) == 1 and kind == VALUE and np.all(weight == 1):
            return j
        self.solve(value, 0.0)
        return len(self.stages)

    @property
    def takes_slopes(self) -> bool:
        """Whether any of the stages that it has noted reads a slope."""
        keys = itertools.chain.from_iterable(stage.known.weights for stage in self.stages)
        return any(kind == SLOPE for kind, _ in keys)

    def run(self, restarts: bool) -> None:
        """Record the stepper's formula, and check that it arrives at the end of the step."""
        if restarts:
            self.value = self.solve(self.value, 0.0)
        result = on_arrays(self._stepper.advance, self)
        if not isinstance(result, Combination):
            raise TypeError(f"{self._stepper!r}.advance returned {result!r}; return the new value")
        if self._stored(result) != len(self.stages) or not self.stages:
            self.solve(result, 0.0)
        end = self._times[self._first + 1 : self._stop + 1]
        check_arrival(self._stepper, self.clock[len(self.stages)], end, self.size)


def check_arrival(stepper: TimeStepper, reached: Array, end: Array, size: Array) -> None:
    """Raise unless the times that a formula's steps have reached are their ends."""
    if not np.all(abs(reached - end) <= SAME_LENGTH * end + ROUNDED_WEIGHTS * size):
        raise ValueError(
            f"{stepper!r} is inconsistent: its weights do not add up to one step; "
            "pdekit.symbolic.verify shows where"
        )


def _preserving_constants(known: Combination) -> Combination:
    """Rounded weights of values are made to add up to one, or each step would add to the gap."""
    total = sum(weight for (kind, _), weight in known.weights.items() if kind == VALUE)
    return known / np.where(abs(total - 1) <= ROUNDED_WEIGHTS, total, 1.0)


def are_equal(sizes: Array) -> bool:
    """Whether steps of those sizes are equal, to rounding."""
    return bool(np.ptp(sizes) <= SAME_LENGTH * sizes[0])


class Plan(NamedTuple):
    """The stages of one stretch, as `kernels.jobs` describes them."""

    stages: Records
    value_weights: Array  # stage × how many stages back, from 1
    slope_weights: Array  # likewise
    mass_times: Array  # when each stage reads M
    levels: Array  # when each step begins, and the last one ends
    step: Indices  # which step each stage belongs to

    @property
    def lookback(self) -> int:
        """The most stages back that any stage reads."""
        return int(self.value_weights.shape[1])


def plan_steps(stepper: TimeStepper, times: Array, restarts: bool = False) -> Plan:
    """The stages that take `stepper` through `times`, which begin at 0, its start included.

    If it takes slopes, a stage of no length comes first, which imposes the boundary conditions: a
    slope of values that break them would cost a whole order. With `restarts`, one opens every
    step, for an operator whose weights belong to that step.
    """
    recorders = _recorded(stepper, times, restarts)
    takes_slopes = any(recorder.takes_slopes for recorder in recorders)
    has_opening = takes_slopes and not restarts
    first_stage = _first_stages(recorders, has_opening)
    stages, terms = _stages(recorders, first_stage)

    weights = _weights(terms, len(stages), has_opening)
    every_weight = np.column_stack([weights[VALUE], weights[SLOPE], stages["implicit_weight"]])
    stages["repeats"][1:] = (every_weight[1:] == every_weight[:-1]).all(axis=1)
    return Plan(
        stages,
        value_weights=weights[VALUE],
        slope_weights=weights[SLOPE],
        mass_times=_mass_times(stages, terms),
        levels=times,
        step=np.cumsum(stages["ends_step"]) - stages["ends_step"],
    )


def step_sizes(times: Array) -> Array:
    """The steps between those times. Equal ones stay equal, so one factorisation serves all."""
    sizes = np.diff(times)
    return np.full(sizes.size, sizes.mean()) if are_equal(sizes) else sizes


def turns_of(stepper: TimeStepper, count: int) -> list[tuple[TimeStepper, slice]]:
    """Who takes which of that many steps: each of its start takes one, and it the rest."""
    steppers = [*stepper.start, stepper][:count]
    turns = []
    for first, taker in enumerate(steppers):
        is_last = first == len(steppers) - 1
        turns.append((taker, slice(first, count if is_last else first + 1)))
    return turns


def _recorded(stepper: TimeStepper, times: Array, restarts: bool) -> list[Recorder]:
    """One recorder for each step of the stepper's start, and one for all the rest."""
    sizes = step_sizes(times)
    recorders = [
        Recorder(taker, times, sizes, steps.start, steps.stop)
        for taker, steps in turns_of(stepper, sizes.size)
    ]
    for recorder in recorders:
        recorder.run(restarts)
    return recorders


def _first_stages(recorders: Sequence[Recorder], has_opening: bool) -> Indices:
    """The first stage of each step, and last, the number of all the stages."""
    counts = [np.full(recorder.steps.size, len(recorder.stages)) for recorder in recorders]
    before_any_step = 1 if has_opening else 0
    return np.cumsum(np.concatenate([[before_any_step], *counts]))


def _stages(recorders: Sequence[Recorder], first_stage: Indices) -> tuple[Records, list[_Term]]:
    """The records of all the stages, and what each takes from earlier ones."""
    stages = np.zeros(first_stage[-1], STAGE)
    terms: list[_Term] = []
    for recorder in recorders:
        for number, (known, weight) in enumerate(recorder.stages, start=1):
            rows = first_stage[recorder.steps] + number - 1
            stages["implicit_weight"][rows] = weight
            stages["elapsed"][rows] = recorder.clock[number]
            for (kind, j), share in known.weights.items():
                if j > 0:  # one of the step's own stages
                    source = first_stage[recorder.steps] + j - 1
                else:  # the value at the start of a step, which the stage before that step left
                    source = first_stage[recorder.steps + j] - 1
                terms.append(_Term(kind, rows, source, share))
                if kind == SLOPE:
                    stages["keeps_slope"][source] = True
    stages["since"] = np.diff(stages["elapsed"], prepend=0.0)
    stages["ends_step"][first_stage[1:] - 1] = True
    return stages, terms


def _weights(terms: Sequence[_Term], stage_count: int, has_opening: bool) -> Array:
    """α and β, as (VALUE, SLOPE) × stage × how many stages back, from 1."""
    lookback = max(int((term.rows - term.source).max()) for term in terms)
    weights = np.zeros((2, stage_count, lookback))
    if has_opening:  # that stage only takes over the values before it
        weights[VALUE, 0, 0] = 1.0
    for kind, rows, source, share in terms:
        weights[kind, rows, rows - source - 1] += share
    return weights


def _mass_times(stages: Records, terms: Sequence[_Term]) -> Array:
    """One M multiplies all of a stage's slopes. Read at their mean time, it keeps second order."""
    elapsed = stages["elapsed"]
    total = stages["implicit_weight"].copy()
    lag = np.zeros(len(stages))
    for kind, rows, source, share in terms:
        if kind == SLOPE:
            total[rows] += share
            lag[rows] += share * (elapsed[source] - elapsed[rows])
    mean_lag = np.divide(lag, total, out=np.zeros_like(lag), where=total != 0)
    return np.asarray(elapsed + mean_lag)


def stacked(plans: Sequence[Plan], lookback: int) -> Plans:
    """Several plans, one after another, with weights for that many stages back."""
    if len(plans) == 1 and plans[0].lookback == lookback:
        return Plans(plans[0].stages, plans[0].value_weights, plans[0].slope_weights)
    # Copying bytes is many times quicker than copying fields.
    stages = np.concatenate([plan.stages.view(np.uint8) for plan in plans]).view(STAGE)
    value_weights, slope_weights = np.zeros((2, len(stages), lookback))
    start = 0
    for plan in plans:
        stop = start + len(plan.stages)
        value_weights[start:stop, : plan.lookback] = plan.value_weights
        slope_weights[start:stop, : plan.lookback] = plan.slope_weights
        start = stop
    return Plans(stages, value_weights, slope_weights)
