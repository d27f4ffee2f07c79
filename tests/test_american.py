import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from attrs import evolve
from helpers import ACCURATE_OPERATORS, OPERATORS, observed_order, option_of, reference
from hypothesis import given
from hypothesis import strategies as st
from test_solve import ByMatrices

from pdekit import (
    BrennanSchwartz,
    ConvergenceError,
    GradedSteps,
    LogGrid,
    PenaltyMethod,
    ProjectedSOR,
    SinhGrid,
    UniformGrid,
    discretize,
    plot,
    solve,
)
from pdekit.problems import (
    American,
    Barrier,
    Bermudan,
    BlackScholes,
    Call,
    European,
    Option,
    Put,
    ZeroGamma,
    closed_form,
)
from pdekit.schemes import (
    BDF2,
    TRBDF2,
    CentralDifference,
    CompactDifference,
    ImplicitEuler,
    KellerBox,
    Rannacher,
)

PUT = Option(Put(100), 0.25, BlackScholes(0.1, 0.2), American())
EXACT = 3.07010674
DAMPED = [Rannacher(), BDF2(), TRBDF2()]
TWO_BOUNDARIES = Option(Put(100), 1, BlackScholes(-0.005, 0.2, -0.05), American())
PAYOFFS = {
    "put": Put(100),
    "call": Call(100),
    "straddle": Put(100) + Call(100),
    "butterfly": Call(90) - 2 * Call(100) + Call(110),
}


@pytest.mark.parametrize("stepper", DAMPED, ids=repr)
def test_second_order_with_graded_steps(stepper):
    errors = [
        solve(PUT, UniformGrid(0, 200, 10 * n), CentralDifference(), stepper, GradedSteps(n)).value(
            100
        )
        - EXACT
        for n in (100, 200, 400)
    ]
    assert min(observed_order(errors[:2]), observed_order(errors)) >= 1.8


@pytest.mark.parametrize("operator", ACCURATE_OPERATORS, ids=repr)
@pytest.mark.parametrize("stepper", DAMPED, ids=repr)
def test_every_pair_with_equal_steps(operator, stepper):
    assert solve(PUT, UniformGrid(0, 200, 4000), operator, stepper, steps=400).value(
        100
    ) == pytest.approx(EXACT, abs=3e-4)


@pytest.mark.parametrize("row", reference("american"))
def test_reference_values(row):
    grid = SinhGrid(0.01, 1e5, 2400, row["strike"], 0.3, log=True)
    solution = solve(
        option_of(row), grid, CompactDifference(), TRBDF2(), GradedSteps(300), smoothing=True
    )
    assert solution.value(row["spot"]) == pytest.approx(row["value"], abs=1e-4)


@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
@pytest.mark.parametrize("name", [*PAYOFFS, "two boundaries"])
def test_solvers_agree_and_meet_the_complementarity_conditions(name, operator):
    option = (
        Option(PAYOFFS[name], 1, BlackScholes(0.06, 0.3, 0.05), American())
        if name in PAYOFFS
        else TWO_BOUNDARIES
    )
    arguments = option, UniformGrid(0, 300, 150), operator, ImplicitEuler(), 20
    solution, system = solve(*arguments, keep_surface=True), discretize(*arguments[:3])
    new, old = solution.surface[:-1], solution.surface[1:]
    residual = (
        ((new - old) @ system.mass.T - new @ system.stiffness.T / 20) / system.mass.diagonal()
    )[:, 1:-1]
    gap = (new - option.payoff(system.nodes))[:, 1:-1]
    assert abs(np.minimum(residual, gap)).max() < 1e-8
    assert residual.max() > 1e-3
    for solver in [
        ProjectedSOR(),
        PenaltyMethod(),
        *([BrennanSchwartz()] if name in ("put", "call") else []),
    ]:
        assert solve(*arguments, complementarity=solver).values == pytest.approx(
            solution.values, abs=1e-7
        )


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


def test_the_scipy_path_agrees():
    option = evolve(PUT, dividends=[(0.1, 2)], upper=ZeroGamma())
    values = [
        solve(option, UniformGrid(0, 200, 80), op, TRBDF2(), 12).values
        for op in (KellerBox(), ByMatrices())
    ]
    assert values[0] == pytest.approx(values[1], abs=1e-8)


