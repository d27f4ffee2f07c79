"""The constant elasticity of variance model."""

from attrs import field, frozen

from pdekit.core import Equation, Quantity, checks
from pdekit.problems.models.fractions import RATE
from pdekit.problems.models.model import Model

# Of ln S. Where a negative elasticity takes the volatility to this, the stock is absorbed within
# a second, so no price minds that it grows no further.
MOST_VOLATILITY = 1e4
TINY = 1e-300  # added to a volatility that is a divisor, and may be 0


@frozen
class CEV(Model):
    """dS = (rate − dividend_yield) S dt + volatility · S^elasticity dW, absorbed at zero.

    Attributes:
        rate: The interest rate, continuous and per year: 5% is 0.05.
        volatility: In units of price^(1 − elasticity) per √year. For 20% at a spot of 100, pass
            0.2 · 100^(1 − elasticity).
        elasticity: The exponent, from −10 to 1. At 1 the model is Black–Scholes.
        dividend_yield: Continuous and per year, like the rate.
    """

    rate: float = field(validator=RATE)
    volatility: float = field(validator=checks.Number(at_least=0))
    elasticity: float = field(validator=checks.Number(at_least=-10, at_most=1))
    dividend_yield: float = field(default=0.0, validator=RATE)
    lowest_spot = 0.0

    def deviation(self, spot: float, maturity: float) -> float:
        """As `Model.deviation`, but at most 1 if the elasticity is negative.

        A volatility that falls as the stock rises cannot take it far up, however high it is.
        """
        local = super().deviation(spot, maturity)
        return min(local, 1.0) if self.elasticity < 0 else local

    def equation(self) -> Equation:
        def diffusion(spot: Quantity) -> Quantity:
            if self.elasticity >= 0:
                return (self.volatility * spot**self.elasticity) ** 2 / 2
            # 1 / σ², for ln S, is a power that vanishes at zero.
            inverse_variance = (spot ** (1 - self.elasticity) / (self.volatility + TINY)) ** 2
            return spot**2 / (inverse_variance + MOST_VOLATILITY**-2) / 2

        return self.risk_neutral(diffusion)
