"""Carry a function back across a stop: a few actions, each with a table."""

import math
from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import Array, Record, Records, hot, leaf, record, whole
from pdekit.kernels.kinks import ON_THE_NODE, Kink, correct
from pdekit.kernels.tables import NOTHING, PointJet, Tables, read_values

# What an action makes of V(x), given its table f.
MOVE = 0  # V(f(x)); `inverse` is the table that undoes f
SCALE = 1  # f · V
ADD = 2  # V + f
REPLACE = 3  # f where x ≤ lower or x ≥ upper
AT_LEAST = 4  # max(V, f)
AT_MOST = 5  # min(V, f)


class TableAction(NamedTuple):
    """One action. `ACTION` is its record."""

    kind: int
    table: int
    inverse: int = NOTHING
    lower: float = -math.inf
    upper: float = math.inf


ACTION = record(**TableAction.__annotations__)

PROBES_A_SIDE = 4  # on each side of a kink: a cubic through them gives that branch's curvature
NOISE = 1e-10  # of their size: two functions that differ by less do not cross
CROWDED = 1e-3  # of a cell: between kinks this close, probes would measure only rounding
# A crossing is placed this many times more finely than ON_THE_NODE, in at most that many steps.
CROSSING_FINENESS = 100
MOST_CROSSING_STEPS = 100


class TableStop(NamedTuple):
    """The table `after` the stop, and the actions that give the function before it."""

    tables: Tables
    after: int
    actions: Records


class StopRoom(NamedTuple):
    """Room to evaluate a stop. `x[0]` holds the points, and each MOVE adds a row."""

    x: Array
    values: Array  # of V, as far as the actions have been applied
    operand: Array  # the values of the latest action's table


class Scratch(NamedTuple):
    """Room to cross a stop: for the nodes, for a few other points, and for the kinks."""

    nodes: StopRoom
    probes: StopRoom
    kinks: Array


def scratch_for(size: int, actions: int, pieces: int) -> Scratch:
    """Room for that many nodes, actions in a stop, and pieces among its tables."""

    def samples(count: int) -> StopRoom:
        return StopRoom(np.empty((actions + 2, count)), np.empty(count), np.empty(count))

    # Each table brings its own kinks, even if it is shared, and may cross V in every cell.
    kinks = np.empty((actions + 1) * (pieces + size + 2))
    return Scratch(samples(size), samples(2 * PROBES_A_SIDE), kinks)


@leaf
def _read_after(stop: TableStop, samples: StopRoom, count: int) -> int:
    """Follow the points through every MOVE, and read the table there. Returns their row."""
    row = 0
    for n in range(len(stop.actions) - 1, -1, -1):
        action = stop.actions[n]
        if action.kind == MOVE:
            read_values(stop.tables, action.table, samples.x[row][:count], samples.x[row + 1])
            row += 1
    read_values(stop.tables, stop.after, samples.x[row][:count], samples.values)
    return row


@leaf
def _act(action: Record, x: Array, operand: Array, values: Array) -> None:
    """Apply an action other than MOVE to the values, given its table's `operand` at x."""
    kind = action.kind
    lower, upper = action.lower, action.upper
    for i in range(len(x)):
        if kind == SCALE:
            values[i] *= operand[i]
        elif kind == ADD:
            values[i] += operand[i]
        elif kind == AT_LEAST:
            values[i] = max(values[i], operand[i])
        elif kind == AT_MOST:
            values[i] = min(values[i], operand[i])
        elif x[i] <= lower or x[i] >= upper:  # REPLACE
            values[i] = operand[i]


@leaf
def _evaluate(stop: TableStop, samples: StopRoom, count: int) -> None:
    """Leave the function before the stop, at the first `count` points, in `samples.values`."""
    row = _read_after(stop, samples, count)
    for action in stop.actions:
        if action.kind == MOVE:
            row -= 1
        else:
            x = samples.x[row][:count]
            read_values(stop.tables, action.table, x, samples.operand)
            _act(action, x, samples.operand, samples.values)


@leaf
def _crossing(
    stop: TableStop, table: int, probes: StopRoom, a: float, gap_a: float, b: float, gap_b: float
) -> float:
    """Where the stop's function crosses a table between a and b, by the Illinois method."""
    close = ON_THE_NODE * abs(b - a) / CROSSING_FINENESS
    for _ in range(MOST_CROSSING_STEPS):
        x = b - gap_b * (b - a) / (gap_b - gap_a)
        probes.x[0, 0] = x
        _evaluate(stop, probes, whole(1))
        read_values(stop.tables, table, probes.x[0][:1], probes.operand)
        gap = probes.values[0] - probes.operand[0]
        if gap == 0 or abs(x - b) < close:
            return x
        if (gap > 0) == (gap_b > 0):
            gap_a /= 2
        else:
            a, gap_a = b, gap_b
        b, gap_b = x, gap
    return b


@hot
def _add_crossings(stop: TableStop, table: int, x: Array, scratch: Scratch, count: int) -> int:
    """Add a kink wherever the values at x pass through the table's, which are the operand.

    There are `count` kinks so far. Returns how many there are now.
    """
    values, operand = scratch.nodes.values, scratch.nodes.operand
    middle = len(x) // 2
    typical = abs(values[middle]) + abs(operand[middle])
    last_x = last_gap = 0.0
    for i in range(len(x)):
        gap = values[i] - operand[i]
        if abs(gap) > NOISE * (abs(operand[i]) + typical):
            if gap * last_gap < 0:
                kink = _crossing(stop, table, scratch.probes, last_x, last_gap, x[i], gap)
                scratch.kinks[count] = kink
                count += 1
            last_x, last_gap = x[i], gap
    return count


