"""The Black–Scholes model, with term structures and local volatility."""

from typing import NamedTuple

from attrs import field, frozen

from pdekit.core import (
    Array,
    Coefficient,
    Equation,
    Quantity,
    arity,
    checks,
    evaluate,
    lone_argument,
)
from pdekit.problems.models.curves import jump_times, stepwise
from pdekit.problems.models.fractions import RATE_OR_CURVE, VOLATILITY_OR_FUNCTION
from pdekit.problems.models.model import Model


def refuse_spot_alone(name: str, function: Coefficient) -> None:
    """Raise for a function whose one argument is named as the spot."""
    if lone_argument(function) in ("s", "spot", "price"):
        raise ValueError(
            f"{name} is a function of S alone, but a lone argument is the time; "
            "write it as a function of (S, t)"
        )


def evaluate_volatility(name: str, volatility: Coefficient, spot: Quantity, t: Quantity) -> Array:
    """The values of a number, a function of t or a function of (S, t), none of them negative."""
    if arity(volatility) > 1:
        values = evaluate(name, volatility, spot, t)
    else:
        values = evaluate(name, volatility, t)
    checks.require_not_negative(name, values)
    return values


@frozen
class BlackScholes(Model):
    """dS = (rate − dividend_yield) S dt + volatility S dW.

    Each parameter is a number, a function of calendar time in years, or a piecewise curve.

    Attributes:
        rate: The interest rate, continuous and per year: 5% is 0.05. A curve gives the forward
            rate at each time, and not the zero rate.
        volatility: Per √year: 20% is 0.2. A curve gives the volatility at each time, and not the
            implied one. It may also be a function of (S, t), a `VolatilityTable` or a
            `VolatilitySpline`.
        dividend_yield: Continuous and per year, like the rate.
    """

    rate: Coefficient = field(validator=RATE_OR_CURVE)
    volatility: Coefficient = field(validator=VOLATILITY_OR_FUNCTION)
    dividend_yield: Coefficient = field(default=0.0, validator=RATE_OR_CURVE)
    lowest_spot = 0.0

    def __attrs_post_init__(self) -> None:
        refuse_spot_alone("volatility", self.volatility)

    @property
    def stopping_times(self) -> list[float]:
        return jump_times(self.rate, self.volatility, self.dividend_yield)

    def equation(self) -> Equation:
        def diffusion(spot: Quantity, t: Quantity) -> Quantity:
            sigma = evaluate_volatility("volatility", self.volatility, spot, t)
            return (sigma * spot) ** 2 / 2

        if callable(self.volatility):
            return self.risk_neutral(stepwise(diffusion, self.volatility))
        return self.risk_neutral(lambda spot: (self.volatility * spot) ** 2 / 2)


class ConstantParameters(NamedTuple):
    """Those of a `BlackScholes` that has no curves."""

    rate: float
    volatility: float
    dividend_yield: float


def constant_parameters(model: object, name: str = "model") -> ConstantParameters:
    """For methods that need a `BlackScholes` of plain numbers. Raises for any other model."""
    checks.Instance(BlackScholes, "BlackScholes(rate=0.05, volatility=0.2)").check(name, model)
    assert isinstance(model, BlackScholes)
    if callable(model.rate) or callable(model.volatility) or callable(model.dividend_yield):
        raise ValueError(f"{name} is {model!r}; pass one whose parameters are numbers")
    return ConstantParameters(
        float(model.rate), float(model.volatility), float(model.dividend_yield)
    )
