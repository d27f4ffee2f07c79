"""Short rates with normal shocks, and what a bond needs of any short rate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import scipy
from attrs import field, frozen

from pdekit.core import Coefficient, Equation, SinhGrid, checks, evaluate
from pdekit.problems.models.curves import integral, jump_times

LEAST_REACH, LEAST_WIDTH = 0.25, 1e-3  # of a grid of rates, so that any usual one can be read
DEVIATIONS_TO_END = 8.0


class ShortRate(ABC):
    """r = x + shift(t), where 1 paid at T is worth A exp(−B x) at t. The nodes are values of x."""

    limits: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    @abstractmethod
    def equation(self) -> Equation:
        """The pricing equation in x."""

    @abstractmethod
    def zero_bond(self, t: Any, maturity: float) -> tuple[Any, Any]:
        """ln A and B, at calendar time t."""

    @abstractmethod
    def grid(
        self, intervals: int, maturity: float, points: list[float], states: Sequence[float] = ()
    ) -> SinhGrid:
        """Dense around those points, and wide enough to be read at the `states`."""

    def shift(self, t: Any) -> Any:
        """r − x."""
        return 0.0

    @property
    def stopping_times(self) -> list[float]:
        """The calendar times at which the shift jumps."""
        return []


class _Normal(ShortRate):
    """dx = −mean_reversion · x dt + volatility dW."""

    mean_reversion: float
    volatility: float

    def _memory(self, tau: Any, speed: float = 1.0) -> Any:
        """∫ exp(−speed · mean_reversion · t) dt, up to τ."""
        return tau * scipy.special.exprel(-speed * self.mean_reversion * tau)

    def _variance_of_integral(self, tau: Any) -> Any:
        """Of ∫ x dt. Its closed form cancels as the reversion vanishes, so a series takes over."""
        z = self.mean_reversion * np.asarray(tau, float)
        series = 1 / 3 - z / 4 + 7 * z**2 / 60 - z**3 / 24 + 31 * z**4 / 2520
        closed = (1 - 2 * scipy.special.exprel(-z) + scipy.special.exprel(-2 * z)) / np.maximum(
            z, 0.01
        ) ** 2
        return self.volatility**2 * tau**3 * np.where(z < 0.01, series, closed)

    @abstractmethod
    def _shift_integral(self, start: Any, end: float) -> Any:
        """∫ shift dt."""

    def zero_bond(self, t: Any, maturity: float) -> tuple[Any, Any]:
        log_a = self._variance_of_integral(maturity - t) / 2 - self._shift_integral(t, maturity)
        return log_a, self._memory(maturity - t)

    def _equation(self, reaction: Coefficient) -> Equation:
        return Equation(self.volatility**2 / 2, lambda x: -self.mean_reversion * x, reaction)

    def grid(
        self, intervals: int, maturity: float, points: list[float], states: Sequence[float] = ()
    ) -> SinhGrid:
        deviation = self.volatility * math.sqrt(self._memory(maturity, speed=2))
        # Discounting favours the paths on which the rate falls.
        reach = DEVIATIONS_TO_END * deviation + (self.volatility * self._memory(maturity)) ** 2
        lower, upper = min([0.0, *states]), max([0.0, *states])
        lower, upper = lower - max(reach, LEAST_REACH), upper + max(reach, LEAST_REACH)
        kinks = [point for point in points if lower < point < upper]
        centre = float(np.median(states)) if len(states) else 0.0
        return SinhGrid(
            lower, upper, intervals, [centre, *kinks], max(deviation, LEAST_WIDTH), through=kinks
        )


@frozen
class Vasicek(_Normal):
    """dr = mean_reversion (long_term_rate − r) dt + volatility dW. The rate may be negative."""

    mean_reversion: float = field(validator=checks.Number(at_least=0))
    long_term_rate: float = field(validator=checks.Number(at_least=-1, at_most=1))
    volatility: float = field(validator=checks.Number(at_least=0, at_most=1))

    def shift(self, t: Any) -> Any:
        return self.long_term_rate

    def _shift_integral(self, start: Any, end: float) -> Any:
        return self.long_term_rate * (end - start)

    def equation(self) -> Equation:
        return self._equation(lambda x: -x - self.long_term_rate)


@frozen
class HullWhite(_Normal):
    """dr = (θ(t) − mean_reversion · r) dt + volatility dW, with the θ that fits today's curve.

    `rate` is that curve of forward rates: a number, or a curve in calendar time. It is met when the
    spot, which is the short rate, is its first value. Rho shifts the curve and holds the spot.
    """

    rate: Coefficient = field(validator=checks.Number(at_least=-1, at_most=1, or_callable=True))
    mean_reversion: float = field(validator=checks.Number(at_least=0))
    volatility: float = field(validator=checks.Number(at_least=0, at_most=1))

    @property
    def stopping_times(self) -> list[float]:
        return jump_times(self.rate)

    def shift(self, t: Any) -> Any:
        return evaluate("rate", self.rate, t) + (self.volatility * self._memory(t)) ** 2 / 2

    def _shift_integral(self, start: Any, end: float) -> Any:
        convexity = (self._variance_of_integral(end) - self._variance_of_integral(start)) / 2
        return integral("rate", self.rate, start, end) + convexity

    def equation(self) -> Equation:
        return self._equation(lambda x, t: -x - self.shift(t))
