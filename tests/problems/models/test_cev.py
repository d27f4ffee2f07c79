"""The constant elasticity of variance model."""

import pytest
import QuantLib as ql
from study.formulas import schroder

from pdekit import price, solve
from pdekit.problems import CEV, Call, Option, Put
from tests.support.accuracy import assert_within_error


@pytest.mark.parametrize("elasticity", [0.2, 0.5, 0.8])
def test_cev_against_quantlib(elasticity):
    volatility = 0.4 * 100 ** (1 - elasticity)
    ql.Settings.instance().evaluationDate = today = ql.Date(1, 1, 2025)
    peer = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 90), ql.EuropeanExercise(today + 730)
    )
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, ql.Actual365Fixed()))
    peer.setPricingEngine(ql.AnalyticCEVEngine(100, volatility, elasticity, curve))
    solution = solve(Option(Put(90), 2, CEV(0.05, volatility, elasticity, 0.05)))
    assert solution.value(100) == pytest.approx(peer.NPV(), abs=1e-4)


def test_cev_is_absorbed_at_zero():
    assert_within_error(Option(Call(100), 5.32, CEV(0.0788, 41.9, 0.0)), 33, 13.90819108)


@pytest.mark.parametrize(("elasticity", "strike"), [(-5, 110), (-7, 100), (-10, 70), (-10, 110)])
def test_a_steep_cev(elasticity, strike):
    option = Option(Put(strike), 2, CEV(0.02, 0.3 * 100.0 ** (1 - elasticity), elasticity))
    assert price(option, 100).price == pytest.approx(schroder(option, 100), abs=1e-6 * strike)


@pytest.mark.parametrize(("attempt", "message"), [(lambda: CEV(0, 0.2, 2), "elasticity")])
def test_bad_parameters(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
