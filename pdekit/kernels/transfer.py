"""Move one lane's data between a batch and the loop's arrays.

`lane` is that lane of the loop's memory, as plain floats.
"""

import math
from typing import NamedTuple

import numpy as np

from pdekit.kernels.contact import fit_solution, read_solution
from pdekit.kernels.crew import Crew
from pdekit.kernels.jit import Array, Record, hot, leaf, whole
from pdekit.kernels.jobs import Batch, Plans
from pdekit.kernels.stops import Scratch, TableStop, cross
from pdekit.kernels.tables import NOTHING, Tables, read_values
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
    constraints: bool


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
    wanted = numbers[at : at + size]
    for i in range(size):
        wanted[i] = row[i]


@leaf
def _put_bands(numbers: Array, at: int, stretch: Record, shape: Shape, bands: View) -> int:
    """Returns the offset after them."""
    last = stretch.size - 1
    for band in range(3):
        row = bands[band]
        if stretch.alike:
            row[0] = numbers[at]
            for i in range(shape.alike, last):
                row[i] = numbers[at + 1]
            _put(numbers, at + 2, min(last, 1), row[last:], shape.last - last)
            at += 3
        else:
            _put(numbers, at, stretch.size, row, shape.last)
            at += stretch.size
    return at


@leaf
def _put_matrix(numbers: Array, at: int, stretch: Record, shape: Shape, matrix: View) -> int:
    """Its bands and corners. Returns the offset after them."""
    at = _put_bands(numbers, at, stretch, shape, matrix)
    for end in range(2):
        _put(numbers, at, shape.width, matrix[CORNERS + end], shape.width - 1)
        at += shape.width
    return at


@leaf
def _put_rows(numbers: Array, stretch: Record, s: int, shape: Shape, lane: View) -> None:
    """M and A for stage s, and the choices for A if there are several."""
    at = start = stretch.rows + (s - stretch.origin) * stretch.rows_stride
    for first in (MASS, STIFFNESS):
        at = _put_matrix(numbers, at, stretch, shape, lane[first:])
    for i in range(stretch.size, shape.last + 1):
        lane[MASS + 1, i] = 1.0
    matrix_size = (at - start) // 2
    at = start + matrix_size
    for choice in range(shape.choices):
        _put_matrix(numbers, at, stretch, shape, lane[choice_row(choice, shape) :])
        at += 2 * matrix_size


@leaf
def _put_load(
    numbers: Array, exchange: Array, stretch: Record, s: int, shape: Shape, lane: View
) -> None:
    """g for stage s, the choices for it, and in the spare row any source."""
    size = 0 if stretch.load == NOTHING else stretch.size
    at = stretch.load + (s - stretch.origin) * stretch.load_stride
    _put(numbers, at, size, lane[LOAD], shape.last)
    for choice in range(shape.choices):
        _put(numbers, at, size, lane[choice_row(choice, shape) + CHOICE_LOAD], shape.last)
        at += size
    size = 0 if stretch.source == NOTHING else stretch.size
    _put(exchange, stretch.source, size, lane[SPARE], shape.last)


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
    """The obstacle for stage s, which lies `elapsed` of the way through the stretch."""
    size = stretch.size
    if stretch.obstacle_rows != NOTHING:
        _put(numbers, stretch.obstacle_rows + (s - stretch.origin + 1) * size, size, row, last)
        return
    moved, heights = room[0][:size], room[1]
    shrink = math.exp(-stretch.dilation * elapsed * stretch.length)
    grow = math.exp(stretch.growth * elapsed * stretch.length)
    for i in range(size):
        moved[i] = shrink * nodes[i]
    read_values(tables, stretch.obstacle, moved, heights)
    for i in range(last + 1):
        row[i] = grow * heights[i] if i < size else 0.0


@hot
def put_weights(plans: Plans, stretch: Record, s: int, lane: View) -> bool:
    """Stage s of the stretch's plan. Returns whether w has changed."""
    row, length = np.uint64(stretch.plan + s), stretch.length
    stage = plans.stages[row]
    for j in range(plans.value_weights.shape[1]):
        lane[ALPHAS, j] = plans.value_weights[row, j]
        lane[BETAS, j] = plans.slope_weights[row, j] * length
    changed: bool = lane[NUMBERS, WEIGHT] != stage.implicit_weight * length
    lane[NUMBERS, WEIGHT] = stage.implicit_weight * length
    return changed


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
    """Whatever is new at stage s: rows, load and obstacle."""
    is_first, stage = s == stretch.first, batch.plans.stages[stretch.plan + s]
    if is_first or stretch.rows_stride or shape.choices:
        _put_rows(batch.numbers, stretch, s, shape, lane)
    if needs.load:
        _put_load(batch.numbers, batch.exchange, stretch, s, shape, lane)
    if stretch.obstacle == NOTHING or not (is_first or needs.moving_obstacle):
        return
    # Pasting needs the rate at which it moves, and so where it was a stage ago.
    lane[NUMBERS, PER_TIME] = 1 / (stage.since * stretch.length) if stage.since else 0.0
    moments = 2 if needs.moving_obstacle and batch.rules.pastes else 1
    for back in range(moments):
        row = OBSTACLE if batch.rules.pastes else HEIGHTS
        heights = lane[EARLIER_OBSTACLE if back else row]
        elapsed = stage.elapsed - back * stage.since
        _put_obstacle(
            batch.tables,
            batch.numbers,
            stretch,
            s - back,
            elapsed,
            nodes,
            room,
            heights,
            shape.last,
        )


