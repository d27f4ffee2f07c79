"""Any model, built in or a user's own, against the simpler one that it reduces to."""

import math

import pytest
from study import contract_formulas as references

from pdekit import UniformGrid, price, solve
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
from tests.support.options import YIELDING


@pytest.mark.parametrize(
    "model",
    [
        Merton(0.05, 0.2, 0, -0.5, 0.3, 0.01),
        Kou(0.05, 0.2, 0, 0.4, 3, 3, 0.01),
        UncertainVolatility(0.05, 0.2, 0.2, "worst", 0.01),
        UncertainVolatility(0.05, 0.1, 0.2, "best", 0.01),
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
    solutions = [
        solve(
            Option(Put(100), 1, m, **terms),
            UniformGrid(0, 400, 400),
            CentralDifference(),
            ImplicitEuler(),
            40,
        )
        for m in (model, YIELDING)
    ]
    ours, plain = ([s.value(100), s.theta(100)] for s in solutions)
    assert ours == pytest.approx(plain, abs=1e-5)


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
