"""The error of space and of time, from a ladder of runs.

With N intervals and M steps, the runs are (N, M), (N, M/2), (N/2, M/2), (N/2, M/4), (N/4, M/4) and
(N/4, M/8). Each pair on one grid extrapolates to an answer, and the first pair's is the result.
Each axis has two changes, whose ratio gives the order that it really shows.
"""

import math
from typing import NamedTuple

import numpy as np

from pdekit.core.engine.run import Scheme
from pdekit.kernels.jit import Array, Mask

SPACE_DIVISORS, TIME_DIVISORS = (1, 1, 2, 2, 4, 4), (1, 2, 2, 4, 4, 8)
RUNS, UNCHECKED_RUNS = 6, 4  # the first four give one change for each axis
SPACE_GRAIN, TIME_GRAIN = SPACE_DIVISORS[-1], TIME_DIVISORS[-1]

# A free boundary limits the orders. In space it is 3 with smooth pasting and 2 without. In time,
# on graded steps and after extrapolation, it is about 2.5.
PASTED_ORDER, UNPASTED_ORDER, FREE_BOUNDARY_TIME_ORDER = 3.0, 2.0, 2.5
SHARP_ORDER = 2.0  # on a gathered grid, or at a kink that is read before it has spread
# A change may be small by chance, so it counts as at least this share of what the earlier one
# predicts. The whole would be too much: on coarse runs, errors often fall faster than their order.
LEAST_OF_EXPECTED = 0.5
LOWEST_ORDER = 0.5  # that is believed: of a jump that is carried along without diffusion

# The estimate is one of these times what the orders promise.
SMOOTH_SAFETY = 1.8  # coarse runs are not yet asymptotic
FREE_BOUNDARY_SAFETY = 2.3  # its error also varies with its place within a cell
ROUGH_SAFETY = 4.6  # kinks fall at a new place among the nodes of each run


def rungs(count: int, in_space: bool, in_time: bool) -> list[tuple[int, int]]:
    """The first few runs' divisors of the intervals and the steps. An axis that is kept has 1."""
    pairs = zip(SPACE_DIVISORS[:count], TIME_DIVISORS, strict=False)
    return [(space if in_space else 1, time if in_time else 1) for space, time in pairs]


def multiple_of(grain: int, count: float) -> int:
    """The least count that is as large, and that every run can divide."""
    return grain * math.ceil(count / grain)


def extrapolation_weight(scheme: Scheme) -> float:
    """Adding this much of the change from M/2 steps to M removes the stepper's leading error."""
    return 1.0 / (math.pow(2, scheme.time_order) - 1)


def assumed_orders(scheme: Scheme, has_obstacle: Mask, is_sharp: Mask) -> Array:
    """The orders in space, and in time after extrapolation, as axis × row."""
    at_contact = PASTED_ORDER if scheme.pastes else UNPASTED_ORDER
    in_space = np.where(is_sharp, SHARP_ORDER, np.where(has_obstacle, at_contact, np.inf))
    in_time = np.where(has_obstacle, FREE_BOUNDARY_TIME_ORDER, np.inf)
    promised = np.array([[scheme.operator.order], [scheme.time_order + 1]])
    return np.asarray(np.minimum([in_space, in_time], promised))


def safety_factors(has_obstacle: Mask, is_rough: Mask, rough: float) -> Array:
    """For each row. `rough` is that of the rough ones."""
    unless_rough = np.where(has_obstacle, FREE_BOUNDARY_SAFETY, SMOOTH_SAFETY)
    return np.where(is_rough, rough, unless_rough)


def changes(runs: Array, weight: float) -> Array:
    """From four runs in turn: what half the intervals change, and what half the steps do."""
    best, halved, coarse, coarser = runs[:UNCHECKED_RUNS]
    in_time = (1 + weight) * (best - halved) - weight * (coarse - coarser)
    return abs(np.array([halved - coarse, in_time]))


class Estimate(NamedTuple):
    """Each axis's error before any safety factor, and its order, as axis × row × point."""

    errors: Array
    orders: Array


def estimate(values: Array, assumed: Array, weight: float) -> Estimate:
    """At order p, a change is 2ᵖ − 1 times the error that is left.

    `values` are run × sample × row × point. With all the runs, p is no more than is seen.
    """
    latest = changes(values, weight).max(axis=1)
    gain = 2.0 ** assumed[..., None] * np.ones_like(latest)
    if len(values) == RUNS:
        earlier = changes(values[RUNS - UNCHECKED_RUNS :], weight).max(axis=1)
        seen = np.maximum((earlier + 1e-300) / (latest + 1e-300), 2**LOWEST_ORDER)
        latest = np.maximum(latest, LEAST_OF_EXPECTED * earlier / gain)
        gain = np.minimum(seen, gain)
    return Estimate(latest / (gain - 1), np.log2(gain))
