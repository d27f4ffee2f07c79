"""The constant elasticity of variance model."""

from attrs import field, frozen

from pdekit.core import Equation, checks
from pdekit.problems.models.model import Model


@frozen
class CEV(Model):
    """dS = (rate − dividend_yield) S dt + volatility · S^elasticity dW, absorbed at zero."""

    rate: float = field(validator=checks.Number())
    volatility: float = field(validator=checks.Number(at_least=0))
    elasticity: float = field(validator=checks.Number(at_least=0, at_most=1))
    dividend_yield: float = field(default=0.0, validator=checks.Number())

    def equation(self) -> Equation:
        return self.risk_neutral(lambda spot: (self.volatility * spot**self.elasticity) ** 2 / 2)
