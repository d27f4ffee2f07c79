"""The Black–Scholes model."""

from attrs import field, frozen

from pdekit.core import Equation, checks
from pdekit.problems.model import Model


@frozen
class BlackScholes(Model):
    """dS = (rate − dividend_yield) S dt + volatility S dW, with continuous yearly rates."""

    rate: float = field(validator=checks.Number())
    volatility: float = field(validator=checks.Number(at_least=0))
    dividend_yield: float = field(default=0.0, validator=checks.Number())

    def equation(self) -> Equation:
        return Equation(
            diffusion=lambda spot: (self.volatility * spot) ** 2 / 2,
            convection=lambda spot: (self.rate - self.dividend_yield) * spot,
            reaction=-self.rate,
            geometric=True,
        )
