"""Any model, built in or a user's own, against the simpler one that it reduces to."""

import math
from contextlib import nullcontext

import pytest
from study import contract_formulas as references

from pdekit import AccuracyWarning, price, solve
from pdekit.problems import (
    CEV,
    American,
    Bachelier,
    Call,
    Kou,
    Merton,
    Model,
    Option,
    ProportionalDividend,
    Put,
    RegimeSwitching,
    UncertainVolatility,
)
from pdekit.schemes import CentralDifference, ImplicitEuler
from tests.support.options import FINE_GRID, YIELDING

WIDE_BAND = UncertainVolatility(0.05, 0.1, 0.2, "best", 0.01)


@pytest.mark.parametrize(
    "model",
    [
        Merton(0.05, 0.2, 0, -0.5, 0.3, 0.01),
        Kou(0.05, 0.2, 0, 0.4, 3, 3, 0.01),
        UncertainVolatility(0.05, 0.2, 0.2, "worst", 0.01),
        WIDE_BAND,
        RegimeSwitching([YIELDING] * 3, [[0, 1, 2], [3, 0, 0], [1, 1, 0]], 2),
        CEV(0.05, 0.2, 1, 0.01),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "terms",
    [{}, {"exercise": American(), "dividends": [ProportionalDividend(0.5, 0.02)]}],
    ids=["plain", "American"],
)
def test_reduces_to_black_scholes(model, terms):
    def value_and_theta(model):
        option = Option(Put(100), 1, model, **terms)
        solution = solve(option, FINE_GRID, CentralDifference(), ImplicitEuler(), 40)
        return [solution.value(100), solution.theta(100)]

    # On an even grid from 0, however fine, the rows below (r − q) / σ² are not monotone. The wide
    # band has three such rows at σ = 10%, and a controlled equation is warned of them.
    with pytest.warns(AccuracyWarning, match="too coarse") if model is WIDE_BAND else nullcontext():
        found = value_and_theta(model)
    assert found == pytest.approx(value_and_theta(YIELDING), abs=1e-5)


def test_a_users_model_that_crosses_zero():
    class Normal(Model):
        rate = dividend_yield = 0.0

        def equation(self):
            return self.risk_neutral(20.0**2 / 2)

    at_the_money = 20 / math.sqrt(2 * math.pi)
    assert price(Option(Put(10), 1, Normal()), 10).price == pytest.approx(at_the_money, abs=1e-5)
    paying = Option(Put(-3), 1, Normal(), dividends=[(0.5, 4)])
    assert price(paying, 1).price == pytest.approx(at_the_money, abs=1e-5)
    built_in = solve(Option(Call(0), 1, Bachelier(0, 20)))
    assert built_in.value(0) == pytest.approx(at_the_money, abs=1e-4)
    # CEV is absorbed at zero, so the reflection principle applies.
    absorbed = references.bachelier(Option(Call(10), 1, Bachelier(0, 20)), -10)
    assert price(Option(Put(10), 1, CEV(0, 20, 0)), 10).price == pytest.approx(
        at_the_money - absorbed, abs=1e-4
    )
