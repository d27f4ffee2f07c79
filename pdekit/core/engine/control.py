"""The error control: climb a ladder of runs, estimate, and refine by what each axis needs.

It works on rows, each of which is one thing to solve.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from attrs import frozen

from pdekit.core.engine import estimate
from pdekit.core.engine.estimate import SPACE, TIME
from pdekit.core.engine.run import Scheme
from pdekit.core.errors import AccuracyWarning
from pdekit.kernels.jit import Array, Indices, Mask

FEWEST_INTERVALS, MOST_INTERVALS = 32, 1 << 17
FEWEST_STEPS, MOST_STEPS = 8, 1 << 15
COUNTS_IN_AN_OCTAVE = 4  # to which steps are rounded, so that the stepper's plans are few

AIM = 0.4  # of the tolerance, for each axis's error after a refinement
KEPT_ORDER = 0.9  # of an order: what a refinement counts on
LEAST_GROWTH = 1.1  # so that a near miss does not repeat
MOST_GROWTH = 4.0  # in one refinement: a larger need is not yet measured well
FUTILE = 4.0  # times the rounding: an error that is less cannot be refined away
LEAST_ROOM = 0.1  # of the tolerance: if the other error leaves less, it will be missed anyway
LEAST_MORE_WORK = 1.05  # times the last attempt's: a refinement that gets no more is not made
NEARLY_ALL_WORK = 0.95  # of the limit: an attempt that took this much is the last

STEP_ROUNDING = 1e-17  # of a value, for each interval and each root of a step
ROW_ROUNDING = 1e-15  # of a row's weights, which no longer sum to its reaction

# The error that is allowed in x² V'' has two parts. These are chosen margins.
GAMMA_RELATIVE = 1e3  # times tolerance / scale, of its own size: by default, a thousandth
GAMMA_ABSOLUTE = 10  # tolerances
GAMMA_AT_OBSTACLE = 10  # times as much is allowed, since gamma jumps at a free boundary
MOST_GAMMA_EXCESS = 16  # over what is allowed: a larger error asks for no more refinement

Result = TypeVar("Result")


class Resolution(NamedTuple):
    """The finest run's intervals and steps, for each row."""

    intervals: Indices
    steps: Indices


def one_row(intervals: int, steps: int) -> Resolution:
    """The resolution of a lone problem."""
    return Resolution(np.array([intervals]), np.array([steps]))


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
        work_factor: For each row, the finest run's work over its `intervals` × `steps`.
        is_sharp: Whether a row has a kink that its cells do not resolve, or a gathered grid.
        rounding_gain: How much tiny cells magnify rounding.
        result: Whatever else the caller wants back.
    """

    values: Array
    gamma: Array | None
    tolerance: Array
    scale: Array | float
    other_error: Array | float
    resolution: Resolution
    work_factor: Array
    is_sharp: Mask
    rounding_gain: float
    result: Result


class Traits(NamedTuple):
    """What is known of each row beforehand."""

    has_obstacle: Mask
    is_rough: Mask  # whether its kinks fall at a new place among the nodes of each run
    work_limit: float  # cells × steps of the finest run
    runs: int = estimate.RUNS
    in_space: bool = True  # whether the intervals may be refined
    in_time: bool = True  # whether the steps may
    rough_safety: float = estimate.ROUGH_SAFETY
    axes: int = 1  # of space, each of which has about that many intervals

    def work(self, intervals: Array | Indices, steps: Array | Indices) -> Array:
        """Cells × steps at that resolution. A row's real work is its `work_factor` times this."""
        return np.asarray(intervals**self.axes * steps, float)


class Attempt(NamedTuple, Generic[Result]):
    """Some rows' latest ladder, and the error at each of their points."""

    rows: Indices
    ladder: Ladder[Result]
    error: Array


def in_few_counts(wanted: Array, least_grain: Indices | int) -> Array:
    """`wanted`, rounded up to one of a few counts in its octave, `least_grain` or more apart."""
    octave = 2 ** np.floor(np.log2(wanted))
    grain = np.maximum(least_grain, octave / COUNTS_IN_AN_OCTAVE)
    return np.asarray(grain * np.ceil(wanted / grain))


