"""The error control: solve on a ladder of runs, estimate, and refine by what each axis needs.

With N intervals and M steps, the runs are (N, M), (N, M/2), (N/2, M/2), (N/2, M/4) and (N/4, M/4).
The first two extrapolate to the answer. Each axis then has two changes, whose ratio is the order
that it really shows. It works on rows, each of which is one thing to solve.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from attrs import frozen

from pdekit.core.engine.run import Scheme
from pdekit.core.errors import AccuracyWarning
from pdekit.kernels.jit import Array, Indices, Mask

SPACE_DIVISORS, TIME_DIVISORS = (1, 1, 2, 2, 4), (1, 2, 2, 4, 4)
RUNS, COARSEST = len(SPACE_DIVISORS), SPACE_DIVISORS[-1]
FEWEST_INTERVALS, MOST_INTERVALS = 32, 1 << 17
FEWEST_STEPS, MOST_STEPS = 8, 1 << 15

# A free boundary limits the orders. In space it is 3 with smooth pasting and 2 without. In time,
# on graded steps and after extrapolation, it is about 2.5.
PASTED_ORDER, UNPASTED_ORDER, FREE_BOUNDARY_TIME_ORDER = 3.0, 2.0, 2.5
SHARP_ORDER = 2.0  # at a kink in a coefficient, or one that is read before it has spread
REGULAR = 0.3  # how near to the stepper's promise the ratio of its two changes must be
LOWEST_ORDER = 0.5  # that is believed: of a jump that is carried along without diffusion
# Coarse runs are not yet asymptotic, so the estimate is this many times what the orders promise.
SMOOTH_SAFETY = 1.8
FREE_BOUNDARY_SAFETY = 2.3  # its error also varies with its place within a cell
ROUGH_SAFETY = 4.6  # a jump or a moving grid keeps putting kinks at new places among the nodes
AIM = 0.4  # of the tolerance, for each axis's error after a refinement
MOST_GROWTH = 4.0  # in one refinement: a larger need is not yet measured well
ROUNDING = 1e-17  # of a value, for each interval and each root of a step
ROW_ROUNDING = 1e-15  # of a row's weights, which no longer sum to its reaction

Result = TypeVar("Result")


class Resolution(NamedTuple):
    """The finest run's intervals and steps, for each row."""

    intervals: Indices
    steps: Indices


@frozen(eq=False)
class Ladder(Generic[Result]):
    """What the runs gave for some rows.

    Attributes:
        values: As run × sample × row × point. Sample 0 is at the point. The others lie beside
            it, so that a change that happens to vanish there does not pass for accuracy.
        gamma: x² V'' at the points, as run × row × point, if it is wanted.
        tolerance: As row × point.
        scale: The size of the contract, in the values' units.
        other_error: What refinement cannot reduce, such as that of cutting off the domain.
        resolution: What was used, which stability may have raised.
        load: For each row, the finest run's work over its `intervals` × `steps`.
        is_sharp: Whether a row has a kink that its cells do not resolve, or one in a coefficient.
        stiffness: The root of Σ (the life's deviation / cell)², which magnifies rounding.
        result: Whatever else the caller wants back.
    """

    values: Array
    gamma: Array | None
    tolerance: Array
    scale: Array | float
    other_error: Array | float
    resolution: Resolution
    load: Array
    is_sharp: Mask
    stiffness: float
    result: Result


class Traits(NamedTuple):
    """What is known of each row beforehand."""

    has_obstacle: Mask
    is_rough: Mask
    has_known_order: Mask  # in space; if every row has, the last run may be left out
    work_limit: float  # intervals × steps of the finest run
    in_space: bool = True  # whether the intervals may be refined
    in_time: bool = True


class Attempt(NamedTuple, Generic[Result]):
    """Some rows' latest ladder, and the error at each of their points."""

    rows: Indices
    ladder: Ladder[Result]
    error: Array


def extrapolation_weight(scheme: Scheme) -> float:
    """Adding this much of the change from M/2 steps to M removes the stepper's leading error."""
    return 1.0 / (2.0**scheme.stepper.order - 1.0)


