import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy
from helpers import OPERATORS, STEPPERS, observed_order
from textbook import stepper

from pdekit import (
    PDE,
    Equation,
    Row,
    SpatialOperator,
    UniformGrid,
    discretize,
    solve,
)
from pdekit.problems import (
    BlackScholes,
    Dirichlet,
    Option,
    Put,
)
from pdekit.schemes import (
    BDF2,
    TRBDF2,
    CentralDifference,
    CompactDifference,
    CrankNicolson,
    ExplicitEuler,
    FittedFiniteVolume,
    ImplicitEuler,
    KellerBox,
    SmithCompact,
    ThetaMethod,
)
from pdekit.symbolic import (
    box_row,
    central_row,
    check_coefficients,
    closed_form_residuals,
    compact_row,
    conservative_form,
    fitted_flux,
    fitted_volume_row,
    log_price_form,
    manufactured_source,
    operator_from_stencil,
    problem_from_equation,
    taylor_weights,
    theta_rows,
    verify,
)
from pdekit.symbolic.deciding import where_negative
from pdekit.symbolic.notation import (
    S,
    S_left,
    S_right,
    V,
    a,
    b,
    c,
    h,
    k,
    q,
    r,
    sigma,
    t,
    tau,
    theta,
    z,
)

EXAMPLES = Path(__file__).parents[1] / "examples"
BANDS = ("lower", "diagonal", "upper")


def by_name(expression):
    return sympy.sympify(
        str(expression), {n: sympy.Symbol(n) for n in ("S", "beta", "gamma", "zeta")}
    )


def same(found, expected):
    return sympy.simplify(by_name(found) - by_name(expected)) == 0


@pytest.mark.parametrize(
    "scheme", [*OPERATORS, *STEPPERS, ThetaMethod(0.3), SmithCompact()], ids=repr
)
def test_every_built_in_passes(scheme):
    report = verify(scheme)
    assert (report.status, report["order"]) == ("passed", scheme.order)
    assert report._repr_latex_().startswith("$$")


def assembled_row(problem, nodes, operator, i):
    system = discretize(problem, nodes, operator)
    mass, stiffness = (m.toarray()[i, i - 1 : i + 2] for m in (system.mass, system.stiffness))
    return np.concatenate([stiffness, mass]) / mass.sum()


DERIVED = {
    CentralDifference(): central_row,
    FittedFiniteVolume(): fitted_volume_row,
    KellerBox(): box_row,
    CompactDifference(): compact_row,
}


def test_the_rows_of_the_operators_that_have_no_derivation():
    """The textbooks' weights for a = 1, b = 3, c = −2 and h = 1."""
    fitted = 1.5 / np.tanh(1.5)
    expected = {
        "Upwind": [1, -7, 4],
        "ExponentialFitting": [fitted - 1.5, -2 * fitted - 2, fitted + 1.5],
        "LinearFiniteElements": [-0.5 - 2 / 6, -2 - 8 / 6, 2.5 - 2 / 6],
    }
    pde = PDE(Equation(1, 3, -2), 0.0, 1, Dirichlet(0), Dirichlet(0))
    for operator in (each for each in OPERATORS if each not in DERIVED):
        row = discretize(pde, np.arange(5.0), operator).stiffness.toarray()[2, 1:4]
        assert row == pytest.approx(expected[type(operator).__name__])


@pytest.mark.parametrize("operator", DERIVED, ids=repr)
def test_matrices_equal_their_derivation(operator):
    random, rows = np.random.default_rng(3), dict.fromkeys((1, 2, 3), DERIVED[operator]())
    if operator == FittedFiniteVolume():
        rows[1] = fitted_volume_row(first_cell=True)
    for _ in range(4):
        nodes = np.concatenate([[0], np.cumsum(random.uniform(1, 3, 4))])
        rate, volatility, dividend_yield = random.uniform([-0.05, 0.1, 0], [0.2, 0.6, 0.1])
        put = Option(Put(5), 1, BlackScholes(rate, volatility, dividend_yield))
        for i, row in rows.items():
            point = dict(
                zip(
                    (S_left, S, S_right, r, sigma, q),
                    (*nodes[i - 1 : i + 2], rate, volatility, dividend_yield),
                    strict=True,
                )
            )
            expected = [float(sympy.N(w.subs(point), 30)) for w in row.values()]
            assert assembled_row(put, nodes, operator, i) == pytest.approx(expected, rel=1e-11)


