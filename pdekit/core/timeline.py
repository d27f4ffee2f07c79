"""Where the time levels are."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import Count, Number, fits_in_memory, increasing
from pdekit.kernels.jit import Array

FLOATS_PER_STEP = 60  # the memory that a solve is taken to need
SAME_TIME = 1e-11  # of the maturity: closer times are one


def snapped(time: float, dates: Iterable[float]) -> float:
    """The first of the dates that differs from the time only by rounding, or else the time."""
    return next((date for date in dates if abs(date - time) <= SAME_TIME * time), time)


def is_after(time: float, date: float) -> bool:
    """Whether the time is after the date by more than rounding: 3 × 0.1 is not after 0.3."""
    return time > date * (1 + SAME_TIME)


@frozen
class GradedSteps:
    """Steps that are short at maturity and after each event, and then grow.

    An exercise boundary moves like √τ, and equal steps lose their second order to it.

    Attributes:
        count: The number of steps in all. They are shared among the stretches between stops, with
            at least one for each.
        power: The steps are even in τ^(1/power), where τ is the time back from the maturity or the
            event. 1 gives equal steps.
    """

    count: int = field(validator=Count())
    power: float = field(default=2.0, validator=Number(at_least=1, at_most=4))


Steps = int | GradedSteps | ArrayLike


class Counts(NamedTuple):
    """The number of steps in each stretch between stops, even in τ^(1/power) from its start."""

    steps: Sequence[int]
    power: float


def unit_levels(count: int, power: float) -> Array:
    """That many graded steps from 0 to 1."""
    return np.linspace(0, 1, count + 1) ** power


def divide_steps(steps: Steps, stops: Sequence[float]) -> Counts | list[Array]:
    """The steps between each two `stops`, which are values of τ from 0 to the maturity.

    A count is shared among the stretches, at least one step each. Given calendar times are kept,
    and the stops are added to them; they come back as each stretch's levels of τ.
    """
    if isinstance(steps, numbers.Number):
        Count().check("steps", steps)
        steps = GradedSteps(steps, power=1)
    if isinstance(steps, GradedSteps):
        return _shared_counts(steps, stops)
    return _levels_between_stops(steps, stops)


def _shared_counts(steps: GradedSteps, stops: Sequence[float]) -> Counts:
    """Each stretch gets steps in proportion to its length^(1/power)."""
    fits_in_memory("steps", steps.count, FLOATS_PER_STEP * steps.count)
    weights = [(end - start) ** (1 / steps.power) for start, end in itertools.pairwise(stops)]
    running = list(itertools.accumulate(weights))
    # Rounding the running total, and not each share, keeps the sum.
    taken_by_stop = [0] + [round(steps.count * weight / running[-1]) for weight in running]
    counts = [max(after - before, 1) for before, after in itertools.pairwise(taken_by_stop)]
    return Counts(counts, steps.power)


def _levels_between_stops(calendar_times: ArrayLike, stops: Sequence[float]) -> list[Array]:
    """Each stretch's levels of τ: its two stops, and the given times that lie between them."""
    maturity = stops[-1]
    margin = SAME_TIME * maturity
    times = increasing("steps", calendar_times, at_least=2)
    if abs(times[0]) > margin or abs(times[-1] - maturity) > margin:
        raise ValueError(
            f"steps runs from {times[0]:g} to {times[-1]:g}; pass calendar times from 0 to the "
            f"maturity, {maturity:g}"
        )
    levels = maturity - times[::-1]
    stretches = []
    for start, end in itertools.pairwise(stops):
        inner = levels[(levels > start + margin) & (levels < end - margin)]
        stretches.append(np.concatenate([[start], inner, [end]]))
    return stretches
