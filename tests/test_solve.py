import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import QuantLib as ql
from helpers import ACCURATE_OPERATORS, OPERATORS, STEPPERS, observed_order, reference
from scipy import sparse
from test_orders import BOUNDARIES, OSCILLATION, STEADY_GROWTH, manufactured

from pdekit import (
    PDE,
    Equation,
    LogGrid,
    Row,
    SinhGrid,
    SpatialOperator,
    UniformGrid,
    UnstableError,
    difference_weights,
    discretize,
    solve,
)
from pdekit.problems import (
    BlackScholes,
    Call,
    Degenerate,
    Dirichlet,
    Option,
    Put,
    closed_form,
)
from pdekit.schemes import (
    BDF2,
    TRBDF2,
    CentralDifference,
    CrankNicolson,
    ExplicitEuler,
    FittedFiniteVolume,
    ImplicitEuler,
    KellerBox,
    Rannacher,
    ThetaMethod,
)

MODEL = BlackScholes(rate=0.05, volatility=0.3, dividend_yield=0.02)
PUT = Option(Put(110), 1, MODEL)
GRID = UniformGrid(0, 400, 400)


@pytest.mark.parametrize("row", reference("fvm_vs_fdm"))
def test_the_fitted_volume_papers_tables(row):
    call = Option(Call(50), row["maturity"], BlackScholes(row["rate"], row["volatility"]))
    for column, operator in (("fv", FittedFiniteVolume()), ("fd", CentralDifference())):
        solution = solve(call, UniformGrid(0, 200, 1000), operator, CrankNicolson(), steps=1000)
        assert solution.value(row["spot"]) == pytest.approx(row[column], abs=1e-8)


@pytest.mark.parametrize(("payoff", "kind"), [(Call, ql.Option.Call), (Put, ql.Option.Put)])
def test_closed_form_against_quantlib(payoff, kind):
    peer = ql.BlackCalculator(
        ql.PlainVanillaPayoff(kind, 110), 100 * math.exp(0.06), 0.3 * math.sqrt(2), math.exp(-0.1)
    )
    expected = (
        peer.value(),
        peer.delta(100),
        peer.gamma(100),
        peer.theta(100, 2),
        peer.vega(2),
        peer.rho(2),
    )
    assert closed_form(Option(payoff(110), 2, MODEL), 100) == pytest.approx(expected, rel=1e-12)


def test_closed_form_limits():
    assert closed_form(PUT, 0).value == pytest.approx(110 * math.exp(-0.05))
    assert closed_form(PUT, [100, 120], t=1).value == pytest.approx([10, 0])


@pytest.mark.parametrize("operator", ACCURATE_OPERATORS, ids=repr)
@pytest.mark.parametrize(
    "grid", [UniformGrid(0, 500, 1500), LogGrid(15, 600, 800), SinhGrid(0, 600, 500, 110)]
)
def test_greeks_between_nodes(operator, grid):
    spots = np.array([[80.3, 100.1], [110.0, 141.7]])
    solution, exact = (
        solve(PUT, grid, operator, TRBDF2(), 300, smoothing=True),
        closed_form(PUT, spots),
    )
    for name in ("value", "delta", "gamma", "theta"):
        expected = getattr(exact, name)  # theta changes sign, so errors count against the largest
        assert abs(getattr(solution, name)(spots) - expected).max() < 2e-4 * abs(expected).max()
    assert isinstance(solution.value(100), float)


@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
def test_smoothing_gives_a_steady_order_wherever_the_strike_falls(operator):
    errors = []
    for n in (71, 284):
        coarse, fine = (
            solve(PUT, LogGrid(15, 700, n), operator, TRBDF2(), m, smoothing=True)
            for m in (200, 400)
        )
        errors.append((4 * fine.value(100) - coarse.value(100)) / 3 - closed_form(PUT, 100).value)
    assert observed_order(errors) / 2 == pytest.approx(operator.order, abs=0.3)


def test_crank_nicolsons_gamma_rings_and_damped_steppers_do_not():
    spots = np.arange(100.0, 121)
    errors = [
        abs(
            solve(PUT, GRID, CentralDifference(), stepper, 20).gamma(spots)
            - closed_form(PUT, spots).gamma
        ).max()
        for stepper in (CrankNicolson(), Rannacher(), BDF2(), TRBDF2())
    ]
    assert errors[0] > 0.1
    assert max(errors[1:]) < 1e-4


@pytest.mark.parametrize(
    ("rate", "volatility"), [(0.09, 0.3), (0.1, 0.001), (-0.1, 0.001), (0.1, 0)]
)
def test_fitted_volumes_stay_finite_and_monotone(rate, volatility):
    option = Option(Put(110), 1, BlackScholes(rate, volatility))
    solution = solve(option, GRID, FittedFiniteVolume(), ImplicitEuler(), 400)
    assert (np.diff(solution.values[2:]) <= 1e-12).all()
    assert solution.value(70) == pytest.approx(closed_form(option, 70).value, abs=0.1)


class ByMatrices(KellerBox):
    def matrices(self, nodes, equation):
        return super().matrices(nodes, equation)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("stepper", STEPPERS, ids=repr)
def test_the_scipy_path_equals_the_compiled_one(stepper, boundary):
    pde, _ = manufactured(boundary, OSCILLATION, scale=1e-4)
    compiled, general = (
        solve(
            pde,
            SinhGrid(0, 1, 9, 0.3, 0.5),
            operator,
            stepper,
            [0, 0.1, 0.3, 0.4, 0.7, 1],
            keep_surface=True,
        )
        for operator in (KellerBox(), ByMatrices())
    )
    np.testing.assert_allclose(compiled.surface, general.surface, rtol=1e-11)


