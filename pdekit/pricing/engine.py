"""Solve legs to a tolerance, with the weights of `CompactDifference` and `BDF2`."""

import functools
import itertools
import threading
from typing import Any, NamedTuple

import numpy as np

from pdekit.core import Coefficients, GradedSteps
from pdekit.core.plan import plan_steps
from pdekit.core.timeline import time_levels
from pdekit.kernels.batch import INTERVALS, OF_LEG, RESULTS, SPACING, STAGES, WEIGHTS, run_jobs
from pdekit.kernels.jit import Array
from pdekit.pricing.layout import place_grids
from pdekit.schemes import BDF2, CompactDifference

OPERATOR, STEPPER = CompactDifference(), BDF2()
WORK_LIMIT = 1e8  # intervals × steps of a leg's finest solve: about a second
MOST_INTERVALS, MOST_STEPS = 1 << 17, 1 << 15
WORK_PER_CALL = 3e8  # Python sees Ctrl-C between calls of the kernel
# Each leg is solved on (grid, fraction of the steps). The first two give its value.
RUNS = np.array([(0, 1), (0, 2), (1, 2), (1, 4)])

cancelled = threading.local()  # a worker thread's `event` is set when its caller gives up


class Solved(NamedTuple):
    """W, W_y and W_yy at each leg's spot, whether it is exercised there, and W's error."""

    jet: Array
    held: Any
    error: Array


@functools.lru_cache(maxsize=256)
def _plan(steps: int) -> Array:
    """α₁, α₂, w and τ for each of that many graded steps over a unit of time."""
    plan = plan_steps(STEPPER, time_levels(GradedSteps(steps), [0.0, 1.0])[0])
    weights = [(plan.value_weight * (plan.back == back)).sum(axis=1) for back in (1, 2)]
    return np.column_stack([*weights, plan.implicit_weight, plan.times[:, -2]])


def grids_of(legs: Any, stretches: Any) -> Array:
    """Origin, spacing and the operator's row, as leg × grid × stretch × column."""
    grids = np.empty((len(legs), 2, stretches.shape[1], WEIGHTS + 6))
    place_grids(legs, stretches, grids)
    h = np.ascontiguousarray(grids[..., SPACING].T)
    a, b, c = (
        legs["diffusion"].copy(),
        legs["drift"] - legs["velocity"],
        legs["deflator"] - legs["decay"],
    )
    row = OPERATOR.row(
        (-h, 0.0, h), Coefficients(lambda _: a, lambda _: b, lambda _: c, lambda _: 0.0)
    )
    for column, weight in enumerate([*row.mass_weights, *row.stiffness], WEIGHTS):
        grids.T[column] = weight
    return grids


def run(legs: Any, stretches: Any, runs: int = len(RUNS), pasting: bool = True) -> Array:
    """The first `runs` of each leg at its `intervals` and `steps`, as leg × run × result."""
    grids, count = grids_of(legs, stretches), len(legs)
    steps = legs["steps"].astype(np.int64)[:, None] // RUNS[:runs, 1]
    kinds = np.flatnonzero(np.bincount(steps.ravel()))
    offsets = np.zeros(kinds[-1] + 1, np.int64)
    offsets[kinds] = np.cumsum(kinds) - kinds
    plan = np.concatenate([_plan(kind) for kind in kinds.tolist()])
    jobs = np.empty((count, runs, 5), np.int64)
    intervals = legs["intervals"].astype(np.int64)[:, None] >> RUNS[:runs, 0]
    for column, values in enumerate(
        (np.arange(count)[:, None], RUNS[:runs, 0], intervals, offsets[steps], steps)
    ):
        jobs[..., column] = values
    sweeps = legs["sweeps"].astype(np.int64)
    order = np.argsort(((sweeps[:, None] << 40) - (intervals << 20) - steps).ravel())
    queue = jobs.reshape(-1, 5)[order]
    sweeps = sweeps[queue[:, OF_LEG]]
    work = np.cumsum(queue[:, INTERVALS] * queue[:, STAGES] * legs["stretches"][queue[:, OF_LEG]])
    calls = sweeps + work // WORK_PER_CALL
    cuts = [0, *(np.flatnonzero(calls[1:] != calls[:-1]) + 1).tolist(), len(queue)]
    results, ordered = np.empty((2, len(queue), RESULTS))
    for start, stop in itertools.pairwise(cuts):
        if getattr(cancelled, "event", None) and cancelled.event.is_set():
            raise KeyboardInterrupt
        run_jobs(
            queue[start:stop],
            legs,
            stretches,
            grids,
            plan,
            sweeps[start],
            pasting,
            results[start:stop],
        )
    ordered[order] = results
    return ordered.reshape(count, runs, RESULTS)


