"""The time loop. Lanes take jobs from the batch in turn, and run their stretches side by side.

No lane reads another, so a job's result depends neither on its neighbours nor on the width.
"""

from typing import NamedTuple

import numpy as np

from pdekit.kernels.complementarity import sweep
from pdekit.kernels.exact import ROWS_FOR_SOLVER, make_exact
from pdekit.kernels.jit import Array, Indices, Record, Records, compiled, hot, leaf
from pdekit.kernels.jobs import Batch, Lanes, Rules
from pdekit.kernels.lanes import WIDTH, in_lanes, lane_of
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
    put_end_data,
    put_stage,
    record_step,
)
from pdekit.kernels.tridiagonal import Floor, eliminate, factor, substitute
from pdekit.kernels.work import (
    BEND,
    FACTORS,
    HEIGHTS,
    LAST,
    LENGTH,
    OPTION_ROWS,
    RHS,
    RING,
    SPARE,
    SPARE_FACTORS,
    STIFFNESS,
    SYSTEM,
    Shape,
    factors_at,
    matrix_at,
    value_row,
)

MOST_CHOICES = 200  # rounds of policy iteration in a stage; a monotone scheme takes a few


class Room(NamedTuple):
    """The memory that `march` works in."""

    memory: Array  # see `kernels.work`; with a last axis for the lanes, if there are several
    lanes: Lanes
    scratch: Scratch
    for_solver: Array


class Failure(NamedTuple):
    """The stretch and the stage where an iteration did not converge, or `NOTHING` twice."""

    stretch: int
    stage: int


