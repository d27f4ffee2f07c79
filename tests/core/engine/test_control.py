"""Refinement to a tolerance, and the warnings where it falls short."""

import numpy as np
import peers
import pytest

from pdekit import AccuracyWarning, price, solve
from pdekit.problems import Option, Put, UncertainVolatility, closed_form
from pdekit.schemes import BDF3, SDIRK3, CrankNicolson, FittedFiniteVolume, KellerBox, Rannacher
from tests.support.options import AMERICAN_PUT, AMERICAN_PUT_VALUE, PUT, PUT_VALUE
from tests.support.textbook import alexander


@pytest.mark.parametrize("scheme", [BDF3(), SDIRK3(), alexander(8)], ids=repr)
def test_third_order_steppers_under_the_error_control(scheme):
    found = [price(option, spot=100, stepper=scheme).price for option in (PUT, AMERICAN_PUT)]
    assert found == pytest.approx([PUT_VALUE, AMERICAN_PUT_VALUE], abs=1e-4)


@pytest.mark.parametrize("operator", [None, FittedFiniteVolume()], ids=repr)
def test_crank_nicolson_is_refined_until_its_gamma_stops_ringing(operator):
    found = price(PUT, 100, operator=operator, stepper=CrankNicolson())
    exact = closed_form(PUT, 100)
    assert found.price == pytest.approx(exact.value, abs=1e-4)
    assert found.gamma == pytest.approx(exact.gamma, rel=2e-3)


@pytest.mark.parametrize("stepper", [CrankNicolson(), Rannacher()], ids=repr)
def test_an_undamped_stepper_gives_an_americans_gamma(stepper):
    terms = {"strike": 100.0, "maturity": 1.0, "rate": 0.05, "volatility": 0.2}
    bumped = {"kind": ["put"] * 3, "spot": np.array([89.9, 90, 90.1])}
    bumped |= {name: np.full(3, value) for name, value in (terms | {"yield": 0.0}).items()}
    gamma = np.diff(peers.reference(bumped, "american"), 2)[0] / 0.01
    assert price(AMERICAN_PUT, 90, stepper=stepper).gamma == pytest.approx(gamma, rel=1e-2)


def test_a_gamma_that_never_stops_ringing_is_warned_of():
    with pytest.warns(AccuracyWarning, match="ringing"):
        price(PUT, 100, operator=KellerBox(), stepper=CrankNicolson())


def test_solve_warns_above_ten_tolerances():
    option = Option(Put(100), 6.31, UncertainVolatility(0.0995, 0.0284, 0.0346, "best"))
    with pytest.warns(AccuracyWarning, match="limit on work"):
        solution = solve(option)
    assert abs(solution.value(50) - 3.961325939) < solution.error
    assert 10 * 1e-4 < solution.error < 1000 * 1e-4
