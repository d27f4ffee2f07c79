"""Levels that end an option, or start it."""

import math
from abc import ABC, abstractmethod
from typing import Any

from attrs import field, frozen
from attrs.converters import optional
from numpy.typing import ArrayLike

from pdekit.core import Event, Jump, checks
from pdekit.core.timeline import is_after
from pdekit.problems.contracts.exercise import dates


def _window(given: ArrayLike) -> tuple[float, float]:
    times = checks.finite_array("window", given)
    if times.shape != (2,) or not 0 <= times[0] < times[1]:
        raise ValueError(
            f"window is {given!r}; pass calendar times (start, end) with 0 ≤ start < end"
        )
    return float(times[0]), float(times[1])


class Corridor(ABC):
    """The spots between `lower` and `upper`, in which nothing has been hit.

    A knock-out pays its rebate at the hit, and a knock-in that was never hit pays it at expiry.
    `times` are the calendar times of monitoring, which is continuous without them: within the
    `window`, if there is one.
    """

    kind: str
    rebate: float
    times: tuple[float, ...] | None
    window: tuple[float, float] | None = None

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The corridor's two ends; one may be infinite."""

    @property
    def knocks_in(self) -> bool:
        """Whether a hit starts the option."""
        return self.kind.endswith("in")

    def is_hit(self, spot: Any) -> Any:
        """Whether the spot is on or beyond a level."""
        return (spot <= self.bounds[0]) | (spot >= self.bounds[1])

    def watched(self, maturity: float) -> tuple[float, float]:
        """When continuous monitoring begins and ends."""
        if self.window and self.times:
            raise ValueError(f"barrier is {self!r}, with a window and times; drop one of them")
        start, end = self.window or (0.0, maturity)
        if is_after(end, maturity):
            raise ValueError(
                f"the barrier's window is {self.window}, and ends after the maturity of "
                f"{maturity:g}; end it by then"
            )
        return start, min(end, maturity)

    def events(self, rebate: float) -> list[Event]:
        """On each monitoring date, a hit replaces the option by `rebate`."""
        jump = Jump.replaced(rebate, *self.bounds)
        return [Event(time, jump) for time in self.times or ()]


@frozen
class Barrier(Corridor):
    """One level: "down-and-out", "up-and-out", "down-and-in" or "up-and-in".

    A spot on or beyond it counts as a hit. A knock-out pays `rebate` at the hit; a knock-in that
    was never hit pays it at expiry. Monitoring is continuous, or on the calendar `times` given,
    or continuous within a `window` of calendar time, (start, end).
    """

    kind: str = field(
        validator=checks.OneOf("down-and-out", "up-and-out", "down-and-in", "up-and-in")
    )
    level: float = field(validator=checks.Number(above=0))
    rebate: float = field(default=0.0, validator=checks.Number(at_least=0))
    times: tuple[float, ...] | None = field(default=None, kw_only=True, converter=optional(dates))
    window: tuple[float, float] | None = field(
        default=None, kw_only=True, converter=optional(_window)
    )

    @property
    def bounds(self) -> tuple[float, float]:
        return (self.level, math.inf) if self.kind.startswith("down") else (-math.inf, self.level)


@frozen
class DoubleBarrier(Corridor):
    """Two levels, either of which is a hit: "knock-out" or "knock-in". Otherwise as `Barrier`."""

    kind: str = field(validator=checks.OneOf("knock-out", "knock-in"))
    lower: float = field(validator=checks.Number(above=0))
    upper: float = field(validator=checks.Number(above=0))
    rebate: float = field(default=0.0, validator=checks.Number(at_least=0))
    times: tuple[float, ...] | None = field(default=None, kw_only=True, converter=optional(dates))
    window: tuple[float, float] | None = field(
        default=None, kw_only=True, converter=optional(_window)
    )

    def __attrs_post_init__(self) -> None:
        checks.Number(above=self.lower).check("upper", self.upper)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.lower, self.upper
