"""The time loop, from one stretch to the next."""

import numpy as np
import pytest

from pdekit import UniformGrid, solve
from pdekit.problems import BlackScholes, Option, Put, closed_form
from pdekit.schemes import BDF2, CentralDifference


def test_a_last_stretch_of_one_step_resumes_nothing_of_another_depth():
    def volatility(t):
        return 0.2 + 0.01 * t

    option = Option(Put(100), 1, BlackScholes(0.05, volatility), dividends=[(0.01, 1.0)])
    found = solve(option, UniformGrid(0, 400, 1000), CentralDifference(), BDF2(), 30)
    # So early a dividend all but lowers the spot. ∫σ² dt is 0.04 + 0.002 + 0.0001 / 3.
    flat = Option(Put(100), 1, BlackScholes(0.05, np.sqrt(0.042 + 0.0001 / 3)))
    assert found.value(100) == pytest.approx(closed_form(flat, 99).value, abs=2e-3)
