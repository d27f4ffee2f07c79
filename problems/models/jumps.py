"""Black–Scholes with jumps in ln S: Merton's normal ones, and Kou's two-sided exponential ones."""

import math
from abc import abstractmethod

import numpy as np
import scipy
from attrs import field, frozen

from pdekit.core import Array, Coupled, Domain, Equation, checks
from pdekit.problems.models.fractions import RATE, VOLATILITY
from pdekit.problems.models.jump_integral import JumpIntegral, JumpLaw
from pdekit.problems.models.model import Model

NUMBER = checks.Number()
NOT_NEGATIVE = checks.Number(at_least=0)

# Where a jump's density is cut off. Each leaves out a probability of under 1e-9.
NORMAL_BOUND = 7  # standard deviations
EXPONENTIAL_BOUND = 21  # means
LEAST_JUMP_VOLATILITY = 1e-12  # stands in for 0, which would be a divisor


class _JumpDiffusion(Model):
    """V_τ gains λ (E[V(S eʸ)] − V), and the drift loses λ (E[eʸ] − 1)."""

    rate: float
    dividend_yield: float
    volatility: float
    jump_intensity: float
    lowest_spot = 0.0

    @abstractmethod
    def _law(self) -> JumpLaw:
        """The distribution of one jump in ln S."""

    def deviation(self, spot: float, maturity: float) -> float:
        variance = self.volatility**2 + self.jump_intensity * self._law().second_moment
        return math.sqrt(variance * maturity)

    def equation(self) -> Coupled:
        drift = self.rate - self.dividend_yield - self.jump_intensity * (self._law().growth - 1)
        local = Equation(
            diffusion=lambda s: (self.volatility * s) ** 2 / 2,
            convection=lambda s: drift * s,
            reaction=-self.rate - self.jump_intensity,
            geometric=True,
        )
        return Coupled([local], self._integral)

    def _integral(self, nodes: Array, domain: Domain) -> JumpIntegral:
        return JumpIntegral(self._law(), self.jump_intensity, nodes, domain)


@frozen
class Merton(_JumpDiffusion):
    """Black–Scholes with jumps in ln S that are normal.

    Attributes:
        rate: The interest rate, continuous and per year: 5% is 0.05.
        volatility: Of the diffusion between jumps, per √year: 20% is 0.2.
        jump_intensity: The expected number of jumps per year.
        jump_mean: The mean of one jump in ln S.
        jump_volatility: Its standard deviation, for one jump and not per √year.
        dividend_yield: Continuous and per year, like the rate.
    """

    rate: float = field(validator=RATE)
    volatility: float = field(validator=VOLATILITY)
    jump_intensity: float = field(validator=NOT_NEGATIVE)
    jump_mean: float = field(validator=checks.Number(at_least=-20, at_most=5))
    jump_volatility: float = field(validator=checks.Number(at_least=0, at_most=5))
    dividend_yield: float = field(default=0.0, validator=RATE)

    def _law(self) -> JumpLaw:
        mean = self.jump_mean
        deviation = max(self.jump_volatility, LEAST_JUMP_VOLATILITY)

        def shortfall(y: Array) -> Array:
            z = (y - mean) / deviation
            density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
            return np.asarray(deviation * (z * scipy.special.ndtr(z) + density))

        return JumpLaw(
            growth=math.exp(mean + deviation**2 / 2),
            second_moment=mean**2 + deviation**2,
            bound=abs(mean) + NORMAL_BOUND * deviation,
            shortfall=shortfall,
        )


@frozen
class Kou(_JumpDiffusion):
    """Black–Scholes with jumps in ln S that are exponential, either up or down.

    Attributes:
        rate: The interest rate, continuous and per year: 5% is 0.05.
        volatility: Of the diffusion between jumps, per √year: 20% is 0.2.
        jump_intensity: The expected number of jumps per year.
        up_probability: The chance that a jump is up, from 0 to 1.
        up_rate: One over the mean size of a jump up, in ln S: 10 is a mean of 0.1. It is above 1.
        down_rate: The same for a jump down. It is at least 0.1.
        dividend_yield: Continuous and per year, like the rate.
    """

    rate: float = field(validator=RATE)
    volatility: float = field(validator=VOLATILITY)
    jump_intensity: float = field(validator=NOT_NEGATIVE)
    up_probability: float = field(validator=checks.Number(at_least=0, at_most=1))
    up_rate: float = field(validator=checks.Number(above=1))  # or the stock has no mean
    down_rate: float = field(validator=checks.Number(at_least=0.1))
    dividend_yield: float = field(default=0.0, validator=RATE)

    def _law(self) -> JumpLaw:
        p = self.up_probability
        up, down = self.up_rate, self.down_rate

        def shortfall(y: Array) -> Array:
            above, below = np.maximum(y, 0), np.minimum(y, 0)
            return np.asarray(
                above + p * np.expm1(-up * above) / up + (1 - p) * np.exp(down * below) / down
            )

        return JumpLaw(
            growth=p * up / (up - 1) + (1 - p) * down / (down + 1),
            second_moment=2 * p / up**2 + 2 * (1 - p) / down**2,
            bound=EXPONENTIAL_BOUND / min(up, down),
            shortfall=shortfall,
        )
