"""The Cox–Ingersoll–Ross short rate."""

import math
from collections.abc import Sequence

import numpy as np
from attrs import field, frozen

from pdekit.core import Equation, Quantity, SinhGrid, checks
from pdekit.problems.models.short_rates import LEAST_WIDTH, ShortRate

# The grid's top is at a rate of 100% or at several long-term rates, whichever is higher, and then
# so many of the tail's scales further.
LEAST_TOP = 1.0
TOP_IN_LONG_TERM_RATES = 4
TOP_IN_TAILS = 12


@frozen
class CoxIngersollRoss(ShortRate):
    """dr = mean_reversion (long_term_rate − r) dt + volatility √r dW.

    The equation itself holds at r = 0, so the Feller condition need not. The nodes are values of r.

    Attributes:
        mean_reversion: The speed at which r reverts, per year.
        long_term_rate: The level that it reverts to, continuous and per year: 5% is 0.05.
        volatility: The factor of √r. Times √r, it is the rate's change per √year: 0.05 at a rate
            of 4% gives one percentage point.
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

    def affine(self, tau: Quantity) -> tuple[Quantity, Quantity]:
        """ln A and B in the value A exp(−B r) of 1 paid in τ years. B is in years."""
        kappa = self.mean_reversion
        variance = self.volatility**2
        gamma = math.sqrt(kappa**2 + 2 * variance)
        decayed = -np.expm1(-gamma * tau)  # 1 − exp(−γ τ)
        # (γ − κ) / σ², in a form that does not cancel as σ → 0.
        excess = 2 / (gamma + kappa)
        shortfall = variance * excess * decayed / (2 * gamma)
        logarithm = -np.log1p(-shortfall) / variance
        log_a = 2 * kappa * self.long_term_rate * (logarithm - excess * tau / 2)
        b = decayed / (gamma * (1 - shortfall))
        return log_a, b

    def zero_bond(self, t: Quantity, maturity: float) -> tuple[Quantity, Quantity]:
        return self.affine(maturity - t)

    def grid(
        self, intervals: int, maturity: float, points: list[float], states: Sequence[float] = ()
    ) -> SinhGrid:
        """That many cells, from a rate of zero to far into its tail at the maturity, in years.

        They are dense around zero and the rates in `points`. The `states` play no part.
        """
        kappa = self.mean_reversion
        # The rate's law has the tail exp(−r / tail).
        tail = self.volatility**2 * -math.expm1(-kappa * maturity) / (2 * kappa)
        upper = max(LEAST_TOP, TOP_IN_LONG_TERM_RATES * self.long_term_rate) + TOP_IN_TAILS * tail
        level = max([self.long_term_rate, *points])
        width = max(math.sqrt(tail * level), LEAST_WIDTH)
        inside = [point for point in points if 0 < point < upper]
        return SinhGrid(0, upper, intervals, [0, *inside], width)
