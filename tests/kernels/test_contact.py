"""Gamma beside the edge of exercise."""

import numpy as np
import pytest

from pdekit import GradedSteps, UniformGrid, solve
from pdekit.problems import American, BlackScholes, Option, Put
from pdekit.schemes import BDF2, TRBDF2
from tests.support.accuracy import priced_both_ways
from tests.support.built_ins import OPERATORS
from tests.support.options import QUARTER_PUT


@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
@pytest.mark.parametrize("stepper", [BDF2(), TRBDF2()], ids=repr)
def test_gamma_does_not_ring(operator, stepper):
    solution = solve(
        QUARTER_PUT, UniformGrid(0, 200, 800), operator, stepper, GradedSteps(200), smoothing=True
    )
    spots, edge = np.linspace(80, 130, 2001), solution.exercise_boundary.spots[0]
    gamma, peak = solution.gamma(spots), 2 * 0.1 * 100 / (0.2 * edge) ** 2
    assert gamma.min() > -1e-6
    assert abs(np.diff(gamma)).sum() < 2.1 * peak  # one rise and one fall
    assert solution.theta(85) == 0


def test_gamma_just_outside_the_exercise_region():
    for found in priced_both_ways(71.66122, 0.08965, 0.08522, 0.59494):
        assert found.gamma == pytest.approx(0.00944, rel=0.02)  # QdFp, bumped by 0.01


@pytest.mark.parametrize("distance", [2e-4, 1e-3])
@pytest.mark.parametrize(("maturity", "volatility"), [(0.1, 0.6), (1, 0.2), (2, 0.35)])
def test_gamma_at_the_boundary_pays_the_interest_forgone(distance, maturity, volatility):
    """There theta is 0 and delta is −1, so the equation leaves σ² S² Γ / 2 = r K."""
    solution = solve(Option(Put(100), maturity, BlackScholes(0.06, volatility), American()))
    spot = solution.exercise_boundary.spots[0] * (1 + distance)
    gammas = [found.gamma for found in priced_both_ways(spot, maturity, 0.06, volatility)]
    expected = 2 * 0.06 * 100 / (volatility * spot) ** 2
    assert [*gammas, solution.gamma(spot)] == pytest.approx([expected] * 3, rel=0.05)