class FivePoint(SpatialOperator):
    order, reach = 4, 2

    def row(self, nodes, equation):
        a, b, c = (
            term(nodes[2]) for term in (equation.diffusion, equation.convection, equation.reaction)
        )
        weights = zip(*(difference_weights(nodes, nodes[2], d) for d in (2, 1, 0)), strict=True)
        return Row([a * second + b * first + c * own for second, first, own in weights])


def test_a_users_wide_operator():
    pde, exact = manufactured("dirichlet", STEADY_GROWTH)
    solutions = [solve(pde, UniformGrid(0, 1, n), FivePoint(), BDF2(), 10) for n in (80, 160)]
    errors = [abs(s.values - exact(s.nodes)).max() for s in solutions]
    assert observed_order(errors) == pytest.approx(4, abs=0.15)


def test_discretize_gives_sparse_matrices():
    central, volumes = (
        discretize(PUT, GRID, op) for op in (CentralDifference(), FittedFiniteVolume())
    )
    assert isinstance(central.stiffness, sparse.csr_array)
    assert (central.mass != sparse.eye_array(401)).nnz == 0
    assert central.stiffness[[100], 99:102].toarray()[0] == pytest.approx([448.5, -900.05, 451.5])
    assert central.load[0] == pytest.approx(-0.05 * 110 * math.exp(-0.05))
    assert volumes.mass.diagonal()[1:-1] == pytest.approx(1)


def test_the_surface_is_kept_only_on_request():
    arguments = PUT, GRID, CentralDifference(), TRBDF2(), 200
    kept = solve(*arguments, keep_surface=True)
    assert kept.surface[100, 100] == pytest.approx(
        closed_form(PUT, 100, t=kept.times[100]).value, abs=2e-3
    )
    assert (kept.surface[0] == solve(*arguments).values).all()
    tracemalloc.start()
    plain = solve(*arguments[:-1], 4000)
    assert tracemalloc.get_traced_memory()[1] < 401 * 4000 * 8 / 4
    tracemalloc.stop()
    with pytest.raises(ValueError, match="keep_surface"):
        _ = plain.surface


def test_either_end_can_be_overridden():
    option = Option(Call(110), 1, MODEL, lower=Degenerate(), upper=Dirichlet(lambda t: math.cos(t)))
    assert solve(option, GRID, CentralDifference(), BDF2(), 10).values[[0, -1]] == pytest.approx(
        [0, 1]
    )


@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
def test_an_unstable_scheme_is_refused_with_the_steps_it_needs(operator):
    arguments = PUT, UniformGrid(0, 440, 40), operator, ExplicitEuler()
    with pytest.raises(UnstableError, match=r"at least \d+ steps") as caught:
        solve(*arguments, 10)
    needed = caught.value.steps_needed
    assert solve(*arguments, needed).value(110) == pytest.approx(
        closed_form(PUT, 110).value, abs=0.5
    )
    blown_up = solve(*arguments, needed // 3, allow_unstable=True).values
    assert not abs(blown_up).max() < 1e3


def run(problem=PUT, grid=GRID, stepper=None, steps=10, **options):
    return solve(problem, grid, CentralDifference(), stepper or BDF2(), steps, **options)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: BlackScholes(0.05, -0.2), "volatility is -0.2"),
        (lambda: BlackScholes(math.nan, 0.2), "rate is nan"),
        (lambda: Option(Put(1), 0, MODEL), "maturity is 0"),
        (lambda: UniformGrid(0, 1, 1), "intervals is 1"),
        (lambda: UniformGrid(1, 0, 10), "upper is 0"),
        (lambda: UniformGrid(0, 1, 10**12), "memory"),
        (lambda: LogGrid(0, 1, 10), "lower is 0"),
        (lambda: ThetaMethod(2), "theta is 2"),
        (lambda: run(grid=[0, 2, 1, 3]), r"nodes\[2\] is 1.0.*increasing"),
        (lambda: run(grid=[0, 2]), "too few"),
        (lambda: run(steps=0), "steps is 0"),
        (lambda: run(steps=2.5), "whole number"),
        (lambda: run(steps=10**12), "memory"),
        (lambda: run(steps=[0, 0.5]), "maturity"),
        (lambda: run(stepper=BDF2), r"pass BDF2\("),
        (lambda: run().value([1, 401]), r"spot\[1\] is 401.0.*off the grid"),
        (lambda: run().delta(math.nan), "spot is nan"),
        (
            lambda: run(PDE(Equation(1), np.log, 1, Dirichlet(), Dirichlet())),
            r"payoff\(0\) is -inf",
        ),
        (lambda: run(PDE(Equation(lambda s: s - 9), 1, 1, Dirichlet(), Dirichlet())), "negative"),
        (lambda: run(Option(Put(1), 1, MODEL, upper=Degenerate())), "vanish"),
    ],
)
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()


def test_importing_loads_no_heavy_library():
    code = "import sys, pdekit; print({'sympy', 'matplotlib', 'pandas', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_compare_command(pdekit_command, tmp_path):
    for name in ("schemes.py", "problems.py"):
        (tmp_path / name).write_text("raise SystemExit('shadowed')")
    lines = pdekit_command("compare", "--kind", "put", "--plot", "all.png").stdout.splitlines()
    assert (tmp_path / "all.png").exists()
    _, _, _, value, _, order, _ = next(
        x.split() for x in lines if "KellerBox" in x and "TRBDF2" in x
    )
    assert (float(value), float(order)) == pytest.approx((5.573526, 2), abs=0.05)
    refused = pdekit_command("compare", "--volatility", "-1")
    assert (refused.returncode, "volatility is -1" in refused.stderr) == (2, True)