def halvable(intervals: Array, steps: Array, time_grain: Indices | int) -> Resolution:
    """At least those intervals and steps, in counts that every run of the ladder can divide."""
    intervals = np.maximum(intervals, FEWEST_INTERVALS)
    intervals = estimate.SPACE_GRAIN * np.ceil(intervals / estimate.SPACE_GRAIN)
    steps = in_few_counts(np.maximum(steps, FEWEST_STEPS), time_grain)
    return Resolution(intervals.astype(np.int64), steps.astype(np.int64))


def rounded(
    intervals: Array | Indices, steps: Array | Indices, work_factor: Array, traits: Traits
) -> Resolution:
    """A resolution that halves as the ladder needs, shrunk on all axes to the limit on work."""
    intervals = np.minimum(np.maximum(intervals, FEWEST_INTERVALS), MOST_INTERVALS)
    steps = np.minimum(np.maximum(steps, FEWEST_STEPS), MOST_STEPS)
    affordable_share = traits.work_limit / (traits.work(intervals, steps) * work_factor)
    shrink = np.minimum(affordable_share, 1) ** (1 / (traits.axes + 1))
    time_grain = estimate.TIME_DIVISORS[traits.runs - 1]
    return halvable(intervals * shrink, steps * shrink, time_grain)


class _Verdict(NamedTuple):
    """What a ladder shows of its rows. An excess is an error over what is allowed."""

    error: Array  # row × point
    should_refine: Mask  # whether a row's values would gain by a finer ladder
    value_excess: Array  # axis × row
    gamma_excess: Array  # axis × row
    orders: Array  # that a refinement can count on, as axis × row


def _judge(ladder: Ladder[Result], scheme: Scheme, traits: Traits, rows: Indices) -> _Verdict:
    has_obstacle = traits.has_obstacle[rows]
    weight = estimate.extrapolation_weight(scheme)
    assumed = estimate.assumed_orders(scheme, has_obstacle, ladder.is_sharp)
    safety = estimate.safety_factors(has_obstacle, traits.is_rough[rows], traits.rough_safety)

    estimated = estimate.estimate(ladder.values, assumed, weight)
    errors = safety[:, None] * estimated.errors
    discretisation = errors[SPACE] + errors[TIME]
    rounding = _rounding_error(ladder)

    allowed = _allowed_error(ladder)
    is_met = discretisation + rounding <= allowed
    is_futile = discretisation < FUTILE * rounding  # refining would add more than it took
    excess = errors / allowed

    gamma_excess = np.zeros_like(assumed)
    if ladder.gamma is not None:
        error_per_change = safety / (2**assumed - 1)
        gamma_errors = estimate.changes(ladder.gamma, weight) * error_per_change[..., None]
        gamma_excess = _gamma_excess(ladder, gamma_errors, has_obstacle)
    return _Verdict(
        error=discretisation + ladder.other_error + rounding,
        should_refine=(~is_met & ~is_futile).any(axis=1),
        value_excess=excess.max(axis=2),
        gamma_excess=gamma_excess,
        orders=_expected_orders(assumed, estimated.orders, excess),
    )


def _rounding_error(ladder: Ladder[Result]) -> Array:
    """What rounding may have added to the finest run's values, as row × point."""
    intervals, steps = ladder.resolution
    share = STEP_ROUNDING * intervals * np.sqrt(steps * ladder.work_factor)
    share += ROW_ROUNDING * ladder.rounding_gain
    largest_sample = abs(ladder.values[0]).max(axis=0)
    return np.asarray(largest_sample * share[:, None])


def _allowed_error(ladder: Ladder[Result]) -> Array:
    """What the other error leaves of the tolerance, or all of it if that is next to nothing."""
    room = ladder.tolerance - ladder.other_error
    return np.where(room < LEAST_ROOM * ladder.tolerance, ladder.tolerance, room)


def _gamma_excess(ladder: Ladder[Result], errors: Array, has_obstacle: Mask) -> Array:
    """The `errors` in x² V'' over what is allowed, at each row's worst point, as axis × row.

    Gamma is judged apart because far out, a value meets its tolerance before its gamma is right.
    """
    assert ladder.gamma is not None
    size = abs(ladder.gamma[0])
    allowed = ladder.tolerance * (GAMMA_RELATIVE * size / ladder.scale + GAMMA_ABSOLUTE)
    allowed *= np.where(has_obstacle, GAMMA_AT_OBSTACLE, 1)[:, None]
    return np.asarray(np.minimum(errors / allowed, MOST_GAMMA_EXCESS).max(axis=2))


