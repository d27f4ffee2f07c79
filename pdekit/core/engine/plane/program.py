"""Run a splitting scheme's formula once, on placeholders, to get the operations of its steps."""

import functools
from typing import NamedTuple

import numpy as np

from pdekit.core.checks import Instance
from pdekit.core.engine.combination import VALUE, Combination, as_combination, as_weight
from pdekit.core.engine.plan import Weight, check_arrival, step_sizes, turns_of
from pdekit.core.engine.planner import MOST_REMEMBERED, Planner
from pdekit.core.functions import on_arrays
from pdekit.core.splitting import NOT_A_VALUE, SplittingScheme, checked_axis
from pdekit.core.stepper import ROUNDED_WEIGHTS
from pdekit.kernels.jit import Array, Indices, Records
from pdekit.kernels.splitting import EXPLICIT, OPERATION, SLOPE, SOLVE, LikeSteps
from pdekit.kernels.tables import NOTHING

SAME_MOMENT = 13  # decimals, of a stretch's length: times that agree to so many are one


class _Operation(NamedTuple):
    """One call that the formula makes. Slot 0 holds V, and operation n fills slot n + 1."""

    kind: int  # SOLVE, SLOPE or EXPLICIT
    axis: int
    given: dict[int, Weight]  # each slot's weight in the value that it works on
    implicit_weight: Weight = 0.0


def _weights_by_slot(value: object) -> dict[int, Weight]:
    return {slot: weight for (_, slot), weight in as_combination(value).weights.items()}


def _lone_slot(weights: dict[int, Weight]) -> int:
    """The slot that is the whole of a combination, or `NOTHING`."""
    (slot, weight), *others = weights.items()
    return NOTHING if others or np.any(weight != 1) else slot


def _placeholder(slot: int) -> Combination:
    return Combination({(VALUE, slot): 1})


class _Recorder:
    """A `SplitStep` that notes the operations of some steps, all at once."""

    def __init__(self, scheme: SplittingScheme, starts: Array, sizes: Array) -> None:
        self.scheme = scheme
        self.starts = starts
        self.size = sizes
        self.value = _placeholder(0)
        self.operations: list[_Operation] = []
        self.clock: list[Weight] = [starts]  # each slot's value under the equation τ' = 1

    def slope(self, value: Combination, axis: int | None = None) -> Combination:
        if axis is None:
            return self.mixed(value) + self.slope(value, 0) + self.slope(value, 1)
        return self._add(SLOPE, axis, value)

    def mixed(self, value: Combination) -> Combination:
        return self._add(EXPLICIT, 0, value)

    def solve(self, known: Combination, weight: Weight, axis: int) -> Combination:
        return self._add(SOLVE, axis, known, weight)

    def run(self) -> None:
        """Record the scheme's formula, so that the last operation gives the new value."""
        result = as_combination(on_arrays(self.scheme.split, self))
        if not self.operations or _lone_slot(_weights_by_slot(result)) != len(self.operations):
            self.solve(result, weight=0.0, axis=0)
        reached = np.asarray(self.clock[-1])
        check_arrival(self.scheme, reached, self.starts + self.size, self.size)

    def time_of(self, operation: _Operation) -> Array:
        """The time of the value that it works on, in each step."""
        terms = (weight * self.clock[slot] for slot, weight in operation.given.items())
        return np.asarray(sum(terms))

    def _add(self, kind: int, axis: int, value: object, weight: Weight = 0.0) -> Combination:
        """Note an operation, and give the placeholder of its result."""
        given = _weights_by_slot(value)
        operation = _Operation(kind, checked_axis(axis), given, as_weight(weight))
        self._check_is_value(given)
        slot = self._earlier_slope(operation)
        if slot is None:
            self.operations.append(operation)
            self.clock.append(self._clock_of(operation))
            slot = len(self.operations)
        return _placeholder(slot)

    def _holds_value(self, slot: int) -> bool:
        """Whether a slot holds a value of V, and not a slope."""
        return slot == 0 or self.operations[slot - 1].kind == SOLVE

    def _check_is_value(self, given: dict[int, Weight]) -> None:
        """Raise unless the weights of values add up to 1."""
        total = sum(weight for slot, weight in given.items() if self._holds_value(slot))
        if np.any(np.abs(total - 1) > ROUNDED_WEIGHTS):
            raise ValueError(f"{self.scheme!r} {NOT_A_VALUE}")

    def _earlier_slope(self, operation: _Operation) -> int | None:
        """The slot that holds its result already, if it is a slope that is asked for again."""
        source = _lone_slot(operation.given)
        if operation.kind == SOLVE or source == NOTHING:
            return None
        for slot, earlier in enumerate(self.operations, start=1):
            is_alike = earlier.kind == operation.kind and earlier.axis == operation.axis
            if is_alike and _lone_slot(earlier.given) == source:
                return slot
        return None

    def _clock_of(self, operation: _Operation) -> Weight:
        """Its result under the equation τ' = 1, all of which lies in the explicit part."""
        if operation.kind == SOLVE:
            return self.time_of(operation)
        return 1.0 if operation.kind == EXPLICIT else 0.0


