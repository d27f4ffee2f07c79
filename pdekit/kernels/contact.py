"""A solution as a table: polynomials through its free nodes, and the obstacle where it rests."""

import math

import numpy as np

from pdekit.kernels.jit import Array, Records, compiled, hot, leaf, record, whole
from pdekit.kernels.tables import NOTHING, Tables, divide_differences, jet, piece_at, read_values
from pdekit.kernels.views import view_of

# A solution's jet at a point, and whether it rests on the obstacle there.
READING = record(value=np.float64, slope=np.float64, curvature=np.float64, held=np.bool_)
# Where contact ends in a row of values, and on which side of that the contact lies.
EDGE = record(row=np.int64, x=np.float64, held_below=np.bool_)
CONTACT_ROUNDING = 1e-13  # of a value, after a solve
EDGE_MARGIN = 1e-9  # of a cell: keeps each node on its own side of an edge
FEWEST_FOR_CURVATURE = 3  # nodes


@hot
def in_contact(value: float, obstacle: float) -> bool:
    """On the obstacle, to rounding. An obstacle of zero is worthless, so nothing rests on it."""
    return (value - obstacle <= CONTACT_ROUNDING * abs(obstacle)) & (obstacle != 0)


@leaf
def _end_of_run(values: Array, obstacle: Array, first: int, stop: int) -> int:
    """The first node after `first` whose contact differs from that one's, or else `stop`."""
    level = view_of(values)
    floor = view_of(obstacle)
    held = in_contact(level[first], floor[first])
    for i in range(first + 1, stop):
        if in_contact(level[i], floor[i]) != held:
            return i
    return stop


@hot
def _gap_slope(nodes: Array, values: Array, obstacle: Array, i: int, j: int) -> float:
    """The slope of value − obstacle between nodes i and j."""
    slope: float = (values[j] - obstacle[j] - values[i] + obstacle[i]) / (nodes[j] - nodes[i])
    return slope


@leaf
def _edge_of_contact(
    nodes: Array, values: Array, obstacle: Array, after: int, held_below: bool
) -> float:
    """The x at which contact ends, given that it changes between node `after` and the one before.

    Smooth pasting makes value − obstacle a parabola beside the edge, whose vertex is the edge.
    """
    held = after - 1 if held_below else after
    outward = 1 if held_below else -1
    if not 0 <= held + 4 * outward < len(nodes):
        return float(nodes[held])

    # Newton's divided differences of the gap at the first four free nodes.
    i, j, k, m = held + outward, held + 2 * outward, held + 3 * outward, held + 4 * outward
    near = _gap_slope(nodes, values, obstacle, i, j)
    middle = _gap_slope(nodes, values, obstacle, j, k)
    far = _gap_slope(nodes, values, obstacle, k, m)
    second = (middle - near) / (nodes[k] - nodes[i])
    third = ((far - middle) / (nodes[m] - nodes[j]) - second) / (nodes[m] - nodes[i])

    # The parabola's vertex, and then one step of Newton's method towards the cubic's.
    vertex: float = (nodes[i] + nodes[j]) / 2 - near / (2 * second)
    u, v, w = vertex - nodes[i], vertex - nodes[j], vertex - nodes[k]
    cubic_shift = third * (u * v + v * w + w * u) / (2 * second + 2 * third * (u + v + w))
    if abs(cubic_shift) < abs(nodes[j] - nodes[i]) / 2:
        vertex -= cubic_shift

    behind = min(max(held - outward, 0), len(nodes) - 1)
    if second > 0 and (vertex - nodes[behind]) * (vertex - nodes[i]) <= 0:
        return vertex
    return float(nodes[held])  # at a kink of the obstacle the pasting is not smooth


