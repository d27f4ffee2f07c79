"""The batched time loop: each lane works through one job, and then takes the next.

No lane reads another, so a job's result does not depend on its neighbours.
"""

import math
from typing import Any

import numpy as np

from pdekit.kernels.jit import Array, Indices, compiled, leaf
from pdekit.kernels.lane_step import (
    BEND,
    CASH,
    FIELDS,
    HIGH,
    LAST,
    LAST_STOCK,
    LENGTH,
    LOW,
    PLAN,
    RATES,
    step,
)
from pdekit.kernels.lanes import WIDTH
from pdekit.kernels.legs import CURVE, POINTS, read, starting_values

# A job is a leg, which of its grids to use, that grid's intervals, and its rows of the plan.
OF_LEG, ON_GRID, INTERVALS, FIRST_STAGE, STAGES = range(5)
PROBES = (-2.0, -1.0, 1.0, 2.0)  # where else to read the result, in `leg.probe` from the spot
RESULTS = 4 + len(PROBES)  # W, W_y, W_yy and contact at the spot, then W at the probes
ORIGIN, SPACING, WEIGHTS = 0, 1, 2  # the columns of a grid; M's three weights precede A's


@leaf
def _begin(
    leg: Any,
    stretch: Any,
    grid: Array,
    last: int,
    start: Array,
    slopes: tuple[float, float],
    pasting: bool,
    state: Array,
    stock: Array,
) -> None:
    """Fill one lane's column of `state` and of `stock` for a stretch."""
    origin, h, a = grid[ORIGIN], grid[SPACING], leg.diffusion
    for j in range(6):
        state[j] = grid[WEIGHTS + j]
    state[LAST], state[LENGTH] = last, stretch.length
    stock_decay = leg.decay - leg.drift - a  # the rate at which eʸ decays
    state[RATES], state[RATES + 1] = leg.deflator, leg.deflator - leg.velocity
    state[RATES + 2], state[RATES + 3] = (
        leg.deflator - leg.decay,
        leg.deflator - leg.velocity - stock_decay,
    )
    state[CASH] = leg.cash if leg.american else -1e30
    # Where contact ends, a (W − obstacle)_yy is what holding on would forgo.
    bend = h * h / (2 * a) if pasting and leg.shares else 0.0
    state[BEND], state[BEND + 1] = bend * leg.decay, bend * stock_decay
    growth = math.exp(h)
    for i in range(last + 1):
        if leg.sweeps or i in (0, last):
            if not leg.shares:
                stock[i] = 0.0 if origin + i * h < 1e-12 else 1e30
            elif leg.sweeps and i % 64:
                stock[i] = stock[i - 1] * growth
            else:
                stock[i] = math.exp(min(origin + i * h, 300.0))
    state[LAST_STOCK] = stock[last]
    if pasting and leg.sweeps and leg.shares and not leg.velocity:
        # Where holding on forgoes nothing, the obstacle could only clip a kink's correction.
        for i in range(1, last):
            stock[i] = stock[i] if leg.decay > stock_decay * stock[i] else 1e30
    for end in range(2):
        field, slope = (HIGH if end else LOW), slopes[end]
        if stretch.high_is_barrier if end else stretch.low_is_barrier:
            rebate, y = (
                (leg.high_rebate, leg.high_barrier) if end else (leg.low_rebate, leg.low_barrier)
            )
            state[field], state[field + 1], state[field + 2] = (
                rebate * math.exp(leg.per_share * y),
                0.0,
                0.0,
            )
        else:  # far from any kink W stays linear in eʸ
            state[field], state[field + 1], state[field + 2] = 0.0, start[end * last] - slope, slope


