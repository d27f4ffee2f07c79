"""Move one lane's data between a batch and the loop's arrays.

`lane` is that lane of the loop's memory, as plain floats, and `index` is its number. `at` is an
offset in the batch's numbers or its exchange.
"""

import math
from typing import NamedTuple

import numpy as np

from pdekit.kernels.contact import fit_solution, read_solution
from pdekit.kernels.crew import PARKED_NODES, PARKED_VALUES, Crew
from pdekit.kernels.jit import Array, Record, hot, leaf, whole
from pdekit.kernels.jobs import Batch, Plans
from pdekit.kernels.stops import Scratch, TableStop, cross
from pdekit.kernels.tables import NOTHING, Tables, read_values
from pdekit.kernels.tridiagonal import DIAGONAL, LOWER, UPPER, inward_from
from pdekit.kernels.views import View
from pdekit.kernels.work import (
    ALPHAS,
    BETAS,
    CHOICE_LOAD,
    CORNERS,
    EARLIER_OBSTACLE,
    HEIGHTS,
    LAST,
    LOAD,
    MASS,
    NUMBERS,
    OBSTACLE,
    PER_TIME,
    RHS,
    RING,
    SPARE,
    STIFFNESS,
    WEIGHT,
    Shape,
    choice_row,
    value_row,
)


class Needs(NamedTuple):
    """What any of the stretches that run together needs."""

    load: bool
    new_tables: bool  # at every stage
    moving_obstacle: bool
    constraints: bool  # at an end


@hot
def offset_at(stretch: Record, offset: int, stride: int, s: int) -> int:
    """Where stage s reads one of the stretch's tables, given that table's offset and stride."""
    at: int = offset + (s - stretch.origin) * stride
    return at


@leaf
def _put(numbers: Array, at: int, size: int, row: View, last: int) -> None:
    """Copy `size` numbers into a row, and pad it with zeros up to node `last`."""
    given = numbers[at : at + size]
    for i in range(size):
        row[i] = given[i]
    for i in range(size, last + 1):
        row[i] = 0.0


@leaf
def _take(row: View, size: int, numbers: Array, at: int) -> None:
    """Copy `size` numbers out of a row."""
    wanted = numbers[at : at + size]
    for i in range(size):
        wanted[i] = row[i]


@leaf
def _put_bands(numbers: Array, at: int, stretch: Record, shape: Shape, bands: View) -> int:
    """Copy in a matrix's three bands. Returns the offset after them."""
    last = stretch.size - 1
    for band in range(3):
        row = bands[band]
        if stretch.alike:  # the first row's entry, the interior's, and the last row's
            row[0] = numbers[at]
            for i in range(shape.alike, last):
                row[i] = numbers[at + 1]
            _put(numbers, at + 2, whole(1), row[last:], shape.last - last)
            at += 3
        else:
            _put(numbers, at, stretch.size, row, shape.last)
            at += stretch.size
    return at


@leaf
def _put_matrix(numbers: Array, at: int, stretch: Record, shape: Shape, matrix: View) -> int:
    """Copy in a matrix's bands and corners. Returns the offset after them."""
    at = _put_bands(numbers, at, stretch, shape, matrix)
    for end in range(2):
        _put(numbers, at, shape.width, matrix[CORNERS + end], shape.width - 1)
        at += shape.width
    return at


@leaf
def _put_rows(numbers: Array, stretch: Record, s: int, shape: Shape, lane: View) -> None:
    """Copy in M and A for stage s, and the choices for A if there are several."""
    start = offset_at(stretch, stretch.rows, stretch.rows_stride, s)
    at = start
    for matrix in (MASS, STIFFNESS):
        at = _put_matrix(numbers, at, stretch, shape, lane[matrix:])
    for i in range(stretch.size, shape.last + 1):  # the padding is rows of the identity
        lane[MASS + DIAGONAL, i] = 1.0
    matrix_size = (at - start) // 2
    for choice in range(shape.choices):
        at = start + (2 * choice + 1) * matrix_size  # each choice's A follows its M
        _put_matrix(numbers, at, stretch, shape, lane[choice_row(choice, shape) :])


@leaf
def _put_load(
    numbers: Array, exchange: Array, stretch: Record, s: int, shape: Shape, lane: View
) -> None:
    """Copy in g for stage s, the choices for it, and in the spare row any source."""
    size = 0 if stretch.load == NOTHING else stretch.size
    at = offset_at(stretch, stretch.load, stretch.load_stride, s)
    _put(numbers, at, size, lane[LOAD], shape.last)
    for choice in range(shape.choices):
        _put(numbers, at, size, lane[choice_row(choice, shape) + CHOICE_LOAD], shape.last)
        at += size
    source_size = 0 if stretch.source == NOTHING else stretch.size
    _put(exchange, stretch.source, source_size, lane[SPARE], shape.last)