def test_fitted_volumes_for_an_ordinary_equation():
    row = fitted_volume_row((1 + S**2, 2 - S, -S), geometric=False)
    pde = PDE(
        Equation(lambda s: 1 + s**2, lambda s: 2 - s, lambda s: -s), 0, 1, Dirichlet(), Dirichlet()
    )
    expected = [float(w.subs({S_left: 0.3, S: 0.9, S_right: 2})) for w in row.values()]
    assert assembled_row(pde, [0.3, 0.9, 2], FittedFiniteVolume(), 1) == pytest.approx(
        expected, rel=1e-12
    )


def test_derivations_against_the_textbook():
    assert taylor_weights([-h, 0, 2 * h], 0, 1) == [-2 / (3 * h), 1 / (2 * h), 1 / (6 * h)]
    assert same(conservative_form()["gamma"], "sigma**2 - 2*r + q")
    local = sympy.Function("sigma")(S)
    beta = conservative_form((local**2 * S**2 / 2, r * S, -r))["beta"]
    assert sympy.expand(beta - S * (r - local**2 - S * local * local.diff(S))) == 0
    assert same(
        fitted_flux()["limit"], "alpha*(V(S_right) - V(S_left))/(log(S_right) - log(S_left))"
    )
    assert same(fitted_flux()["first_cell"], "((alpha + beta)*V(S_right) - (alpha - beta)*V(0))/2")
    assert list(log_price_form().values()) == [sigma**2 / 2, r - q - sigma**2 / 2, -r]
    new_lower = theta_rows(central_row())["new_lower"].subs(
        {S_left: 4 * h, S: 5 * h, S_right: 6 * h, q: 0}
    )
    assert same(new_lower, -theta * k * (25 * sigma**2 - 5 * r) / 2)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_closed_forms_solve_the_equation(kind):
    assert list(closed_form_residuals(kind).values()) == [0] * 6


def test_known_properties():
    central = verify(CentralDifference())
    assert same(
        by_name(central["leading error"]).subs("kappa", 0), "h**2*(a*V_SSSS/12 + b*V_SSS/6)"
    )
    assert str(central["monotone"]) == "Abs(Pe) <= 2"
    assert verify(FittedFiniteVolume())["monotone"] is True
    assert same(verify(CrankNicolson())["stability function"], (2 + z) / (2 - z))
    steppers = (
        ExplicitEuler(),
        ThetaMethod(0.49),
        CrankNicolson(),
        ImplicitEuler(),
        BDF2(),
        TRBDF2(),
    )
    stability = [report["A-stable"] + report["L-stable"] for report in map(verify, steppers)]
    assert stability == [0, 0, 1, 2, 2, 2]


@pytest.mark.parametrize(
    ("operator", "stepper", "limit"),
    [
        (CentralDifference(), ExplicitEuler(), "h**2/(2*a)"),
        (CentralDifference(), ThetaMethod(0.25), "h**2/a"),
        (KellerBox(), ExplicitEuler(), "0"),
        (KellerBox(), BDF2(), "oo"),
        (FittedFiniteVolume(), TRBDF2(), "oo"),
    ],
)
def test_step_limits(operator, stepper, limit):
    assert str(verify(operator, stepper)["step limit"]) == limit


def test_amplification_factor():
    report = verify(CentralDifference(), ExplicitEuler())
    assert same(report["amplification factor"], "1 + 2*a*k*(cos(xi) - 1)/h**2 + I*b*k*sin(xi)/h")
    assert same(report["long-wave limit"], "2*a/b**2")


