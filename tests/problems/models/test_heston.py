"""Heston and Bates, against Fourier's method and their one-factor limits."""

import math

import pytest
from attrs import evolve
from two_factors import fourier, option_of

from pdekit import price
from pdekit.problems import (
    American,
    Barrier,
    Bates,
    Bermudan,
    BlackScholes,
    CashDigital,
    Merton,
    Option,
    PiecewiseConstant,
    PiecewiseLinear,
    Put,
)
from tests.support.two_factor_options import FROZEN, HESTON, TWO_FACTOR_ROWS

SPIKE = PiecewiseLinear([0.4, 0.401, 0.402], [0, 10, 0])
CURVE = PiecewiseConstant([0.4, 1], [0.01, 0.07])


def test_hestons_greeks():
    row = TWO_FACTOR_ROWS[0] | {"maturity": 1.0, "strike": 105.0}

    def value(**changes):
        return fourier(row | changes)

    root, rate = math.sqrt(row["variance"]), row["rate"]
    expected = {
        "delta": (value(spot=100.01) - value(spot=99.99)) / 0.02,
        "gamma": (value(spot=100.1) - 2 * value() + value(spot=99.9)) / 0.01,
        "theta": (value(maturity=364 / 365) - value(maturity=366 / 365)) * 365 / 2,
        "vega": (value(variance=(root + 1e-3) ** 2) - value(variance=(root - 1e-3) ** 2)) / 2e-3,
        "rho": (value(rate=rate + 1e-4) - value(rate=rate - 1e-4)) / 2e-4,
    }
    found = price(*option_of(row))
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected, rel=1e-3)


def test_a_constant_leverage_scales_the_variance():
    scaled = TWO_FACTOR_ROWS[0] | {"vol_of_variance": 1.5 * TWO_FACTOR_ROWS[0]["vol_of_variance"]}
    scaled |= {name: 2.25 * TWO_FACTOR_ROWS[0][name] for name in ("variance", "long_term_variance")}
    option, spot = option_of(TWO_FACTOR_ROWS[0])
    found = price(evolve(option, model=evolve(option.model, leverage=1.5)), spot, tolerance=1e-3)
    assert found.price == pytest.approx(fourier(scaled), abs=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        {"exercise": American(), "dividends": [(0.3, 2), (0.8, 2)]},
        {"exercise": American(start=0.5)},
        {"exercise": Bermudan([0, 0.25, 0.5, 1])},
        {"dividends": [(0, 3), (1, 2)]},
        {"barrier": Barrier("down-and-in", 85, 1)},
        {"barrier": Barrier("down-and-out", 80, times=[0.5, 1])},
        {"barrier": Barrier("down-and-out", 80), "exercise": American()},
        {"barrier": Barrier("up-and-out", 95, 2)},
        {"payoff": CashDigital("put", 103, 10)},
    ],
    ids=lambda terms: ",".join(terms),
)
def test_a_frozen_variance_is_black_scholes(terms):
    option = evolve(Option(Put(100), 1, FROZEN), **terms)
    found = price(option, 100, tolerance=1e-3)
    expected = price(evolve(option, model=BlackScholes(0.05, 0.2, 0.01)), 100)
    assert found.price == pytest.approx(expected.price, abs=1e-3)
    assert (found.delta, found.theta) == pytest.approx((expected.delta, expected.theta), rel=1e-2)


@pytest.mark.parametrize(
    ("model", "same"),
    [
        (evolve(FROZEN, rate=CURVE), BlackScholes(CURVE, 0.2, 0.01)),
        (
            evolve(FROZEN, leverage=lambda s, t: (1 + t) * (s / 100) ** -0.3),
            BlackScholes(0.05, lambda s, t: 0.2 * (1 + t) * (s / 100) ** -0.3, 0.01),
        ),
        (evolve(FROZEN, dividend_yield=SPIKE), BlackScholes(0.05, 0.2, SPIKE)),
        (
            evolve(FROZEN, leverage=lambda t: 1 + 4 * (abs(t - 0.4) < 0.002)),
            BlackScholes(0.05, PiecewiseConstant([0.398, 0.402, 1], [0.2, 1, 0.2]), 0.01),
        ),
        (Bates(0.05, 0.04, 0, 0, 0, 0, 20, -0.02, 0.05), Merton(0.05, 0.2, 20, -0.02, 0.05)),
    ],
)
def test_curves_leverage_and_jumps(model, same):
    found = price(Option(Put(100), 1, model), 100, tolerance=1e-3)
    expected = price(Option(Put(100), 1, same), 100)
    assert (found.price, found.theta) == pytest.approx((expected.price, expected.theta), abs=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: evolve(HESTON, correlation=-1.01), "correlation is -1.01"),
        (lambda: evolve(HESTON, variance=-0.04), "variance is -0.04"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
