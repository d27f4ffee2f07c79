"""Exact values to test schemes against."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Problem, arity, checks
from pdekit.problems.contracts.exercise import European
from pdekit.problems.contracts.log_price import LogPrice
from pdekit.problems.contracts.option import Option
from pdekit.problems.contracts.payoffs import Call, Put
from pdekit.problems.models.black_scholes import BlackScholes
from pdekit.problems.models.curves import integral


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


def closed_form(option: Problem, spot: ArrayLike, t: float = 0.0) -> Greeks:
    """The Black–Scholes value and Greeks of a European call or put at calendar time t.

    Rates and variance that depend on time enter by their averages, and vega and rho are with
    respect to those.
    """
    option = option.option if isinstance(option, LogPrice) else option
    model, payoff = getattr(option, "model", None), getattr(option, "payoff", None)
    if not (
        isinstance(option, Option)
        and option.is_plain
        and option.exercise == European()
        and isinstance(model, BlackScholes)
        and arity(model.volatility) < 2
        and isinstance(payoff, Call | Put)
    ):
        raise ValueError(
            f"there is no closed form for {option!r}; "
            "pass a plain European call or put under BlackScholes"
        )
    checks.Number(at_least=0, at_most=option.maturity).check("t", t)
    spots = checks.finite_array("spot", spot)
    checks.refuse("spot", spots, spots < 0, "pass a spot of at least 0")
    tiny = 1e-100  # in place of a zero, whose limit the formula then reaches by itself
    tau = max(option.maturity - t, tiny)
    rate, dividend_yield, variance = (
        integral(name, getattr(model, name), t, option.maturity, power) / tau
        for name, power in (("rate", 1), ("dividend_yield", 1), ("volatility", 2))
    )
    sign, strike = 1 if isinstance(payoff, Call) else -1, max(payoff.strike, tiny**2)
    with np.errstate(over="ignore", under="ignore"):
        greeks = black_scholes_formula(
            sign,
            np.maximum(spots, tiny),
            strike,
            tau,
            rate,
            max(variance**0.5, tiny),
            dividend_yield,
        )
    if not model.equation().varies_in_time:
        return greeks
    now = model.equation().at(t)  # theta follows the coefficients of the moment
    change = now.diffusion(spots) * greeks.gamma + now.convection(spots) * greeks.delta
    return greeks._replace(theta=-change - now.reaction(spots) * greeks.value)
