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
DIVISORS = np.array([[8.0, 2.8, 1.8], [4.0, 2.2, 0.9]])  # see `_errors`

cancelled = threading.local()  # a worker thread's `event` is set when its caller gives up


class Solved(NamedTuple):
    """W, W_y and W_yy at each leg's spot, whether it is exercised there, and W's error."""

    jet: Array
    held: Any
    error: Array


@functools.lru_cache(maxsize=256)
def _plan(steps: int, power: int) -> Array:
    """α₁, α₂, w and τ for each of that many steps over a unit of time."""
    plan = plan_steps(STEPPER, time_levels(GradedSteps(steps, power), [0.0, 1.0])[0])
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
    sweeps = legs["sweeps"].astype(np.int64)
    # Only a free boundary needs graded steps; without one, equal steps are four times as accurate.
    key = 2 * steps + (sweeps > 0)[:, None]
    kinds = np.flatnonzero(np.bincount(key.ravel()))
    offsets = np.zeros(kinds[-1] + 1, np.int64)
    offsets[kinds] = np.cumsum(kinds // 2) - kinds // 2
    plan = np.concatenate([_plan(kind // 2, 1 + kind % 2) for kind in kinds.tolist()])
    jobs = np.empty((count, runs, 5), np.int64)
    intervals = legs["intervals"].astype(np.int64)[:, None] >> RUNS[:runs, 0]
    for column, values in enumerate(
        (np.arange(count)[:, None], RUNS[:runs, 0], intervals, offsets[key], steps)
    ):
        jobs[..., column] = values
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


def _errors(legs: Any, results: Array) -> Array:
    """The spatial and the temporal error of each result, as 2 × leg × result.

    The divisors are about half of what the orders promise: 4 and 3 when all is smooth, 3 and 2.5
    with an obstacle or dividends, and less when a dividend or a moving grid lets the boundary
    cross many nodes in a step.
    """
    best, halved, coarse, coarsest = results.transpose(1, 0, 2)
    changes = np.array([halved - coarse, (4 * (best - halved) - (coarse - coarsest)) / 3])
    bounded = legs["sweeps"] > 0
    roughness = 1 * bounded + ((legs["stretches"] > 1) | (bounded & (legs["velocity"] != 0)))
    return np.asarray(abs(changes) / DIVISORS[:, roughness, None])


def solve_legs(legs: Any, stretches: Any) -> Solved:
    """Refine each leg until its error is within its tolerance, or the work limit is reached.

    `legs` is left holding the resolution that was used.
    """
    solved = Solved(np.empty((len(legs), 3)), np.empty(len(legs), bool), np.empty(len(legs)))
    _set_resolution(legs, legs["intervals"], legs["steps"])
    rows, some, parts = np.arange(len(legs)), legs, stretches
    for attempt in itertools.count():
        results = run(some, parts)
        jet, errors, tolerance = extrapolated(results), _errors(some, results), some["tolerance"]
        # The probes keep a change that happens to vanish at the spot from passing for accuracy.
        shares = np.maximum(errors[..., 0], errors[..., 4:].max(axis=2))
        size = np.sqrt(some["steps"] * some["stretches"]) * some["intervals"]
        rounding, total = 1e-17 * abs(jet[:, 0]) * size, shares[0] + shares[1]
        solved.jet[rows], solved.held[rows] = jet, results[:, 0, 3] > 0
        solved.error[rows] = error = total + some["cut_off"] + rounding
        again, excess = ~(error <= tolerance) & ~(total < rounding), shares / tolerance
        if attempt == 0:  # far from the money a price is met before its Greeks are
            allowed = tolerance * (1e3 * abs(jet[:, 2]) + 10) * np.where(some["sweeps"] > 0, 10, 1)
            in_gamma = np.minimum(errors[..., 2] / allowed, 16)
            again, excess = again | (in_gamma[0] + in_gamma[1] > 1), np.maximum(excess, in_gamma)
        if not again.any():
            break
        rows, some, before = rows[again], some[again], some[again]
        order = np.where(some["sweeps"] > 0, [[2.7], [2.2]], [[3.7], [2.7]])
        more = np.clip(
            np.nan_to_num(excess[:, again] / 0.4, nan=1e9) ** (1 / order), [[1.1], [1.0]], 4
        )
        _set_resolution(some, some["intervals"] * more[0], some["steps"] * more[1])
        work = before["intervals"] * before["steps"]
        grew = (some["intervals"] * some["steps"] > 1.05 * work) & (
            work * some["stretches"] < 0.95 * WORK_LIMIT
        )
        rows, some = rows[grew], some[grew]
        if not rows.size:
            break
        legs[rows], parts = some, stretches[rows]
    return solved
