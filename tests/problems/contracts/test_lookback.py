"""Lookbacks."""

import numpy as np
import pytest
from attrs import evolve

from pdekit import solve
from pdekit.problems import BlackScholes, Lookback
from tests.support.options import YIELDING


def test_lookback_greeks_against_differences_of_the_value():
    lookback = Lookback("put", 110, 0.5, YIELDING)
    now, shorter = solve(lookback), solve(evolve(lookback, maturity=0.499))
    assert now.delta(100) == pytest.approx((now.value(100.1) - now.value(99.9)) / 0.2, abs=1e-5)
    assert now.theta(100) == pytest.approx((shorter.value(100) - now.value(100)) / 0.001, rel=2e-3)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Lookback("call", 100, 1, BlackScholes(np.cos, 0.2)), "numbers"),
        (lambda: solve(Lookback("call", 100, 1, YIELDING)).value(90), "off the grid"),
    ],
)
def test_bad_parameters(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
