"""One stretch of a run, and what takes a plane's values through it."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from pdekit.core.engine.plan import Plan
from pdekit.core.engine.schedule import Timeline
from pdekit.core.plane import TwoFactorEquation
from pdekit.kernels.jit import Array


class PlaneStretch(NamedTuple):
    """The time between two stops."""

    timeline: Timeline
    number: int
    binds: bool  # whether the obstacle is in force

    @property
    def plan(self) -> Plan:
        """Its stages, if it is not split, and its levels."""
        return self.timeline.plans[self.number]

    @property
    def unit(self) -> float:
        """The length of time that is 1 in its plan."""
        return float(self.timeline.time_units[self.number])

    def calendar(self, elapsed: Array) -> Array:
        """Calendar times, from times in its plan."""
        return self.timeline.within(np.array([self.number]), elapsed)

    def coefficient_times(self, equation: TwoFactorEquation, t: Array) -> Array:
        """When to read the coefficients: at the calendar times t, or once if they do not vary."""
        if equation.varies_between_stops:
            return t
        return np.array([self.timeline.middle(self.number)])


class Listener(NamedTuple):
    """What a march tells on the way: how many more steps are done, and if wanted, their values."""

    done: Callable[[int], None]
    surface: list[Array] | None


class March(Protocol):
    """Takes the steps of a stretch, in lanes or by sparse LU."""

    def __call__(self, stretch: PlaneStretch, values: Array, listener: Listener) -> Array:
        """The flat values at the stretch's end, from those at its start."""