@leaf
def _put_obstacle(
    tables: Tables,
    numbers: Array,
    stretch: Record,
    s: int,
    elapsed: float,
    nodes: Array,
    room: Array,
    row: View,
    last: int,
) -> None:
    """Fill a row with the obstacle for stage s, `elapsed` of the way through the stretch."""
    size = stretch.size
    if stretch.obstacle_rows != NOTHING:
        at = offset_at(stretch, stretch.obstacle_rows, size, s + 1)  # they begin a stage early
        _put(numbers, at, size, row, last)
        return
    moved = room[0][:size]
    heights = room[1]
    shrink = math.exp(-stretch.dilation * elapsed * stretch.time_unit)
    grow = math.exp(stretch.growth * elapsed * stretch.time_unit)
    for i in range(size):
        moved[i] = shrink * nodes[i]
    read_values(tables, stretch.obstacle, moved, heights)
    for i in range(last + 1):
        row[i] = grow * heights[i] if i < size else 0.0


@hot
def put_weights(plans: Plans, stretch: Record, s: int, lane: View) -> bool:
    """Copy in α, β and w for stage s. Returns whether w has changed."""
    row = np.uint64(stretch.plan + s)  # unsigned, so that it is not checked for a minus sign
    unit = stretch.time_unit
    for j in range(plans.value_weights.shape[1]):
        lane[ALPHAS, j] = plans.value_weights[row, j]
        lane[BETAS, j] = plans.slope_weights[row, j] * unit
    weight = plans.stages[row].implicit_weight * unit
    has_changed: bool = lane[NUMBERS, WEIGHT] != weight
    lane[NUMBERS, WEIGHT] = weight
    return has_changed


@leaf
def put_tables(
    batch: Batch,
    stretch: Record,
    s: int,
    needs: Needs,
    nodes: Array,
    room: Array,
    shape: Shape,
    lane: View,
) -> None:
    """Copy in whatever is new at stage s: rows, load and obstacle."""
    tables, numbers = batch.tables, batch.numbers
    is_first = s == stretch.first
    if is_first or stretch.rows_stride or shape.choices:
        _put_rows(numbers, stretch, s, shape, lane)
    if needs.load:
        _put_load(numbers, batch.exchange, stretch, s, shape, lane)
    if stretch.obstacle == NOTHING or not (is_first or needs.moving_obstacle):
        return

    # With pasting, `prepare_pasting` makes the heights from the obstacle.
    stage = batch.plans.stages[stretch.plan + s]
    row = lane[OBSTACLE if batch.rules.pastes else HEIGHTS]
    _put_obstacle(tables, numbers, stretch, s, stage.elapsed, nodes, room, row, shape.last)

    # It also needs the rate at which that moves, and so where it was a stage ago.
    lane[NUMBERS, PER_TIME] = 1 / (stage.since * stretch.time_unit) if stage.since else 0.0
    if needs.moving_obstacle and batch.rules.pastes:
        earlier = stage.elapsed - stage.since
        row = lane[EARLIER_OBSTACLE]
        _put_obstacle(tables, numbers, stretch, s - 1, earlier, nodes, room, row, shape.last)


@leaf
def put_end_data(numbers: Array, stretch: Record, s: int, lane: View) -> None:
    """Give each constrained end its datum for stage s, as its right-hand side.

    Where that fixes the end's value outright, it is lifted to the obstacle now, so that a sweep
    which starts from there is right.
    """
    at = offset_at(stretch, stretch.ends, stretch.ends_stride, s)
    for end in range(2):
        is_constrained = stretch.high_constrained if end else stretch.low_constrained
        if is_constrained:
            i = end * (stretch.size - 1)
            datum = numbers[at + end]
            own = lane[MASS + DIAGONAL, i]
            neighbour = lane[MASS + DIAGONAL + inward_from(end), i]
            if stretch.obstacle != NOTHING and own > 0 and neighbour == 0:
                datum = max(datum, own * lane[HEIGHTS, i])
            lane[RHS, i] = datum


@hot
def _table_after_stop(batch: Batch, crew: Crew, index: int, room: Array) -> int:
    """The table that the lane's stop acts on: the job's terminal one, or its parked values."""
    job = batch.jobs[crew.job[index]]
    if crew.running[index] == job.first_stretch:
        return int(job.terminal)
    previous = batch.stretches[crew.running[index] - 1]
    berth = crew.berth[crew.job[index]]
    nodes = crew.parked[PARKED_NODES][berth : berth + previous.size]
    values = crew.parked[PARKED_VALUES][berth:]
    fit_solution(batch.tables, batch.spare_pieces, nodes, values, previous.obstacle, room)
    return batch.spare_pieces


