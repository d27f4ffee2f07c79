"""Exact values to test schemes against."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Problem, Quantity, arity, checks
from pdekit.problems.contracts.exercise import European
from pdekit.problems.contracts.log_price import LogPrice
from pdekit.problems.contracts.option import Option
from pdekit.problems.contracts.payoffs import Call, Put
from pdekit.problems.models.black_scholes import BlackScholes
from pdekit.problems.models.curves import integral

TINY = 1e-100  # in place of a zero, whose limit the formula then reaches by itself


class Greeks(NamedTuple):
    """A value and its derivatives.

    Attributes:
        value: In units of the price.
        delta: Per unit of the spot.
        gamma: Delta's change per unit of the spot.
        theta: Per year of calendar time.
        vega: Per unit of volatility, so a move from 20% to 21% gives a hundredth of it.
        rho: Per unit of the rate, likewise.
    """

    value: Quantity
    delta: Quantity
    gamma: Quantity
    theta: Quantity
    vega: Quantity
    rho: Quantity


def black_scholes_formula(
    sign: int,
    spot: Quantity,
    strike: Quantity,
    tau: Quantity,
    rate: Quantity,
    volatility: Quantity,
    dividend_yield: Quantity,
) -> Greeks:
    """A call (sign 1) or a put (sign −1) with τ years to run, on arrays or symbols."""
    from scipy.special import ndtr

    deviation = volatility * np.sqrt(tau)
    d1 = (np.log(spot / strike) + (rate - dividend_yield) * tau) / deviation + deviation / 2
    d2 = d1 - deviation
    yield_discount = np.exp(-dividend_yield * tau)
    density = np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi)
    # The option is worth delta shares, less this much cash.
    delta = sign * yield_discount * ndtr(sign * d1)
    cash = sign * strike * np.exp(-rate * tau) * ndtr(sign * d2)
    vega = spot * yield_discount * density * np.sqrt(tau)
    return Greeks(
        value=spot * delta - cash,
        delta=delta,
        gamma=yield_discount * density / spot / deviation,
        theta=dividend_yield * spot * delta - rate * cash - vega * volatility / (2 * tau),
        vega=vega,
        rho=tau * cash,
    )


def closed_form(option: Problem, spot: ArrayLike, t: float = 0.0) -> Greeks:
    """The Black–Scholes value and Greeks of a European call or put.

    Rates and variance that depend on time enter by their averages, and vega and rho are with
    respect to those.

    Args:
        option: An `Option` with no barrier or dividend, or a `LogPrice` of one. Its model is a
            `BlackScholes` whose volatility does not depend on the spot.
        spot: A spot or an array of them, in units of the price.
        t: The calendar time in years, from 0 to the maturity.

    Returns:
        `value`, `delta`, `gamma`, `theta`, `vega` and `rho`, each shaped like the spots. Theta is
            per year of calendar time. Vega and rho are per unit, so 1% gives a hundredth of them.
    """
    model, payoff, maturity = _plain_terms(option)
    checks.Number(at_least=0, at_most=maturity).check("t", t)
    spots = checks.finite_array("spot", spot)
    checks.refuse("spot", spots, spots < 0, "pass a spot of at least 0")

    tau = max(maturity - t, TINY)
    rate = integral("rate", model.rate, t, maturity) / tau
    dividend_yield = integral("dividend_yield", model.dividend_yield, t, maturity) / tau
    variance = integral("volatility", model.volatility, t, maturity, power=2) / tau
    with np.errstate(over="ignore", under="ignore"):
        greeks = black_scholes_formula(
            sign=1 if isinstance(payoff, Call) else -1,
            spot=np.maximum(spots, TINY),
            strike=max(payoff.strike, TINY**2),
            tau=tau,
            rate=rate,
            volatility=max(variance**0.5, TINY),
            dividend_yield=dividend_yield,
        )
    equation = model.equation()
    if not equation.varies_in_time:
        return greeks
    now = equation.at(t)  # theta follows the coefficients of the moment, and not their averages
    change = now.diffusion(spots) * greeks.gamma + now.convection(spots) * greeks.delta
    return greeks._replace(theta=-change - now.reaction(spots) * greeks.value)


def _plain_terms(problem: Problem) -> tuple[BlackScholes, Call | Put, float]:
    """The model, the payoff and the maturity. Raises unless the formula covers the problem."""
    option = problem.option if isinstance(problem, LogPrice) else problem
    if not (
        isinstance(option, Option)
        and option.is_plain
        and option.exercise == European()
        and isinstance(option.model, BlackScholes)
        and arity(option.model.volatility) < 2
        and isinstance(option.payoff, Call | Put)
    ):
        raise ValueError(
            f"there is no closed form for {option!r}; "
            "pass a plain European call or put under BlackScholes"
        )
    return option.model, option.payoff, option.maturity
