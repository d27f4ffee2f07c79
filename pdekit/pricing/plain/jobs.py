"""Write legs as jobs for the time loop, and run them.

The grids are in x = S / spot. On nodes in geometric progression the Black–Scholes equation looks
the same at each, so one row serves them all.
"""

import math
from typing import NamedTuple

import numpy as np

from pdekit.core import Array, Coefficients, SpatialOperator
from pdekit.core.engine.control import Resolution
from pdekit.core.engine.estimate import SPACE_DIVISORS, TIME_DIVISORS
from pdekit.core.engine.plan import stacked
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.threads import check_interrupt
from pdekit.core.operator import checked_row
from pdekit.kernels.contact import READING
from pdekit.kernels.jit import Indices, Mask, Records
from pdekit.kernels.jobs import JOB, STRETCH, Batch, Plans, Rules, Stretch
from pdekit.kernels.march import march, room_for
from pdekit.kernels.tables import NOTHING
from pdekit.kernels.tridiagonal import DIAGONAL, LOWER, UPPER
from pdekit.pricing.plain.actions import LineTabulator, Stops, dividend_stops, payoff_tables
from pdekit.pricing.plain.grids import (
    Grids,
    Stretches,
    ends_in_x,
    flattened,
    grids_of,
    shared_out,
    travel,
    x_at,
)

READ_AT = np.array([0.0, -2.0, -1.0, 1.0, 2.0])  # where to read, in `probe`s from the spot
AT_SPOT = 0  # the spot's place among those
WORK_PER_CALL = 3e8  # intervals × steps: Python sees Ctrl-C between calls of the kernel
FIRST_ROW, INTERIOR, LAST_ROW = 0, 1, 2  # a band's entries, where the interior rows are alike
ROWS_SHAPE = (2, 3, 3)  # a stretch's M and A, as matrix × band × entry
ROWS_SIZE = math.prod(ROWS_SHAPE)


class _Planned(NamedTuple):
    """The plans that some stretches need, and where each stretch finds its own."""

    plans: Plans
    first_row: Indices
    stages: Indices  # how many it has


class _Offsets(NamedTuple):
    """Where the rebates and the points begin among the batch's numbers. The rows come first."""

    rebates: int
    points: int


def _write_end_rows(
    stretches: Stretches, b: Array, c: Array, ratio: Array, stiffness: Array
) -> None:
    """Fill in A's first and last rows: V_τ = b x V_x + c V, with the slope of the end's own cell.

    Unless it is a barrier, the end in the money takes the solution as straight. The other keeps
    its value: there, a straight line under a strong drift would magnify any error.
    """
    in_the_money = ~stretches.spans["low_is_barrier"]
    is_straight = ends_in_x(stretches.legs, in_the_money, np.zeros(len(in_the_money), bool))

    up = np.where(is_straight.lower, b / (ratio - 1), 0.0)
    stiffness[DIAGONAL, FIRST_ROW] = np.where(is_straight.lower, c, 0.0) - up
    stiffness[UPPER, FIRST_ROW] = up

    down = np.where(is_straight.upper, b * ratio / (ratio - 1), 0.0)
    stiffness[LOWER, LAST_ROW] = -down
    stiffness[DIAGONAL, LAST_ROW] = np.where(is_straight.upper, c, 0.0) + down


def _rows(operator: SpatialOperator, stretches: Stretches, ratio: Array) -> Array:
    """M and A, as grid × stretch × `ROWS_SHAPE`, for nodes whose `ratio` is grid × stretch."""
    spans = stretches.spans
    moves = stretches.legs["moves"]
    # A grid that follows the forward, and holds undiscounted values, leaves only the diffusion.
    a = spans["diffusion"].copy()
    b = np.where(moves, 0.0, spans["carry"])
    c = np.where(moves, 0.0, -spans["rate"])
    equation = Coefficients(
        diffusion=lambda x: a * x * x,
        convection=lambda x: b * x,
        reaction=lambda x: c + 0 * x,
        source=lambda x: 0 * x,
        geometric=True,
    )
    nodes = (1 / ratio, np.ones_like(ratio), ratio.copy())
    row = checked_row(operator, nodes, equation)

    rows = np.zeros(ROWS_SHAPE + ratio.shape)
    mass, stiffness = rows
    for band in (LOWER, DIAGONAL, UPPER):
        mass[band, INTERIOR] = row.mass_weights[band]
        stiffness[band, INTERIOR] = row.stiffness[band]
    if not np.isfinite(rows).all():
        raise ValueError(
            f"{operator!r} has a weight that is not finite for one of these options; check its "
            "formula where the drift or the rate is zero, or choose another operator"
        )
    mass[DIAGONAL, FIRST_ROW] = mass[DIAGONAL, LAST_ROW] = 1.0
    if not moves.all():
        _write_end_rows(stretches, b, c, ratio, stiffness)
    return rows.transpose(3, 4, 0, 1, 2)  # the grid and the stretch come first


def _planned(planner: Planner, steps: Indices, has_obstacle: Mask) -> _Planned:
    """One plan for each number of steps, with an obstacle or without, that any stretch has."""
    keys = 2 * steps + has_obstacle
    distinct = np.flatnonzero(np.bincount(keys.ravel()))
    plans = []
    for key in distinct.tolist():
        count, with_obstacle = divmod(key, 2)
        plans.append(planner.graded(count, planner.grading(bool(with_obstacle))))
    lookback = max(plan.lookback for plan in plans)
    stages = np.array([len(plan.stages) for plan in plans])
    first_rows = np.cumsum(stages) - stages
    which = distinct.searchsorted(keys)
    return _Planned(stacked(plans, lookback), first_rows[which], stages[which])