def _expected_orders(assumed: Array, seen: Array, excess: Array) -> Array:
    """The orders at which refining should reduce the error at each row's worst point.

    A low order on coarse runs often rises on finer ones, so this goes by the mean of the order
    that is seen and the one that is assumed.
    """
    worst_point = excess.argmax(axis=2)[..., None]
    seen_there = np.take_along_axis(seen, worst_point, axis=2)[..., 0]
    return np.asarray(KEPT_ORDER * (assumed + seen_there) / 2)


def refine(
    climb: Callable[[Indices, Resolution], Ladder[Result]],
    first: Resolution,
    scheme: Scheme,
    traits: Traits,
) -> Iterator[Attempt[Result]]:
    """Climb each row's ladder until its error is within its tolerance, or work is at its limit.

    `climb` solves the ladders of some rows, at their resolutions. A row's last attempt is its best.
    """
    rows = np.arange(len(first.intervals))
    resolution = first
    may_ring = not scheme.planner().damps
    heeds_gamma = np.array([True, True])  # in space, and in time
    while rows.size:
        ladder = climb(rows, resolution)
        verdict = _judge(ladder, scheme, traits, rows)
        yield Attempt(rows, ladder, verdict.error)

        gamma_excess = np.where(heeds_gamma[:, None], verdict.gamma_excess, 0.0)
        misses_gamma = gamma_excess[SPACE] + gamma_excess[TIME] > 1
        should_refine = verdict.should_refine | misses_gamma
        if not should_refine.any():
            return
        excess = np.maximum(verdict.value_excess, gamma_excess)
        finer = _finer(ladder, excess, verdict.orders, traits)
        has_room = _has_room(ladder, finer, traits)
        if may_ring and (~has_room & (gamma_excess[TIME] > 1)).any():
            warnings.warn(
                f"{scheme.stepper!r} leaves gamma and theta ringing at the limit on work; pass a "
                "stepper that damps, such as BDF2()",
                AccuracyWarning,
                stacklevel=2,
            )
        goes_on = should_refine & has_room
        rows = rows[goes_on]
        resolution = Resolution(finer.intervals[goes_on], finer.steps[goes_on])
        # Gamma gets one refinement, unless it rings. Only more steps stop that.
        heeds_gamma[SPACE] = False
        heeds_gamma[TIME] = may_ring


def refine_one_row(
    climb: Callable[[Resolution], Ladder[Result]],
    first: Resolution,
    scheme: Scheme,
    traits: Traits,
) -> Attempt[Result]:
    """The last attempt that `refine` makes for a lone problem."""
    for attempt in refine(lambda rows, resolution: climb(resolution), first, scheme, traits):
        last = attempt
    return last


def _finer(ladder: Ladder[Result], excess: Array, orders: Array, traits: Traits) -> Resolution:
    """Each row's next resolution, at which each axis's error should be `AIM` of what is allowed."""
    needed_growth = (np.nan_to_num(excess, nan=np.inf) / AIM) ** (1 / orders)
    growth = np.minimum(needed_growth, MOST_GROWTH)

    before = ladder.resolution
    intervals: Array | Indices = before.intervals
    steps: Array | Indices = before.steps
    if traits.in_space:
        intervals = intervals * np.maximum(growth[SPACE], LEAST_GROWTH)
    if traits.in_time:
        least_growth = 1 if traits.in_space else LEAST_GROWTH
        steps = steps * np.maximum(growth[TIME], least_growth)

    after = rounded(intervals, steps, ladder.work_factor, traits)
    return Resolution(
        after.intervals if traits.in_space else before.intervals,
        after.steps if traits.in_time else before.steps,
    )


def _has_room(ladder: Ladder[Result], finer: Resolution, traits: Traits) -> Mask:
    """Whether the limit on work leaves each row room for a ladder that is really finer."""
    work = traits.work(ladder.resolution.intervals, ladder.resolution.steps)
    has_grown = traits.work(finer.intervals, finer.steps) > LEAST_MORE_WORK * work
    is_below_limit = work * ladder.work_factor < NEARLY_ALL_WORK * traits.work_limit
    return has_grown & is_below_limit
