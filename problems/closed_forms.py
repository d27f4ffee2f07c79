"""Exact values to test schemes against."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import checks
from pdekit.problems.black_scholes import BlackScholes
from pdekit.problems.exercise import European
from pdekit.problems.option import Option
from pdekit.problems.payoffs import Call, Put


class Greeks(NamedTuple):
    """A value and its derivatives: theta per year, vega and rho per unit."""

    value: Any
    delta: Any
    gamma: Any
    theta: Any
    vega: Any
    rho: Any


def black_scholes_formula(
    sign: int, spot: Any, strike: Any, tau: Any, rate: Any, volatility: Any, dividend_yield: Any
) -> Greeks:
    """A call (sign 1) or a put (sign −1), on arrays or symbols."""
    from scipy.special import ndtr

    deviation = volatility * np.sqrt(tau)
    d1 = (np.log(spot / strike) + (rate - dividend_yield) * tau) / deviation + deviation / 2
    carry, density = np.exp(-dividend_yield * tau), np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi)
    delta = sign * carry * ndtr(sign * d1)
    cash = sign * strike * np.exp(-rate * tau) * ndtr(sign * (d1 - deviation))
    vega = spot * carry * density * np.sqrt(tau)
    theta = dividend_yield * spot * delta - rate * cash - vega * volatility / (2 * tau)
    return Greeks(
        spot * delta - cash, delta, carry * density / spot / deviation, theta, vega, tau * cash
    )


def closed_form(option: Option, spot: ArrayLike, t: float = 0.0) -> Greeks:
    """The Black–Scholes value and Greeks of a European call or put at calendar time t."""
    model, payoff = getattr(option, "model", None), getattr(option, "payoff", None)
    if not (
        isinstance(model, BlackScholes)
        and isinstance(payoff, Call | Put)
        and option
        == Option(
            payoff, option.maturity, model, European(), lower=option.lower, upper=option.upper
        )
    ):
        raise ValueError(
            f"there is no closed form for {option!r}; "
            "pass a plain European call or put under BlackScholes"
        )
    checks.Number(at_least=0, at_most=option.maturity).check("t", t)
    spots = checks.finite_array("spot", spot)
    checks.refuse("spot", spots, spots < 0, "pass a spot of at least 0")
    tiny = 1e-100  # in place of a zero, whose limit the formula then reaches by itself
    with np.errstate(over="ignore", under="ignore"):
        return black_scholes_formula(
            1 if isinstance(payoff, Call) else -1,
            np.maximum(spots, tiny),
            max(payoff.strike, tiny**2),
            max(option.maturity - t, tiny),
            model.rate,
            max(model.volatility, tiny),
            model.dividend_yield,
        )
