"""Fill the compiled loop's tables for a splitting scheme, a window at a time."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np

from pdekit.core.engine.plane.assembly import PlaneAssembly
from pdekit.core.engine.plane.program import Program, programs_for
from pdekit.core.engine.plane.stretch import Listener, PlaneStretch
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.run import VARYING_WINDOW
from pdekit.core.plane import takes_time
from pdekit.kernels import splitting
from pdekit.kernels.jit import Array, Mask
from pdekit.kernels.lanes import WIDTH
from pdekit.kernels.lines import FACTOR_PLANES, FACTORED_ENTRIES, ROOM_PLANES, Lines

PLANE_STEADY_WINDOW = (
    1 << 22
)  # nodes × steps: fewer than in one factor, since a step has many stages


class _Ends(NamedTuple):
    """One axis's `Sides`, laid out as `Lines` has them."""

    weights: Array
    data: Array
    constrained: Mask
    depth: int


def _in_blocks(table: Array) -> Array:
    """The table, with its second axis, of lines, split into block × lane.

    The last line fills the spare lanes.
    """
    blocks = math.ceil(table.shape[1] / WIDTH)
    lines = np.arange(blocks * WIDTH).reshape(blocks, WIDTH)
    return table.take(lines, axis=1, mode="clip")


class InLanes:
    """Marches on one grid. It keeps the tables that do not vary."""

    def __init__(self, assembly: PlaneAssembly, planner: Planner) -> None:
        self.assembly = assembly
        self.planner = planner
        self._kept: dict[Hashable, Array] = {}
        self._kept_ends: dict[int, _Ends] = {}  # by axis
        self._kept_for: Hashable = None
        pde = assembly.pde
        self._rows_vary = pde.equation.varies_between_stops
        self._source_varies = takes_time(pde.equation.source)
        self._floor_varies = pde.obstacle is not None and takes_time(pde.obstacle.payoff)

    def __call__(self, stretch: PlaneStretch, values: Array, listener: Listener) -> Array:
        self._forget_stale_tables(stretch)
        programs = programs_for(self.planner, stretch.plan.levels)
        state = self._state(values, programs)
        room = self._steps_in_a_window()
        opens = True  # the stretch's first window imposes the sides on its first values
        for program in programs:
            for first in range(0, program.sizes.size, room):
                window, times = program.window(slice(first, first + room), stretch.unit, opens)
                self._take(window, stretch, times, state, listener)
                opens = False
        return np.array(state.slots[0])

    def _forget_stale_tables(self, stretch: PlaneStretch) -> None:
        """Kept tables last until the obstacle's start is passed, or if stepwise, for a stretch."""
        is_stepwise = self.assembly.pde.equation.is_stepwise
        purpose = (stretch.binds, stretch.number if is_stepwise else None)
        if purpose != self._kept_for:
            self._kept_for = purpose
            self._kept = {}
            self._kept_ends = {}

    def _state(self, values: Array, programs: list[Program]) -> splitting.State:
        """The loop's working memory, with the values in slot 0."""
        size = self.assembly.size
        most_operations = max(len(program.operations) for program in programs)
        slots = np.empty((1 + most_operations, size))
        slots[0] = values
        multiplier, combined, differenced = np.zeros((3, size))
        return splitting.State(slots, multiplier, combined, differenced)

    def _steps_in_a_window(self) -> int:
        varies = self._rows_vary or self._source_varies or self._floor_varies
        room = VARYING_WINDOW if varies else PLANE_STEADY_WINDOW
        return max(room // self.assembly.size, 1)

    def _take(
        self,
        window: splitting.LikeSteps,
        stretch: PlaneStretch,
        times: Array,
        state: splitting.State,
        listener: Listener,
    ) -> None:
        """Take one window's steps. Its moments are those `times` in the stretch's plan."""
        assembly = self.assembly
        t = stretch.calendar(times)
        coefficient_times = stretch.coefficient_times(assembly.pde.equation, t)
        floor = self._table("floor", partial(assembly.floor, t, stretch.binds), self._floor_varies)
        along_x = self._lines(0, t, coefficient_times, floor)
        along_y = self._lines(1, t, coefficient_times, floor)
        explicit = self._explicit(t, coefficient_times, along_x, along_y)

        steps = window.sizes.size
        kept_steps = np.empty((0 if listener.surface is None else steps, assembly.size))
        splitting.march(window, (along_x, along_y), explicit, floor, state, kept_steps)
        if listener.surface is not None:
            listener.surface.extend(kept_steps)
        listener.done(steps)

    def _table(self, name: Hashable, make: Callable[[], Array], varies: bool = False) -> Array:
        """The table that is kept under that name, made afresh if it `varies` or is not there."""
        if varies or name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]

    def _rows(self, axis: int, t: Array) -> Array:
        """M and A, as `Lines.rows` has them."""
        rows = _in_blocks(self.assembly.rows(axis, t))  # moment × block × lane × plane × node
        lanes_last = np.ascontiguousarray(rows.transpose(0, 1, 3, 4, 2))
        return lanes_last.reshape(-1, self.assembly.shape[axis], WIDTH)

    def _ends(self, axis: int, t: Array, coefficient_times: Array, floor: Array) -> _Ends:
        """An axis's sides. Only the shape of what a boundary gives shows whether they vary."""
        if axis in self._kept_ends:
            return self._kept_ends[axis]
        sides = self.assembly.sides(axis, t, coefficient_times, floor)
        _, _, depth, lines = sides.weights.shape
        weights = _in_blocks(sides.weights.reshape(-1, lines))
        data = _in_blocks(sides.data.reshape(-1, lines))
        ends = _Ends(weights, data, sides.constrained, depth)
        if len(sides.weights) == len(sides.data) == 1:
            self._kept_ends[axis] = ends
        return ends

    def _lines(self, axis: int, t: Array, coefficient_times: Array, floor: Array) -> Lines:
        """One axis's tables, with room for its factors."""
        shape = self.assembly.shape
        make_rows = partial(self._rows, axis, coefficient_times)
        rows = self._table(("rows", axis), make_rows, self._rows_vary)
        ends = self._ends(axis, t, coefficient_times, floor)
        blocks = ends.data.shape[1]
        strides = (shape[1], 1)  # within a field, along x and along y
        return Lines(
            rows,
            ends.weights,
            ends.data,
            ends.constrained,
            ends.depth,
            number=shape[1 - axis],
            node_stride=strides[axis],
            line_stride=strides[1 - axis],
            factors=np.empty((FACTOR_PLANES * blocks, shape[axis], WIDTH)),
            factored=np.full(FACTORED_ENTRIES, np.nan),
            room=np.zeros((ROOM_PLANES, shape[axis], WIDTH)),
        )

    def _explicit(
        self, t: Array, coefficient_times: Array, along_x: Lines, along_y: Lines
    ) -> splitting.Explicit:
        """The tables of the mixed term, the source and the coupling."""
        assembly = self.assembly
        d_dx = self._table("d/dx", partial(assembly.differences, 0, along_x.constrained))
        d_dy = self._table("d/dy", partial(assembly.differences, 1, along_y.constrained))
        mixed = self._table("mixed", partial(assembly.mixed, coefficient_times), self._rows_vary)
        source = self._table("source", partial(assembly.source, t), self._source_varies)
        return splitting.Explicit(mixed, d_dx, d_dy, source, assembly.coupling.matrix)
