"""Greeks of any problem, and the shifts of its model that give vega and rho."""

from dataclasses import dataclass

import numpy as np
import pytest
from attrs import evolve
from scipy.stats import norm

from pdekit import PDE, Equation, price
from pdekit.problems import (
    CEV,
    American,
    BlackScholes,
    Call,
    CoxIngersollRoss,
    Dirichlet,
    Escrowed,
    LogPrice,
    Merton,
    Model,
    Option,
    PiecewiseConstant,
    PiecewiseLinear,
    Put,
    RegimeSwitching,
    UncertainVolatility,
    VolatilityTable,
    ZeroCouponBond,
    closed_form,
)
from tests.support.accuracy import priced_both_ways
from tests.support.options import YIELDING, YIELDING_PUT

GREEKS = ("delta", "gamma", "theta", "vega", "rho")


@pytest.mark.parametrize(
    "model",
    [
        YIELDING,
        BlackScholes(PiecewiseConstant([0.5, 1], [0.03, 0.07]), PiecewiseLinear([0], [0.2]), 0.01),
        BlackScholes(lambda t: 0.05, VolatilityTable([100], [0], [[0.2]]), 0.01),
        BlackScholes(0.05, lambda spot, t: 0.2, 0.01),
        Merton(0.05, 0.2, 0.5, 0, 0, 0.01),
        RegimeSwitching([YIELDING, YIELDING], [[0, 1], [2, 0]]),
        CEV(0.05, 0.2, 1, 0.01),
    ],
    ids=lambda model: type(model).__name__,
)
def test_greeks_of_what_reduces_to_black_scholes(model):
    spots = np.array([85.0, 100, 120])
    found = price(evolve(YIELDING_PUT, model=model), spot=spots)
    exact = closed_form(YIELDING_PUT, spots)
    assert found.price == pytest.approx(exact.value, abs=1e-4)
    if isinstance(model, BlackScholes) and isinstance(model.rate, PiecewiseConstant):
        exact = closed_form(evolve(YIELDING_PUT, model=model), spots)  # theta has today's rate
    for name in GREEKS:
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("wrap", [LogPrice, Escrowed])
def test_greeks_through_a_wrapper(wrap):
    found = price(wrap(YIELDING_PUT), spot=100)
    exact = closed_form(YIELDING_PUT, 100)
    for name in GREEKS:
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=1e-3)


def test_a_band_of_volatilities_shifts_as_a_whole():
    best = evolve(YIELDING_PUT, model=UncertainVolatility(0.05, 0.1, 0.2, "best", 0.01))
    assert price(best, 100, tolerance=1e-3).vega == pytest.approx(
        closed_form(YIELDING_PUT, 100).vega, rel=1e-3
    )


class Derived(Model):
    """Not a record, and it works out its variance when it is made."""

    dividend_yield = 0.01

    def __init__(self, rate, volatility):
        self.rate, self.volatility, self.variance = rate, volatility, volatility**2

    def equation(self):
        return self.risk_neutral(lambda spot: self.variance * spot**2 / 2)


@dataclass
class AsDataclass(Model):
    rate: float
    volatility: float
    dividend_yield: float = 0.01

    def equation(self):
        return self.risk_neutral(lambda spot: (self.volatility * spot) ** 2 / 2)


@pytest.mark.parametrize("kind", [Derived, AsDataclass])
def test_vega_and_rho_of_a_users_model(kind):
    found = price(evolve(YIELDING_PUT, model=kind(0.05, 0.2)), spot=100)
    exact = closed_form(YIELDING_PUT, 100)
    assert (found.vega, found.rho) == pytest.approx((exact.vega, exact.rho), rel=1e-3)


def test_a_problem_without_a_volatility_or_a_rate_says_so():
    heat = price(
        PDE(Equation(1), np.sin, 0.5, Dirichlet(0), Dirichlet(0), extent=(0, np.pi)), spot=1
    )
    assert (heat.price, heat.theta) == pytest.approx([np.exp(-0.5) * np.sin(1)] * 2, abs=1e-5)
    with pytest.raises(ValueError, match=r"vega.*`volatility`.*PDE has none"):
        _ = heat.vega
    with pytest.raises(ValueError, match=r"rho.*`rate`.*CoxIngersollRoss has none"):
        _ = price(ZeroCouponBond(1, CoxIngersollRoss(0.5, 0.05, 0.1)), spot=0.05).rho


@pytest.mark.parametrize(  # QuantLib's QdFp, bumped by a tenth of the rate or less
    ("rate", "expected"), [(5e-4, -54.710), (5e-6, -74.69), (-5e-6, -97.018)]
)
def test_rho_near_a_zero_rate(rate, expected):
    for found in priced_both_ways(70, 1, rate, 0.2):
        assert found.rho == pytest.approx(expected, rel=2e-3)


def test_rho_of_a_curve_near_zero():
    option = Option(
        Put(100), 1, BlackScholes(PiecewiseConstant([0.5, 1], [5e-6] * 2), 0.2), American()
    )
    assert price(option, 70).rho == pytest.approx(-74.69, rel=2e-3)


@pytest.mark.parametrize("rate", [0, 1e-8, -1e-8])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_rho_at_a_zero_rate_is_nearly_the_europeans(kind, rate):
    sign, payoff = (1, Call(100)) if kind == "call" else (-1, Put(100))
    expected = sign * 25 * norm.cdf(sign * -0.075)
    plain = price(kind, 100, 100, 0.25, rate, 0.3, style="american")
    posed = price(Option(payoff, 0.25, BlackScholes(rate, 0.3), American()), 100)
    assert [plain.rho, posed.rho] == pytest.approx([expected] * 2, rel=0.06 if rate else 1e-3)
