"""The Black–Scholes model, with term structures and local volatility."""

from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import Coefficient, Equation, arity, checks, evaluate, lone_argument
from pdekit.problems.models.curves import jump_times, stepwise
from pdekit.problems.models.model import Model


def refuse_spot_alone(name: str, function: Coefficient) -> None:
    """Raise for a function whose one argument is named as the spot."""
    if lone_argument(function) in ("s", "spot", "price"):
        raise ValueError(
            f"{name} is a function of S alone, but a lone argument is the time; "
            "write it as a function of (S, t)"
        )


@frozen
class BlackScholes(Model):
    """dS = (rate − dividend_yield) S dt + volatility S dW, with continuous yearly rates.

    Each is a number, a function of calendar time, or a piecewise curve. The volatility may also
    be a function of (S, t), a `VolatilityTable` or a `VolatilitySpline`.
    """

    rate: Coefficient = field(validator=checks.Number(or_callable=True))
    volatility: Coefficient = field(validator=checks.Number(at_least=0, or_callable=True))
    dividend_yield: Coefficient = field(default=0.0, validator=checks.Number(or_callable=True))
    lowest_spot = 0.0

    def __attrs_post_init__(self) -> None:
        refuse_spot_alone("volatility", self.volatility)

    @property
    def stopping_times(self) -> list[float]:
        return jump_times(self.rate, self.volatility, self.dividend_yield)

    def equation(self) -> Equation:
        def diffusion(spot: Any, t: Any) -> Any:
            local = arity(self.volatility) > 1
            sigma = evaluate("volatility", self.volatility, *((spot, t) if local else (t,)))
            if np.count_nonzero(sigma < 0):
                raise ValueError(f"volatility falls to {np.min(sigma):g}; it must not be negative")
            return (sigma * spot) ** 2 / 2

        if callable(self.volatility):
            return self.risk_neutral(stepwise(diffusion, self.volatility))
        return self.risk_neutral(lambda spot: (self.volatility * spot) ** 2 / 2)


def constant_parameters(model: Any, name: str = "model") -> tuple[float, float, float]:
    """The rate, volatility and yield, for methods that need them constant."""
    checks.Instance(BlackScholes, "BlackScholes(rate=0.05, volatility=0.2)").check(name, model)
    rate, volatility, dividend_yield = model.rate, model.volatility, model.dividend_yield
    if callable(rate) or callable(volatility) or callable(dividend_yield):
        raise ValueError(f"{name} is {model!r}; pass one whose parameters are numbers")
    return float(rate), float(volatility), float(dividend_yield)
