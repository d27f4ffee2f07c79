"""Bonds and their options under a short rate. The "spot" is that rate."""

import math
from collections.abc import Sequence
from typing import Any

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
NEWTON_STEPS = 8  # ln(price) is nearly straight in the rate
ROUNDING = 1e-15  # of a time. The solve reads either side of a coupon's date ten times as far off


class _OnShortRate(Problem):
    maturity: float
    model: ShortRate

    def _kinks(self, t: float) -> list[float]:
        return []

    def spot(self, x: Any, t: Any) -> Any:
        return x + self.model.shift(t)

    def grid(self, intervals: int) -> SinhGrid:
        return self.model.grid(intervals, self.maturity, self._kinks(self.maturity))

    def grid_around(self, spots: Array, intervals: int) -> SinhGrid:
        states = np.array([spots.min(), spots.max()]) - self.model.shift(0.0)
        if self.model.limits[0] < 0:  # its grid would follow them anywhere
            checks.refuse("spot", spots, abs(spots) > 1, "pass the short rate, with 5% as 0.05")
        return self.model.grid(
            intervals, self.maturity, self._kinks(self.maturity), states.tolist()
        )

    def _paying(self, terminal: Any, events: Sequence[Event] = ()) -> PDE:
        model = self.model
        return PDE(
            model.equation(),
            terminal,
            self.maturity,
            Degenerate() if model.limits[0] == 0 else ZeroGamma(),
            ZeroGamma(),
            events=[*map(Event, model.stopping_times), *events],
            coordinates=Coordinates(lambda rate, t: rate - model.shift(t))
            if model.limits[0]
            else None,
            knots=knots_of(model),
            limits=model.limits,
        )


@frozen
class ZeroCouponBond(_OnShortRate):
    """Pays 1 at maturity."""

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
        return self._paying(
            Profile(lambda x: self.payoff(self.spot(x, self.maturity)), self._kinks(self.maturity))
        )


@frozen
class CouponBond(_OnShortRate):
    """Pays its `coupons`, as (time, amount) pairs, and its `face` at maturity."""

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
    """A payoff on the price of a bond that repays its `face` at `bond_maturity`.

    That price is of the `coupons` after the date of exercise too, with no interest taken off.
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

    def _bond(self, x: Any, t: Any) -> tuple[Any, Any]:
        """Its price, and how fast that falls with x."""
        price = fall = 0.0
        for time, amount in (*self.coupons, Flow(self.bond_maturity, self.face)):
            log_a, b = self.model.zero_bond(np.minimum(t, time), time)
            value = amount * np.exp(log_a - b * x) * (t < time * (1 - ROUNDING))
            price, fall = price + value, fall + b * value
        return price, fall

    def _exercised(self, x: Any, t: Any) -> Any:
        return self.payoff(self._bond(x, t)[0])

    def _kinks(self, t: float) -> list[float]:
        found = []
        for strike in (kink for kink in self.payoff.kinks if kink > 0):
            x = 0.0
            for _ in range(NEWTON_STEPS if self.coupons else 1):
                price, fall = self._bond(x, t)
                x += math.log(price / strike) * price / fall
            found.append(float(x))
        return found

    def pose(self, nodes: Array) -> PDE:
        right = Obstacle(self._exercised, self._kinks)
        events = self.exercise.events(right)
        if self.exercise.start < math.inf:
            # The bond's price drops at a coupon, and the holder may act on either side.
            events += [Event(coupon.time) for coupon in self.coupons]
        pde = self._paying(right.at(self.maturity), events)
        return evolve(pde, obstacle=self.exercise.obstacle(right))
