"""Validators of the models' rates and volatilities, which are fractions and not percentages."""

import numbers
import warnings
from typing import Any

from attrs import Attribute, frozen

from pdekit.core import checks

# A tenth above the plain call's limits, so that its vega and rho may shift a model past those.
LIKELY_RATE = 1.1
LIKELY_VOLATILITY = 11.0


@frozen
class AsFraction:
    """Asks for a `number`, and warns of one whose size is above what is `likely`."""

    number: checks.Number
    likely: float

    def __call__(self, model: object, attribute: "Attribute[Any]", value: object) -> None:
        self.number.check(attribute.name, value)
        size = float(value) if isinstance(value, numbers.Real) else 0.0
        if abs(size) > self.likely:
            warnings.warn(
                f"{attribute.name} is {size:g}, which is {size:.0%} a year; it is a fraction, so "
                f"for {size:g}% pass {size / 100:g}",
                stacklevel=3,  # past the model's __init__
            )


RATE = AsFraction(checks.Number(), LIKELY_RATE)
RATE_OR_CURVE = AsFraction(checks.Number(or_callable=True), LIKELY_RATE)
VOLATILITY = AsFraction(checks.Number(at_least=0), LIKELY_VOLATILITY)
VOLATILITY_OR_FUNCTION = AsFraction(checks.Number(at_least=0, or_callable=True), LIKELY_VOLATILITY)
