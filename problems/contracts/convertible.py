"""A convertible bond. The holder's conversion is a floor, and the issuer's call a ceiling."""

import math
from collections.abc import Iterable
from typing import NamedTuple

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
    Quantity,
    SinhGrid,
    checks,
)
from pdekit.problems.boundaries import Straight
from pdekit.problems.contracts.flows import Flow, aligned, check_within, coupons_from, flows
from pdekit.problems.contracts.reach import GridRule
from pdekit.problems.models.curves import knots_of
from pdekit.problems.models.model import Model

LEAST_CALL = 0.2  # of the face. Even a bond with no coupon is issued above that
JUST_AFTER = 1e-13  # of the maturity, and past the engine's `HAIR`: when a date's new frame is read

GRID = GridRule(
    deviations_to_end=6, least_reach=5, most_reach=50, least_deviation=0.01, widths_in_deviation=3
)


class _Growing(NamedTuple):
    """Something that grows in a straight line between dates."""

    level: Array
    rate: Array  # its change per year


def _calls(given: Iterable[tuple[float, float]]) -> tuple[Flow, ...]:
    return flows("calls", given)


def _puts(given: Iterable[tuple[float, float]]) -> tuple[Flow, ...]:
    return flows("puts", given)


@frozen
class Convertible(Problem):
    """A bond that its holder may turn into shares at any time, losing the accrued interest.

    Its value includes that interest. Call and put prices do not, and it is paid on top of them.
    Times are in years from today. Amounts and prices are in the unit of the stock's price, and not
    in percent.

    Attributes:
        face: The amount that it repays.
        maturity: When it does.
        conversion_ratio: The number of shares that it turns into.
        model: How the stock moves: any plain diffusion.
        coupons: (time, amount) pairs.
        calls: (time, price) pairs. From each time to the next, the issuer may call at that price.
        puts: (time, price) pairs. On those dates, the holder may sell it back.
        credit_spread: The rate of default, continuous and per year: 2% is 0.02. After a default,
            stock and bond are worthless.
        accrual_start: The time from which the first coupon accrues; 0 or less.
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
        self._align_dates()
        self._check_prices()

    def _align_dates(self) -> None:
        """Make dates that differ only by rounding the same, and check them."""
        dates = [self.maturity]
        for name in ("coupons", "calls", "puts"):
            schedule = aligned(getattr(self, name), dates)
            check_within(name, schedule, self.maturity, may_be_today=name == "calls")
            object.__setattr__(self, name, schedule)
            dates += [flow.time for flow in schedule]

    def _check_prices(self) -> None:
        for call in self.calls:
            if call.amount < LEAST_CALL * self.face:
                raise ValueError(
                    f"calls has {tuple(call)}, far below the face of {self.face:g}; pass the price "
                    "as an amount, and not in percent"
                )
        for put in self.puts:
            begun = [call for call in self.calls if call.time <= put.time]
            if begun and begun[-1].amount < put.amount:
                raise ValueError(
                    f"calls has {tuple(begun[-1])}, a call price below the put price in "
                    f"{tuple(put)}; raise the one, or lower the other"
                )

    @property
    def scale(self) -> float:
        return self.face

    def _accrual(self, t: Quantity) -> _Growing:
        """The interest accrued just before calendar time t."""
        starts = np.array([self.accrual_start, *(coupon.time for coupon in self.coupons)])
        amounts = np.array([coupon.amount for coupon in self.coupons])
        rates = np.append(amounts / np.diff(starts), 0.0)  # nothing accrues after the last coupon
        period = starts[1:].searchsorted(t)
        return _Growing(level=rates[period] * (t - starts[period]), rate=rates[period])

    def _frame(self, t: Quantity) -> _Growing:
        """g just before calendar time t. Node x stands for the spot x · g(t).

        g is the call's full price over the face. The ceiling's corner, where a call forces
        conversion, then stays on one node. Between nodes, it would cost all but the first order.
        """
        if not self.calls:
            return _Growing(level=np.ones(np.shape(t)), rate=np.zeros(np.shape(t)))
        times, prices = np.transpose(self.calls)
        clean_price = prices[times[1:].searchsorted(t)]
        accrued = self._accrual(t)
        return _Growing(
            level=(clean_price + accrued.level) / self.face, rate=accrued.rate / self.face
        )

    def spot(self, x: Quantity, t: Quantity) -> Quantity:
        return x * self._frame(t).level

    @property
    def _corner(self) -> float:
        """The x at which the shares are worth the call's price, or without calls the face."""
        return self.face / self.conversion_ratio

    def grid(self, intervals: int) -> SinhGrid:
        return self.grid_around(np.array([self._corner]), intervals)

    def grid_around(self, spots: Array, intervals: int) -> SinhGrid:
        checks.Number(above=0).check("spot", float(spots.min()))
        corner = self._corner
        deviation = self.model.deviation(corner, self.maturity)
        far = GRID.far(deviation)
        lower = min(spots.min(), corner) / far
        upper = max(spots.max(), corner) * far
        width = GRID.width(deviation)
        return SinhGrid(lower, upper, intervals, [corner], width, log=True, through=[corner])

    def _equation(self) -> Equation:
        """The stock's equation in x. Default adds to its drift, and to the rate of discounting."""
        hazard = self.credit_spread
        stock = self.model.equation()
        assert isinstance(stock, Equation)

        def diffusion(x: Quantity, t: Quantity) -> Quantity:
            return stock.at(t).diffusion(self.spot(x, t)) / self._frame(t).level ** 2

        def convection(x: Quantity, t: Quantity) -> Quantity:
            g, rate = self._frame(t)
            return stock.at(t).convection(x * g) / g + (hazard - rate / g) * x

        def reaction(x: Quantity, t: Quantity) -> Quantity:
            return stock.at(t).reaction(self.spot(x, t)) - hazard

        return Equation(diffusion, convection, reaction, geometric=stock.geometric)

    def _converted(self, x: Quantity, t: Quantity) -> Quantity:
        """The floor: the value of the shares."""
        return self.conversion_ratio * self.spot(x, t)

    def _called(self, x: Quantity, t: Quantity) -> Quantity:
        """The ceiling: the call's full price, or the shares, since the holder may still convert."""
        return self._converted(np.maximum(x, self._corner), t)

    def _new_frame(self, time: float) -> Event:
        """g jumps at that time, so x does, while the spot stays."""
        before = self._frame(time).level
        after = self._frame(time + JUST_AFTER * self.maturity).level
        ratio = float(before / after)
        return Event(time, Jump.moved(lambda x: x * ratio, inverse=lambda x: x / ratio))

    def _events(self) -> list[Event]:
        """On one date, a put comes before the coupon, and so is paid that too."""
        shares = Profile(lambda x: self._converted(x, self.maturity))
        events = [Event(self.maturity, Jump.at_least(shares))]
        events += [Event(time) for time in self.model.stopping_times]
        for time, clean_price in self.puts:
            full_price = clean_price + float(self._accrual(time).level)
            events.append(Event(time, Jump.at_least(full_price)))
        events += [Event(time, Jump.plus(amount)) for time, amount in self.coupons]
        if self.calls:
            changes = {flow.time for flow in (*self.coupons, *self.calls[1:])}
            events += [self._new_frame(time) for time in sorted(changes) if time < self.maturity]
        return events

    def pose(self, nodes: Array) -> PDE:
        """The `PDE` in x, the spot over a factor that follows the call's full price.

        At the maturity the holder chooses between the shares and the cash.
        """
        ceiling = None
        if self.calls:
            ceiling = Obstacle(self._called, kinks=[self._corner], start=self.calls[0].time)
        return PDE(
            self._equation(),
            self.face,
            self.maturity,
            Straight(),
            Straight(),
            events=self._events(),
            obstacle=Obstacle(self._converted),
            ceiling=ceiling,
            coordinates=Coordinates(lambda spot, t: spot / self._frame(t).level),
            knots=Knots(knots_of(self.model).times),
            limits=(0.0, math.inf),
        )