@hot
def _fill_nodes(numbers: Array, stretch: Record, nodes: Array) -> None:
    """The stretch's nodes, as they are listed or in geometric progression."""
    node = stretch.first_node
    for i in range(stretch.size):
        nodes[i] = node if stretch.nodes == NOTHING else numbers[stretch.nodes + i]
        node *= stretch.ratio


@leaf
def begin_stretch(
    batch: Batch, crew: Crew, index: int, scratch: Scratch, shape: Shape, lane: View
) -> None:
    """Cross the stop before the lane's stretch, or take up a ring that was kept."""
    stretch = batch.stretches[crew.running[index]]
    nodes, values = crew.nodes[index], crew.values[index]
    size = stretch.size
    after = _table_after_stop(batch, crew, index, scratch.nodes.operand)
    _fill_nodes(batch.numbers, stretch, nodes)
    lane[NUMBERS, LAST] = size - 1
    if stretch.resume == NOTHING:
        actions = batch.actions[stretch.first_action : stretch.stop_action]
        stop = TableStop(batch.tables, after, actions)
        cross(stop, nodes[:size], batch.rules.smoothing_order, scratch, values)
        _put(values, whole(0), size, lane[RING], shape.last)
    else:
        for row in range(2 * shape.depth):
            _put(batch.exchange, stretch.resume + row * size, size, lane[RING + row], shape.last)


@hot
def _undo_motion(stretch: Record, latest: View, nodes: Array, x: Array, values: Array) -> None:
    """Fill in the x and the V that the nodes and their `latest` values stand for at the end."""
    shrink = math.exp(-stretch.dilation * stretch.time_unit)
    deflate = math.exp(-stretch.growth * stretch.time_unit)
    for i in range(stretch.size):
        x[i] = nodes[i] * shrink
        values[i] = latest[i] * deflate


@hot
def _read_result(
    batch: Batch, job: Record, obstacle: int, x: Array, values: Array, room: Array
) -> None:
    """Fill in the job's readings, from its final values at x."""
    table = batch.spare_pieces
    fit_solution(batch.tables, table, x, values, obstacle, room)
    points = batch.numbers[job.points : job.points + batch.rules.points]
    read_solution(batch.tables, table, obstacle, points, batch.readings[job.readings :])


@leaf
def end_stretch(
    batch: Batch, crew: Crew, index: int, room: Array, shape: Shape, lane: View
) -> None:
    """Take the lane's values out. Park them, or after a job's last stretch, read them."""
    job = batch.jobs[crew.job[index]]
    stretch = batch.stretches[crew.running[index]]
    size = stretch.size
    is_last = crew.running[index] + 1 == job.stop_stretch
    crew.running[index] = NOTHING
    if stretch.keep != NOTHING:
        for row in range(2 * shape.depth):
            _take(lane[RING + row], size, batch.exchange, stretch.keep + row * size)

    if is_last:
        x, values = crew.nodes[index], crew.values[index]
    else:
        berth = crew.berth[crew.job[index]]
        x, values = crew.parked[PARKED_NODES][berth:], crew.parked[PARKED_VALUES][berth:]
    latest = lane[value_row(stretch.stop - 1, shape)]
    _undo_motion(stretch, latest, crew.nodes[index], x, values)
    if is_last and batch.rules.points:
        _read_result(batch, job, stretch.obstacle, x[:size], values, room)


@leaf
def record_step(stretch: Record, step: int, values: Array, exchange: Array) -> None:
    """Keep the values after that many earlier steps."""
    _take(values, stretch.size, exchange, stretch.surface + step * stretch.size)


@leaf
def clear(shape: Shape, lane: View) -> None:
    """Make an idle lane all padding, so that what it computes is harmless."""
    lane[NUMBERS, LAST] = 0.0
    for i in range(shape.last + 1):
        lane[RING, i] = lane[OBSTACLE, i] = lane[LOAD, i] = lane[SPARE, i] = 0.0
    for j in range(shape.depth):
        lane[ALPHAS, j] = lane[BETAS, j] = 0.0
    for i in range(shape.alike - 1, shape.last + 1):
        row = i if i >= shape.alike else 0  # the stored rows are 0, and those from `alike` on
        for band in (LOWER, DIAGONAL, UPPER):
            lane[MASS + band, row] = 1.0 if band == DIAGONAL else 0.0
            lane[STIFFNESS + band, row] = 0.0
