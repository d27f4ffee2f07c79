"""Where the time levels are."""

import itertools
import numbers
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import Count, Number, fits_in_memory, increasing
from pdekit.kernels.jit import Array

FLOATS_PER_STEP = 60
SAME_TIME = 1e-11  # of the maturity: closer times are one


def snapped(time: float, dates: Iterable[float]) -> float:
    """The first of the dates that differs from the time only by rounding, or else the time."""
    return next((date for date in dates if abs(date - time) <= SAME_TIME * time), time)


def is_after(time: float, date: float) -> bool:
    """By more than rounding: 3 × 0.1 is not after 0.3."""
    return time > date * (1 + SAME_TIME)


@frozen
class GradedSteps:
    """`count` steps that are even in τ^(1/power), so short at maturity and after each event.

    An exercise boundary moves like √τ, and equal steps lose their second order to it.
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
    lengths = [end - start for start, end in itertools.pairwise(stops)]
    if isinstance(steps, numbers.Number):
        Count().check("steps", steps)
        steps = GradedSteps(steps, power=1)
    if isinstance(steps, GradedSteps):
        fits_in_memory("steps", steps.count, FLOATS_PER_STEP * steps.count)
        shares = list(itertools.accumulate(length ** (1 / steps.power) for length in lengths))
        reached = [0, *(round(steps.count * share / shares[-1]) for share in shares)]
        return Counts([max(b - a, 1) for a, b in itertools.pairwise(reached)], steps.power)
    maturity = stops[-1]
    times, margin = increasing("steps", steps, at_least=2), SAME_TIME * maturity
    if abs(times[0]) > margin or abs(times[-1] - maturity) > margin:
        raise ValueError(
            f"steps runs from {times[0]:g} to {times[-1]:g}; pass calendar times from 0 to the "
            f"maturity, {maturity:g}"
        )
    levels = maturity - times[::-1]
    return [
        np.concatenate(
            [[start], levels[(levels > start + margin) & (levels < end - margin)], [end]]
        )
        for start, end in itertools.pairwise(stops)
    ]
