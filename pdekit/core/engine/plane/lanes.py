"""Fill the compiled loop's tables for a splitting scheme, a window at a time."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pdekit.core.engine.plane.assembly import Assembly
from pdekit.core.engine.plane.program import programs_for
from pdekit.core.engine.plane.stretch import Listener, Stretch
from pdekit.core.engine.planner import Planner
from pdekit.core.plane import takes_time
from pdekit.kernels import splitting
from pdekit.kernels.jit import Array, Mask
from pdekit.kernels.lanes import WIDTH
from pdekit.kernels.lines import FACTOR_PLANES, ROOM_PLANES, SYSTEM_WEIGHT, Lines

# Nodes × steps in a window. Tables that vary stay small, and Ctrl-C is seen between calls.
VARYING_WINDOW, STEADY_WINDOW = 1 << 15, 1 << 22

Table = TypeVar("Table")


class _Ends(NamedTuple):
    weights: Array
    data: Array
    constrained: Mask
    depth: int


def _in_blocks(table: Array, axis: int) -> Array:
    """Its axis of lines, as block × lane. The last line fills the spare lanes."""
    blocks = -(-table.shape[axis] // WIDTH)
    return table.take(np.arange(blocks * WIDTH).reshape(blocks, WIDTH), axis, mode="clip")


class InLanes:
    """Marches on one grid. It keeps the tables that do not vary."""

    def __init__(self, assembly: Assembly, planner: Planner) -> None:
        self.assembly = assembly
        self.planner = planner
        self._kept: dict[Hashable, Any] = {}
        self._epoch: Hashable = None
        pde, equation = assembly.pde, assembly.pde.equation
        self._rows_vary = equation.varies_between_stops
        self._source_varies = takes_time(equation.source)
        self._floor_varies = pde.obstacle is not None and takes_time(pde.obstacle.payoff)

    def _table(self, name: Hashable, varies: bool, make: Callable[[], Table]) -> Table:
        if varies or name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]  # type: ignore[no-any-return]

    def _rows(self, axis: int, t: Array) -> Array:
        rows = _in_blocks(self.assembly.rows(axis, t), 1)  # moment, block, lane, plane, node
        return np.ascontiguousarray(rows.transpose(0, 1, 3, 4, 2)).reshape(-1, rows.shape[4], WIDTH)

    def _ends(self, axis: int, t: Array, coefficient_times: Array, floor: Array) -> _Ends:
        """Only the shape of what a boundary gives shows whether it varies."""
        if ("ends", axis) in self._kept:
            return self._kept["ends", axis]  # type: ignore[no-any-return]
        sides = self.assembly.sides(axis, t, coefficient_times, floor)
        weights, data = (
            _in_blocks(table.reshape(-1, table.shape[-1]), 1)
            for table in (sides.weights, sides.data)
        )
        ends = _Ends(weights, data, sides.constrained, sides.weights.shape[2])
        if len(sides.weights) == len(sides.data) == 1:
            self._kept["ends", axis] = ends
        return ends

    def _lines(self, axis: int, t: Array, coefficient_times: Array, floor: Array) -> Lines:
        shape = self.assembly.shape
        rows = self._table(
            ("rows", axis), self._rows_vary, partial(self._rows, axis, coefficient_times)
        )
        ends = self._ends(axis, t, coefficient_times, floor)
        strides = shape[1], 1
        return Lines(
            rows,
            *ends,
            number=shape[1 - axis],
            node_stride=strides[axis],
            line_stride=strides[1 - axis],
            factors=np.empty((FACTOR_PLANES * ends.data.shape[1], shape[axis], WIDTH)),
            factored=np.full(SYSTEM_WEIGHT + 1, np.nan),
            room=np.zeros((ROOM_PLANES, shape[axis], WIDTH)),
        )

    def _explicit(
        self, t: Array, coefficient_times: Array, axes: tuple[Lines, ...]
    ) -> splitting.Explicit:
        assembly = self.assembly
        in_x, in_y = (
            self._table(
                ("differences", axis), False, partial(assembly.differences, axis, lines.constrained)
            )
            for axis, lines in enumerate(axes)
        )
        return splitting.Explicit(
            self._table("mixed", self._rows_vary, partial(assembly.mixed, coefficient_times)),
            in_x,
            in_y,
            self._table("source", self._source_varies, partial(assembly.source, t)),
            assembly.coupling.matrix,
        )

    def __call__(self, stretch: Stretch, values: Array, listener: Listener) -> Array:
        assembly, equation = self.assembly, self.assembly.pde.equation
        epoch = stretch.binds, stretch.number if equation.is_stepwise else 0
        if epoch != self._epoch:
            self._epoch, self._kept = epoch, {}
        programs = programs_for(self.planner, stretch.plan.levels)
        slots = np.empty((1 + max(len(each.operations) for each in programs), assembly.size))
        slots[0] = values
        state = splitting.State(slots, *np.zeros((3, assembly.size)))
        varies = self._rows_vary or self._source_varies or self._floor_varies
        count = max((VARYING_WINDOW if varies else STEADY_WINDOW) // assembly.size, 1)
        for program in programs:
            for first in range(0, program.sizes.size, count):
                opens = program is programs[0] and first == 0
                window, times = program.window(slice(first, first + count), stretch.unit, opens)
                t = stretch.calendar(times)
                coefficient_times = stretch.coefficient_times(equation, t)
                floor = self._table(
                    "floor", self._floor_varies, partial(assembly.floor, t, stretch.binds)
                )
                axes = tuple(self._lines(axis, t, coefficient_times, floor) for axis in (0, 1))
                explicit = self._explicit(t, coefficient_times, axes)
                kept = np.empty(
                    (0 if listener.surface is None else window.sizes.size, assembly.size)
                )
                splitting.march(window, (axes[0], axes[1]), explicit, floor, state, kept)
                if listener.surface is not None:
                    listener.surface.extend(kept)
                listener.done(window.sizes.size)
        return np.array(slots[0])
