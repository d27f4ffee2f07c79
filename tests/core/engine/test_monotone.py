"""A controlled equation needs a monotone scheme."""

import pytest

from pdekit import AccuracyWarning, UniformGrid, solve
from pdekit.schemes import (
    BDF2,
    CentralDifference,
    CompactDifference,
    CrankNicolson,
    ExponentialFitting,
    FittedFiniteVolume,
    ImplicitEuler,
)
from tests.support.families import UNCERTAIN_ROWS, uncertain_volatility


def test_a_pairing_that_is_not_monotone_is_refused_or_warned_of():
    problem = uncertain_volatility(UNCERTAIN_ROWS[0])
    with pytest.raises(ValueError, match="not monotone"):
        solve(problem, problem.grid(100), CompactDifference(), ImplicitEuler(), 10)
    for stepper in (CrankNicolson(), BDF2()):
        with pytest.warns(AccuracyWarning, match="ImplicitEuler"):
            solve(problem, problem.grid(100), FittedFiniteVolume(), stepper, 10)
    with pytest.warns(AccuracyWarning, match="too coarse"):
        solve(problem, UniformGrid(0, 200, 20), CentralDifference(), ImplicitEuler(), 10)
    solve(problem, UniformGrid(0, 200, 20), ExponentialFitting(), ImplicitEuler(), 10)  # as advised
