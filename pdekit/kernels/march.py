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

MOST_ROUNDS = 200  # rounds of policy iteration in a stage; a monotone scheme takes a few


class Room(NamedTuple):
    """The memory that `march` works in."""

    memory: Array  # see `kernels.work`; with a last axis for the lanes, if there are several
    crew: Crew
    scratch: Scratch
    for_solver: Array


class News(NamedTuple):
    """What has changed since the last stage."""

    weight: bool
    tables: bool


class Failure(NamedTuple):
    """The stretch and the stage where an iteration did not converge, or `NOTHING` twice."""

    stretch: int
    stage: int


def room_for(batch: Batch, in_lanes: bool) -> Room:
    """Room for the batch, in `WIDTH` lanes or in one.

    Several lanes take no corners, no solver after the sweep, and no `surface`.
    """
    stretches, choices = batch.stretches, batch.rules.choices
    size, width = int(stretches["size"].max()), WIDTH if in_lanes else 1
    depth = batch.plans.value_weights.shape[1] + 1
    size = max(size, depth)  # the weights have a column each
    rows = RING + 2 * depth + (CHOICE_ROWS * choices if choices > 1 else 0)
    floats = np.zeros((rows * size + 1) * width)
    skip = -(floats.ctypes.data // 8) % width if in_lanes else 0  # lanes start on cache lines
    memory = floats[skip : skip + rows * size * width]
    actions = int((stretches["stop_action"] - stretches["first_action"]).max())
    return Room(
        memory.reshape((rows, size, width) if in_lanes else (rows, size)),
        crew_for(batch.jobs, stretches, width, size),
        scratch_for(size, actions, len(batch.tables.pieces)),
        np.empty(ROWS_FOR_SOLVER * size),
    )


@leaf
def _survey(
    stretches: Records, running: Indices, rules: Rules, depth: int
) -> tuple[Shape, Needs, int]:
    """What the running stretches share and need, and the stage at which the last of them stops."""
    last = stop = 0
    alike = 1 << 62  # more than any
    load = rules.choices > 1
    new_tables = moving_obstacle = constraints = False
    for index in running:
        if index != NOTHING:
            stretch = stretches[index]
            last = max(last, stretch.size - 1)
            stop = max(stop, stretch.stop)
            alike = min(alike, stretch.size - 2 if stretch.alike else 1)
            load |= stretch.load != NOTHING or stretch.source != NOTHING
            moves = stretch.obstacle_rows != NOTHING or stretch.dilation != 0 or stretch.growth != 0
            moving_obstacle |= moves and stretch.obstacle != NOTHING
            new_tables |= stretch.rows_stride != 0 or stretch.load_stride != 0
            constraints |= stretch.low_constrained or stretch.high_constrained
    choices = rules.choices if rules.choices > 1 else 0  # a single one is no choice
    needs = Needs(load, new_tables or moving_obstacle, moving_obstacle, constraints)
    return Shape(rules.corner_width, alike, last, depth, choices), needs, stop


@leaf
def _solve(
    work: View, shape: Shape, way: int, is_new: bool, has_obstacle: bool, new: Array
) -> None:
    """Solve the system for `new`, by a sweep if there is an obstacle."""
    system, factors = matrix_at(work, SYSTEM, shape), factors_at(work, FACTORS)
    if has_obstacle:
        pull = work[STIFFNESS:]
        floor = Floor(work[HEIGHTS], work[BEND], pull, work[NUMBERS, WEIGHT], work[NUMBERS, LAST])
        sweep(
            system,
            way,
            factors,
            is_new,
            work[RHS],
            floor,
            new,
            factors_at(work, SPARE_FACTORS),
            work[SPARE],
        )
    else:
        eliminate(system, way, factors, is_new, work[RHS], new)
        substitute(system, way, factors, new)


@hot
def _constrain_ends(batch: Batch, running: Indices, s: int, work: View) -> None:
    for lane in range(len(running)):
        if running[lane] != NOTHING:
            put_end_data(batch.numbers, batch.stretches[running[lane]], s, lane_of(work, lane))


@leaf
def _cap(batch: Batch, stretch: Record, s: int, guess: int, shape: Shape, lane: View) -> bool:
    """Hold rows of the system at the ceiling. Returns whether they are others than last time."""
    ceiling = batch.numbers[stretch.ceiling + (s - stretch.origin) * stretch.ceiling_stride :]
    system, typical = matrix_at(lane, SYSTEM, shape), batch.rules.typical
    return hold_below(system, lane[RHS], ceiling, lane[guess], typical, lane[CAPPED])


@hot
def _settle(
    batch: Batch,
    room: Room,
    lead: Record,
    s: int,
    news: News,
    shape: Shape,
    needs: Needs,
    work: View,
) -> bool:
    """Solve stage s, again as long as any row finds a better choice. Returns if that converged."""
    rules, has_obstacle = batch.rules, lead.obstacle != NOTHING
    new_weight, new_rows = news.weight, news.tables
    has_ceiling = lead.ceiling != NOTHING
    # A ceiling may let go of only one node in a round.
    most_rounds = MOST_ROUNDS + shape.last if has_ceiling else MOST_ROUNDS
    for rounds in range(most_rounds):
        guess = value_row(s if rounds else s - 1, shape)
        if shape.choices:
            new_rows |= choose(work, shape, rules.sense, rules.typical, work[guess])
        is_settled = rounds > 0 and not new_rows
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


@compiled
def _march(batch: Batch, room: Room) -> Failure:
    work, crew, taken = view_of(room.memory), room.crew, whole(0)
    stretches, running, scratch = batch.stretches, room.crew.running, room.scratch
    while taken < len(crew.order):
        first = crew.order[taken]
        taken = fill_lanes(batch.jobs, stretches, crew, taken)
        lead, depth = stretches[first], batch.plans.value_weights.shape[1] + 1
        shape, needs, stop = _survey(stretches, running, batch.rules, depth)
        for lane in range(len(running)):
            if running[lane] == NOTHING:
                clear(shape, lane_of(work, lane))
            else:
                begin_stretch(batch, crew, lane, scratch, shape, lane_of(work, lane))
        steps = whole(0)
        for s in range(lead.first, stop + 1):
            new_weight = keeps_slope = False
            new_tables = s == lead.first or needs.new_tables
            for lane in range(len(running)):
                if running[lane] == NOTHING:
                    continue
                stretch, own = stretches[running[lane]], lane_of(work, lane)
                if s == stretch.stop:  # from here on, what this lane computes is not read
                    end_stretch(batch, crew, lane, scratch.nodes.operand, shape, own)
                    continue
                stage = batch.plans.stages[stretch.plan + s]
                keeps_slope |= stage.keeps_slope
                if s == lead.first or not stage.repeats:
                    new_weight |= put_weights(batch.plans, stretch, s, own)
                if new_tables:
                    put_tables(
                        batch, stretch, s, needs, crew.nodes[lane], scratch.nodes.x, shape, own
                    )
            if s == stop:
                break
            if new_tables and needs.load:
                add_source(work, shape)
            if not _settle(batch, room, lead, s, News(new_weight, new_tables), shape, needs, work):
                return Failure(first, s)
            if keeps_slope:
                keep_slope(work, shape, s, needs.load)
            if lead.surface != NOTHING and batch.plans.stages[lead.plan + s].ends_step:
                record_step(lead, steps, lane_of(work[value_row(s, shape)], 0), batch.exchange)
                steps += 1
    return Failure(whole(NOTHING), whole(NOTHING))
