"""Run a stepper's formula once, on placeholders, to get the table of stages for the time loop."""

import contextlib
import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdekit.core.engine.stability import amplification, is_unconditionally_stable
from pdekit.core.stepper import TimeStepper
from pdekit.core.timeline import unit_levels
from pdekit.kernels.jit import Array, Indices, Records
from pdekit.kernels.jobs import STAGE, Plans

VALUE, SLOPE = 0, 1
MOST_REMEMBERED = 2048  # steps: a longer plan takes more memory than it saves time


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
        self.steps = np.arange(first, stop)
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

    def run(self, restarts: bool) -> None:
        """Record the stepper's formula, and check that it arrives at the end of the step."""
        if restarts:
            self.value = self.solve(self.value, 0.0)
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
    """The stages of one stretch, as `kernels.jobs` describes them."""

    stages: Records
    value_weights: Array  # stage × how many stages back, from 1
    slope_weights: Array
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
    takes_slopes = any(
        kind == SLOPE for each in recorders for known, _ in each.stages for kind, _ in known.weights
    )
    opening = 1 if takes_slopes and not restarts else 0
    counts = np.concatenate([np.full(each.size.size, len(each.stages)) for each in recorders])
    first_stage = opening + np.concatenate([[0], np.cumsum(counts)])  # of each step
    stages, terms = _stages(recorders, first_stage)

    lookback = max(int((term.rows - term.source).max()) for term in terms)
    weights = np.zeros((2, len(stages), lookback))
    weights[VALUE, :opening, 0] = 1.0
    for kind, rows, source, share in terms:
        weights[kind, rows, rows - source - 1] += share
    every_weight = np.column_stack([*weights, stages["implicit_weight"]])
    stages["repeats"][1:] = (every_weight[1:] == every_weight[:-1]).all(axis=1)
    step = np.cumsum(stages["ends_step"]) - stages["ends_step"]
    return Plan(stages, weights[VALUE], weights[SLOPE], _mass_times(stages, terms), times, step)


def _recorded(stepper: TimeStepper, times: Array, restarts: bool) -> list[Recorder]:
    """One recorder for each step of the stepper's start, and one for all the rest."""
    sizes = np.diff(times)
    if np.ptp(sizes) <= 1e-9 * sizes[0]:
        sizes[:] = sizes.mean()  # equal steps stay equal, so one factorisation serves them all
    steppers = [*stepper.start, stepper][: sizes.size]
    spans = itertools.pairwise([*range(len(steppers)), sizes.size])
    recorders = [
        Recorder(each, times, sizes, *span) for each, span in zip(steppers, spans, strict=True)
    ]
    for recorder in recorders:
        recorder.run(restarts)
    return recorders


def _stages(recorders: Sequence[Recorder], first_stage: Indices) -> tuple[Records, list["_Term"]]:
    """The records of all the stages, and what each takes from earlier ones."""
    stages = np.zeros(first_stage[-1], STAGE)
    terms: list[_Term] = []
    for recorder in recorders:
        for number, (known, weight) in enumerate(recorder.stages, start=1):
            rows = first_stage[recorder.steps] + number - 1
            stages["implicit_weight"][rows] = weight
            stages["elapsed"][rows] = recorder.clock[number]
            for (kind, j), share in known.weights.items():
                # A step's own value was left by the stage before its first.
                source = first_stage[recorder.steps + min(j, 0)] + max(j, 0) - 1
                terms.append(_Term(kind, rows, source, share))
                if kind == SLOPE:
                    stages["keeps_slope"][source] = True
    stages["since"] = np.diff(stages["elapsed"], prepend=0.0)
    stages["ends_step"][first_stage[1:] - 1] = True
    return stages, terms


