"""`error` covers the miss where a problem is extreme, of low order or in other units."""

import numpy as np
import pytest

from pdekit import AccuracyWarning, price, solve
from pdekit.problems import American, Asian, Barrier, BlackScholes, Call, Lookback, Option, Put
from pdekit.schemes import CentralDifference, ImplicitEuler
from tests.support.accuracy import assert_within_error
from tests.support.options import FLAT, call_value_at


def test_local_volatility_with_wings_that_blow_up():
    def dupire(spot, t):  # of an SSVI surface with φ = θ^(−1/2) and ρ = −0.7
        t = np.maximum(t, 1e-8)
        theta, k = 0.04 * t, np.log(spot / 3798) - 0.01 * t
        z = k / np.sqrt(theta) - 0.7
        root = np.sqrt(z**2 + 0.51)
        w = theta / 2 * (0.51 - 0.7 * z + root)
        slope = np.sqrt(theta) / 2 * (z / root - 0.7)
        density = (1 - k * slope / (2 * w)) ** 2 - slope**2 / 4 * (1 / w + 0.25) + 0.1275 / root**3
        return np.sqrt((w - k * slope / 2) / t / density)

    solution = solve(Option(Put(3798), 1, BlackScholes(0.02, dupire, 0.01)))
    miss = abs(solution.value(3798) - 284.88725282)  # Black–Scholes at the implied volatility
    assert miss <= min(solution.error, 1e-6 * 3798)


def test_a_variance_that_is_infinite_today_is_warned_of():
    with pytest.warns(AccuracyWarning, match="limit on work"):
        solution = solve(Option(Call(100), 1, BlackScholes(0.05, lambda t: 0.2 * t**-0.25)))
    assert abs(solution.value(100) - call_value_at(0.08)) < solution.error < 0.01


def test_error_is_in_money():
    # The Asian's value is from an independent solver, extrapolated to 1e-6.
    assert_within_error(Asian("call", 5000, 1, BlackScholes(0.05, 0.3)), 5000, 397.2814315, 5000)
    lookback = Lookback("put", 5000, 0.237, BlackScholes(0.0291, 0.104, 0.0441))
    assert_within_error(lookback, 5000, 212.4131632, 5000)


class Boastful(CentralDifference):
    order = 6


class Hasty(ImplicitEuler):
    order = 3


@pytest.mark.parametrize(
    "scheme", [{"operator": Boastful()}, {"stepper": Hasty()}], ids=["space", "time"]
)
def test_an_overstated_order_is_not_believed(scheme):
    plain = price("call", 100, 100, 1, 0.05, 0.2, tolerance=1e-3, **scheme)
    posed = price(Option(Call(100), 1, FLAT), 100, tolerance=1e-3, **scheme)
    for found in plain, posed:
        assert abs(found.price - call_value_at(0.04)) <= found.error <= 1e-3


@pytest.mark.parametrize(
    ("market", "terms", "expected"),
    [  # From an independent solver, extrapolated to 1e-6. The last is exercised at once.
        ((85, 0.79, 0.0015, 0.36, 0), {"dividends": [(0.78987, 2.2)]}, 22.30166836),
        (
            (203.19, 1.458, 0.05277, 0.43537, 0),
            {"barrier": Barrier("down-and-out", 90.436)},
            1.362206816,
        ),
        ((87.5, 1.5, 0.09, 0.14, 0.06), {"barrier": Barrier("up-and-out", 90.8)}, 12.5),
    ],
    ids=["a dividend hours before expiry", "a knock-out", "beside a barrier"],
)
def test_americans_of_low_order(market, terms, expected):
    spot, maturity, rate, volatility, dividend_yield = market
    model = BlackScholes(rate, volatility, dividend_yield)
    style = {"style": "american", "dividend_yield": dividend_yield}
    plain = price("put", spot, 100, maturity, rate, volatility, **style, **terms)
    for found in plain, price(Option(Put(100), maturity, model, American(), **terms), spot):
        assert found.price == pytest.approx(expected, abs=1e-4)
        assert found.error <= 1e-4
