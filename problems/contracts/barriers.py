"""Levels that end an option, or start it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

from attrs import field, frozen
from attrs.converters import optional
from numpy.typing import ArrayLike

from pdekit.core import Event, Jump, Quantity, checks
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
    """The spots between two `bounds`, at which nothing has been hit.

    `Barrier` describes the attributes.
    """

    kind: str
    rebate: float
    times: tuple[float, ...] | None
    window: tuple[float, float] | None = None

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The lower and the upper level, in units of the price. One may be infinite."""

    @property
    def knocks_in(self) -> bool:
        """Whether a hit starts the option."""
        return self.kind.endswith("in")

    def is_hit(self, spot: Quantity) -> Quantity:
        """Whether the spot, or each of an array of them, is on or beyond a level."""
        lower, upper = self.bounds
        return (spot <= lower) | (spot >= upper)

    def watched(self, maturity: float) -> tuple[float, float]:
        """The calendar times at which continuous monitoring begins and ends, in years.

        Raises if the window ends after the option's maturity, or is given together with `times`.
        """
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
        """An event for each monitoring date, at which a hit replaces the value by the `rebate`."""
        jump = Jump.replaced(rebate, *self.bounds)
        return [Event(time, jump) for time in self.times or ()]


@frozen
class Barrier(Corridor):
    """One level. A spot on or beyond it counts as a hit.

    Attributes:
        kind: "down-and-out", "up-and-out", "down-and-in" or "up-and-in".
        level: In units of the price.
        rebate: An amount in units of the price. A knock-out pays it at the hit, and a knock-in
            that was never hit pays it at expiry.
        times: The calendar times of monitoring, in years. Without them it is continuous.
        window: (start, end), the calendar times in years between which continuous monitoring
            lasts. By default that is the option's whole life.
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
    """Two levels. A spot on or beyond either counts as a hit.

    Attributes:
        kind: "knock-out" or "knock-in".
        lower: The lower level, in units of the price.
        upper: The upper level.
        rebate: An amount in units of the price, paid as a `Barrier`'s is.
        times: The calendar times of monitoring, in years. Without them it is continuous.
        window: (start, end), the calendar times in years between which continuous monitoring
            lasts. By default that is the option's whole life.
    """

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
