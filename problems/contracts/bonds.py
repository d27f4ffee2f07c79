"""Bonds and their options under a short rate. The "spot" is that rate."""

import math
from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import PDE, Array, Obstacle, Problem, SinhGrid, checks
from pdekit.problems.boundaries import Degenerate, ZeroGamma
from pdekit.problems.contracts.exercise import European, Exercise
from pdekit.problems.contracts.payoffs import Payoff
from pdekit.problems.models.cox_ingersoll_ross import CoxIngersollRoss

_MODEL = checks.Instance(CoxIngersollRoss, "CoxIngersollRoss(0.5, 0.05, 0.1)")
_RATES = (0.0, math.inf)


@frozen
class ZeroCouponBond(Problem):
    """Pays 1 at maturity."""

    maturity: float = field(validator=checks.Number(above=0))
    model: CoxIngersollRoss = field(validator=_MODEL)
    scale = 1.0

    def grid(self, intervals: int) -> SinhGrid:
        return self.model.grid(intervals, self.maturity, [])

    def pose(self, nodes: Array) -> PDE:
        return PDE(
            self.model.equation(), 1.0, self.maturity, Degenerate(), ZeroGamma(), limits=_RATES
        )


@frozen
class BondOption(Problem):
    """A payoff on the price of the zero-coupon bond that pays 1 at `bond_maturity`."""

    payoff: Payoff = field(validator=checks.Instance(Payoff, "Put(strike=0.8)"))
    maturity: float = field(validator=checks.Number(above=0))
    bond_maturity: float = field(validator=checks.Number())
    model: CoxIngersollRoss = field(validator=_MODEL)
    exercise: Exercise = field(
        default=European(), validator=checks.Instance(Exercise, "American()")
    )
    scale = 1.0

    def __attrs_post_init__(self) -> None:
        checks.Number(above=self.maturity).check("bond_maturity", self.bond_maturity)
        self.exercise.check(self.maturity)

    def _exercised(self, r: Any, t: Any) -> Any:
        log_a, b = self.model.affine(self.bond_maturity - t)
        return self.payoff(np.exp(log_a - b * r))

    def _kinks(self, t: float) -> list[float]:
        log_a, b = self.model.affine(self.bond_maturity - t)
        return [(log_a - math.log(kink)) / b for kink in self.payoff.kinks if kink > 0]

    def grid(self, intervals: int) -> SinhGrid:
        return self.model.grid(intervals, self.maturity, self._kinks(self.maturity))

    def pose(self, nodes: Array) -> PDE:
        right = Obstacle(self._exercised, self._kinks)
        return PDE(
            self.model.equation(),
            right.at(self.maturity),
            self.maturity,
            Degenerate(),
            ZeroGamma(),
            events=self.exercise.events(right),
            obstacle=self.exercise.obstacle(right),
            limits=_RATES,
        )
