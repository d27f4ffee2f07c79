"""A volatility that is known only to lie in a band."""

import pytest

from pdekit import GradedSteps, SinhGrid, solve
from pdekit.problems import UncertainVolatility
from pdekit.schemes import CentralDifference, ImplicitEuler
from tests.support.accuracy import observed_order
from tests.support.families import UNCERTAIN_ROWS, miss_of, uncertain_volatility


@pytest.mark.filterwarnings("ignore:solve reached its limit")  # a digital converges slowly
@pytest.mark.parametrize("row", UNCERTAIN_ROWS)
def test_uncertain_volatility(row):
    problem = uncertain_volatility(row)
    assert abs(miss_of(solve(problem), row)) < 1e-3
    grid = SinhGrid(20, 500, 1200, problem.payoff.kinks, 0.1, log=True)
    stated = solve(
        problem,
        grid,
        CentralDifference(),
        ImplicitEuler(),
        GradedSteps(30_000),
        smoothing=True,
    )
    assert abs(miss_of(stated, row)) < (1e-3 if row["payoff"] == "digital" else 1e-4)


def test_the_monotone_scheme_is_first_order():
    row = UNCERTAIN_ROWS[0]
    problem = uncertain_volatility(row)
    solutions = [
        solve(problem, problem.grid(2000), steps=GradedSteps(n), smoothing=True) for n in (100, 200)
    ]
    errors = [miss_of(solution, row) for solution in solutions]
    assert observed_order(errors) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [(lambda: UncertainVolatility(0, 0.3, 0.2, "best"), "max_volatility is 0.2")],
)
def test_bad_parameters(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
