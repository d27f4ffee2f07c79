"""The complementarity solvers, built in and a user's own."""

import numpy as np
import pytest
from attrs import evolve, frozen

from pdekit import (
    BrennanSchwartz,
    ComplementaritySolver,
    ConvergenceError,
    GradedSteps,
    PenaltyMethod,
    ProjectedSOR,
    UniformGrid,
    discretize,
    solve,
)
from pdekit.problems import American, BlackScholes, Option, Put, UncertainVolatility
from pdekit.schemes import BDF2, CentralDifference, ImplicitEuler
from tests.support.built_ins import OPERATORS
from tests.support.options import EVENTFUL_PUT, PAYOFFS, TWO_BOUNDARIES


@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
@pytest.mark.parametrize("name", [*PAYOFFS, "two boundaries"])
def test_solvers_agree_and_meet_the_complementarity_conditions(name, operator):
    option = (
        Option(PAYOFFS[name], 1, BlackScholes(0.06, 0.3, 0.05), American())
        if name in PAYOFFS
        else TWO_BOUNDARIES
    )
    arguments = option, UniformGrid(0, 300, 150), operator, ImplicitEuler(), 20
    solution = solve(*arguments, keep_surface=True)
    system = discretize(*arguments[:3])
    new, old = solution.surface[:-1], solution.surface[1:]
    imbalance = (new - old) @ system.mass.T - new @ system.stiffness.T / 20
    residual = (imbalance / system.mass.diagonal())[:, 1:-1]
    gap = (new - option.payoff(system.nodes))[:, 1:-1]
    assert abs(np.minimum(residual, gap)).max() < 1e-8
    assert residual.max() > 1e-3
    solvers = [ProjectedSOR(), PenaltyMethod()]
    if name in ("put", "call"):
        solvers.append(BrennanSchwartz())
    for solver in solvers:
        found = solve(*arguments, complementarity=solver)
        assert found.values == pytest.approx(solution.values, abs=1e-7)


@pytest.mark.parametrize(
    "solver", [BrennanSchwartz(), ProjectedSOR(max_iterations=2), PenaltyMethod(max_iterations=1)]
)
def test_failing_to_converge_is_an_error(solver):
    option = evolve(TWO_BOUNDARIES, payoff=PAYOFFS["butterfly"])
    with pytest.raises(ConvergenceError, match="PolicyIteration"):
        solve(
            option,
            UniformGrid(0, 300, 300),
            CentralDifference(),
            BDF2(),
            20,
            complementarity=solver,
        )


@frozen
class GaussSeidel(ComplementaritySolver):
    sweeps: int = 3000

    @staticmethod
    def kernel(bands, corners, rhs, obstacle, x, settings):
        for _ in range(int(settings[1])):
            for i in range(x.size):
                known = rhs[i]
                if i > 0:
                    known -= bands[0, i] * x[i - 1]
                if i < x.size - 1:
                    known -= bands[2, i] * x[i + 1]
                x[i] = max(known / bands[1, i], obstacle[i])
        return True


def test_a_users_complementarity_solver():
    arguments = EVENTFUL_PUT, UniformGrid(0, 300, 60), CentralDifference(), BDF2(), GradedSteps(20)
    exact = solve(*arguments).values
    assert solve(*arguments, complementarity=GaussSeidel()).values == pytest.approx(exact, abs=1e-9)
    assert abs(solve(*arguments, complementarity=GaussSeidel(1)).values - exact).max() > 1e-3


def test_a_solver_that_fails_within_a_control_is_named():
    put = Option(Put(100), 1, UncertainVolatility(0.05, 0.1, 0.3, "worst"), American())
    hasty = ProjectedSOR(max_iterations=1)
    with pytest.raises(ConvergenceError, match="in place of ProjectedSOR"):
        solve(put, put.grid(400), steps=20, complementarity=hasty)
