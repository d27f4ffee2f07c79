"""Bonds and their options under a short rate. The "spot" is that rate."""

import math
from collections.abc import Sequence

import numpy as np
from attrs import evolve, field, frozen

from pdekit.core import (
    PDE,
    Array,
    Coordinates,
    Event,
    Jump,
    Obstacle,
    Problem,
    Profile,
    Quantity,
    SinhGrid,
    checks,
)
from pdekit.problems.boundaries import Degenerate, ZeroGamma
from pdekit.problems.contracts.exercise import European, Exercise
from pdekit.problems.contracts.flows import Flow, aligned, check_within, coupons_from
from pdekit.problems.contracts.payoffs import Payoff, check_strikes
from pdekit.problems.models.curves import knots_of
from pdekit.problems.models.short_rates import ShortRate

_MODEL = checks.Instance(ShortRate, "HullWhite(0.05, 0.1, 0.01), Vasicek or CoxIngersollRoss")
NEWTON_STEPS = 8  # to find the rate at a strike. ln(price) is nearly straight in the rate
ROUNDING = 1e-15  # of a time: a tenth of `HAIR`, at which the engine reads beside a coupon's date


class _OnShortRate(Problem):
    """A contract whose nodes are values of the model's x, the short rate less its shift."""

    maturity: float
    model: ShortRate

    def _kinks(self, t: float) -> list[float]:
        """The values of x at which what it pays at calendar time t has a kink."""
        return []

    def spot(self, x: Quantity, t: Quantity) -> Quantity:
        return x + self.model.shift(t)

    def grid(self, intervals: int) -> SinhGrid:
        return self.model.grid(intervals, self.maturity, self._kinks(self.maturity))

    def grid_around(self, spots: Array, intervals: int) -> SinhGrid:
        states = np.array([spots.min(), spots.max()]) - self.model.shift(0.0)
        lowest, _ = self.model.limits
        if lowest < 0:  # its grid would follow them anywhere
            checks.refuse("spot", spots, abs(spots) > 1, "pass the short rate, with 5% as 0.05")
        kinks = self._kinks(self.maturity)
        return self.model.grid(intervals, self.maturity, kinks, states.tolist())

    def _paying(self, terminal: Profile | float, events: Sequence[Event] = ()) -> PDE:
        """The model's PDE, with that value at maturity and those events."""
        model = self.model
        lowest, _ = model.limits
        lower: ZeroGamma
        if lowest == 0:  # x is then the rate itself
            lower = Degenerate()
            coordinates = None
        else:
            lower = ZeroGamma()
            coordinates = Coordinates(lambda rate, t: rate - model.shift(t))
        return PDE(
            model.equation(),
            terminal,
            self.maturity,
            lower,
            ZeroGamma(),
            events=[*map(Event, model.stopping_times), *events],
            coordinates=coordinates,
            knots=knots_of(model),
            limits=model.limits,
        )


@frozen
class ZeroCouponBond(_OnShortRate):
    """Pays 1 at maturity. Its "spot" is today's short rate, with 5% as 0.05.

    Attributes:
        maturity: In years from today.
        model: A `Vasicek`, a `HullWhite` or a `CoxIngersollRoss`.
    """

    maturity: float = field(validator=checks.Number(above=0))
    model: ShortRate = field(validator=_MODEL)
    scale = 1.0

    def pose(self, nodes: Array) -> PDE:
        return self._paying(1.0)


@frozen
class RateClaim(_OnShortRate):
    """A payoff of the short rate itself, at maturity."""

    payoff: Payoff
    maturity: float
    model: ShortRate

    def _kinks(self, t: float) -> list[float]:
        return [kink - float(self.model.shift(t)) for kink in self.payoff.kinks]

    def pose(self, nodes: Array) -> PDE:
        def paid(x: Array) -> Array:
            return self.payoff(self.spot(x, self.maturity))

        return self._paying(Profile(paid, self._kinks(self.maturity)))