@compiled
def find_edges(nodes: Array, values: Array, obstacle: Array, edges: Records) -> int:
    """Count the edges of contact in rows of values, and note as many as `edges` has room for.

    The obstacle has as many rows, or one. The ends are left out: their conditions set them.
    """
    count = 0
    for row in range(len(values)):
        level = values[row]
        floor = obstacle[min(row, len(obstacle) - 1)]
        held_below = in_contact(level[1], floor[1])
        i = _end_of_run(level, floor, whole(1), len(nodes) - 1)
        while i < len(nodes) - 1:
            if count < len(edges):
                edges[count].row = row
                edges[count].x = _edge_of_contact(nodes, level, floor, i, held_below)
                edges[count].held_below = held_below
            count += 1
            held_below = not held_below
            i = _end_of_run(level, floor, i, len(nodes) - 1)
    return count


@leaf
def _add_contact(tables: Tables, obstacle: int, start: float, until: float, added: int) -> int:
    """Add the obstacle's own pieces from `start` to `until`. Returns where the next piece goes."""
    source = piece_at(tables, obstacle, start)
    while True:
        tables.pieces[added] = tables.pieces[source]
        piece = tables.pieces[added]
        piece.held = True
        added += 1
        source += 1
        if piece.until >= until:
            piece.until = until
            piece.kinked = False
            return added


@leaf
def _add_free(
    tables: Tables, at: int, size: int, first: int, stop: int, until: float, added: int
) -> int:
    """Add a piece through the free nodes `first` to `stop`. Returns where the next one goes.

    The solution's `size` samples begin at column `at` of the tables.
    """
    if stop - first < FEWEST_FOR_CURVATURE:  # they borrow their neighbours
        first = max(first - 1, 0)
        stop = min(stop + 1, size)
    piece = tables.pieces[added]
    piece.first = at + first
    piece.stop = at + stop
    piece.until = until
    piece.low = tables.x[at]
    piece.high = tables.x[at + size - 1]
    piece.kinked = False
    piece.held = False
    return added + 1


@leaf
def fit_solution(
    tables: Tables, table: int, nodes: Array, values: Array, obstacle: int, floor: Array
) -> None:
    """Write a solution as the table `table`, with its samples in the last columns of `tables`.

    Curvature jumps where contact ends, so the pieces break there. `obstacle` is a table or
    `NOTHING`, and `floor` is room for its values at the nodes.
    """
    size = len(nodes)
    at = len(tables.x) - size
    for i in range(size):
        tables.x[at + i] = nodes[i]
        tables.differences[0, at + i] = values[i]
        floor[i] = 0.0
    divide_differences(tables, at, at + size)
    if obstacle != NOTHING:
        read_values(tables, obstacle, nodes, floor)

    # Each run of nodes, all held or all free, holds from x = start to until.
    first = whole(0)
    start = -math.inf
    while first < size:
        held = in_contact(values[first], floor[first])
        stop = size if obstacle == NOTHING else _end_of_run(values, floor, first, size)
        until = math.inf
        if stop < size:
            edge = _edge_of_contact(nodes, values, floor[:size], stop, held)
            margin = EDGE_MARGIN * (nodes[stop] - nodes[stop - 1])
            until = min(max(edge, nodes[stop - 1] + margin), nodes[stop] - margin)
        if held:
            table = _add_contact(tables, obstacle, start, until, table)
        else:
            table = _add_free(tables, at, size, first, stop, until, table)
        first = stop
        start = until


@leaf
def read_solution(tables: Tables, table: int, obstacle: int, x: Array, readings: Records) -> None:
    """Read a solution at some points, nowhere below its obstacle."""
    for i in range(len(x)):
        piece = tables.pieces[piece_at(tables, table, x[i])]
        value, slope, curvature = jet(tables, piece, x[i])
        if obstacle != NOTHING:
            # Just beside contact the value may dip below by its error, yet its curvature is right.
            floor = tables.pieces[piece_at(tables, obstacle, x[i])]
            value = max(value, jet(tables, floor, x[i]).value)
        readings[i].value = value
        readings[i].slope = slope
        readings[i].curvature = curvature
        readings[i].held = piece.held