def room_for(batch: Batch, in_lanes: bool) -> Room:
    """Room for the batch, in `WIDTH` lanes or in one.

    Several lanes take no corners, no solver after the sweep, and no `surface`.
    """
    stretches, options = batch.stretches, batch.rules.options
    size, width = int(stretches["size"].max()), WIDTH if in_lanes else 1
    depth = batch.plans.value_weights.shape[1] + 1
    rows = RING + 2 * depth + (OPTION_ROWS * options if options > 1 else 0)
    floats = np.zeros((rows * size + 1) * width)
    skip = -(floats.ctypes.data // 8) % width  # lanes start on their own boundaries
    memory = floats[skip : skip + rows * size * width]
    job, stretch, running = np.empty((3, width), np.int64)
    nodes, values = np.empty((2, width, size))
    actions = int((stretches["stop_action"] - stretches["first_action"]).max())
    return Room(
        memory.reshape((rows, size, width) if in_lanes else (rows, size)),
        Lanes(job, stretch, running, nodes, values),
        scratch_for(size, actions, len(batch.tables.pieces)),
        np.empty(ROWS_FOR_SOLVER * size),
    )


@hot
def _run_together(first: Record, second: Record) -> bool:
    return bool(
        first.plan == second.plan
        and first.first == second.first
        and first.stop == second.stop
        and first.way == second.way
        and (first.obstacle == NOTHING) == (second.obstacle == NOTHING)
    )


@leaf
def _fill_lanes(jobs: Records, stretches: Records, lanes: Lanes, taken: int) -> tuple[int, int]:
    """Give idle lanes the next jobs, and mark the stretches that can run with the oldest job's.

    Returns that stretch, or `NOTHING` at the end, and how many jobs have now been taken.
    """
    oldest = NOTHING
    for lane in range(len(lanes.job)):
        if lanes.job[lane] == NOTHING and taken < len(jobs):
            lanes.job[lane] = taken
            lanes.stretch[lane] = jobs[taken].first_stretch
            taken += 1
        if lanes.job[lane] != NOTHING and (
            oldest == NOTHING or lanes.job[lane] < lanes.job[oldest]
        ):
            oldest = lane
    if oldest == NOTHING:
        return NOTHING, taken
    lead = lanes.stretch[oldest]
    for lane in range(len(lanes.job)):
        joins = lanes.job[lane] != NOTHING and _run_together(
            stretches[lead], stretches[lanes.stretch[lane]]
        )
        lanes.running[lane] = lanes.stretch[lane] if joins else NOTHING
    return lead, taken


@leaf
def _survey(stretches: Records, running: Indices, rules: Rules, depth: int) -> tuple[Shape, Needs]:
    last, alike = 0, 1 << 62
    load, new_tables, moving_obstacle, constraints = rules.options > 1, False, False, False
    for index in running:
        if index != NOTHING:
            stretch = stretches[index]
            last = max(last, stretch.size - 1)
            alike = min(alike, stretch.size - 2 if stretch.alike else 1)
            load |= stretch.load != NOTHING or stretch.source != NOTHING
            moves = stretch.obstacle_rows != NOTHING or stretch.dilation != 0 or stretch.growth != 0
            moving_obstacle |= moves and stretch.obstacle != NOTHING
            new_tables |= stretch.rows_stride != 0 or stretch.load_stride != 0
            constraints |= stretch.low_constrained or stretch.high_constrained
    needs = Needs(load, new_tables or moving_obstacle, moving_obstacle, constraints)
    return Shape(rules.corner_width, alike, last, depth), needs


@leaf
def _solve(
    work: Array, shape: Shape, way: int, weight: float, has_obstacle: bool, new: Array
) -> None:
    """Solve the factored system for `new`, by a sweep if there is an obstacle."""
    system, factors = matrix_at(work, SYSTEM, shape), factors_at(work, FACTORS)
    if has_obstacle:
        pull = work[STIFFNESS : STIFFNESS + 3]
        floor = Floor(work[HEIGHTS], work[BEND], pull, weight, work[LAST, 0])
        sweep(
            system,
            way,
            factors,
            work[RHS],
            floor,
            new,
            factors_at(work, SPARE_FACTORS),
            work[SPARE],
        )
    else:
        eliminate(system, way, factors, work[RHS], new)
        substitute(system, way, factors, new)


@hot
def _take_stages(
    batch: Batch, room: Room, lead: Record, shape: Shape, needs: Needs, work: Array
) -> int:
    """Run the stages of the running stretches. Returns `NOTHING`, or the stage that failed."""
    rules, plans, running = batch.rules, batch.plans, room.lanes.running
    has_obstacle, factored_weight, steps = lead.obstacle != NOTHING, np.nan, 0
    for s in range(lead.first, lead.stop):
        row = lead.plan + s
        stage, new = plans.stages[row], work[value_row(s, shape)]
        weight = stage.implicit_weight * work[LENGTH, 0]
        changed = s == lead.first or needs.new_tables
        for lane in range(len(running) if changed else 0):
            if running[lane] != NOTHING:
                stretch = batch.stretches[running[lane]]
                put_stage(
                    batch,
                    stretch,
                    s,
                    needs,
                    room.lanes.nodes[lane],
                    room.scratch.nodes.x,
                    shape,
                    lane_of(work, lane),
                )
        if changed and needs.load:
            add_source(work, shape)
        for choices in range(MOST_CHOICES):  # without options, there is one round
            if rules.options > 1:
                guess = work[value_row(s if choices else s - 1, shape)]
                changed |= choose(work, shape, rules.sense, rules.typical, guess)
            if choices and not changed:
                break
            if changed or stage.implicit_weight != factored_weight:
                form_system(work, shape, weight)
                factor(matrix_at(work, SYSTEM, shape), lead.way, factors_at(work, FACTORS))
                factored_weight = stage.implicit_weight
            if changed and has_obstacle and rules.pastes:
                prepare_pasting(work, shape, stage.since * needs.moving_obstacle, needs.load)
            changed = False
            known_side(
                work,
                shape,
                s,
                plans.value_weights[row],
                plans.slope_weights[row],
                stage.implicit_weight * needs.load,
            )
            for lane in range(len(running) if needs.constraints else 0):
                if running[lane] != NOTHING:
                    put_end_data(
                        batch.numbers, batch.stretches[running[lane]], s, lane_of(work[RHS], lane)
                    )
            _solve(work, shape, lead.way, weight, has_obstacle, new)
            is_exact = has_obstacle and not rules.pastes
            if is_exact and not make_exact(rules, batch.solver_settings, s, shape, lane_of(work, 0), room.for_solver):
                return s
        else:
            return s
        if stage.keeps_slope:
            keep_slope(work, shape, s, needs.load)
        if lead.surface != NOTHING and stage.ends_step:
            record_step(lead, steps, lane_of(new, 0), batch.exchange)
            steps += 1
    return NOTHING


@compiled
def march(batch: Batch, room: Room) -> Failure:
    """Run every job of the batch."""
    work, lanes, taken = in_lanes(room.memory), room.lanes, np.int64(0)
    for lane in range(len(lanes.job)):
        lanes.job[lane] = NOTHING
    while True:
        lead, taken = _fill_lanes(batch.jobs, batch.stretches, lanes, taken)
        if lead == NOTHING:
            return Failure(np.int64(NOTHING), np.int64(NOTHING))
        depth = batch.plans.value_weights.shape[1] + 1
        shape, needs = _survey(batch.stretches, lanes.running, batch.rules, depth)
        for lane in range(len(lanes.job)):
            if lanes.running[lane] == NOTHING:
                clear(shape, lane_of(work, lane))
            else:
                begin_stretch(batch, lanes, lane, room.scratch, shape, lane_of(work, lane))
        failed = _take_stages(batch, room, batch.stretches[lead], shape, needs, work)
        if failed != NOTHING:
            return Failure(lead, failed)
        for lane in range(len(lanes.job)):
            if lanes.running[lane] != NOTHING:
                end_stretch(
                    batch, lanes, lane, room.scratch.nodes.operand, shape, lane_of(work, lane)
                )