def planted(sign=1, factor=2, where=0, declared=2):
    class Faulty(SpatialOperator):
        order = declared

        def row(self, nodes, equation):
            left, centre, right = nodes
            before, after = centre - left, right - centre
            a, b = equation.diffusion(centre + where * after), equation.convection(centre)
            lower = (factor * a - b * after) / (before * (before + after))
            upper = (factor * a + b * before) / (after * (before + after))
            diagonal = equation.reaction(centre) - lower - upper
            return Row(
                (lower + (1 - sign) * b * after / (before * (before + after)), diagonal, upper)
            )

    return verify(Faulty())


def test_planted_faults_are_caught_and_located():
    assert planted().passed
    flipped, dropped, shifted, boastful = (
        planted(sign=-1),
        planted(factor=1),
        planted(where=0.5),
        planted(declared=3),
    )
    assert {
        report.status for report in (flipped, dropped, shifted, boastful, planted(declared=1))
    } == {"failed"}
    assert [f.name for f in flipped.findings if f.name.endswith("weight")] == ["the lower weight"]
    assert same(flipped["the lower weight"], "b/h")
    assert same(dropped["the coefficient of V_SS"], "-a/2")
    assert same(shifted["the coefficient of V_SS"], "a_S*h/2")
    assert (shifted["order"], boastful["order"]) == (1, 2)


def runge_kutta(s):
    v, size = s.value, s.size
    k1 = s.slope(v)
    k2 = s.slope(v + size / 2 * k1)
    k3 = s.slope(v + size / 2 * k2)
    return v + size / 6 * (k1 + 2 * k2 + 2 * k3 + s.slope(v + size * k3))


def bdf3(s):
    return s.solve((18 * s.value - 9 * s.past_value(1) + 2 * s.past_value(2)) / 11, 6 * s.size / 11)


def test_users_steppers():
    assert verify(stepper(runge_kutta, 4)).passed
    third = verify(stepper(bdf3, 3, (TRBDF2(),) * 2))
    assert (third.status, third["A-stable"]) == ("passed", False)
    assert "needs 2" in repr(verify(stepper(bdf3, 3, (ImplicitEuler(),) * 2)))
    assert verify(stepper(lambda s: s.solve(s.value, s.size), 2))["order"] == 1
    assert verify(stepper(lambda s: s.solve(s.value, -s.size), 1))["consistency"] is False
    dahlquist = stepper(
        lambda s: (
            5 * s.past_value(1)
            - 4 * s.value
            + s.size * (4 * s.slope(s.value) + 2 * s.slope(s.past_value(1)))
        ),
        3,
        (TRBDF2(),),
    )
    assert (verify(dahlquist)["order"], verify(dahlquist)["zero-stable"]) == (3, False)


def test_what_cannot_be_decided_does_not_pass():
    class Opaque(CentralDifference):
        def row(self, nodes, equation):
            return super().row([np.round(node, 12) for node in nodes], equation)

    report = verify(Opaque())
    assert (report.status, report.passed) == ("undecided", False)


def test_the_fitted_volume_papers_misprints():
    y, power = r - sigma**2, 2 * (r - sigma**2) / sigma**2
    below, above, width = (S_left + S) / 2, (S + S_right) / 2, (S_right - S_left) / 2
    left, right = y * below / (S_left**power - S**power), y * above / (S_right**power - S**power)
    printed = {
        "lower": left * S_left**power,
        "diagonal": -left * S**power - right * S**power * (2 * r - sigma**2) * width,
        "upper": right * S_right**power,
    }
    derived = fitted_volume_row((sigma**2 * S**2 / 2, r * S, -r))
    report = check_coefficients(printed, derived)
    assert [finding.status for finding in report.findings] == ["failed"] * 3
    assert same(report["lower"], -width)
    assert same(report["upper"], width)
    mended = {
        "lower": -printed["lower"] / width,
        "diagonal": (left - right) * S**power / width - (2 * r - sigma**2),
        "upper": printed["upper"] / width,
    }
    assert check_coefficients(mended, derived).passed


