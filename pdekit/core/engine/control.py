"""The error control: climb a ladder of runs, estimate, and refine by what each axis needs.

It works on rows, each of which is one thing to solve.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from attrs import frozen

from pdekit.core.engine import estimate
from pdekit.core.engine.run import Scheme
from pdekit.core.errors import AccuracyWarning
from pdekit.kernels.jit import Array, Indices, Mask

FEWEST_INTERVALS, MOST_INTERVALS = 32, 1 << 17
FEWEST_STEPS, MOST_STEPS = 8, 1 << 15

AIM = 0.4  # of the tolerance, for each axis's error after a refinement
KEPT_ORDER = 0.9  # of an order: what a refinement counts on
LEAST_GROWTH = 1.1  # so that a near miss does not repeat
MOST_GROWTH = 4.0  # in one refinement: a larger need is not yet measured well
LEAST_ROOM = 0.1  # of the tolerance: if the other error leaves less, it will be missed anyway
STEP_ROUNDING = 1e-17  # of a value, for each interval and each root of a step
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
        is_sharp: Whether a row has a kink that its cells do not resolve, or a gathered grid.
        stiffness: How much tiny cells magnify rounding.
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
    work_limit: float  # intervals × steps of the finest run
    runs: int = estimate.RUNS
    in_space: bool = True  # whether the intervals may be refined
    in_time: bool = True
    rough_safety: float = estimate.ROUGH_SAFETY
    axes: int = 1  # of space, each of which has about that many intervals

    def work(self, intervals: Array | Indices, steps: Array | Indices) -> Array:
        """Before the load."""
        return np.asarray(intervals**self.axes * steps, float)


class Attempt(NamedTuple, Generic[Result]):
    """Some rows' latest ladder, and the error at each of their points."""

    rows: Indices
    ladder: Ladder[Result]
    error: Array


def in_few_counts(wanted: Array, least_grain: Indices | int) -> Array:
    """Rounded up, to one of four counts an octave."""
    grain = np.maximum(least_grain, 2 ** np.floor(np.log2(wanted)) / 4)
    return np.asarray(grain * np.ceil(wanted / grain))


def halvable(intervals: Array, steps: Array, time_grain: Indices | int) -> Resolution:
    """At least those, in counts that every run of the ladder can divide."""
    intervals, steps = np.maximum(intervals, FEWEST_INTERVALS), np.maximum(steps, FEWEST_STEPS)
    return Resolution(
        (estimate.SPACE_GRAIN * np.ceil(intervals / estimate.SPACE_GRAIN)).astype(np.int64),
        in_few_counts(steps, time_grain).astype(np.int64),  # so that the stepper's plans are few
    )


def rounded(intervals: Array, steps: Array, load: Array, traits: Traits) -> Resolution:
    """A resolution that halves as the ladder needs, within the limit on work."""
    intervals = np.minimum(np.maximum(intervals, FEWEST_INTERVALS), MOST_INTERVALS)
    steps = np.minimum(np.maximum(steps, FEWEST_STEPS), MOST_STEPS)
    room = traits.work_limit / (traits.work(intervals, steps) * load)
    shrink = np.minimum(room, 1) ** (1 / (traits.axes + 1))
    return halvable(intervals * shrink, steps * shrink, estimate.TIME_DIVISORS[traits.runs - 1])


def _gamma_excess(ladder: Ladder[Result], errors: Array, has_obstacle: Mask) -> Array:
    """Each axis's error in x² V'', over what is allowed: far out, a value is met before its gamma.

    At the default tolerance, that allows a thousandth of it, or ten tolerances. Beside a free
    boundary it jumps, and ten times as much is allowed.
    """
    assert ladder.gamma is not None
    allowed = ladder.tolerance * (1e3 * abs(ladder.gamma[0]) / ladder.scale + 10)
    allowed *= np.where(has_obstacle, 10, 1)[:, None]
    return np.asarray(np.minimum(errors / allowed, 16).max(axis=2))


def _rounding(ladder: Ladder[Result]) -> Array:
    intervals, steps = ladder.resolution
    share = STEP_ROUNDING * intervals * np.sqrt(steps * ladder.load)
    share += ROW_ROUNDING * ladder.stiffness
    return np.asarray(abs(ladder.values[0]).max(axis=0) * share[:, None])