def _points(legs: Records, stretches: Stretches) -> Array:
    """The x of the spot and of the probes beside it, as leg × point, within today's grid."""
    today = stretches.spans[stretches.first + legs["span_count"] - 1]
    moved = travel(legs, today)
    y = legs["spot"] + READ_AT[:, None] * legs["probe"]
    probes = slice(AT_SPOT + 1, None)
    y[probes] = np.minimum(np.maximum(y[probes], today["low"] - moved), today["high"] - moved)
    return x_at(legs, y).T


def _rebates(legs: Records) -> Array:
    """The data of constrained ends, as leg × end."""
    return np.transpose(ends_in_x(legs, legs["low_rebate"], legs["high_rebate"]))


def _repeated(records: Records, count: int) -> Records:
    """The records, in that many rows. Copying bytes is many times quicker than copying fields."""
    return records.view(np.uint8)[None].repeat(count, axis=0).view(records.dtype)


def _for_all_runs(
    stretches: Stretches, grids: Grids, payoffs: Indices, stops: Stops, offsets: _Offsets
) -> Records:
    """Each stretch's record, as far as it is the same in every run of the ladder."""
    legs, spans = stretches.legs, stretches.spans
    is_barrier = ends_in_x(legs, spans["low_is_barrier"], spans["high_is_barrier"])
    records = _repeated(np.array([Stretch()], STRETCH), len(legs))[:, 0]
    records["first_action"] = stops.first
    records["stop_action"] = stops.stop
    records["first_node"] = grids.lowest
    records["dilation"] = np.where(legs["moves"], spans["carry"], 0.0)
    records["growth"] = np.where(legs["moves"], spans["rate"], 0.0)
    records["time_unit"] = spans["length"]
    records["alike"] = True
    records["low_constrained"] = is_barrier.lower
    records["high_constrained"] = is_barrier.upper
    records["ends"] = offsets.rebates + 2 * np.arange(len(legs))
    records["obstacle"] = np.where(spans["has_obstacle"], payoffs[stretches.owner], NOTHING)
    records["way"] = np.where(spans["has_obstacle"], -legs["sign"], 1)
    return records


def _jobs(
    legs: Records, stretches: Stretches, payoffs: Indices, offsets: _Offsets, runs: int
) -> Records:
    """A job for each leg in each run, as run × leg."""
    jobs = np.empty((runs, len(legs)), JOB)
    jobs["terminal"] = payoffs
    jobs["first_stretch"] = len(stretches.owner) * np.arange(runs)[:, None] + stretches.first
    jobs["stop_stretch"] = jobs["first_stretch"] + legs["span_count"]
    jobs["points"] = offsets.points + READ_AT.size * np.arange(len(legs))
    jobs["readings"] = READ_AT.size * np.arange(jobs.size).reshape(jobs.shape)
    return jobs


def batch_of(
    legs: Records,
    spans: Records,
    resolution: Resolution,
    operator: SpatialOperator,
    planner: Planner,
    runs: int,
) -> Batch:
    """A job for each of the first `runs` of each leg's ladder, with readings in that order."""
    stretches = flattened(legs, spans)
    count = len(stretches.spans)
    intervals, steps = shared_out(stretches, resolution)
    space_divisors = np.array(SPACE_DIVISORS[:runs])
    time_divisors = np.array(TIME_DIVISORS[:runs])
    planned = _planned(planner, steps // time_divisors[:, None], stretches.spans["has_obstacle"])

    # Runs with the same intervals share a grid, and so their rows.
    grids = grids_of(stretches, intervals)
    grid_divisors, grid_of_run = np.unique(space_divisors, return_inverse=True)
    ratios = grids.coarse_ratio ** (grid_divisors[:, None] / 2)
    rows = _rows(operator, stretches, ratios)
    rebates = _rebates(stretches.legs)
    points = _points(legs, stretches)
    offsets = _Offsets(rebates=rows.size, points=rows.size + rebates.size)

    tabulator = LineTabulator()
    payoffs = payoff_tables(legs, tabulator)
    stops = dividend_stops(stretches, payoffs, tabulator)

    records = _repeated(_for_all_runs(stretches, grids, payoffs, stops, offsets), runs)
    records["size"] = intervals // space_divisors[:, None] + 1
    records["ratio"] = ratios[grid_of_run]
    records["rows"] = ROWS_SIZE * (grid_of_run[:, None] * count + np.arange(count))
    records["plan"] = planned.first_row
    records["stop"] = planned.stages

    jobs = _jobs(legs, stretches, payoffs, offsets, runs)
    return Batch(
        jobs=jobs.ravel(),
        stretches=records.ravel(),
        actions=stops.actions,
        tables=tabulator.tables(spare_nodes=int(intervals.max()) + 1),
        spare_pieces=tabulator.count,
        plans=planned.plans,
        numbers=np.concatenate([rows.ravel(), rebates.ravel(), points.ravel()]),
        rules=Rules(smoothing_order=int(operator.order), corner_width=0, points=READ_AT.size),
        solver_settings=np.empty(0),
        exchange=np.empty(0),
        readings=np.empty(jobs.size * READ_AT.size, READING),
    )


def run_batch(batch: Batch, in_lanes: bool) -> None:
    """Fill in the batch's readings."""
    work = float(batch.stretches["size"] @ batch.stretches["stop"])
    calls = min(1 + int(work / WORK_PER_CALL), len(batch.jobs))
    for call in range(calls):
        check_interrupt()
        part = batch._replace(jobs=batch.jobs[call::calls].copy())
        march(part, room_for(part, in_lanes))
