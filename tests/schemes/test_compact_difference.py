"""Fourth-order compact differences."""

import numpy as np
import pytest

from pdekit import LogGrid, SinhGrid, UniformGrid, solve
from pdekit.problems import BlackScholes, Option, Put, closed_form
from pdekit.schemes import TRBDF2, CompactDifference
from tests.support.accuracy import observed_order
from tests.support.options import PUT_110


@pytest.mark.parametrize(
    "grid",
    [
        lambda n: LogGrid(110 / 5, 110 * 5, n),
        lambda n: UniformGrid(0, 440, n),
        lambda n: SinhGrid(0, 500, n, 110, 40),
    ],
)
def test_fourth_order_on_a_real_put(grid):
    solutions = [
        solve(PUT_110, grid(n), CompactDifference(), TRBDF2(), 4000, smoothing=True)
        for n in (80, 160)
    ]
    errors = [s.value(100) - closed_form(PUT_110, 100).value for s in solutions]
    assert observed_order(errors) == pytest.approx(4, abs=0.3)
    assert abs(errors[-1]) < 1e-5


@pytest.mark.parametrize("volatility", [0, 1e-5, 0.01])
@pytest.mark.parametrize("rate", [-0.1, 0, 0.1])
def test_any_peclet_number(rate, volatility):
    put = Option(Put(110), 1, BlackScholes(rate, volatility))
    spots = np.linspace(50, 150, 41)
    solution = solve(
        put, UniformGrid(0, 400, 2000), CompactDifference(), TRBDF2(), 200, smoothing=True
    )
    assert solution.value(spots) == pytest.approx(closed_form(put, spots).value, abs=0.1)
