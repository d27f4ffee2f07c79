"""Rates, yields and volatilities that vary in time."""

import numpy as np
import pytest
from small_solves import curve_options

from pdekit import price
from pdekit.problems import PiecewiseConstant, PiecewiseLinear
from tests.support.chains import exact_price
from tests.support.curves import (
    IMPLIED_VOLATILITIES,
    RATE_CURVE,
    TIMES,
    VOLATILITY_CURVE,
    ZERO_RATES,
)


def test_curves_give_back_their_pillars():
    found = price("call", 100, 105, TIMES, RATE_CURVE, VOLATILITY_CURVE, tolerance=1e-6)
    expected = [
        exact_price("call", 105, *each[:2], 100, each[2])
        for each in zip(TIMES, ZERO_RATES, IMPLIED_VOLATILITIES, strict=True)
    ]
    assert found.price == pytest.approx(expected, abs=1e-6)
    by_factors = PiecewiseConstant.from_discounts([0, *TIMES], [1, *np.exp(-TIMES * ZERO_RATES)])
    assert by_factors.values == pytest.approx(RATE_CURVE.values)
    rho = (
        exact_price("call", 105, 1, 0.0351, 100, 0.22)
        - exact_price("call", 105, 1, 0.0349, 100, 0.22)
    ) / 2e-4
    assert found.rho[2] == pytest.approx(rho, rel=1e-4)

    # A day's wait leaves the same curves, less their first day.
    def later(t):
        variance, interest = 0.22**2 - 0.3**2 * t, 0.035 - 0.06 * t
        return exact_price("call", 105, 1 - t, interest / (1 - t), 100, (variance / (1 - t)) ** 0.5)

    assert found.theta[2] == pytest.approx((later(1e-4) - later(-1e-4)) / 2e-4, rel=1e-4)


def test_curves():
    options, exact = curve_options()
    assert price(options, spot=100, tolerance=1e-4).price == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: PiecewiseConstant([2, 1], [0.1, 0.2]), "increasing"),
        (lambda: PiecewiseConstant([0, 1], [0.1, 0.2]), "ends"),
        (lambda: PiecewiseLinear([1, 2], [0.1]), "one for each"),
    ],
)
def test_bad_curves(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PiecewiseConstant.from_volatilities([1, 2], [0.3, 0.2]), "arbitrage.*0.212133"),
        (lambda: PiecewiseConstant.from_discounts([1, 2], [0.9, 0]), r"factors\[1\]"),
        (lambda: PiecewiseConstant.from_discounts([0, 2], [0.9, 0.8]), "at time 0"),
        (lambda: PiecewiseConstant.from_zero_rates([1, 2], [0.05]), "one for each"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
