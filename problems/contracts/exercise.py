"""When the holder may exercise."""

from __future__ import annotations

import math

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from pdekit.core import Array, Event, Jump, Obstacle, checks
from pdekit.core.timeline import is_after
from pdekit.kernels.jit import Mask

LEVEL_ROUNDING = 1e-9  # of a step: a level this little before `start` counts as at it


def dates(times: ArrayLike) -> tuple[float, ...]:
    """Calendar times, sorted and without repeats."""
    array = checks.finite_array("times", times)
    checks.refuse("times", array, array < 0, "pass calendar times of at least 0")
    if not array.size:
        raise ValueError("times is empty; pass at least one")
    return tuple(np.unique(array).tolist())


class Exercise:
    """When the payoff can be taken, besides at maturity.

    Attributes:
        times: Calendar times, in years, on which it can.
        start: The calendar time, in years, from which it can at any time. Infinity is never.
    """

    times: tuple[float, ...] = ()
    start: float = math.inf

    @property
    def _dates(self) -> list[float]:
        return [*self.times, self.start] if self.start < math.inf else [*self.times]

    def check(self, maturity: float) -> None:
        """Raise if a right begins after the maturity, which is in years."""
        if any(is_after(time, maturity) for time in self._dates):
            raise ValueError(
                f"exercise is {self!r}; its times must not pass the maturity, {maturity}"
            )

    def events(self, payoff: Obstacle) -> list[Event]:
        """An event for each of `times`, at which the holder takes the payoff if that is better."""
        return [Event(time, Jump.at_least(payoff.at(time))) for time in self.times]

    def obstacle(self, payoff: Obstacle) -> Obstacle | None:
        """The payoff as a floor under the value from `start` on, or None if there is no start."""
        return evolve(payoff, start=self.start) if self.start < math.inf else None

    def allowed(self, levels: Array, spacing: float) -> Mask:
        """Which levels of a tree are a chance to exercise. Each of `times` goes to the nearest.

        Args:
            levels: Calendar times in years, which are multiples of the spacing.
            spacing: The tree's step, in years.
        """
        exercise_steps = np.rint(np.divide(self.times, spacing))
        is_nearest = np.isin(np.rint(levels / spacing), exercise_steps)
        return is_nearest | (levels >= self.start - LEVEL_ROUNDING * spacing)


@frozen
class European(Exercise):
    """Exercise at maturity only."""


@frozen
class American(Exercise):
    """Exercise at any time up to the maturity.

    Attributes:
        start: The calendar time from which that is allowed, in years from today.
    """

    start: float = field(default=0.0, validator=checks.Number(at_least=0))


@frozen
class Bermudan(Exercise):
    """Exercise on some dates, and at maturity.

    Attributes:
        times: The dates, in years from today and in any order.
    """

    times: tuple[float, ...] = field(converter=dates)