def extrapolated(results: Array) -> Array:
    """The jet with the steps' second-order error removed."""
    fine, coarse = results[:, 0], results[:, 1]
    change = (fine[:, :3] - coarse[:, :3]) / 3
    change[:, 1:] *= fine[:, 3:4] == coarse[:, 3:4]  # gamma jumps between contact and none
    return fine[:, :3] + change


def _set_resolution(legs: Any, intervals: Array, steps: Array) -> None:
    intervals, steps = np.clip(intervals, 32, MOST_INTERVALS), np.clip(steps, 8, MOST_STEPS)
    shrink = np.sqrt(np.minimum(WORK_LIMIT / (intervals * steps * legs["stretches"]), 1))
    legs["intervals"] = 2 * np.ceil(intervals * shrink / 2)
    # Few distinct step counts, so that the stepper's plans are few.
    grain = np.maximum(4, 2 ** np.floor(np.log2(steps * shrink)) / 4)
    legs["steps"] = np.maximum(grain * np.ceil(steps * shrink / grain), 8)


def _errors(legs: Any, results: Array) -> tuple[Array, Array]:
    """The spatial and the temporal error, from the spot and the probes around it.

    The probes keep a difference that happens to vanish at the spot from passing for accuracy.
    The divisors are about half of what the orders promise: 4 and 3 without an obstacle, and 3
    and 2.5 with one.
    """
    values = results[:, :, [0, *range(4, RESULTS)]]
    in_space = values[:, 1] - values[:, 2]
    in_time = (4 * (values[:, 0] - values[:, 1]) - (values[:, 2] - values[:, 3])) / 3
    rough = (legs["sweeps"] > 0) | (legs["stretches"] > 1)
    return abs(in_space).max(axis=1) / np.where(rough, 3.0, 8.0), abs(in_time).max(
        axis=1
    ) / np.where(rough, 2.5, 4.0)


def solve_legs(legs: Any, stretches: Any) -> Solved:
    """Refine each leg until its error is within its tolerance, or the work limit is reached.

    `legs` is left holding the resolution that was used.
    """
    solved = Solved(np.empty((len(legs), 3)), np.empty(len(legs), bool), np.empty(len(legs)))
    _set_resolution(legs, legs["intervals"], legs["steps"])
    rows, some, parts = np.arange(len(legs)), legs, stretches
    while True:
        results = run(some, parts)
        space, time = _errors(some, results)
        jet = extrapolated(results)
        rounding = (
            2e-16
            * abs(jet[:, 0])
            * np.sqrt(some["steps"] * some["stretches"])
            * some["intervals"]
            / 16
        )
        error = space + time + some["cut_off"] + rounding
        solved.jet[rows], solved.held[rows], solved.error[rows] = jet, results[:, 0, 3] > 0, error
        again = ~(error <= some["tolerance"]) & ~(space + time < rounding)
        if not again.any():
            return solved
        rows, some, before = rows[again], some[again], some[again]
        aim, rough = 0.4 * some["tolerance"], some["sweeps"] > 0
        more_space = np.nan_to_num(space[again] / aim, nan=1e9) ** np.where(rough, 1 / 2.7, 1 / 3.7)
        more_time = np.nan_to_num(time[again] / aim, nan=1e9) ** np.where(rough, 1 / 2.2, 1 / 2.7)
        _set_resolution(
            some,
            some["intervals"] * np.clip(more_space, 1.1, 4),
            some["steps"] * np.clip(more_time, 1, 4),
        )
        grew = some["intervals"] * some["steps"] > 1.05 * before["intervals"] * before["steps"]
        grew &= before["intervals"] * before["steps"] * before["stretches"] < 0.95 * WORK_LIMIT
        rows, some = rows[grew], some[grew]
        if not rows.size:
            return solved
        legs[rows], parts = some, stretches[rows]
