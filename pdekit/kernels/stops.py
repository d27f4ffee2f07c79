"""Carry a function back across a stop: a few actions, each with a table."""

import math
from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import Array, Record, Records, hot, leaf, record, whole
from pdekit.kernels.kinks import ON_THE_NODE, Kink, correct
from pdekit.kernels.tables import NOTHING, Tables, read_values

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


class TableStop(NamedTuple):
    """The table `after` the stop, and the actions that give the function before it."""

    tables: Tables
    after: int
    actions: Records


class Samples(NamedTuple):
    """Room to evaluate a stop. `x[0]` holds the points, and each MOVE adds a row."""

    x: Array
    values: Array
    operand: Array


class Scratch(NamedTuple):
    """Room to cross a stop: for the nodes, for a few other points, and for the kinks."""

    nodes: Samples
    probes: Samples
    kinks: Array


def scratch_for(size: int, actions: int, pieces: int) -> Scratch:
    """Room for that many nodes, actions in a stop, and pieces among its tables."""

    def samples(count: int) -> Samples:
        return Samples(np.empty((actions + 2, count)), np.empty(count), np.empty(count))

    # Each table brings its own kinks, even if it is shared, and may cross V in every cell.
    kinks = np.empty((actions + 1) * (pieces + size + 2))
    return Scratch(samples(size), samples(2 * PROBES_A_SIDE), kinks)


@leaf
def _read_after(stop: TableStop, samples: Samples, count: int) -> int:
    """Follow the points through every MOVE, and read the table there. Returns their row."""
    row = 0
    for n in range(len(stop.actions) - 1, -1, -1):
        if stop.actions[n].kind == MOVE:
            read_values(
                stop.tables, stop.actions[n].table, samples.x[row][:count], samples.x[row + 1]
            )
            row += 1
    read_values(stop.tables, stop.after, samples.x[row][:count], samples.values)
    return row


@leaf
def _act(action: Record, x: Array, operand: Array, values: Array) -> None:
    kind, lower, upper = action.kind, action.lower, action.upper
    for i in range(len(x)):
        if kind == SCALE:
            values[i] *= operand[i]
        elif kind == ADD:
            values[i] += operand[i]
        elif kind == AT_LEAST:
            values[i] = max(values[i], operand[i])
        elif kind == AT_MOST:
            values[i] = min(values[i], operand[i])
        elif x[i] <= lower or x[i] >= upper:
            values[i] = operand[i]


@leaf
def _evaluate(stop: TableStop, samples: Samples, count: int) -> None:
    """The function before the stop, at the first `count` points."""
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
    stop: TableStop, table: int, probes: Samples, a: float, gap_a: float, b: float, gap_b: float
) -> float:
    """Where the stop's function crosses a table between a and b, by the Illinois method."""
    close = ON_THE_NODE * abs(b - a) / 100
    for _ in range(100):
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
def _add_crossings(stop: TableStop, table: int, x: Array, scratch: Scratch, found: int) -> int:
    """Add a kink wherever the values at x pass through the table's, which are the operand."""
    values, operand = scratch.nodes.values, scratch.nodes.operand
    middle = len(x) // 2
    typical = abs(values[middle]) + abs(operand[middle])
    last_x = last_gap = 0.0
    for i in range(len(x)):
        gap = values[i] - operand[i]
        if abs(gap) > NOISE * (abs(operand[i]) + typical):
            if gap * last_gap < 0:
                scratch.kinks[found] = _crossing(
                    stop, table, scratch.probes, last_x, last_gap, x[i], gap
                )
                found += 1
            last_x, last_gap = x[i], gap
    return found


@leaf
def _add_kinks(tables: Tables, table: int, kinks: Array, found: int) -> int:
    while tables.pieces[table].until < math.inf:
        if tables.pieces[table].kinked:
            kinks[found] = tables.pieces[table].until
            found += 1
        table += 1
    return found


