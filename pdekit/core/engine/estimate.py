"""The error of space and of time, from a ladder of runs.

With N intervals and M steps, the runs are (N, M), (N, M/2), (N/2, M/2), (N/2, M/4), (N/4, M/4) and
(N/4, M/8). Each pair on one grid extrapolates to an answer, and the first pair's is the result.
Each axis has two changes, whose ratio gives the order that it really shows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.engine.run import Scheme
from pdekit.kernels.jit import Array, Mask

SPACE, TIME = 0, 1  # the two axes, in any array that has an entry for each

SPACE_DIVISORS = (1, 1, 2, 2, 4, 4)  # of the intervals, for each run
TIME_DIVISORS = (1, 2, 2, 4, 4, 8)  # of the steps
RUNS = 6
UNCHECKED_RUNS = 4  # the first four give one change for each axis, and so no check of its order
SPACE_GRAIN = SPACE_DIVISORS[-1]  # every run can divide a multiple of this many intervals
TIME_GRAIN = TIME_DIVISORS[-1]  # and of this many steps

# A free boundary limits the orders.
PASTED_ORDER = 3.0  # in space, with smooth pasting
UNPASTED_ORDER = 2.0  # in space, without it
FREE_BOUNDARY_TIME_ORDER = 2.5  # roughly, on graded steps and after extrapolation

SHARP_ORDER = 2.0  # on a gathered grid, or at a kink that is read before it has spread
# A change may be small by chance, so it counts as at least this share of what the earlier one
# predicts. The whole would be too much: on coarse runs, errors often fall faster than their order.
LEAST_OF_EXPECTED = 0.5
LOWEST_ORDER = 0.5  # that is believed: of a jump that is carried along without diffusion
TINY = 1e-300  # keeps the ratio of two changes finite when they vanish

# The estimate is one of these times what the orders promise.
SMOOTH_SAFETY = 1.8  # coarse runs are not yet asymptotic
FREE_BOUNDARY_SAFETY = 2.3  # its error also varies with its place within a cell
ROUGH_SAFETY = 4.6  # kinks fall at a new place among the nodes of each run


class Rung(NamedTuple):
    """One run of a ladder, as the divisors of the finest run's intervals and steps."""

    space: int
    time: int


def rungs(count: int, in_space: bool, in_time: bool) -> list[Rung]:
    """The first `count` runs. On an axis that is not refined, every divisor is 1."""
    divisors = zip(SPACE_DIVISORS[:count], TIME_DIVISORS, strict=False)
    return [Rung(space if in_space else 1, time if in_time else 1) for space, time in divisors]


def multiple_of(grain: int, count: float) -> int:
    """`count`, rounded up to a multiple of `grain`."""
    return grain * math.ceil(count / grain)


def steps_by_stretch(steps: int, shares: Sequence[float]) -> list[int]:
    """Each stretch's share of that many steps, rounded up so that every run can divide it."""
    return [multiple_of(TIME_GRAIN, steps * share) for share in shares]


def extrapolation_weight(scheme: Scheme) -> float:
    """Adding this much of the change from M/2 steps to M removes the stepper's leading error."""
    return 1.0 / (math.pow(2, scheme.time_order) - 1)


def assumed_orders(scheme: Scheme, has_obstacle: Mask, is_sharp: Mask) -> Array:
    """The orders in space, and in time after extrapolation, as axis × row.

    They are the scheme's own, unless a row's solution is too rough to show them.
    """
    at_contact = PASTED_ORDER if scheme.pastes else UNPASTED_ORDER
    unless_sharp = np.where(has_obstacle, at_contact, np.inf)
    most_in_space = np.where(is_sharp, SHARP_ORDER, unless_sharp)
    most_in_time = np.where(has_obstacle, FREE_BOUNDARY_TIME_ORDER, np.inf)
    promised = np.array([[scheme.operator.order], [scheme.time_order + 1]])
    return np.asarray(np.minimum([most_in_space, most_in_time], promised))


def safety_factors(has_obstacle: Mask, is_rough: Mask, rough_safety: float) -> Array:
    """The factor by which each row's estimate is enlarged."""
    unless_rough = np.where(has_obstacle, FREE_BOUNDARY_SAFETY, SMOOTH_SAFETY)
    return np.where(is_rough, rough_safety, unless_rough)


def changes(runs: Array, weight: float) -> Array:
    """How far halving each axis moves the values, from the first four `runs`, by axis.

    In time, that is the gap between the extrapolated answers of the two pairs, less their gap in
    space. `weight` is the `extrapolation_weight`.
    """
    fine, fine_halved, coarse, coarse_halved = runs[:UNCHECKED_RUNS]
    in_space = fine_halved - coarse  # these two have the same steps
    in_time = (1 + weight) * (fine - fine_halved) - weight * (coarse - coarse_halved)
    return abs(np.array([in_space, in_time]))


class Estimate(NamedTuple):
    """Each axis's error before any safety factor, and its order, as axis × row × point."""

    errors: Array
    orders: Array


def estimate(values: Array, assumed: Array, weight: float) -> Estimate:
    """Richardson's estimate: at order p, a change is 2ᵖ − 1 times the error that is left.

    `values` are run × sample × row × point, and the largest change among the samples counts. p is
    the `assumed` order, or with all six runs, the order that they show if that is lower.
    """
    change = changes(values, weight).max(axis=1)
    gain = 2.0 ** assumed[..., None] * np.ones_like(change)  # 2ᵖ
    if len(values) == RUNS:
        coarser_runs = values[RUNS - UNCHECKED_RUNS :]
        earlier_change = changes(coarser_runs, weight).max(axis=1)
        seen_gain = np.maximum((earlier_change + TINY) / (change + TINY), 2**LOWEST_ORDER)
        change = np.maximum(change, LEAST_OF_EXPECTED * earlier_change / gain)
        gain = np.minimum(seen_gain, gain)
    return Estimate(errors=change / (gain - 1), orders=np.log2(gain))
