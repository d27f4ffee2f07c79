"""The time loop. Lanes run the stretches of a batch's jobs side by side, a round at a time.

No lane reads another, so a job's result depends neither on its neighbours nor on the width.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdekit.kernels.complementarity import hold_below, sweep
from pdekit.kernels.crew import Crew, crew_for, fill_lanes
from pdekit.kernels.exact import ROWS_FOR_SOLVER, make_exact
from pdekit.kernels.jit import (
    Array,
    Indices,
    Record,
    Records,
    compiled,
    hot,
    leaf,
    specialised,
    whole,
)
from pdekit.kernels.jobs import Batch, Rules
from pdekit.kernels.lanes import WIDTH
from pdekit.kernels.step import (
    add_source,
    choose,
    form_system,
    keep_slope,
    known_side,
    prepare_pasting,
)
from pdekit.kernels.stops import Scratch, scratch_for
from pdekit.kernels.tables import NOTHING
from pdekit.kernels.transfer import (
    Needs,
    begin_stretch,
    clear,
    end_stretch,
    offset_at,
    put_end_data,
    put_tables,
    put_weights,
    record_step,
)
from pdekit.kernels.tridiagonal import Floor, eliminate, substitute
from pdekit.kernels.views import View, lane_of, view_of
from pdekit.kernels.work import (
    BEND,
    CAPPED,
    CHOICE_ROWS,
    FACTORS,
    HEIGHTS,
    LAST,
    NUMBERS,
    RHS,
    RING,
    SPARE,
    SPARE_FACTORS,
    STIFFNESS,
    SYSTEM,
    WEIGHT,
    Shape,
    factors_at,
    matrix_at,
    value_row,
)

MOST_ITERATIONS = 200  # of policy iteration in a stage; a monotone scheme takes a few
UNBOUNDED = 1 << 62  # more than any count of nodes


class Room(NamedTuple):
    """The memory that `march` works in."""

    memory: Array  # see `kernels.work`; with a last axis for the lanes, if there are several
    crew: Crew
    scratch: Scratch
    for_solver: Array


class _Stage(NamedTuple):
    """A stage of a round, and what holds for it in any lane."""

    number: int
    new_weight: bool  # whether w has changed since the last stage
    new_tables: bool  # whether the rows, the load or the obstacle have been copied in afresh
    keeps_slope: bool


class Failure(NamedTuple):
    """The stretch and the stage where an iteration did not converge, or `NOTHING` twice."""

    stretch: int
    stage: int


def _zeroed_memory(rows: int, size: int, in_lanes: bool) -> Array:
    """As row × node, and if `in_lanes`, × lane. Lanes start on cache lines."""
    if not in_lanes:
        return np.zeros((rows, size))
    count = rows * size * WIDTH
    floats = np.zeros(count + WIDTH)
    skip = -(floats.ctypes.data // floats.itemsize) % WIDTH
    return floats[skip : skip + count].reshape(rows, size, WIDTH)


def room_for(batch: Batch, in_lanes: bool) -> Room:
    """Room for the batch, in `WIDTH` lanes or in one.

    Several lanes take no corners, no solver after the sweep, and no `surface`.
    """
    stretches = batch.stretches
    depth = batch.plans.value_weights.shape[1] + 1
    size = max(int(stretches["size"].max()), depth)  # the weights too have a column each
    rows = RING + 2 * depth
    if batch.rules.choices > 1:
        rows += CHOICE_ROWS * batch.rules.choices
    most_actions = int((stretches["stop_action"] - stretches["first_action"]).max())
    return Room(
        memory=_zeroed_memory(rows, size, in_lanes),
        crew=crew_for(batch.jobs, stretches, WIDTH if in_lanes else 1, size),
        scratch=scratch_for(size, most_actions, len(batch.tables.pieces)),
        for_solver=np.empty(ROWS_FOR_SOLVER * size),
    )


@hot
def _shape_of(batch: Batch, running: Indices) -> Shape:
    """The shape that holds all the running stretches."""
    last = 0
    alike = UNBOUNDED
    for index in running:
        if index != NOTHING:
            stretch = batch.stretches[index]
            last = max(last, stretch.size - 1)
            alike = min(alike, stretch.size - 2 if stretch.alike else 1)
    depth = batch.plans.value_weights.shape[1] + 1
    choices = batch.rules.choices if batch.rules.choices > 1 else 0  # a single one is no choice
    return Shape(batch.rules.corner_width, alike, last, depth, choices)


@hot
def _needs_of(stretches: Records, running: Indices, rules: Rules) -> Needs:
    """What any of the running stretches needs."""
    load = rules.choices > 1
    new_tables = moving_obstacle = constraints = False
    for index in running:
        if index != NOTHING:
            stretch = stretches[index]
            load |= stretch.load != NOTHING or stretch.source != NOTHING
            moves = stretch.obstacle_rows != NOTHING or stretch.dilation != 0 or stretch.growth != 0
            moving_obstacle |= moves and stretch.obstacle != NOTHING
            new_tables |= stretch.rows_stride != 0 or stretch.load_stride != 0
            constraints |= stretch.low_constrained or stretch.high_constrained
    return Needs(load, new_tables or moving_obstacle, moving_obstacle, constraints)


@hot
def _last_stop(stretches: Records, running: Indices) -> int:
    """The stage at which the longest of the running stretches stops."""
    stop = 0
    for index in running:
        if index != NOTHING:
            stop = max(stop, stretches[index].stop)
    return stop


@leaf
def _solve(
    work: View, shape: Shape, way: int, is_new: bool, has_obstacle: bool, out: Array
) -> None:
    """Solve the system into `out`, by a sweep if there is an obstacle."""
    system = matrix_at(work, SYSTEM, shape)
    factors = factors_at(work, FACTORS)
    if has_obstacle:
        floor = Floor(
            heights=work[HEIGHTS],
            bend=work[BEND],
            pull=work[STIFFNESS:],
            weight=work[NUMBERS, WEIGHT],
            last=work[NUMBERS, LAST],
        )
        spare_factors = factors_at(work, SPARE_FACTORS)
        sweep(system, way, factors, is_new, work[RHS], floor, out, spare_factors, work[SPARE])
    else:
        eliminate(system, way, factors, is_new, work[RHS], out)
        substitute(system, way, factors, out)


@hot
def _constrain_ends(batch: Batch, running: Indices, s: int, work: View) -> None:
    """Give the constrained ends of every lane their right-hand sides for stage s."""
    for lane in range(len(running)):
        if running[lane] != NOTHING:
            put_end_data(batch.numbers, batch.stretches[running[lane]], s, lane_of(work, lane))


@leaf
def _cap(batch: Batch, stretch: Record, s: int, guess: int, shape: Shape, lane: View) -> bool:
    """Hold rows of the system at the ceiling, going by the values in the memory's row `guess`.

    Returns whether they are other rows than last time.
    """
    ceiling = batch.numbers[offset_at(stretch, stretch.ceiling, stretch.ceiling_stride, s) :]
    system = matrix_at(lane, SYSTEM, shape)
    return hold_below(system, lane[RHS], ceiling, lane[guess], batch.rules.typical, lane[CAPPED])


@hot
def _settle(
    batch: Batch, room: Room, lead: Record, stage: _Stage, shape: Shape, needs: Needs, work: View
) -> bool:
    """Solve a stage, again as long as any row finds a better choice. Returns whether it converged.

    `lead` is the first lane's stretch, which is solved in the same way as the others.
    """
    rules = batch.rules
    s = stage.number
    has_obstacle = lead.obstacle != NOTHING
    has_ceiling = lead.ceiling != NOTHING
    new_weight = stage.new_weight
    new_rows = stage.new_tables
    # A ceiling may let go of only one node in an iteration.
    most_iterations = MOST_ITERATIONS + shape.last if has_ceiling else MOST_ITERATIONS
    for iteration in range(most_iterations):
        guess = value_row(s if iteration else s - 1, shape)
        if shape.choices:
            new_rows |= choose(work, shape, rules.sense, rules.typical, work[guess])
        is_settled = iteration > 0 and not new_rows
        if is_settled and not has_ceiling:
            return True

        is_new = new_rows or new_weight or has_ceiling
        if is_new:
            form_system(work, shape)
        if new_rows and has_obstacle and rules.pastes:
            prepare_pasting(work, shape, needs.moving_obstacle, needs.load)
        new_rows = new_weight = False
        known_side(work, shape, s, needs.load)
        if needs.constraints:
            _constrain_ends(batch, room.crew.running, s, work)
        if has_ceiling:
            holds_others = _cap(batch, lead, s, guess, shape, lane_of(work, 0))
            if is_settled and not holds_others:
                return True

        _solve(work, shape, lead.way, is_new, has_obstacle, work[value_row(s, shape)])
        if has_obstacle and not rules.pastes:
            settings = batch.solver_settings
            if not make_exact(rules, settings, s, shape, lane_of(work, 0), room.for_solver):
                return False
    return False


@hot
def _begin_round(batch: Batch, room: Room, shape: Shape, work: View) -> None:
    """Give each lane the values that its stretch starts from."""
    for index in range(len(room.crew.running)):
        lane = lane_of(work, index)
        if room.crew.running[index] == NOTHING:
            clear(shape, lane)
        else:
            begin_stretch(batch, room.crew, index, room.scratch, shape, lane)


@hot
def _feed_lanes(
    batch: Batch, room: Room, s: int, is_first: bool, shape: Shape, needs: Needs, work: View
) -> _Stage:
    """Give each lane what is new at stage s, or if its stretch stops there, take its values out."""
    crew = room.crew
    samples = room.scratch.nodes
    new_weight = keeps_slope = False
    new_tables = is_first or needs.new_tables
    for index in range(len(crew.running)):
        if crew.running[index] == NOTHING:
            continue
        stretch = batch.stretches[crew.running[index]]
        lane = lane_of(work, index)
        if s == stretch.stop:  # from here on, what this lane computes is not read
            end_stretch(batch, crew, index, samples.operand, shape, lane)
            continue
        planned = batch.plans.stages[stretch.plan + s]
        keeps_slope |= planned.keeps_slope
        if is_first or not planned.repeats:
            new_weight |= put_weights(batch.plans, stretch, s, lane)
        if new_tables:
            put_tables(batch, stretch, s, needs, crew.nodes[index], samples.x, shape, lane)
    return _Stage(s, new_weight, new_tables, keeps_slope)


@hot
def _run_round(batch: Batch, room: Room, lead: Record, work: View) -> int:
    """Take the lanes through their stretches. Returns the stage that failed, or `NOTHING`."""
    running = room.crew.running
    shape = _shape_of(batch, running)
    needs = _needs_of(batch.stretches, running, batch.rules)
    stop = _last_stop(batch.stretches, running)
    _begin_round(batch, room, shape, work)

    recorded = whole(0)
    for s in range(lead.first, stop + 1):
        stage = _feed_lanes(batch, room, s, s == lead.first, shape, needs, work)
        if s == stop:  # that took the last values out
            break
        if stage.new_tables and needs.load:
            add_source(work, shape)
        if not _settle(batch, room, lead, stage, shape, needs, work):
            return s
        if stage.keeps_slope:
            keep_slope(work, shape, s, needs.load)
        if lead.surface != NOTHING and batch.plans.stages[lead.plan + s].ends_step:
            values = lane_of(work[value_row(s, shape)], 0)
            record_step(lead, recorded, values, batch.exchange)
            recorded += 1
    return whole(NOTHING)


@compiled
def _march(batch: Batch, room: Room) -> Failure:
    work = view_of(room.memory)
    taken = whole(0)
    while taken < len(room.crew.order):
        lead = room.crew.order[taken]
        taken = fill_lanes(batch.jobs, batch.stretches, room.crew, taken)
        failed_stage = _run_round(batch, room, batch.stretches[lead], work)
        if failed_stage != NOTHING:
            return Failure(lead, failed_stage)
    return Failure(whole(NOTHING), whole(NOTHING))


_by_width: dict[int, Callable[[Batch, Room], Failure]] = {}


def march(batch: Batch, room: Room) -> Failure:
    """Run every job of the batch, whose arrays must all be contiguous.

    The width is chosen here. Numba takes longer to tell the two apart than a stage takes, and
    version 0.60 confuses them.
    """
    width = len(room.crew.running)
    if width not in _by_width:
        _by_width[width] = specialised(_march, batch, room)
    return _by_width[width](batch, room)
