"""Bachelier's normal model."""

import math

import numpy as np
from attrs import field, frozen

from pdekit.core import Coefficient, Equation, Quantity, checks, evaluate
from pdekit.problems.models.curves import jump_times, stepwise
from pdekit.problems.models.fractions import RATE_OR_CURVE
from pdekit.problems.models.model import Model


@frozen
class Bachelier(Model):
    """dS = (rate − dividend_yield) S dt + volatility dW, so S may fall below zero.

    Each parameter is a number, or a curve or a function of calendar time in years.

    Attributes:
        rate: The interest rate, continuous and per year: 5% is 0.05.
        volatility: In units of the price per √year: 20% of a spot of 100 is 20.
        dividend_yield: Continuous and per year. For a futures price, pass the rate here too.
    """

    rate: Coefficient = field(validator=RATE_OR_CURVE)
    volatility: Coefficient = field(validator=checks.Number(at_least=0, or_callable=True))
    dividend_yield: Coefficient = field(default=0.0, validator=RATE_OR_CURVE)
    lowest_spot = -math.inf

    @property
    def stopping_times(self) -> list[float]:
        return jump_times(self.rate, self.volatility, self.dividend_yield)

    def equation(self) -> Equation:
        def diffusion(spot: Quantity, t: Quantity) -> Quantity:
            sigma = evaluate("volatility", self.volatility, t)
            checks.refuse("volatility", sigma, np.asarray(sigma < 0), "it must not be negative")
            return sigma**2 / 2

        return self.risk_neutral(stepwise(diffusion, self.volatility), geometric=False)