@leaf
def sample_with_kinks(stop: TableStop, nodes: Array, scratch: Scratch) -> int:
    """Leave the function before the stop, at the nodes, in `scratch.nodes.values`.

    Returns the number of `scratch.kinks`. Some may be hidden by a later action, or off the grid.
    """
    samples, kinks, size = scratch.nodes, scratch.kinks, len(nodes)
    for i in range(size):
        samples.x[0, i] = nodes[i]
    row = _read_after(stop, samples, size)
    found = _add_kinks(stop.tables, stop.after, kinks, whole(0))
    for n in range(len(stop.actions)):
        action = stop.actions[n]
        if action.kind == MOVE:
            row -= 1
            read_values(stop.tables, action.inverse, kinks[:found], kinks)
        else:
            x = samples.x[row][:size]
            read_values(stop.tables, action.table, x, samples.operand)
            if action.kind == REPLACE:
                for limit in (action.lower, action.upper):
                    if abs(limit) < math.inf:
                        kinks[found] = limit
                        found += 1
            elif action.kind in (AT_LEAST, AT_MOST):
                so_far = TableStop(stop.tables, stop.after, stop.actions[:n])
                found = _add_crossings(so_far, action.table, x, scratch, found)
            _act(action, x, samples.operand, samples.values)
        found = _add_kinks(stop.tables, action.table, kinks, found)
    return found


@hot
def _branch(f: Array, step: float) -> tuple[float, float, float]:
    """Value, slope and curvature at 0 of the cubic through f at 1, 2, 3 and 4 steps."""
    value = 4 * f[0] - 6 * f[1] + 4 * f[2] - f[3]
    slope = (-26 * f[0] + 57 * f[1] - 42 * f[2] + 11 * f[3]) / (6 * step)
    curvature = (3 * f[0] - 8 * f[1] + 7 * f[2] - 2 * f[3]) / (step * step)
    return value, slope, curvature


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
    probes, width = scratch.probes, nodes[cell + 1] - nodes[cell]
    left_room = right_room = width
    for other in kinks:
        if x - other > ON_THE_NODE * width:
            left_room = min(left_room, x - other)
        elif other - x > ON_THE_NODE * width:
            right_room = min(right_room, other - x)
    left_step, right_step = -left_room / (PROBES_A_SIDE + 1), right_room / (PROBES_A_SIDE + 1)
    for j in range(PROBES_A_SIDE):
        probes.x[0, j] = x + (j + 1) * left_step
        probes.x[0, PROBES_A_SIDE + j] = x + (j + 1) * right_step
    _evaluate(stop, probes, len(probes.values))
    left = _branch(probes.values, left_step)
    right = _branch(probes.values[PROBES_A_SIDE:], right_step)
    if left_room < CROWDED * width:
        left = ((probes.values[1] + probes.values[2]) / 2, 0.0, 0.0)
    if right_room < CROWDED * width:
        right = (
            (probes.values[PROBES_A_SIDE + 1] + probes.values[PROBES_A_SIDE + 2]) / 2,
            0.0,
            0.0,
        )
    kink = Kink(x, cell, right[0] - left[0], right[1] - left[1], right[2] - left[2])
    correct(kink, right[0], nodes, scratch.nodes.values, order, out)


@leaf
def cross(stop: TableStop, nodes: Array, order: int, scratch: Scratch, out: Array) -> None:
    """The values before a stop, corrected at its kinks for a scheme of that order (0 for none)."""
    found = sample_with_kinks(stop, nodes, scratch)
    kinks = scratch.kinks[:found]
    for i in range(len(nodes)):
        out[i] = scratch.nodes.values[i]
    if order == 0:
        return
    for k in range(found):
        x, cell = kinks[k], 0
        while cell < len(nodes) - 2 and nodes[cell + 1] <= x:
            cell += 1
        near = ON_THE_NODE * (nodes[cell + 1] - nodes[cell])
        is_new = nodes[0] + near < x < nodes[-1] - near
        for earlier in kinks[:k]:
            is_new = is_new and abs(earlier - x) > near
        if is_new:
            _correct_kink(stop, nodes, x, cell, kinks, order, scratch, out)
