"""Run a splitting scheme's formula once, on placeholders, to get the operations of its steps."""

import functools
from typing import Any, NamedTuple

import numpy as np

from pdekit.core.checks import Instance
from pdekit.core.engine.combination import VALUE, Combination, as_combination, as_weight
from pdekit.core.engine.plan import check_arrival, step_sizes, turns_of
from pdekit.core.engine.planner import MOST_REMEMBERED, Planner
from pdekit.core.functions import on_arrays
from pdekit.core.splitting import NOT_A_VALUE, SplittingScheme, checked_axis
from pdekit.core.stepper import ROUNDED_WEIGHTS
from pdekit.kernels.jit import Array, Indices, Records
from pdekit.kernels.splitting import EXPLICIT, OPERATION, SLOPE, SOLVE, Window
from pdekit.kernels.tables import NOTHING

SAME_MOMENT = 13  # decimals, of a stretch's length


class _Operation(NamedTuple):
    kind: int
    axis: int
    given: dict[int, Any]  # each slot's weight
    implicit_weight: Any = 0.0

    @property
    def source(self) -> int:
        (slot, weight), *others = self.given.items()
        return NOTHING if others or np.any(weight != 1) else slot


class _Recorder:
    """A `SplitStep` that notes the operations of some steps, all at once."""

    def __init__(self, scheme: SplittingScheme, starts: Array, sizes: Array) -> None:
        self.scheme = scheme
        self.size = sizes
        self.value = Combination({(VALUE, 0): 1})
        self.operations: list[_Operation] = []
        self.clock: list[Any] = [starts]  # each slot's value under the equation τ' = 1

    def time_of(self, operation: _Operation) -> Array:
        return np.asarray(sum(w * self.clock[slot] for slot, w in operation.given.items()))

    def _is_value(self, slot: int) -> bool:
        return slot == 0 or self.operations[slot - 1].kind == SOLVE

    def _add(self, kind: int, axis: int, value: object, weight: Any = 0.0) -> Combination:
        given = {slot: w for (_, slot), w in as_combination(value).weights.items()}
        operation = _Operation(kind, checked_axis(axis), given, as_weight(weight))
        share = sum(w for slot, w in given.items() if self._is_value(slot))
        if np.any(abs(share - 1) > ROUNDED_WEIGHTS):
            raise ValueError(f"{self.scheme!r} {NOT_A_VALUE}")
        if kind != SOLVE and operation.source != NOTHING:  # a slope that is asked for again
            for n, earlier in enumerate(self.operations, start=1):
                if (earlier.kind, earlier.axis, earlier.source) == (kind, axis, operation.source):
                    return Combination({(VALUE, n): 1})
        self.operations.append(operation)
        self.clock.append({SOLVE: self.time_of(operation), SLOPE: 0.0, EXPLICIT: 1.0}[kind])
        return Combination({(VALUE, len(self.operations)): 1})

    def slope(self, value: Combination, axis: int | None = None) -> Combination:
        if axis is None:
            return self.mixed(value) + self.slope(value, 0) + self.slope(value, 1)
        return self._add(SLOPE, axis, value)

    def mixed(self, value: Combination) -> Combination:
        return self._add(EXPLICIT, 0, value)

    def solve(self, known: Combination, weight: Any, axis: int) -> Combination:
        return self._add(SOLVE, axis, known, weight)

    def run(self) -> None:
        """The last operation is a stage, and gives the new value."""
        result = as_combination(on_arrays(self.scheme.split, self))
        last = _Operation(SOLVE, 0, {slot: w for (_, slot), w in result.weights.items()})
        if not self.operations or last.source != len(self.operations):
            self.solve(result, 0.0, 0)
        check_arrival(self.scheme, self.clock[-1], self.clock[0] + self.size, self.size)


class Program(NamedTuple):
    """Consecutive steps that run the same operations, as in a `Window`, in a plan's own time."""

    operations: Records
    weights: Array
    implicit_weights: Array
    moments: Indices  # among the `times`
    sizes: Array
    times: Array
    first_moments: Indices  # when each step begins

    def window(self, steps: slice, unit: float, opens: bool) -> tuple[Window, Array]:
        """Some of the steps, with that unit of time, and the times that their moments count."""
        moments, start = self.moments[steps], self.first_moments[steps][0]
        first = min(moments.min(), start)
        is_slope = np.concatenate([[False], self.operations["kind"][:-1] != SOLVE])
        window = Window(
            self.operations,
            self.weights[steps] * np.where(is_slope, unit, 1.0),
            self.implicit_weights[steps] * unit,
            moments - first,
            self.sizes[steps] * unit,
            int(start - first) if opens else NOTHING,
        )
        return window, self.times[first : moments.max() + 1]


def _program(scheme: SplittingScheme, starts: Array, sizes: Array, length: float) -> Program:
    recorder = _Recorder(scheme, starts, sizes)
    recorder.run()
    noted = recorder.operations
    operations = np.zeros(len(noted), OPERATION)
    weights = np.zeros((sizes.size, len(noted), len(noted)))
    implicit_weights, times = np.empty((2, sizes.size, len(noted)))
    whole = {len(noted), *(slot for each in noted if each.kind != SOLVE for slot in each.given)}
    for n, each in enumerate(noted):
        operations[n] = each.kind, each.axis, each.source, n + 1 in whole
        implicit_weights[:, n], times[:, n] = each.implicit_weight, recorder.time_of(each)
        for slot, weight in each.given.items():
            weights[:, n, slot] = weight
    every = np.column_stack([starts, times])
    _, first, moments = np.unique(
        (every / length).round(SAME_MOMENT), return_index=True, return_inverse=True
    )
    moments = moments.reshape(every.shape)
    return Program(
        operations,
        weights,
        implicit_weights,
        moments[:, 1:],
        sizes,
        every.flat[first],
        moments[:, 0],
    )


@functools.lru_cache(maxsize=256)
def _programs(planner: Planner, packed_levels: bytes) -> list[Program]:
    levels = np.frombuffer(packed_levels)
    sizes = step_sizes(levels)
    programs = []
    for scheme, steps in turns_of(planner.stepper, sizes.size):
        Instance(SplittingScheme, "Douglas(1)").check("a splitting scheme's start", scheme)
        assert isinstance(scheme, SplittingScheme)
        programs.append(_program(scheme, levels[steps], sizes[steps], levels[-1]))
    return programs


def programs_for(planner: Planner, levels: Array) -> list[Program]:
    """One for each step of the scheme's start, and one for all the rest."""
    make = _programs if levels.size <= MOST_REMEMBERED else _programs.__wrapped__
    return make(planner, levels.tobytes())
