"""A rate or a volatility in percent is warned of, at the line that gave it."""

import pytest

from pdekit import price
from pdekit.problems import CEV, Bachelier, BlackScholes, Heston, Merton, UncertainVolatility


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BlackScholes(5, 0.2), "rate is 5.*pass 0.05"),
        (lambda: BlackScholes(0.05, 20), "volatility is 20.*pass 0.2"),
        (lambda: Heston(0.05, 0.04, 2, 0.05, 0.4, -0.7, dividend_yield=2), "dividend_yield is 2"),
        (lambda: Merton(0.05, 15, 1, -0.1, 0.1), "volatility is 15"),
        (lambda: UncertainVolatility(0.05, 0.1, 25, "worst"), "max_volatility is 25"),
    ],
)
def test_percentages(make, message):
    with pytest.warns(UserWarning, match=message) as caught:
        make()
    assert caught[0].filename == __file__


def test_a_volatility_in_other_units_may_be_large():
    assert Bachelier(0.05, 20).volatility == CEV(0.05, 20, 0).volatility == 20


def test_the_plain_calls_highest_rate_has_a_rho():
    assert price("call", 100, 100, 1, 1.0, lambda s, t: 0.2 + 0 * s, tolerance=1e-2).rho > 0
