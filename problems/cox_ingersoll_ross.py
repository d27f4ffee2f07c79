"""Bonds and their options under the Cox–Ingersoll–Ross short rate. The "spot" is that rate."""

import math
from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import PDE, Array, Equation, Obstacle, Problem, SinhGrid, checks
from pdekit.problems.boundaries import Degenerate, ZeroGamma
from pdekit.problems.exercise import European, Exercise
from pdekit.problems.payoffs import Payoff


@frozen
class CoxIngersollRoss:
    """dr = mean_reversion (long_term_rate − r) dt + volatility √r dW.

    The equation itself holds at r = 0, so the Feller condition need not.
    """

    mean_reversion: float = field(validator=checks.Number(above=0))
    long_term_rate: float = field(validator=checks.Number(at_least=0))
    volatility: float = field(validator=checks.Number(above=0))

    def equation(self) -> Equation:
        """The pricing equation in the short rate."""
        return Equation(
            lambda r: self.volatility**2 * r / 2,
            lambda r: self.mean_reversion * (self.long_term_rate - r),
            lambda r: -r,
        )

    def affine(self, tau: Any) -> tuple[Any, Any]:
        """ln A and B in the value A exp(−B r) of 1 paid in τ years."""
        kappa, variance = self.mean_reversion, self.volatility**2
        gamma = math.sqrt(kappa**2 + 2 * variance)
        gone = -np.expm1(-gamma * tau)
        divisor = 2 * gamma + (kappa - gamma) * gone
        return 2 * kappa * self.long_term_rate / variance * (
            np.log(2 * gamma / divisor) + (kappa - gamma) * tau / 2
        ), 2 * gone / divisor

    def grid(self, intervals: int, maturity: float, points: list[float]) -> SinhGrid:
        """From zero to far into the rate's exponential tail."""
        tail = (
            self.volatility**2
            * -math.expm1(-self.mean_reversion * maturity)
            / (2 * self.mean_reversion)
        )
        upper = max(1.0, 4 * self.long_term_rate) + 12 * tail
        width = max(math.sqrt(tail * max([self.long_term_rate, *points])), 1e-3)
        return SinhGrid(0, upper, intervals, [0, *(p for p in points if 0 < p < upper)], width)


_MODEL = checks.Instance(CoxIngersollRoss, "CoxIngersollRoss(0.5, 0.05, 0.1)")


@frozen
class ZeroCouponBond(Problem):
    """Pays 1 at maturity."""

    maturity: float = field(validator=checks.Number(above=0))
    model: CoxIngersollRoss = field(validator=_MODEL)
    scale = 1.0

    def grid(self, intervals: int) -> SinhGrid:
        return self.model.grid(intervals, self.maturity, [])

    def pose(self, nodes: Array) -> PDE:
        return PDE(self.model.equation(), 1.0, self.maturity, Degenerate(), ZeroGamma())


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
        )