@leaf
def _add_kinks(tables: Tables, table: int, kinks: Array, count: int) -> int:
    """Add a table's own kinks to the `count` so far. Returns how many there are now."""
    piece = table
    while tables.pieces[piece].until < math.inf:
        if tables.pieces[piece].kinked:
            kinks[count] = tables.pieces[piece].until
            count += 1
        piece += 1
    return count


@hot
def _add_limits(action: Record, kinks: Array, count: int) -> int:
    """Add a REPLACE's finite limits to the `count` kinks so far. Returns how many there are now."""
    for limit in (action.lower, action.upper):
        if abs(limit) < math.inf:
            kinks[count] = limit
            count += 1
    return count


@leaf
def sample_with_kinks(stop: TableStop, nodes: Array, scratch: Scratch) -> int:
    """Leave the function before the stop, at the nodes, in `scratch.nodes.values`.

    Returns the number of `scratch.kinks`. Some may be hidden by a later action, or off the grid.
    """
    samples = scratch.nodes
    kinks = scratch.kinks
    size = len(nodes)
    for i in range(size):
        samples.x[0, i] = nodes[i]
    row = _read_after(stop, samples, size)
    count = _add_kinks(stop.tables, stop.after, kinks, whole(0))
    for n in range(len(stop.actions)):
        action = stop.actions[n]
        if action.kind == MOVE:
            row -= 1
            read_values(stop.tables, action.inverse, kinks[:count], kinks)
        else:
            x = samples.x[row][:size]
            read_values(stop.tables, action.table, x, samples.operand)
            if action.kind == REPLACE:
                count = _add_limits(action, kinks, count)
            elif action.kind in (AT_LEAST, AT_MOST):
                so_far = TableStop(stop.tables, stop.after, stop.actions[:n])
                count = _add_crossings(so_far, action.table, x, scratch, count)
            _act(action, x, samples.operand, samples.values)
        count = _add_kinks(stop.tables, action.table, kinks, count)
    return count


@hot
def _branch(f: Array, step: float, is_crowded: bool) -> PointJet:
    """The jet at 0 of the cubic through f at 1, 2, 3 and 4 steps, or if crowded, of a constant."""
    if is_crowded:
        return PointJet((f[1] + f[2]) / 2, 0.0, 0.0)
    value = 4 * f[0] - 6 * f[1] + 4 * f[2] - f[3]
    slope = (-26 * f[0] + 57 * f[1] - 42 * f[2] + 11 * f[3]) / (6 * step)
    curvature = (3 * f[0] - 8 * f[1] + 7 * f[2] - 2 * f[3]) / (step * step)
    return PointJet(value, slope, curvature)


@hot
def _room_beside(x: float, kinks: Array, width: float) -> tuple[float, float]:
    """The distances from x to the nearest other kinks on its left and right, up to `width`."""
    left = right = width
    for other in kinks:
        if x - other > ON_THE_NODE * width:
            left = min(left, x - other)
        elif other - x > ON_THE_NODE * width:
            right = min(right, other - x)
    return left, right


@leaf
def _correct_kink(
    stop: TableStop,
    nodes: Array,
    x: float,
    cell: int,
    kinks: Array,
    order: int,
    scratch: Scratch,
    out: Array,
) -> None:
    """Probe the branches on either side of the kink at x, short of the other kinks.

    Two kinks within a cell probe the branch between them at the same points, so that whatever
    error its curvature has cancels.
    """
    width = nodes[cell + 1] - nodes[cell]
    left_room, right_room = _room_beside(x, kinks, width)
    left_step = -left_room / (PROBES_A_SIDE + 1)
    right_step = right_room / (PROBES_A_SIDE + 1)

    probes = scratch.probes
    for j in range(PROBES_A_SIDE):
        probes.x[0, j] = x + (j + 1) * left_step
        probes.x[0, PROBES_A_SIDE + j] = x + (j + 1) * right_step
    _evaluate(stop, probes, len(probes.values))
    left = _branch(probes.values[:PROBES_A_SIDE], left_step, left_room < CROWDED * width)
    right = _branch(probes.values[PROBES_A_SIDE:], right_step, right_room < CROWDED * width)

    kink = Kink(
        x,
        cell,
        jump=right.value - left.value,
        slope=right.slope - left.slope,
        curvature=right.curvature - left.curvature,
    )
    correct(kink, right.value, nodes, scratch.nodes.values, order, out)


@leaf
def cross(stop: TableStop, nodes: Array, order: int, scratch: Scratch, out: Array) -> None:
    """The values before a stop, corrected at its kinks for a scheme of that order (0 for none)."""
    count = sample_with_kinks(stop, nodes, scratch)
    kinks = scratch.kinks[:count]
    for i in range(len(nodes)):
        out[i] = scratch.nodes.values[i]
    if order == 0:
        return
    for k in range(count):
        x = kinks[k]
        cell = 0
        while cell < len(nodes) - 2 and nodes[cell + 1] <= x:
            cell += 1
        near = ON_THE_NODE * (nodes[cell + 1] - nodes[cell])
        # A kink counts if it lies within the grid, and only the first time that it is listed.
        needs_correcting = nodes[0] + near < x < nodes[-1] - near
        for earlier in kinks[:k]:
            needs_correcting = needs_correcting and abs(earlier - x) > near
        if needs_correcting:
            _correct_kink(stop, nodes, x, cell, kinks, order, scratch, out)
