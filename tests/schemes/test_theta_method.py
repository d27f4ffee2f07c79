"""The θ-method, and Crank–Nicolson's ringing."""

import numpy as np
import pytest

from pdekit import solve
from pdekit.problems import closed_form
from pdekit.schemes import BDF2, TRBDF2, CentralDifference, CrankNicolson, Rannacher, ThetaMethod
from tests.support.options import FINE_GRID, YIELDING_PUT_110


def test_crank_nicolsons_gamma_rings_and_damped_steppers_do_not():
    spots = np.arange(100.0, 121)
    exact = closed_form(YIELDING_PUT_110, spots).gamma
    solutions = [
        solve(YIELDING_PUT_110, FINE_GRID, CentralDifference(), stepper, 20)
        for stepper in (CrankNicolson(), Rannacher(), BDF2(), TRBDF2())
    ]
    errors = [abs(solution.gamma(spots) - exact).max() for solution in solutions]
    assert errors[0] > 0.1
    assert max(errors[1:]) < 1e-4


@pytest.mark.parametrize(("attempt", "message"), [(lambda: ThetaMethod(2), "theta is 2")])
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()