@leaf
def _finish(
    leg: Any, grid: Array, state: Array, stock: Array, lane: Array, curve: Any, values: Array
) -> None:
    """Copy a lane out as W, and note where it is in contact."""
    length, last = state[LENGTH], int(state[LAST])
    deflate, shift = math.exp(-leg.deflator * length), math.exp(min(-leg.velocity * length, 300.0))
    curve.origin, curve.spacing, curve.last = (
        grid[ORIGIN] - leg.velocity * length,
        grid[SPACING],
        last,
    )
    curve.first_held = curve.last_held = -1
    for i in range(last + 1):
        values[i] = lane[i] * deflate
        if leg.sweeps and 0 < i < last:
            payoff = leg.cash - shift * stock[i]
            if payoff > 0.0 and values[i] < payoff + 1e-13:
                curve.first_held = curve.first_held if curve.last_held >= 0 else (i if i > 1 else 0)
                curve.last_held = (
                    i
                    if i < last - 1 or values[last] > leg.cash - shift * stock[last] + 1e-13
                    else last
                )


@compiled
def run_jobs(
    jobs: Indices,
    legs: Any,
    stretches: Any,
    grids: Array,
    plan: Array,
    sweeps: int,
    pasting: bool,
    results: Array,
) -> None:
    """Solve the jobs, which come widest first. `grids` is leg × grid × stretch × column."""
    size = jobs[0, INTERVALS] + 1
    memory = np.zeros((6 * size + FIELDS + 1) * WIDTH)
    skip = -(memory.ctypes.data // 8) % WIDTH  # rows start on cache lines
    rows = memory[skip : skip + memory.size - WIDTH].reshape(-1, WIDTH)
    now, before, new = rows[:size], rows[size : 2 * size], rows[2 * size : 3 * size]
    ratios, spare, stock, state = (
        rows[3 * size : 4 * size],
        rows[4 * size : 5 * size],
        rows[5 * size : 6 * size],
        rows[6 * size :],
    )
    values, start, work, curve = (
        np.empty(size),
        np.empty(size),
        np.empty(size + 2 * POINTS),
        np.zeros(1, CURVE)[0],
    )
    task, stretch, stage, stop = (
        np.zeros(WIDTH, np.int64),
        np.zeros(WIDTH, np.int64),
        np.zeros(WIDTH, np.int64),
        np.zeros(WIDTH, np.int64),
    )
    for lane in range(WIDTH):
        task[lane] = -1
    waiting = 0
    while True:
        top = 0
        for lane in range(WIDTH):
            if stage[lane] == stop[lane]:
                j, s = task[lane], stretch[lane] + 1
                if j >= 0:
                    leg = legs[jobs[j, OF_LEG]]
                    _finish(
                        leg,
                        grids[jobs[j, OF_LEG], jobs[j, ON_GRID], s - 1],
                        state[:, lane],
                        stock[:, lane],
                        now[:, lane],
                        curve,
                        values,
                    )
                    if s == leg.stretches:
                        results[j, 0], results[j, 1], results[j, 2], results[j, 3] = read(
                            leg, curve, values, leg.spot, work
                        )
                        for k in range(len(PROBES)):
                            y = max(leg.spot + PROBES[k] * leg.probe, curve.origin)
                            results[j, 4 + k] = read(leg, curve, values, y, work)[0]
                        j = task[lane] = -1
                        state[LAST, lane] = 0
                if j < 0:
                    if waiting == len(jobs):
                        continue
                    j, s, curve.last = waiting, 0, 0
                    waiting += 1
                index, last = jobs[j, OF_LEG], jobs[j, INTERVALS]
                leg, part, grid = (
                    legs[index],
                    stretches[index, s],
                    grids[index, jobs[j, ON_GRID], s],
                )
                slopes = starting_values(
                    leg,
                    part.dividend,
                    curve,
                    values,
                    grid[ORIGIN],
                    grid[SPACING],
                    last,
                    start,
                    work,
                )
                _begin(
                    leg, part, grid, last, start, slopes, pasting, state[:, lane], stock[:, lane]
                )
                for i in range(last + 1):
                    now[i, lane] = before[i, lane] = start[i]
                task[lane], stretch[lane], stage[lane] = j, s, jobs[j, FIRST_STAGE]
                stop[lane] = stage[lane] + jobs[j, STAGES]
            for k in range(4):
                state[PLAN + k, lane] = plan[stage[lane], k]
            stage[lane] += 1
            top = max(top, int(state[LAST, lane]))
        if top == 0:
            return
        step(state, stock, now, before, new, ratios, spare, top, sweeps)
        now, before, new = new, now, before
