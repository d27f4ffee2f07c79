"""When the holder may exercise."""

import math
from typing import Any

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from pdekit.core import Event, Jump, Obstacle, checks
from pdekit.core.timeline import is_after


def dates(times: ArrayLike) -> tuple[float, ...]:
    """Calendar times, sorted and without repeats."""
    array = checks.finite_array("times", times)
    checks.refuse("times", array, array < 0, "pass calendar times of at least 0")
    if not array.size:
        raise ValueError("times is empty; pass at least one")
    return tuple(np.unique(array).tolist())


class Exercise:
    """Besides at maturity, the payoff can be taken on `times`, and at any time from `start`."""

    times: tuple[float, ...] = ()
    start: float = math.inf

    @property
    def _dates(self) -> list[float]:
        return [*self.times, self.start] if self.start < math.inf else [*self.times]

    def check(self, maturity: float) -> None:
        """Raise if a right begins after the maturity."""
        if any(is_after(time, maturity) for time in self._dates):
            raise ValueError(
                f"exercise is {self!r}; its times must not pass the maturity, {maturity}"
            )

    def events(self, payoff: Obstacle) -> list[Event]:
        """On each of `times` the holder takes the better of the option and the payoff."""
        return [Event(time, Jump.at_least(payoff.at(time))) for time in self.times]

    def obstacle(self, payoff: Obstacle) -> Obstacle | None:
        """From `start` on, the option is never worth less than the payoff."""
        return evolve(payoff, start=self.start) if self.start < math.inf else None

    def allowed(self, levels: Any, spacing: float) -> Any:
        """Which of some evenly spaced calendar times stand for a chance to exercise."""
        nearest = np.isin(np.rint(levels / spacing), np.rint(np.divide(self.times, spacing)))
        return nearest | (levels >= self.start - 1e-9 * spacing)


@frozen
class European(Exercise):
    """At maturity only."""


@frozen
class American(Exercise):
    """At any time from calendar time `start`."""

    start: float = field(default=0.0, validator=checks.Number(at_least=0))


@frozen
class Bermudan(Exercise):
    """On the given calendar times, and at maturity."""

    times: tuple[float, ...] = field(converter=dates)