@frozen
class CouponBond(_OnShortRate):
    """Pays coupons, and its face at maturity. Its "spot" is today's short rate, with 5% as 0.05.

    Attributes:
        maturity: In years from today.
        model: A `Vasicek`, a `HullWhite` or a `CoxIngersollRoss`.
        coupons: (time, amount) pairs, in years from today and in the unit of the face.
        face: The amount that it repays.
    """

    maturity: float = field(validator=checks.Number(above=0))
    model: ShortRate = field(validator=_MODEL)
    coupons: tuple[Flow, ...] = field(converter=coupons_from)
    face: float = field(default=1.0, validator=checks.Number(above=0))

    def __attrs_post_init__(self) -> None:
        check_within("coupons", self.coupons, self.maturity)

    @property
    def scale(self) -> float:
        return self.face

    def pose(self, nodes: Array) -> PDE:
        return self._paying(self.face, [Event(t, Jump.plus(amount)) for t, amount in self.coupons])


@frozen
class BondOption(_OnShortRate):
    """A payoff on a bond's price. Its "spot" is today's short rate, with 5% as 0.05.

    The bond's price is the value of all that it pays after the date of exercise, with no accrued
    interest taken off.

    Attributes:
        payoff: A function of that price, such as a `Put`. A strike is in the unit of the face.
        maturity: The option's, in years from today.
        bond_maturity: The bond's, in years from today. It is the later of the two.
        model: A `Vasicek`, a `HullWhite` or a `CoxIngersollRoss`.
        exercise: `European()`, `American()` or `Bermudan(times)`.
        coupons: The bond's (time, amount) pairs, in years from today and in the unit of the face.
        face: The amount that the bond repays.
    """

    payoff: Payoff = field(validator=checks.Instance(Payoff, "Put(strike=0.8)"))
    maturity: float = field(validator=checks.Number(above=0))
    bond_maturity: float = field(validator=checks.Number())
    model: ShortRate = field(validator=_MODEL)
    exercise: Exercise = field(
        default=European(), validator=checks.Instance(Exercise, "American()")
    )
    coupons: tuple[Flow, ...] = field(default=(), kw_only=True, converter=coupons_from)
    face: float = field(default=1.0, kw_only=True, validator=checks.Number(above=0))

    def __attrs_post_init__(self) -> None:
        checks.Number(above=self.maturity).check("bond_maturity", self.bond_maturity)
        self.exercise.check(self.maturity)
        check_within("coupons", self.coupons, self.bond_maturity)
        check_strikes(self.payoff, lowest=0.0)
        dates = [self.maturity, *self.exercise.times, self.exercise.start]
        object.__setattr__(self, "coupons", aligned(self.coupons, dates))

    @property
    def scale(self) -> float:
        return self.face

    def _bond(self, x: Quantity, t: Quantity) -> tuple[Quantity, Quantity]:
        """The bond's price at calendar time t, and how fast that falls with x."""
        price: Quantity = 0.0
        fall: Quantity = 0.0
        for time, amount in (*self.coupons, Flow(self.bond_maturity, self.face)):
            log_a, b = self.model.zero_bond(np.minimum(t, time), time)
            is_to_come = t < time * (1 - ROUNDING)
            value = np.where(is_to_come, amount * np.exp(log_a - b * x), 0.0)
            price = price + value
            fall = fall + b * value
        return price, fall

    def _exercised(self, x: Quantity, t: Quantity) -> Array:
        price, _ = self._bond(x, t)
        return self.payoff(price)

    def _state_at_price(self, target: float, t: float) -> float:
        """The x at which the bond has that price, by Newton's method on ln(price)."""
        x = 0.0
        for _ in range(NEWTON_STEPS if self.coupons else 1):  # a lone payment's is straight
            price, fall = self._bond(x, t)
            x += math.log(price / target) * price / fall
        return float(x)

    def _kinks(self, t: float) -> list[float]:
        return [self._state_at_price(strike, t) for strike in self.payoff.kinks if strike > 0]

    def pose(self, nodes: Array) -> PDE:
        right = Obstacle(self._exercised, self._kinks)
        events = self.exercise.events(right)
        if self.exercise.start < math.inf:
            # The bond's price drops at a coupon, and the holder may act on either side.
            events += [Event(coupon.time) for coupon in self.coupons]
        pde = self._paying(right.at(self.maturity), events)
        return evolve(pde, obstacle=self.exercise.obstacle(right))
