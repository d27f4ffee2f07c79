"""A convertible bond. The holder's conversion is a floor, and the issuer's call a ceiling."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import (
    PDE,
    Array,
    Coordinates,
    Equation,
    Event,
    Jump,
    Knots,
    Obstacle,
    Problem,
    Profile,
    SinhGrid,
    checks,
)
from pdekit.problems.boundaries import Straight
from pdekit.problems.contracts.flows import Flow, aligned, check_within, coupons_from, flows
from pdekit.problems.models.curves import knots_of
from pdekit.problems.models.model import Model

LEAST_CALL = 0.2  # of the face. Even a bond with no coupon is issued above that
JUST_AFTER = 1e-13  # of the maturity


def _calls(given: Iterable[tuple[float, float]]) -> tuple[Flow, ...]:
    return flows("calls", given)


def _puts(given: Iterable[tuple[float, float]]) -> tuple[Flow, ...]:
    return flows("puts", given)


@frozen
class Convertible(Problem):
    """A bond that its holder may turn into shares at any time, losing the accrued interest.

    Its value includes that interest. Call and put prices do not, and it is paid on top of them.

    Attributes:
        face: What it repays.
        maturity: In years.
        conversion_ratio: The shares that it turns into.
        model: How the stock moves: any plain diffusion.
        coupons: (time, amount) pairs.
        calls: (time, price) pairs. From each time to the next, the issuer may call at that price.
        puts: (time, price) pairs. On those dates, the holder may sell it back.
        credit_spread: The yearly rate of a default, after which stock and bond are worthless.
        accrual_start: The calendar time from which the first coupon accrues; 0 or less.
    """

    face: float = field(validator=checks.Number(above=0))
    maturity: float = field(validator=checks.Number(above=0))
    conversion_ratio: float = field(validator=checks.Number(above=0))
    model: Model = field(validator=checks.Instance(Model, "BlackScholes(0.05, 0.2)"))
    coupons: tuple[Flow, ...] = field(default=(), kw_only=True, converter=coupons_from)
    calls: tuple[Flow, ...] = field(default=(), kw_only=True, converter=_calls)
    puts: tuple[Flow, ...] = field(default=(), kw_only=True, converter=_puts)
    credit_spread: float = field(
        default=0.0, kw_only=True, validator=checks.Number(at_least=0, at_most=1)
    )
    accrual_start: float = field(default=0.0, kw_only=True, validator=checks.Number(at_most=0))

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.model.equation(), Equation) or self.model.lowest_spot < 0:
            raise ValueError(f"model is {self.model!r}; pass a plain diffusion of a positive stock")
        dates = [self.maturity]
        for name in ("coupons", "calls", "puts"):
            object.__setattr__(self, name, aligned(getattr(self, name), dates))
            dates += [flow.time for flow in getattr(self, name)]
            check_within(name, getattr(self, name), self.maturity, may_be_today=name == "calls")
        for call in self.calls:
            if call.amount < LEAST_CALL * self.face:
                raise ValueError(
                    f"calls has {tuple(call)}, far below the face of {self.face:g}; pass the price "
                    "as an amount, and not in percent"
                )
        for put in self.puts:
            in_force = [call for call in self.calls if call.time <= put.time][-1:]
            if in_force and in_force[0].amount < put.amount:
                raise ValueError(
                    f"calls has {tuple(in_force[0])}, a call price below the put price in "
                    f"{tuple(put)}; raise the one, or lower the other"
                )

    @property
    def scale(self) -> float:
        return self.face

    def _accrual(self, t: Any) -> tuple[Array, Array]:
        """The interest accrued just before calendar time t, and its rate."""
        starts = np.array([self.accrual_start, *(coupon.time for coupon in self.coupons)])
        rates = np.append([coupon.amount for coupon in self.coupons] / np.diff(starts), 0.0)
        period = starts[1:].searchsorted(t)
        return rates[period] * (t - starts[period]), rates[period]

    def _frame(self, t: Any) -> tuple[Array, Array]:
        """g and its rate, just before t. Node x stands for the spot x · g(t).

        g is the call's full price over the face. The ceiling's corner, where a call forces
        conversion, then stays on one node. Between nodes, it would cost all but the first order.
        """
        if not self.calls:
            return np.ones(np.shape(t)), np.zeros(np.shape(t))
        times, prices = np.transpose(self.calls)
        accrued, rate = self._accrual(t)
        return (prices[times[1:].searchsorted(t)] + accrued) / self.face, rate / self.face

    def spot(self, x: Any, t: Any) -> Any:
        return x * self._frame(t)[0]

    @property
    def _corner(self) -> float:
        return self.face / self.conversion_ratio

    def grid(self, intervals: int) -> SinhGrid:
        return self.grid_around(np.array([self._corner]), intervals)

    def grid_around(self, spots: Array, intervals: int) -> SinhGrid:
        checks.Number(above=0).check("spot", float(spots.min()))
        corner = self._corner
        deviation = max(self.model.deviation(corner, self.maturity), 0.01)
        reach = math.exp(min(max(6 * deviation, 5), 50))
        lower, upper = min(spots.min(), corner) / reach, max(spots.max(), corner) * reach
        return SinhGrid(
            lower, upper, intervals, [corner], min(deviation, 1) / 3, True, through=[corner]
        )

    def _equation(self) -> Equation:
        stock, hazard = self.model.equation(), self.credit_spread
        assert isinstance(stock, Equation)

        def diffusion(x: Any, t: Any) -> Any:
            return stock.at(t).diffusion(self.spot(x, t)) / self._frame(t)[0] ** 2

        def convection(x: Any, t: Any) -> Any:
            g, rate = self._frame(t)
            return stock.at(t).convection(x * g) / g + (hazard - rate / g) * x

        def reaction(x: Any, t: Any) -> Any:
            return stock.at(t).reaction(self.spot(x, t)) - hazard

        return Equation(diffusion, convection, reaction, geometric=stock.geometric)

    def _converted(self, x: Any, t: Any) -> Any:
        return self.conversion_ratio * self.spot(x, t)

    def _called(self, x: Any, t: Any) -> Any:
        """The holder may still convert."""
        return self._converted(np.maximum(x, self._corner), t)

    def _new_frame(self, time: float) -> Event:
        ratio = float(self._frame(time)[0] / self._frame(time + JUST_AFTER * self.maturity)[0])
        return Event(time, Jump.moved(lambda x: x * ratio, inverse=lambda x: x / ratio))

    def _events(self) -> list[Event]:
        """On one date, a put comes before the coupon, and so is paid that too."""
        changes = {flow.time for flow in (*self.coupons, *self.calls[1:])} if self.calls else set()
        return [
            *map(Event, self.model.stopping_times),
            *(
                Event(t, Jump.at_least(price + float(self._accrual(t)[0])))
                for t, price in self.puts
            ),
            *(Event(time, Jump.plus(amount)) for time, amount in self.coupons),
            *(self._new_frame(time) for time in sorted(changes) if time < self.maturity),
        ]

    def pose(self, nodes: Array) -> PDE:
        """At the maturity, the floor makes the holder choose between the shares and the cash."""
        at_maturity = Event(
            self.maturity, Jump.at_least(Profile(lambda x: self._converted(x, self.maturity)))
        )
        return PDE(
            self._equation(),
            self.face,
            self.maturity,
            Straight(),
            Straight(),
            events=[at_maturity, *self._events()],
            obstacle=Obstacle(self._converted),
            ceiling=Obstacle(self._called, [self._corner], self.calls[0].time)
            if self.calls
            else None,
            coordinates=Coordinates(lambda spot, t: spot / self._frame(t)[0]),
            knots=Knots(knots_of(self.model).times),
            limits=(0.0, math.inf),
        )
