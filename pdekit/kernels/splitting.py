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
SOLVE = 0  # an implicit stage along one axis
SLOPE = 1  # the slope along one axis
EXPLICIT = 2  # the slope of the part that no stage solves for
OPERATION = record(
    kind=np.int64,
    axis=np.int64,
    source=np.int64,  # the slot that it works on, if that is all of the combination
    is_whole=np.bool_,  # whether its stage stands for V, and so must meet both axes' constraints
)
REACH = 2  # nodes on each side, for a first difference in the mixed term
POINTS = 2 * REACH + 1


class LikeSteps(NamedTuple):
    """Some steps, each of which runs the same operations."""

    operations: Records
    weights: Array  # step × operation × slot
    implicit_weights: Array  # step × operation
    moments: Indices  # step × operation
    sizes: Array  # of the steps
    opening: int  # the moment at which the first values are given the constraints, or NOTHING


class Explicit(NamedTuple):
    """The part that no stage solves for. A table that is absent has no rows."""

    mixed: Array  # the coefficient of V_xy, as moment × node
    in_x: Array  # the weights of ∂/∂x, as point × node, on the nearest POINTS nodes
    in_y: Array
    source: Array  # moment × node
    coupling: Array  # a matrix along x


class State(NamedTuple):
    """What the steps work in."""

    slots: Array  # slot × node
    multiplier: Array  # the source that holds V on the obstacle
    combined: Array  # room for a combination of the slots
    differenced: Array  # room for V_y


@hot
def first_point(node: int, size: int) -> int:
    """The first of the POINTS nodes that a difference at that node reads."""
    return min(max(node - REACH, 0), size - POINTS)


@hot
def _difference(weights: View, node: int, values: View, first: int, stride: int) -> float:
    """The first difference at that node, from the values `stride` apart from `first` on."""
    total = 0.0
    for p in range(POINTS):
        total = fused(weights[p, node], values[first + p * stride], total)
    return total


@hot
def _differentiate_in_y(explicit: Explicit, values: Array, out: Array) -> None:
    """out = V_y."""
    nx, ny = explicit.in_x.shape[1], explicit.in_y.shape[1]
    in_y = view_of(explicit.in_y)
    for i in range(nx):
        line = view_of(values)[i * ny :]
        slopes = view_of(out)[i * ny :]
        for j in range(REACH, ny - REACH):
            slopes[j] = _difference(in_y, j, line, j - REACH, whole(1))
        for j in range(REACH):
            slopes[j] = _difference(in_y, j, line, whole(0), whole(1))
            slopes[ny - 1 - j] = _difference(in_y, ny - 1 - j, line, ny - POINTS, whole(1))


@leaf
def _add_mixed(explicit: Explicit, moment: int, values: Array, room: Array, out: Array) -> None:
    """out += mixed · V_xy."""
    nx, ny = explicit.in_x.shape[1], explicit.in_y.shape[1]
    in_x = view_of(explicit.in_x)
    mixed = view_of(explicit.mixed)[at_moment(moment, len(explicit.mixed), whole(1))]
    _differentiate_in_y(explicit, values, room)
    for i in range(nx):
        slopes = view_of(room)[first_point(i, nx) * ny :]
        coefficient = mixed[i * ny :]
        total = view_of(out)[i * ny :]
        for j in range(ny):
            total[j] = fused(coefficient[j], _difference(in_x, i, slopes, j, ny), total[j])


@hot
def _add(weight: float, values: View, count: int, out: View) -> None:
    """out += weight · values, for the first `count` of them."""
    for n in range(count):
        out[n] = fused(weight, values[n], out[n])


@leaf
def _explicit(explicit: Explicit, moment: int, values: Array, state: State, out: Array) -> None:
    """out = the multiplier + the mixed term + the source + the coupling."""
    size = len(out)
    ny = explicit.in_y.shape[1]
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
    """out = Σ weight · slot."""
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
def _step(
    window: LikeSteps, s: int, axes: tuple[Lines, Lines], part: Explicit, state: State
) -> None:
    """Run the operations of step s, each into its own slot."""
    slots = state.slots
    for n in range(len(window.operations)):
        operation = window.operations[n]
        moment = window.moments[s, n]
        out = slots[n + 1]
        if operation.source == NOTHING:
            given = state.combined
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
    window: LikeSteps,
    axes: tuple[Lines, Lines],
    part: Explicit,
    floor: Array,
    state: State,
    kept: Array,
) -> None:
    """Take V through the window. `floor` is moment × node, and `kept` step × node, or empty."""
    values = state.slots[0]
    last_slot = len(window.operations)
    if window.opening != NOTHING:
        for axis in axes:
            if axis.constrained[0] or axis.constrained[1]:
                lines.solve(axis, window.opening, 0.0, values, values)
    for s in range(len(window.sizes)):
        _step(window, s, axes, part, state)
        _copy(state.slots[last_slot], values)
        if len(floor):
            end_of_step = window.moments[s, last_slot - 1]
            heights = floor[at_moment(end_of_step, len(floor), whole(1))]
            hold_above(heights, window.sizes[s], state.multiplier, values)
        if len(kept):
            _copy(values, kept[s])
