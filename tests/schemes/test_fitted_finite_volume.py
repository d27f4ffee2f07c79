"""Wang's fitted finite volumes."""

import numpy as np
import pytest

from pdekit import UniformGrid, solve
from pdekit.problems import BlackScholes, Call, Option, Put, closed_form
from pdekit.schemes import CentralDifference, CrankNicolson, FittedFiniteVolume, ImplicitEuler
from tests.support.options import FINE_GRID
from tests.support.references import reference


@pytest.mark.parametrize("row", reference("fvm_vs_fdm"))
def test_the_fitted_volume_papers_tables(row):
    call = Option(Call(50), row["maturity"], BlackScholes(row["rate"], row["volatility"]))
    for column, operator in (("fv", FittedFiniteVolume()), ("fd", CentralDifference())):
        solution = solve(call, UniformGrid(0, 200, 1000), operator, CrankNicolson(), steps=1000)
        assert solution.value(row["spot"]) == pytest.approx(row[column], abs=1e-8)


@pytest.mark.parametrize(
    ("rate", "volatility"), [(0.09, 0.3), (0.1, 0.001), (-0.1, 0.001), (0.1, 0)]
)
def test_fitted_volumes_stay_finite_and_monotone(rate, volatility):
    option = Option(Put(110), 1, BlackScholes(rate, volatility))
    solution = solve(option, FINE_GRID, FittedFiniteVolume(), ImplicitEuler(), 400)
    assert (np.diff(solution.values[2:]) <= 1e-12).all()
    assert solution.value(70) == pytest.approx(closed_form(option, 70).value, abs=0.1)