@leaf
def put_end_data(numbers: Array, stretch: Record, s: int, lane: View) -> None:
    """A constrained end's side of its equation.

    Where that fixes the end's value outright, it is lifted to the obstacle now, so that a sweep
    which starts from there is right.
    """
    at = stretch.ends + (s - stretch.origin) * stretch.ends_stride
    for end in range(2):
        if stretch.high_constrained if end else stretch.low_constrained:
            i, datum = end * (stretch.size - 1), numbers[at + end]
            own, neighbour = lane[MASS + 1, i], lane[MASS + 2 - 2 * end, i]
            if stretch.obstacle != NOTHING and own > 0 and neighbour == 0:
                datum = max(datum, own * lane[HEIGHTS, i])
            lane[RHS, i] = datum


@leaf
def begin_stretch(
    batch: Batch, crew: Crew, index: int, scratch: Scratch, shape: Shape, lane: View
) -> None:
    """Cross the stop before lane `index`'s stretch, or take up a ring that was kept."""
    job, stretch = batch.jobs[crew.job[index]], batch.stretches[crew.running[index]]
    nodes, values, size = crew.nodes[index], crew.values[index], stretch.size
    after = job.terminal
    if crew.running[index] > job.first_stretch:
        after, earlier = batch.spare_pieces, batch.stretches[crew.running[index] - 1]
        berth = crew.berth[crew.job[index]]
        fit_solution(
            batch.tables,
            after,
            crew.parked[0][berth : berth + earlier.size],
            crew.parked[1][berth:],
            earlier.obstacle,
            scratch.nodes.operand,
        )
    node = stretch.first_node
    for i in range(size):
        nodes[i] = node if stretch.nodes == NOTHING else batch.numbers[stretch.nodes + i]
        node *= stretch.ratio
    lane[NUMBERS, LAST] = size - 1
    if stretch.resume == NOTHING:
        stop = TableStop(
            batch.tables, after, batch.actions[stretch.first_action : stretch.stop_action]
        )
        cross(stop, nodes[:size], batch.rules.smoothing_order, scratch, values)
        _put(values, whole(0), size, lane[RING], shape.last)
        return
    for row in range(2 * shape.depth):
        _put(batch.exchange, stretch.resume + row * size, size, lane[RING + row], shape.last)


@leaf
def end_stretch(
    batch: Batch, crew: Crew, index: int, room: Array, shape: Shape, lane: View
) -> None:
    """Take lane `index`'s values out, and after a job's last stretch, read them."""
    job, stretch = batch.jobs[crew.job[index]], batch.stretches[crew.running[index]]
    nodes, values, size = crew.nodes[index], crew.values[index], stretch.size
    if stretch.keep != NOTHING:
        for row in range(2 * shape.depth):
            _take(lane[RING + row], size, batch.exchange, stretch.keep + row * size)
    is_last = crew.running[index] + 1 == job.stop_stretch
    crew.running[index] = NOTHING
    moved, berth = nodes, crew.berth[crew.job[index]]
    if not is_last:
        moved, values = crew.parked[0][berth:], crew.parked[1][berth:]
    latest = lane[value_row(stretch.stop - 1, shape)]
    shrink = math.exp(-stretch.dilation * stretch.length)
    deflate = math.exp(-stretch.growth * stretch.length)
    for i in range(size):
        moved[i] = nodes[i] * shrink
        values[i] = latest[i] * deflate
    if is_last and batch.rules.points:
        table = batch.spare_pieces
        fit_solution(batch.tables, table, nodes[:size], values, stretch.obstacle, room)
        points = batch.numbers[job.points : job.points + batch.rules.points]
        read_solution(batch.tables, table, stretch.obstacle, points, batch.readings[job.readings :])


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
        row = i if i >= shape.alike else 0
        for band in range(3):
            lane[MASS + band, row] = band == 1
            lane[STIFFNESS + band, row] = 0.0
