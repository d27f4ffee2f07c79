"""The time loop's seams: jumps as data and as functions, windows, and users' solvers."""

import numpy as np
import pytest
from attrs import evolve, frozen
from scipy.stats import norm

from pdekit import (
    PDE,
    ComplementaritySolver,
    Equation,
    Event,
    GradedSteps,
    Jump,
    Profile,
    SinhGrid,
    TimeStepper,
    UniformGrid,
    price,
    solve,
)
from pdekit.core.engine import run
from pdekit.problems import (
    American,
    Barrier,
    BlackScholes,
    Call,
    Dirichlet,
    LogPrice,
    Merton,
    Neumann,
    Option,
    PiecewiseConstant,
    Put,
    UncertainVolatility,
    closed_form,
)
from pdekit.schemes import BDF2, TRBDF2, CentralDifference, ImplicitEuler, ThetaMethod

# Going back from t = 1, V = x² + 1 − t until the jump at t = ½.
JUMPS = {
    "moved": (Jump.moved(lambda x: 2 * x + 1, lambda x: (x - 1) / 2), lambda v, x: v(2 * x + 1)),
    "scaled": (Jump.scaled(Profile(np.abs, [0])), lambda v, x: abs(x) * v(x)),
    "plus": (Jump.plus(3), lambda v, x: v(x) + 3),
    "replaced": (
        Jump.replaced(2, -0.7, 1.1),
        lambda v, x: np.where((x <= -0.7) | (x >= 1.1), 2, v(x)),
    ),
    "at least": (Jump.at_least(lambda x: 1 + x), lambda v, x: np.maximum(v(x), 1 + x)),
    "at most": (Jump.at_most(1.3), lambda v, x: np.minimum(v(x), 1.3)),
}


@pytest.mark.parametrize("as_data", [True, False])
@pytest.mark.parametrize("name", JUMPS)
def test_each_jump_against_quadrature(name, as_data):
    jump, formula = JUMPS[name]
    event = Event(0.5, jump if as_data else lambda value, nodes: jump(value, nodes))
    far = Dirichlet(lambda t: 144 + 1 - t)
    pde = PDE(Equation(0.5), np.square, 1, far, far, extent=(-12, 12), events=[event])
    edges = np.linspace(-6, 6, 1_200_001)
    x = (edges[1:] + edges[:-1]) / 2
    weights = norm.pdf(x, 0.2, 0.5**0.5)
    expected = np.average(formula(lambda x: x**2 + 0.5, x), weights=weights)
    assert price(pde, spot=0.2, tolerance=1e-6).price == pytest.approx(expected, abs=1e-6)


def test_a_jump_that_returns_no_function_is_refused():
    pde = PDE(Equation(1), 1, 1, Neumann(), Neumann(), events=[Event(0.5, lambda value, nodes: 2)])
    with pytest.raises(TypeError, match="jump returned 2"):
        solve(pde, UniformGrid(0, 1, 10), steps=4)


def test_profiles_know_where_they_cross():
    both = Profile(np.square).maximum(Profile(lambda x: 2 + x), np.linspace(-3, 3, 14))
    assert both.kinks == pytest.approx([-1, 2])


CURVE = PiecewiseConstant([0.3, 1], [0.02, 0.06])
WINDOWED = Option(Put(100), 1, BlackScholes(CURVE, 0.2), American(0.1), dividends=[(0.5, 2)])