def test_the_boundary_lies_between_nodes_and_tends_to_the_perpetual_one():
    solution = solve(
        evolve(PUT, maturity=60),
        UniformGrid(0, 600, 600),
        CentralDifference(),
        BDF2(),
        GradedSteps(200),
    )
    times, spots, below = solution.exercise_boundary
    assert (times[0], spots[0]) == pytest.approx((0, 100 * 0.2 / 0.24), abs=0.03)
    assert (len(times), below.all()) == (200, True)
    tau = 60 - times[-1]  # near expiry, Kuske and Keller's asymptote, to a cell
    assert spots[-1] == pytest.approx(100 - 20 * np.sqrt(tau * np.log(0.5 / (np.pi * tau))), abs=1)
    two = solve(
        TWO_BOUNDARIES, UniformGrid(0, 300, 1200), CentralDifference(), BDF2(), GradedSteps(100)
    )
    assert sorted(two.exercise_boundary.spots[-2:]) == pytest.approx(
        [100 * 0.005 / 0.05, 100], abs=1
    )
    assert len(plot.exercise_boundary(two).lines) == 2
    plt.close("all")


@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
@pytest.mark.parametrize("stepper", [BDF2(), TRBDF2()], ids=repr)
def test_gamma_does_not_ring(operator, stepper):
    solution = solve(
        PUT, UniformGrid(0, 200, 800), operator, stepper, GradedSteps(200), smoothing=True
    )
    spots, edge = np.linspace(80, 130, 2001), solution.exercise_boundary.spots[0]
    gamma, peak = solution.gamma(spots), 2 * 0.1 * 100 / (0.2 * edge) ** 2
    assert gamma.min() > -1e-6
    assert abs(np.diff(gamma)).sum() < 2.1 * peak  # one rise and one fall
    assert solution.theta(85) == 0


def test_a_first_exercise_date():
    values = [
        solve(
            evolve(PUT, exercise=exercise),
            UniformGrid(0, 200, 800),
            CentralDifference(),
            TRBDF2(),
            400,
            smoothing=True,
        ).value([80, 100])
        for exercise in (American(start=0.125), Bermudan(np.linspace(0.125, 0.25, 201)))
    ]
    assert values[0] == pytest.approx(values[1], abs=2e-3)
    assert values[0][0] < 19.5


markets = st.builds(
    BlackScholes, st.floats(-0.03, 0.12), st.floats(0.1, 0.5), st.floats(-0.03, 0.12)
)
SPOTS = np.linspace(70, 140, 15)


def values(option):
    grid = SinhGrid(5, 2000, 500, 100, 0.3, log=True)
    return solve(
        option, grid, CompactDifference(), TRBDF2(), GradedSteps(100), smoothing=True
    ).value(SPOTS)


@given(markets, st.sampled_from(list(PAYOFFS.values())))
def test_more_rights_are_worth_more(model, payoff):
    european, bermudan, american = (
        values(Option(payoff, 1, model, e)) for e in (European(), Bermudan([0.3, 0.6]), American())
    )
    assert (american >= np.maximum(bermudan - 2e-4, payoff(SPOTS))).all()
    assert (bermudan >= european - 2e-4).all()


@given(markets)
def test_parity_and_symmetry(model):
    call, put = (values(Option(payoff, 1, model)) for payoff in (Call(100), Put(100)))
    assert call - put == pytest.approx(
        SPOTS * np.exp(-model.dividend_yield) - 100 * np.exp(-model.rate), abs=1e-5
    )
    swapped = BlackScholes(model.dividend_yield, model.volatility, model.rate)
    mirror = solve(
        Option(Put(100), 1, swapped, American()),
        LogGrid(5, 2000, 1500),
        CompactDifference(),
        BDF2(),
        GradedSteps(300),
        smoothing=True,
    )
    assert values(Option(Call(100), 1, model, American())) == pytest.approx(
        mirror.value(1e4 / SPOTS) * SPOTS / 100, abs=2e-3
    )


@given(markets, st.sampled_from(["down", "up"]), st.sampled_from([None, [0.5, 1]]))
def test_in_and_out_make_a_vanilla(model, side, times):
    call = Option(Call(100), 1, model)
    both = sum(
        values(evolve(call, barrier=Barrier(f"{side}-and-{way}", 111, times=times)))
        for way in ("in", "out")
    )
    assert both == pytest.approx(closed_form(call, SPOTS).value, abs=2e-4)


def test_a_fresh_process_runs_from_the_cache():
    solve(PUT, UniformGrid(0, 200, 20), steps=2)
    code = (
        "from pdekit import solve; from pdekit.problems import American, BlackScholes, Option, Put;"
        f"print(solve({PUT!r}).value(100))"
    )
    assert float(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(
        EXACT, abs=1e-4
    )
