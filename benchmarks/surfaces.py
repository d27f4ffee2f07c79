"""Tables of implied volatility with a known origin, and a fit's error when repriced backward."""

from typing import NamedTuple

import numpy as np

from pdekit import implied_volatility, price
from pdekit.problems import BlackScholes, Call, Option, Put

SPOT, RATE, YIELD = 100.0, 0.04, 0.01
DAYS = np.array([1, 7, 30, 91, 182, 365, 730])


class Table(NamedTuple):
    """Each is expiry × strike."""

    strikes: np.ndarray
    years: np.ndarray
    volatilities: np.ndarray


def forward(years):
    return SPOT * np.exp((RATE - YIELD) * years)


def layout(count, days, deviations):
    """Strikes that are even in the deviations of a 20% volatility."""
    years = np.repeat(np.asarray(days)[:, None] / 365, count, axis=1)
    moneyness = 0.2 * np.sqrt(years) * np.linspace(-deviations, 0.8 * deviations, count)
    return forward(years) * np.exp(moneyness), years


def ssvi(count=15, days=DAYS, deviations=3.0, rho=-0.6, eta=1.0):
    """Gatheral and Jacquier's surface (2014), with the power law that is free of arbitrage."""
    strikes, years = layout(count, days, deviations)
    theta, k = 0.04 * years, np.log(strikes / forward(years))
    phi = eta / np.sqrt(theta * (1 + theta))
    total = theta / 2 * (1 + rho * phi * k + np.sqrt((phi * k + rho) ** 2 + 1 - rho**2))
    return Table(strikes, years, np.sqrt(total / years))


def skewed(spot, t):
    return 0.2 - 0.08 * np.tanh(3 * np.log(spot / SPOT)) * np.exp(-t / 2) + 0.02 * t


def implied_from(prices, strikes, years):
    """Of the options out of the money."""
    kinds = np.where(strikes >= forward(years), "call", "put")
    return implied_volatility(
        kinds, prices, SPOT, strikes, years, RATE, dividend_yield=YIELD, tolerance=1e-8
    )


def backward(model, strikes, years):
    """The implied volatilities of `price`'s values, each to a fiftieth of a basis point or so."""
    options = [
        Option((Call if strike >= forward(time) else Put)(strike), time, model)
        for strike, time in zip(strikes.ravel(), years.ravel(), strict=True)
    ]
    found = price(options, SPOT, tolerance=2e-5 * np.sqrt(years.ravel())).price
    return implied_from(found.reshape(strikes.shape), strikes, years)


def from_local_volatility(count=15, days=DAYS, deviations=2.5):
    strikes, years = layout(count, days, deviations)
    return Table(strikes, years, backward(BlackScholes(RATE, skewed, YIELD), strikes, years))