@pytest.mark.parametrize(
    "problem",
    [
        WINDOWED,
        evolve(WINDOWED, model=BlackScholes(0.05, lambda s, t: 0.2 + t / 10)),
        evolve(WINDOWED, model=Merton(0.05, 0.2, 1, -0.1, 0.2)),
        evolve(WINDOWED, model=UncertainVolatility(0, 0.1, 0.3, "worst")),
        LogPrice(WINDOWED, inflation=0.1),
    ],
    ids=["curve", "local", "jumps", "control", "moving obstacle"],
)
def test_the_result_does_not_depend_on_where_the_loop_pauses(problem, monkeypatch):
    stepper = (
        ImplicitEuler()
        if isinstance(getattr(problem, "model", 0), UncertainVolatility)
        else TRBDF2()
    )

    def solved():
        grid = problem.grid(60)
        return solve(
            problem, grid, CentralDifference(), stepper, 21, smoothing=True, keep_surface=True
        )

    whole = solved()
    for name in ("VARYING_WINDOW", "RECORDED_WINDOW"):
        monkeypatch.setattr(run, name, 5 * 61)
    paused = solved()
    assert paused.surface == pytest.approx(whole.surface, abs=1e-7)
    assert paused.exercise_boundary.spots == pytest.approx(whole.exercise_boundary.spots, rel=1e-6)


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
    arguments = WINDOWED, UniformGrid(0, 300, 60), CentralDifference(), BDF2(), GradedSteps(20)
    exact = solve(*arguments).values
    assert solve(*arguments, complementarity=GaussSeidel()).values == pytest.approx(exact, abs=1e-9)
    assert abs(solve(*arguments, complementarity=GaussSeidel(1)).values - exact).max() > 1e-3


class Shifted(TimeStepper):
    """θ = ½ + k, which holds a length of its own."""

    order = 2

    def advance(self, step):
        v, k = step.value, step.size
        return step.solve(v + (0.5 - k) * k * step.slope(v), (0.5 + k) * k)


def test_a_stepper_sees_the_true_length_of_its_steps():
    arguments = (
        Option(Put(100), 2, BlackScholes(0.05, 0.2)),
        UniformGrid(0, 300, 60),
        CentralDifference(),
    )
    assert solve(*arguments, Shifted(), 20).values == pytest.approx(
        solve(*arguments, ThetaMethod(0.6), 20).values, abs=1e-11
    )


def test_a_chosen_solve_extrapolates_its_surface_too():
    call = Option(Call(100), 1, BlackScholes(0.05, 0.2))
    solution = solve(call, keep_surface=True)
    for level in (1, 2, solution.times.size // 2):
        exact = closed_form(call, solution.nodes, t=solution.times[level]).value
        assert solution.surface[level] == pytest.approx(exact, abs=2e-4, rel=1e-6)


def test_a_grid_bends_through_given_spots():
    nodes = SinhGrid(1, 1000, 100, [100], 0.3, log=True, through=[87.3, 100]).nodes
    assert {87.3, 100} <= set(nodes[::2].tolist())
    cells = np.diff(np.log(nodes))
    assert abs(np.log(cells[1:] / cells[:-1])).max() < 0.25


def test_a_knock_in_is_worth_the_plain_option_without_volatility_once_hit():
    model = BlackScholes(0.1, 0)
    option = Option(Call(90), 1, model, barrier=Barrier("up-and-in", 104, rebate=1, times=[0.5]))
    assert option.value_without_volatility([95, 100], 0.0) == pytest.approx(
        [np.exp(-0.1), 100 - 90 * np.exp(-0.1)]
    )


def test_a_last_stretch_of_one_step_resumes_nothing_of_another_depth():
    def volatility(t):
        return 0.2 + 0.01 * t

    option = Option(Put(100), 1, BlackScholes(0.05, volatility), dividends=[(0.01, 1.0)])
    found = solve(option, UniformGrid(0, 400, 1000), CentralDifference(), BDF2(), 30)
    # So early a dividend all but lowers the spot. ∫σ² dt is 0.04 + 0.002 + 0.0001 / 3.
    flat = Option(Put(100), 1, BlackScholes(0.05, np.sqrt(0.042 + 0.0001 / 3)))
    assert found.value(100) == pytest.approx(closed_form(flat, 99).value, abs=2e-3)


def test_many_actions_may_share_a_table_of_many_kinks():
    knots = np.linspace(-1, 1, 401)
    tent = Profile(lambda x: np.interp(x, knots, 1e-3 * (np.arange(401) % 2)), knots)
    events = [Event(0.5, Jump.plus(tent))] * 20
    pde = PDE(Equation(0.5), 0, 1, Dirichlet(0), Dirichlet(0), events=events)
    found = solve(pde, UniformGrid(-6, 6, 60), CentralDifference(), BDF2(), 40, smoothing=True)
    inside = 2 * norm.cdf(np.sqrt(2)) - 1
    assert found.value(0) == pytest.approx(20 * 5e-4 * inside, rel=0.02)
