"""Every operator and stepper is held to its declared order, on manufactured solutions."""

import numpy as np
import pytest
from scipy.linalg import expm

from pdekit import PDE, Equation, UniformGrid, discretize, solve
from pdekit.problems import Dirichlet, ZeroGamma
from pdekit.schemes import (
    SDIRK3,
    TRBDF2,
    CentralDifference,
    CompactDifference,
    ExplicitEuler,
    KellerBox,
    RungeKuttaLegendre,
    ThetaMethod,
)
from tests.support.accuracy import observed_order
from tests.support.built_ins import OPERATORS, STEPPERS
from tests.support.manufactured import (
    BOUNDARIES,
    CONSTRAINTS,
    GRIDS,
    OSCILLATION,
    STEADY_GROWTH,
    manufactured,
)

# The explicit ones have a step limit, and on a stiff problem SDIRK3 falls to its stages' order + 1.
MIND_STIFFNESS = [ExplicitEuler(), RungeKuttaLegendre(), SDIRK3()]


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
def test_order_in_space(operator, grid, boundary):
    pde, exact = manufactured(boundary, STEADY_GROWTH)
    solutions = [solve(pde, GRIDS[grid](n), operator, TRBDF2(), 50) for n in (160, 320)]
    start = 0.1 if boundary == "degenerate" else 0  # Wang's first cells are first order
    errors = [abs(s.values - exact(s.nodes))[s.nodes >= start].max() for s in solutions]
    assert observed_order(errors) == pytest.approx(operator.order, abs=0.15)
    assert errors[-1] < (17 / 320) ** operator.order


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
@pytest.mark.parametrize("stepper", [*STEPPERS, ThetaMethod(0.7)], ids=repr)
def test_order_in_time(stepper, operator, grid, boundary):
    pde, exact = manufactured(boundary, OSCILLATION, 0.002 if stepper in MIND_STIFFNESS else 0.2)
    values = [solve(pde, GRIDS[grid](12), operator, stepper, n).values for n in (200, 400, 800)]
    changes = abs(np.diff(values, axis=0)).max(axis=1)
    # A mass that varies in time ties the interior to the rate of the boundary data.
    is_reduced = stepper == SDIRK3() and operator in (KellerBox(), CompactDifference())
    lowest = 2 if is_reduced and boundary in CONSTRAINTS else stepper.order
    assert lowest - 0.15 < observed_order(changes) < stepper.order + 0.15
    assert abs(values[-1] - exact(GRIDS[grid](12).nodes)).mean() < 0.2


@pytest.mark.parametrize("power", [1, 2], ids=["equal", "graded"])
@pytest.mark.parametrize("stepper", STEPPERS, ids=repr)
def test_steppers_converge_to_the_matrix_exponential(stepper, power):
    pde = PDE(Equation(0.01, 0.1, -1), lambda s: np.sin(np.pi * s), 1, Dirichlet(0), ZeroGamma())
    system = discretize(pde, UniformGrid(0, 1, 6), KellerBox())
    generator = np.linalg.solve(system.mass.toarray(), system.stiffness.toarray())
    exact = expm(generator) @ pde.terminal(system.nodes)
    errors = [
        abs(solve(pde, system.nodes, KellerBox(), stepper, times).values - exact).max()
        for times in (1 - np.linspace(1, 0, n + 1) ** power for n in (200, 400))
    ]
    assert observed_order(errors) == pytest.approx(stepper.order, abs=0.15)


def test_the_heat_equation():
    heat = PDE(Equation(diffusion=1), np.sin, 0.5, Dirichlet(0), Dirichlet(0))
    solution = solve(heat, UniformGrid(0, np.pi, 400), CentralDifference(), TRBDF2(), 200)
    assert solution.value(1.0) == pytest.approx(np.exp(-0.5) * np.sin(1), abs=3e-6)