def test_from_a_stencil_and_an_equation_to_a_solve():
    slopes = (V(S) - V(S_left)) / (S - S_left), (V(S_right) - V(S)) / (S_right - S)
    stencil = 2 * a(S) * (slopes[1] - slopes[0]) / (S_right - S_left) + c(S) * V(S)
    upwind = operator_from_stencil(
        stencil + sympy.Min(b(S), 0) * slopes[0] + sympy.Max(b(S), 0) * slopes[1], order=1
    )
    assert verify(upwind)["monotone"] is True
    assert same(verify(upwind, ExplicitEuler())["step limit"], "h**2/(2*a + h*Abs(b))")
    v, exact = V(S, tau), sympy.exp(-tau) * sympy.sin(2 * S)
    equation = sympy.Eq(v.diff(tau), (1 + S * tau) * v.diff(S, 2) / 9 + (S - 0.5) * v.diff(S) - v)
    forced = sympy.Eq(equation.lhs, equation.rhs + manufactured_source(equation, exact))
    problem = problem_from_equation(forced, exact.subs(tau, 0), 1, 0, exact.subs(S, 1))
    solutions = [solve(problem, UniformGrid(0, 1, n), upwind, TRBDF2(), 200) for n in (200, 400)]
    errors = [abs(s.values - np.sin(2 * s.nodes) / np.e).max() for s in solutions]
    assert observed_order(errors) == pytest.approx(1, abs=0.1)


def test_an_equation_in_calendar_time():
    v = V(S, t)
    black_scholes = v.diff(t) + 0.045 * S**2 * v.diff(S, 2) + 0.12 * S * v.diff(S) - 0.12 * v
    far = 200 - 50 * sympy.exp(-0.12 * (0.25 - t))
    problem = problem_from_equation(black_scholes, sympy.Max(S - 50, 0), 0.25, 0, far)
    solution = solve(
        problem, UniformGrid(0, 200, 1000), FittedFiniteVolume(), CrankNicolson(), 1000
    )
    assert solution.value(50) == pytest.approx(3.74228749, abs=1e-8)
    with pytest.raises(ValueError, match="linear"):
        problem_from_equation(black_scholes + v**2, 0, 1, 0, 0)
    with pytest.raises(ValueError, match="holds sigma"):
        problem_from_equation(black_scholes + sigma * v, 0, 1, 0, 0)


@pytest.mark.parametrize("name", ["new_operator", "new_stepper"])
def test_the_examples_verify_and_price(name, capsys):
    runpy.run_path(EXAMPLES / f"{name}.py", run_name="__main__")
    first, *_, last = capsys.readouterr().out.splitlines()
    assert first.endswith("passed")
    assert float(last) == pytest.approx(5.573526, abs=1e-3)


def test_verify_command(pdekit_command, tmp_path):
    done = pdekit_command("verify")
    assert done.returncode == 0
    assert all(type(scheme).__name__ in done.stdout for scheme in OPERATORS + STEPPERS)
    source = (EXAMPLES / "new_stepper.py").read_text()
    (tmp_path / "good.py").write_text(source)
    (tmp_path / "bad.py").write_text(source.replace("order = 2", "order = 3"))
    codes = [
        pdekit_command("verify", x).returncode for x in ("good:Alexander", "bad.py", "absent.py")
    ]
    assert codes == [0, 1, 2]


def test_the_sign_of_a_formula_with_roots():
    p = sympy.Symbol("p", positive=True)
    assert where_negative(sympy.sqrt(p**2 + 4) - p + 1, p) == sympy.EmptySet
    beyond = where_negative(sympy.sqrt(p**2 + 4) - 2 * p + 1, p)
    assert (float(beyond.inf), beyond.sup) == (pytest.approx((2 + 13**0.5) / 3), sympy.oo)