def _mass_times(stages: Records, terms: Sequence["_Term"]) -> Array:
    """One M multiplies all of a stage's slopes. Read at their mean time, it keeps second order."""
    elapsed = stages["elapsed"]
    total = stages["implicit_weight"].copy()
    lag = np.zeros(len(stages))
    for kind, rows, source, share in terms:
        if kind == SLOPE:
            total[rows] += share
            lag[rows] += share * (elapsed[source] - elapsed[rows])
    return np.asarray(elapsed + np.divide(lag, total, out=np.zeros_like(lag), where=total != 0))


class _Term(NamedTuple):
    """The stages `rows` take that share of the value or the slope of the stages `source`."""

    kind: int
    rows: Indices
    source: Indices
    share: Array | float


def stacked(plans: Sequence[Plan], lookback: int) -> Plans:
    """Several plans, one after another, with weights for that many stages back."""
    if len(plans) == 1 and plans[0].lookback == lookback:
        return Plans(plans[0].stages, plans[0].value_weights, plans[0].slope_weights)
    stages = np.concatenate([plan.stages.view(np.uint8) for plan in plans]).view(STAGE)
    value_weights, slope_weights = np.zeros((2, len(stages), lookback))
    start = 0
    for plan in plans:
        stop = start + len(plan.stages)
        value_weights[start:stop, : plan.lookback] = plan.value_weights
        slope_weights[start:stop, : plan.lookback] = plan.slope_weights
        start = stop
    return Plans(stages, value_weights, slope_weights)


class Planner:
    """What one stepper does, worked out once: its plans over a unit of time, and its stability."""

    def __init__(self, stepper: TimeStepper, restarts: bool) -> None:
        self.stepper = stepper
        self.restarts = restarts
        self._remembered = functools.lru_cache(maxsize=256)(self._graded)

    def _graded(self, count: int, power: float) -> Plan:
        return plan_steps(self.stepper, unit_levels(count, power), self.restarts)

    def graded(self, count: int, power: float) -> Plan:
        """The plan of that many graded steps from 0 to 1."""
        return (self._remembered if count <= MOST_REMEMBERED else self._graded)(count, power)

    def grading(self, has_free_boundary: bool) -> float:
        """The power that steps are graded by. A free boundary moves like the root of time.

        Without one, equal steps are four times as accurate. They also keep a step limit best.
        """
        return 2.0 if has_free_boundary and self.is_stable else 1.0

    @functools.cached_property
    def is_stable(self) -> bool:
        """Whether it is so for steps of any length."""
        return is_unconditionally_stable(self.stepper)

    @functools.cached_property
    def damps(self) -> bool:
        """Whether it stifles the stiffest modes. Crank–Nicolson lets them ring."""
        return bool(amplification(self.stepper, np.array([-1e8 + 0j]))[0] < 0.5)

    @functools.cached_property
    def scales(self) -> bool:
        """Whether its plan for a unit of time, stretched, is its plan for any other length.

        That fails for a formula that holds a length of its own, such as θ = ½ + k.
        """
        count, length = len(self.stepper.start) + 2, 2.0**-20
        unit = self.graded(count, 1.0)
        short = plan_steps(self.stepper, length * unit.levels, self.restarts)
        pairs = (
            (short.value_weights, unit.value_weights),
            (short.slope_weights / length, unit.slope_weights),
            (short.stages["implicit_weight"] / length, unit.stages["implicit_weight"]),
        )
        return all(a.shape == b.shape and abs(a - b).max() < 1e-12 for a, b in pairs)


_shared_planner = functools.lru_cache(maxsize=16)(Planner)


def planner_for(stepper: TimeStepper, restarts: bool = False) -> Planner:
    """A stepper that is a frozen value shares its planner between calls. Any other may change."""
    if "__attrs_attrs__" in vars(type(stepper)) and type(stepper).__hash__ is not object.__hash__:
        with contextlib.suppress(TypeError):  # it is not frozen, or a field is a list
            return _shared_planner(stepper, restarts)
    return Planner(stepper, restarts)
