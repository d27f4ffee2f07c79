"""Jumps, regimes, Cox–Ingersoll–Ross, Asians and lookbacks, against their reference files."""

import pytest

from pdekit import GradedSteps, solve
from pdekit.schemes import BDF2, TRBDF2, CompactDifference, Rannacher
from tests.support.accuracy import observed_order
from tests.support.built_ins import ACCURATE_OPERATORS
from tests.support.families import (
    FAMILIES,
    FAMILY_ROWS,
    asian,
    cir,
    jump_diffusion,
    lookback_floating,
    miss_of,
    regime_switching,
)
from tests.support.references import reference


@pytest.mark.parametrize(("family", "row"), FAMILY_ROWS)
def test_reference_values(family, row):
    problem = family(row)
    assert abs(miss_of(solve(problem), row)) < 1e-3
    stated = solve(
        problem, problem.grid(1200), CompactDifference(), TRBDF2(), GradedSteps(200), smoothing=True
    )
    assert abs(miss_of(stated, row)) < 1e-4


@pytest.mark.parametrize(
    ("family", "index"),
    [
        (jump_diffusion, 1),
        (jump_diffusion, 7),
        (regime_switching, 1),
        (cir, 26),
        (asian, 4),
        (lookback_floating, 0),
    ],
)
@pytest.mark.parametrize("stepper", [Rannacher(), BDF2()], ids=repr)
def test_second_order(family, index, stepper):
    row = reference(f"model_{family.__name__}")[index]
    problem = family(row)
    solutions = [
        solve(problem, problem.grid(16 * n), CompactDifference(), stepper, n, smoothing=True)
        for n in (40, 80)
    ]
    errors = [miss_of(solution, row) for solution in solutions]
    assert observed_order(errors) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("operator", ACCURATE_OPERATORS, ids=repr)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_operator_serves(family, operator):
    row = reference(f"model_{family.__name__}")[4]
    problem = family(row)
    grid = problem.grid(1000)
    solution = solve(problem, grid, operator, TRBDF2(), GradedSteps(50), smoothing=True)
    assert abs(miss_of(solution, row)) < 1e-3