def _assumed_orders(scheme: Scheme, has_obstacle: Mask, is_sharp: Mask) -> Array:
    """The orders in space, and in time after extrapolation, as axis × row."""
    smooth = np.array([[scheme.operator.order], [scheme.stepper.order + 1]], float)
    ceiling = [[PASTED_ORDER if scheme.pastes else UNPASTED_ORDER], [FREE_BOUNDARY_TIME_ORDER]]
    orders = np.where(has_obstacle, np.minimum(smooth, ceiling), smooth)
    orders[0] = np.where(is_sharp, np.minimum(orders[0], SHARP_ORDER), orders[0])
    return orders


def rounded(intervals: Array, steps: Array, load: Array | float, work_limit: float) -> Resolution:
    """A resolution that halves as the ladder needs, within the limit on work."""
    intervals = np.minimum(np.maximum(intervals, FEWEST_INTERVALS), MOST_INTERVALS)
    steps = np.minimum(np.maximum(steps, FEWEST_STEPS), MOST_STEPS)
    shrink = np.sqrt(np.minimum(work_limit / (intervals * steps * load), 1))
    steps = np.maximum(steps * shrink, FEWEST_STEPS)
    # Four step counts to an octave, so that the stepper's plans are few.
    grain = np.maximum(4, 2 ** np.floor(np.log2(steps)) / 4)
    return Resolution(
        (COARSEST * np.ceil(intervals * shrink / COARSEST)).astype(np.int64),
        (grain * np.ceil(steps / grain)).astype(np.int64),
    )


def _changes(runs: Array, weight: float) -> Array:
    """How the answer changes with half the intervals, and with half the steps."""
    best, halved, coarse, coarser = runs[:4]
    in_time = (1 + weight) * (best - halved) - weight * (coarse - coarser)
    return abs(np.array([halved - coarse, in_time]))


class _Estimate(NamedTuple):
    """Each axis's error before any safety factor, and its order, as axis × row × point."""

    errors: Array
    orders: Array


def _estimate(values: Array, assumed: Array, scheme: Scheme, is_checked: Mask) -> _Estimate:
    """At order p, a change is 2ᵖ − 1 times the error that is left. p is no more than is seen."""
    changes = _changes(values, extrapolation_weight(scheme)).max(axis=1)
    gain = 2.0 ** assumed[..., None] * np.ones_like(changes)
    in_time, earlier = (abs(values[n] - values[n + 1]).max(axis=0) for n in (0, 2))
    seen, promised = _ratio(earlier, in_time), 2.0**scheme.stepper.order
    # If the stepper's own error is not yet the leading one, extrapolation has gained no order.
    is_regular = abs(seen / promised - 1) < REGULAR
    gain[1] = np.where(is_regular, gain[1], np.minimum(np.minimum(seen, promised), gain[1]))
    if is_checked.any():
        earlier, latest = abs(values[3] - values[4]).max(axis=0)[is_checked], changes[0, is_checked]
        expected = earlier / gain[0, is_checked]  # in case the latest is small by chance
        gain[0, is_checked] = np.minimum(_ratio(earlier, latest), gain[0, is_checked])
        changes[0, is_checked] = np.maximum(latest, expected)
    gain = np.maximum(gain, 2**LOWEST_ORDER)
    return _Estimate(changes / (gain - 1), np.log2(gain))


def _ratio(earlier: Array, later: Array) -> Array:
    return np.asarray((earlier + 1e-300) / (later + 1e-300))


def _gamma_excess(ladder: Ladder[Result], errors: Array, has_obstacle: Mask) -> Array:
    """Each axis's error in x² V'', over what is allowed: far out, a value is met before its gamma.

    At the default tolerance, that allows a thousandth of it, or ten tolerances. Beside a free
    boundary it jumps, and ten times as much is allowed.
    """
    assert ladder.gamma is not None
    allowed = ladder.tolerance * (1e3 * abs(ladder.gamma[0]) / ladder.scale + 10)
    allowed *= np.where(has_obstacle, 10, 1)[:, None]
    return np.asarray(np.minimum(errors / allowed, 16).max(axis=2))