class _Verdict(NamedTuple):
    """On some rows' ladder."""

    error: Array  # row × point
    again: Mask  # whether a finer one is worth climbing
    excess: Array  # each axis's error over what is allowed, as axis × row
    orders: Array  # that a refinement can count on
    in_gamma: Array  # the excess of x² V''


def _judge(ladder: Ladder[Result], scheme: Scheme, traits: Traits, rows: Indices) -> _Verdict:
    has_obstacle, weight = traits.has_obstacle[rows], estimate.extrapolation_weight(scheme)
    assumed = estimate.assumed_orders(scheme, has_obstacle, ladder.is_sharp)
    safety = estimate.safety_factors(has_obstacle, traits.is_rough[rows], traits.rough_safety)
    found = estimate.estimate(ladder.values, assumed, weight)
    by_axis = safety[:, None] * found.errors
    discretisation, rounding = by_axis[0] + by_axis[1], _rounding(ladder)

    room = ladder.tolerance - ladder.other_error
    room = np.where(room < LEAST_ROOM * ladder.tolerance, ladder.tolerance, room)
    is_met = discretisation + rounding <= room
    is_futile = discretisation < MOST_GROWTH * rounding  # refining would add more than it took
    excess = by_axis / room
    # A low order on coarse runs often rises on finer ones, so growth goes by the mean of the two.
    seen = np.take_along_axis(found.orders, excess.argmax(axis=2)[..., None], axis=2)[..., 0]

    in_gamma = np.zeros_like(assumed)
    if ladder.gamma is not None:
        errors = estimate.changes(ladder.gamma, weight) * (safety / (2**assumed - 1))[..., None]
        in_gamma = _gamma_excess(ladder, errors, has_obstacle)
    return _Verdict(
        error=discretisation + ladder.other_error + rounding,
        again=(~is_met & ~is_futile).any(axis=1),
        excess=excess.max(axis=2),
        orders=KEPT_ORDER * (assumed + seen) / 2,
        in_gamma=in_gamma,
    )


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
    may_ring = not scheme.planner().damps
    heeds_gamma = np.array([[True], [True]])  # by axis
    while rows.size:
        ladder = climb(rows, resolution)
        verdict = _judge(ladder, scheme, traits, rows)
        yield Attempt(rows, ladder, verdict.error)

        in_gamma = np.where(heeds_gamma, verdict.in_gamma, 0.0)
        again = verdict.again | (in_gamma[0] + in_gamma[1] > 1)
        if not again.any():
            return
        excess = np.maximum(verdict.excess, in_gamma)
        after, has_room = _finer(ladder, excess, verdict.orders, traits)
        if may_ring and (~has_room & (in_gamma[1] > 1)).any():
            warnings.warn(
                f"{scheme.stepper!r} leaves gamma and theta ringing at the limit on work; pass a "
                "stepper that damps, such as BDF2()",
                AccuracyWarning,
                stacklevel=2,
            )
        going = again & has_room
        rows, resolution = rows[going], Resolution(after.intervals[going], after.steps[going])
        # Gamma gets one refinement, unless it rings. Only more steps stop that.
        heeds_gamma = np.array([[False], [may_ring]])


def _finer(
    ladder: Ladder[Result], excess: Array, orders: Array, traits: Traits
) -> tuple[Resolution, Mask]:
    """The next resolution of each row, and whether the limit on work leaves room for it."""
    before = ladder.resolution
    needed = (np.nan_to_num(excess, nan=np.inf) / AIM) ** (1 / orders)
    more_space, more_time = np.minimum(needed, MOST_GROWTH)
    intervals = before.intervals * (np.maximum(more_space, LEAST_GROWTH) if traits.in_space else 1)
    steps = before.steps * (
        np.maximum(more_time, 1 if traits.in_space else LEAST_GROWTH) if traits.in_time else 1
    )
    after = rounded(intervals, steps, ladder.load, traits)
    after = Resolution(
        after.intervals if traits.in_space else before.intervals,
        after.steps if traits.in_time else before.steps,
    )
    work = traits.work(*before)
    has_grown = traits.work(*after) > 1.05 * work
    return after, has_grown & (work * ladder.load < 0.95 * traits.work_limit)
