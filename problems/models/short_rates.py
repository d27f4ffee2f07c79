"""Short rates with normal shocks, and what a bond needs of any short rate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import scipy
from attrs import field, frozen

from pdekit.core import Coefficient, Equation, Quantity, SinhGrid, checks, evaluate
from pdekit.problems.models.curves import integral, jump_times

DEVIATIONS_TO_END = 8.0  # from the rates that are read to a grid's ends
LEAST_REACH = 0.25  # the same distance as a rate, so that any usual one can be read
LEAST_WIDTH = 1e-3  # of a grid's dense part, as a rate
SERIES_BELOW = 0.01  # mean_reversion · τ, under which a closed form would cancel


class ShortRate(ABC):
    """r = x + shift(t), where 1 paid at T is worth A exp(−B x) at t. The nodes are values of x.

    r, x and the shift are continuous rates per year, so 5% is 0.05.

    Attributes:
        limits: How far x can range.
    """

    limits: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    @abstractmethod
    def equation(self) -> Equation:
        """The pricing equation in x."""

    @abstractmethod
    def zero_bond(self, t: Quantity, maturity: float) -> tuple[Quantity, Quantity]:
        """ln A and B in the value A exp(−B x), at time t, of 1 paid at the maturity.

        Both are calendar times in years, and B is in years.
        """

    @abstractmethod
    def grid(
        self, intervals: int, maturity: float, points: list[float], states: Sequence[float] = ()
    ) -> SinhGrid:
        """That many cells in x, for a contract with that maturity in years.

        They are dense around the `points`, and reach well beyond the `states`, which are the values
        of x that will be read.
        """

    def shift(self, t: Quantity) -> Quantity:
        """r − x, as a rate per year, at calendar time t in years."""
        return 0.0

    @property
    def stopping_times(self) -> list[float]:
        """The calendar times, in years, at which the shift jumps."""
        return []


class _Normal(ShortRate):
    """dx = −mean_reversion · x dt + volatility dW."""

    mean_reversion: float
    volatility: float

    def _memory(self, tau: Quantity, speed: float = 1.0) -> Quantity:
        """∫ exp(−speed · mean_reversion · t) dt, up to τ."""
        return tau * scipy.special.exprel(-speed * self.mean_reversion * tau)

    def _variance_of_integral(self, tau: Quantity) -> Quantity:
        """The variance of ∫ x dt over τ years."""
        exprel = scipy.special.exprel
        z = self.mean_reversion * np.asarray(tau, float)
        closed = (1 - 2 * exprel(-z) + exprel(-2 * z)) / np.maximum(z, SERIES_BELOW) ** 2
        # That cancels as the reversion vanishes, so its Taylor series takes over.
        series = 1 / 3 - z / 4 + 7 * z**2 / 60 - z**3 / 24 + 31 * z**4 / 2520
        return self.volatility**2 * tau**3 * np.where(z < SERIES_BELOW, series, closed)

    @abstractmethod
    def _shift_integral(self, start: Quantity, end: float) -> Quantity:
        """∫ shift dt."""

    def zero_bond(self, t: Quantity, maturity: float) -> tuple[Quantity, Quantity]:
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
        reach = max(reach, LEAST_REACH)
        lower = min([0.0, *states]) - reach
        upper = max([0.0, *states]) + reach
        kinks = [point for point in points if lower < point < upper]
        centre = float(np.median(states)) if len(states) else 0.0
        width = max(deviation, LEAST_WIDTH)
        return SinhGrid(lower, upper, intervals, [centre, *kinks], width, through=kinks)


@frozen
class Vasicek(_Normal):
    """dr = mean_reversion (long_term_rate − r) dt + volatility dW. The rate may be negative.

    The nodes are values of x = r − long_term_rate.

    Attributes:
        mean_reversion: The speed at which r reverts, per year.
        long_term_rate: The level that it reverts to, continuous and per year: 5% is 0.05.
        volatility: The rate's absolute change per √year: one percentage point is 0.01.
    """

    mean_reversion: float = field(validator=checks.Number(at_least=0))
    long_term_rate: float = field(validator=checks.Number(at_least=-1, at_most=1))
    volatility: float = field(validator=checks.Number(at_least=0, at_most=1))

    def shift(self, t: Quantity) -> Quantity:
        return self.long_term_rate

    def _shift_integral(self, start: Quantity, end: float) -> Quantity:
        return self.long_term_rate * (end - start)

    def equation(self) -> Equation:
        return self._equation(lambda x: -x - self.long_term_rate)


@frozen
class HullWhite(_Normal):
    """dr = (θ(t) − mean_reversion · r) dt + volatility dW, with the θ that fits today's curve.

    The curve is met when the spot, which is the short rate, is its first value. Rho shifts the
    curve and holds the spot.

    Attributes:
        rate: Today's forward rates, continuous and per year, so 5% is 0.05: a number, or a curve in
            calendar time.
        mean_reversion: The speed at which r reverts, per year.
        volatility: The rate's absolute change per √year: one percentage point is 0.01.
    """

    rate: Coefficient = field(validator=checks.Number(at_least=-1, at_most=1, or_callable=True))
    mean_reversion: float = field(validator=checks.Number(at_least=0))
    volatility: float = field(validator=checks.Number(at_least=0, at_most=1))

    @property
    def stopping_times(self) -> list[float]:
        return jump_times(self.rate)

    def shift(self, t: Quantity) -> Quantity:
        return evaluate("rate", self.rate, t) + (self.volatility * self._memory(t)) ** 2 / 2

    def _shift_integral(self, start: Quantity, end: float) -> Quantity:
        convexity = (self._variance_of_integral(end) - self._variance_of_integral(start)) / 2
        return integral("rate", self.rate, start, end) + convexity

    def equation(self) -> Equation:
        return self._equation(lambda x, t: -x - self.shift(t))