class Program(NamedTuple):
    """Consecutive steps that run the same operations, as in a `LikeSteps`, in a plan's own time."""

    operations: Records
    weights: Array  # step × operation × slot
    implicit_weights: Array  # step × operation
    moments: Indices  # step × operation, among the `times`
    sizes: Array  # of the steps
    times: Array  # in order, each once
    first_moments: Indices  # when each step begins

    def window(self, steps: slice, unit: float, opens: bool) -> tuple[LikeSteps, Array]:
        """Some of the steps, where 1 in the plan lasts `unit`, and the times of their moments.

        If the window `opens` its stretch, the sides are imposed on its first values.
        """
        moments = self.moments[steps]
        start = self.first_moments[steps][0]
        earliest = min(moments.min(), start)
        holds_slope = np.concatenate([[False], self.operations["kind"][:-1] != SOLVE])  # by slot
        opening = int(start - earliest) if opens else NOTHING
        window = LikeSteps(
            self.operations,
            self.weights[steps] * np.where(holds_slope, unit, 1.0),
            self.implicit_weights[steps] * unit,
            moments - earliest,
            self.sizes[steps] * unit,
            opening,
        )
        return window, self.times[earliest : moments.max() + 1]


def _records(operations: list[_Operation]) -> Records:
    """The operations, as the kernel takes them."""
    # A stage stands for V itself if it is the result, or if a slope is taken of it.
    whole_slots = {len(operations)}
    for operation in operations:
        if operation.kind != SOLVE:
            whole_slots.update(operation.given)
    records = np.zeros(len(operations), OPERATION)
    for n, operation in enumerate(operations):
        is_whole = n + 1 in whole_slots
        records[n] = (operation.kind, operation.axis, _lone_slot(operation.given), is_whole)
    return records


def _distinct(times: Array, length: float) -> tuple[Array, Indices]:
    """The distinct times in order, and where each of those given lies among them."""
    rounded = (times / length).round(SAME_MOMENT)
    _, first_seen, moments = np.unique(rounded, return_index=True, return_inverse=True)
    return times.flat[first_seen], moments.reshape(times.shape)


def _program(scheme: SplittingScheme, starts: Array, sizes: Array, length: float) -> Program:
    """The program of steps with those starts and sizes, in a stretch of that length."""
    recorder = _Recorder(scheme, starts, sizes)
    recorder.run()
    count = len(recorder.operations)
    weights = np.zeros((sizes.size, count, count))
    implicit_weights = np.empty((sizes.size, count))
    operation_times = np.empty((sizes.size, count))
    for n, operation in enumerate(recorder.operations):
        implicit_weights[:, n] = operation.implicit_weight
        operation_times[:, n] = recorder.time_of(operation)
        for slot, weight in operation.given.items():
            weights[:, n, slot] = weight
    times, moments = _distinct(np.column_stack([starts, operation_times]), length)
    return Program(
        operations=_records(recorder.operations),
        weights=weights,
        implicit_weights=implicit_weights,
        moments=moments[:, 1:],
        sizes=sizes,
        times=times,
        first_moments=moments[:, 0],
    )


def _programs(planner: Planner, levels: Array) -> list[Program]:
    sizes = step_sizes(levels)
    programs = []
    for scheme, steps in turns_of(planner.stepper, sizes.size):
        Instance(SplittingScheme, "Douglas(1)").check("a splitting scheme's start", scheme)
        assert isinstance(scheme, SplittingScheme)
        programs.append(_program(scheme, levels[steps], sizes[steps], length=levels[-1]))
    return programs


@functools.lru_cache(maxsize=256)
def _remembered_programs(planner: Planner, levels_as_bytes: bytes) -> list[Program]:
    return _programs(planner, np.frombuffer(levels_as_bytes))


def programs_for(planner: Planner, levels: Array) -> list[Program]:
    """A stretch's programs: one for each step of the scheme's start, and one for all the rest."""
    if levels.size <= MOST_REMEMBERED:
        return _remembered_programs(planner, levels.tobytes())
    return _programs(planner, levels)