def refine(
    climb: Callable[[Indices, Resolution], Ladder[Result]],
    first: Resolution,
    scheme: Scheme,
    traits: Traits,
) -> Iterator[Attempt[Result]]:
    """Climb each row's ladder until its error is within its tolerance, or work is at its limit.

    A row's last attempt is its best.
    """
    rows, resolution = np.arange(len(first.intervals)), first
    weight, is_first = extrapolation_weight(scheme), True
    may_ring = not scheme.planner().damps
    while rows.size:
        ladder = climb(rows, resolution)
        assumed = _assumed_orders(scheme, traits.has_obstacle[rows], ladder.is_sharp)
        estimate = _estimate(ladder.values, assumed, scheme, ~traits.has_known_order[rows])
        safety = np.where(traits.has_obstacle[rows], FREE_BOUNDARY_SAFETY, SMOOTH_SAFETY)
        safety = np.where(traits.is_rough[rows], ROUGH_SAFETY, safety)
        by_axis = safety[:, None] * estimate.errors
        intervals, steps = ladder.resolution
        noise = (
            ROUNDING * intervals * np.sqrt(steps * ladder.load) + ROW_ROUNDING * ladder.stiffness
        )
        rounding = abs(ladder.values[0]).max(axis=0) * noise[:, None]
        discretisation = by_axis[0] + by_axis[1]
        error = discretisation + ladder.other_error + rounding
        yield Attempt(rows, ladder, error)

        # Refining adds to the rounding, and does nothing for the other error.
        floor = MOST_GROWTH * rounding + np.minimum(ladder.other_error, ladder.tolerance)
        is_futile = discretisation < floor
        again = (~(error <= ladder.tolerance) & ~is_futile).any(axis=1)
        excess = (by_axis / ladder.tolerance).max(axis=2)
        rings = np.zeros(rows.size, bool)
        if ladder.gamma is not None and (is_first or may_ring):
            errors = _changes(ladder.gamma, weight) * (safety / (2**assumed - 1))[..., None]
            in_gamma = _gamma_excess(ladder, errors, traits.has_obstacle[rows])
            if not is_first:  # only more steps stop the ringing, and more intervals worsen it
                in_gamma[0] = 0.0
            rings = may_ring & (in_gamma[1] > 1)
            again |= in_gamma[0] + in_gamma[1] > 1
            excess = np.maximum(excess, in_gamma)
        if not again.any():
            return
        before = Resolution(intervals[again], steps[again])
        # A low order on coarse runs often rises on finer ones, so growth goes by their mean.
        order = (assumed + _at_worst(estimate.orders, by_axis / ladder.tolerance)) / 2
        resolution, grew = _finer(
            before, excess[:, again], order[:, again], ladder.load[again], traits
        )
        if rings[again][~grew].any():
            warnings.warn(
                f"{scheme.stepper!r} leaves gamma and theta ringing at the limit on work; pass a "
                "stepper that damps, such as BDF2()",
                AccuracyWarning,
                stacklevel=2,
            )
        rows, is_first = rows[again][grew], False


def _at_worst(orders: Array, excess: Array) -> Array:
    """Each axis's order at the point where its excess is largest."""
    return np.take_along_axis(orders, excess.argmax(axis=2)[..., None], axis=2)[..., 0]


def _finer(
    before: Resolution, excess: Array, order: Array, load: Array, traits: Traits
) -> tuple[Resolution, Mask]:
    """The next resolution of the rows that have room to grow, and which those are."""
    needed = (np.nan_to_num(excess, nan=np.inf) / AIM) ** (1 / (0.9 * order))
    more_space, more_time = np.minimum(needed, MOST_GROWTH)
    least = 1.1  # so that a near miss does not repeat
    intervals = before.intervals * (np.maximum(more_space, least) if traits.in_space else 1)
    steps = before.steps * (
        np.maximum(more_time, 1 if traits.in_space else least) if traits.in_time else 1
    )
    after = rounded(intervals, steps, load, traits.work_limit)
    after = Resolution(
        after.intervals if traits.in_space else before.intervals,
        after.steps if traits.in_time else before.steps,
    )
    work = before.intervals * before.steps
    grew = (after.intervals * after.steps > 1.05 * work) & (work * load < 0.95 * traits.work_limit)
    return Resolution(after.intervals[grew], after.steps[grew]), grew
