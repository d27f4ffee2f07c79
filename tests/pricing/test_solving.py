"""`solve`: the parts that it chooses, and the input that it refuses."""

import math

import numpy as np
import pytest
from attrs import evolve

from pdekit import PDE, Equation, UniformGrid, solve
from pdekit.problems import (
    American,
    Barrier,
    BlackScholes,
    Call,
    Degenerate,
    Dirichlet,
    LogPrice,
    Option,
    Put,
)
from pdekit.schemes import BDF2, CentralDifference
from tests.support.options import FINE_GRID, VOLATILE_YIELDING, YIELDING_PUT_110


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (Option(Put(100), 0.25, BlackScholes(0.1, 0.2), American()), 3.07010674),
        (LogPrice(Option(Put(100), 1, BlackScholes(0.05, 0.2))), 5.57352602),
        (Option(Call(100), 1, BlackScholes(0.06, 0.3), dividends=[(0.5, 7)]), 11.10624246),
        (
            Option(
                Call(90),
                0.5,
                BlackScholes(0.08, 0.25, 0.04),
                barrier=Barrier("down-and-out", 95, 3),
            ),
            9.02456769,
        ),
    ],
)
def test_solve_chooses_its_own_parts(problem, expected):
    assert solve(problem).value(100) == pytest.approx(expected, abs=1e-4)


def test_solve_chooses_a_grid_for_any_pde():
    heat = PDE(Equation(1), np.sin, 0.5, Dirichlet(0), Dirichlet(0))
    solution = solve(evolve(heat, extent=(0, np.pi)))
    assert solution.value(1) == pytest.approx(np.exp(-0.5) * np.sin(1), abs=1e-6)
    with pytest.raises(ValueError, match="extent"):
        solve(heat)


def solve_with(problem=YIELDING_PUT_110, grid=FINE_GRID, stepper=None, steps=10, **options):
    return solve(problem, grid, CentralDifference(), stepper or BDF2(), steps, **options)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: solve_with(grid=[0, 2, 1, 3]), r"nodes\[2\] is 1.0.*increasing"),
        (lambda: solve_with(grid=[0, 2]), "too few"),
        (lambda: solve_with(steps=0), "steps is 0"),
        (lambda: solve_with(steps=2.5), "whole number"),
        (lambda: solve_with(steps=10**12), "memory"),
        (lambda: solve_with(steps=[0, 0.5]), "maturity"),
        (lambda: UniformGrid(0, 1, 10**12), "memory"),
        (lambda: solve_with(stepper=BDF2), r"pass BDF2\("),
        (lambda: solve_with().value([1, 401]), r"spot\[1\] is 401.0.*off the grid"),
        (lambda: solve_with().delta(math.nan), "spot is nan"),
        (
            lambda: solve_with(PDE(Equation(1), np.log, 1, Dirichlet(), Dirichlet())),
            r"payoff\(0\) is -inf",
        ),
        (
            lambda: solve_with(PDE(Equation(lambda s: s - 9), 1, 1, Dirichlet(), Dirichlet())),
            "negative",
        ),
        (lambda: solve_with(Option(Put(1), 1, VOLATILE_YIELDING, upper=Degenerate())), "vanish"),
    ],
)
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()
