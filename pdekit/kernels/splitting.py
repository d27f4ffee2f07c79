"""The steps of a splitting scheme on a plane. Node (i, j) of a field is at i · ny + j."""

from typing import NamedTuple

import numpy as np

from pdekit.kernels import lines
from pdekit.kernels.jit import Array, Indices, Records, compiled, hot, leaf, record, whole
from pdekit.kernels.lanes import fused
from pdekit.kernels.lines import Lines, at_moment
from pdekit.kernels.tables import NOTHING
from pdekit.kernels.views import View, view_of

# Slot 0 holds V, and operation n fills slot n + 1 from a combination of the earlier ones.
SOLVE, SLOPE, EXPLICIT = 0, 1, 2
OPERATION = record(
    kind=np.int64,
    axis=np.int64,
    source=np.int64,  # the slot that it works on, if that is all of the combination
    is_whole=np.bool_,  # whether its stage stands for V, and so must meet both axes' constraints
)
REACH = 2  # of a first difference in the mixed term
POINTS = 2 * REACH + 1


class Window(NamedTuple):
    """Some steps, each of which runs the same operations."""

    operations: Records
    weights: Array  # step × operation × slot
    implicit_weights: Array  # step × operation
    moments: Indices  # step × operation
    sizes: Array
    opening: int  # the moment at which the first values are given the constraints, or NOTHING


class Explicit(NamedTuple):
    """The part that no stage solves for. A table that is absent has no rows."""

    mixed: Array  # moment × node
    in_x: Array  # the weights of ∂/∂x, as point × node, on the nearest POINTS nodes
    in_y: Array
    source: Array  # moment × node
    coupling: Array  # a matrix along x


class State(NamedTuple):
    """What the steps work in."""

    slots: Array
    multiplier: Array  # the source that holds V on the obstacle
    combined: Array
    differenced: Array


@hot
def first_point(node: int, size: int) -> int:
    """Of a difference at that node."""
    return min(max(node - REACH, 0), size - POINTS)


@hot
def _weighted(weights: View, node: int, values: View, first: int, stride: int) -> float:
    total = 0.0
    for p in range(POINTS):
        total = fused(weights[p, node], values[first + p * stride], total)
    return total


@leaf
def _add_mixed(explicit: Explicit, moment: int, values: Array, work: Array, out: Array) -> None:
    nx, ny = explicit.in_x.shape[1], explicit.in_y.shape[1]
    in_x, in_y = view_of(explicit.in_x), view_of(explicit.in_y)
    mixed = view_of(explicit.mixed)[at_moment(moment, len(explicit.mixed), whole(1))]
    for i in range(nx):
        row, slopes = view_of(values)[i * ny :], view_of(work)[i * ny :]
        for j in range(REACH, ny - REACH):
            slopes[j] = _weighted(in_y, j, row, j - REACH, whole(1))
        for j in range(REACH):
            slopes[j] = _weighted(in_y, j, row, whole(0), whole(1))
            slopes[ny - 1 - j] = _weighted(in_y, ny - 1 - j, row, ny - POINTS, whole(1))
    for i in range(nx):
        slopes = view_of(work)[first_point(i, nx) * ny :]
        own, total = mixed[i * ny :], view_of(out)[i * ny :]
        for j in range(ny):
            total[j] = fused(own[j], _weighted(in_x, i, slopes, j, ny), total[j])


@hot
def _add(weight: float, values: View, count: int, out: View) -> None:
    for n in range(count):
        out[n] = fused(weight, values[n], out[n])


@leaf
def _explicit(explicit: Explicit, moment: int, values: Array, state: State, out: Array) -> None:
    size, ny = len(out), explicit.in_y.shape[1]
    for n in range(size):
        out[n] = state.multiplier[n]
    if len(explicit.mixed):
        _add_mixed(explicit, moment, values, state.differenced, out)
    if len(explicit.source):
        source = explicit.source[at_moment(moment, len(explicit.source), whole(1))]
        _add(1.0, view_of(source), size, view_of(out))
    for i in range(len(explicit.coupling)):
        for k in range(len(explicit.coupling)):
            _add(explicit.coupling[i, k], view_of(values)[k * ny :], ny, view_of(out)[i * ny :])


@leaf
def _combine(weights: Array, slots: Array, out: Array) -> None:
    for n in range(len(out)):
        out[n] = 0.0
    for slot in range(len(weights)):
        if weights[slot]:
            _add(weights[slot], view_of(slots[slot]), len(out), view_of(out))


@leaf
def hold_above(floor: Array, size: float, multiplier: Array, values: Array) -> None:
    """Ikonen and Toivanen's update, after a step that had the last multiplier as a source."""
    for n in range(len(values)):
        free = values[n] - size * multiplier[n]
        values[n] = max(free, floor[n])
        multiplier[n] = (values[n] - free) / size


@leaf
def _step(window: Window, s: int, axes: tuple[Lines, Lines], part: Explicit, state: State) -> None:
    slots = state.slots
    for n in range(len(window.operations)):
        operation, moment, out = window.operations[n], window.moments[s, n], slots[n + 1]
        given = state.combined
        if operation.source == NOTHING:
            _combine(window.weights[s, n], slots, given)
        else:
            given = slots[operation.source]
        if operation.kind == EXPLICIT:
            _explicit(part, moment, given, state, out)
        elif operation.kind == SLOPE:
            lines.slope(axes[operation.axis], moment, given, out)
        else:
            lines.solve(axes[operation.axis], moment, window.implicit_weights[s, n], given, out)
            if operation.is_whole:
                lines.impose(axes[1 - operation.axis], moment, out)


@hot
def _copy(values: Array, out: Array) -> None:
    for n in range(len(values)):
        out[n] = values[n]


@compiled
def march(
    window: Window,
    axes: tuple[Lines, Lines],
    part: Explicit,
    floor: Array,
    state: State,
    kept: Array,
) -> None:
    """Take V through the window. `floor` is moment × node, and `kept` step × node, or empty."""
    values, last = state.slots[0], len(window.operations)
    if window.opening != NOTHING:
        for axis in axes:
            if axis.constrained[0] or axis.constrained[1]:
                lines.solve(axis, window.opening, 0.0, values, values)
    for s in range(len(window.sizes)):
        _step(window, s, axes, part, state)
        _copy(state.slots[last], values)
        if len(floor):
            heights = floor[at_moment(window.moments[s, last - 1], len(floor), whole(1))]
            hold_above(heights, window.sizes[s], state.multiplier, values)
        if len(kept):
            _copy(values, kept[s])
