"""The constant elasticity of variance model."""

from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import Equation, checks
from pdekit.problems.models.model import Model


@frozen
class CEV(Model):
    """dS = (rate − dividend_yield) S dt + volatility · S^elasticity dW, absorbed at zero."""

    rate: float = field(validator=checks.Number())
    volatility: float = field(validator=checks.Number(at_least=0))
    elasticity: float = field(validator=checks.Number(at_least=-10, at_most=1))
    dividend_yield: float = field(default=0.0, validator=checks.Number())
    lowest_spot = 0.0

    def equation(self) -> Equation:
        def diffusion(spot: Any) -> Any:
            # A negative elasticity has no limit at zero, where the stock is absorbed anyway.
            positive = np.where(spot > 0, spot, float(self.elasticity < 0))
            return (self.volatility * positive**self.elasticity) ** 2 / 2

        return self.risk_neutral(diffusion)
