"""The Cox–Ingersoll–Ross short rate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import Equation, SinhGrid, checks
from pdekit.problems.models.short_rates import ShortRate


@frozen
class CoxIngersollRoss(ShortRate):
    """dr = mean_reversion (long_term_rate − r) dt + volatility √r dW.

    The equation itself holds at r = 0, so the Feller condition need not.
    """

    mean_reversion: float = field(validator=checks.Number(above=0))
    long_term_rate: float = field(validator=checks.Number(at_least=0))
    volatility: float = field(validator=checks.Number(above=0))
    limits = (0.0, math.inf)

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
        # (γ − κ) / σ², in a form that does not cancel as σ → 0.
        excess = 2 / (gamma + kappa)
        shortfall = variance * excess * gone / (2 * gamma)
        logarithm = -np.log1p(-shortfall) / variance
        log_a = 2 * kappa * self.long_term_rate * (logarithm - excess * tau / 2)
        return log_a, gone / (gamma * (1 - shortfall))

    def zero_bond(self, t: Any, maturity: float) -> tuple[Any, Any]:
        return self.affine(maturity - t)

    def grid(
        self, intervals: int, maturity: float, points: list[float], states: Sequence[float] = ()
    ) -> SinhGrid:
        """From zero to far into the rate's exponential tail."""
        tail = (
            self.volatility**2
            * -math.expm1(-self.mean_reversion * maturity)
            / (2 * self.mean_reversion)
        )
        upper = max(1.0, 4 * self.long_term_rate) + 12 * tail
        width = max(math.sqrt(tail * max([self.long_term_rate, *points])), 1e-3)
        return SinhGrid(0, upper, intervals, [0, *(p for p in points if 0 < p < upper)], width)
