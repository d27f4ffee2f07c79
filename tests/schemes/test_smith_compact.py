"""Smith's optimal compact scheme."""

import numpy as np
import pytest
import sympy

from pdekit import PDE, Equation, Forcing, LogGrid, SinhGrid, UniformGrid, solve
from pdekit.problems import BlackScholes, Dirichlet, LogPrice, Option, Put, closed_form
from pdekit.schemes import BDF2, CompactDifference, CrankNicolson, SmithCompact
from pdekit.schemes.smith_compact import optimal_parameters
from pdekit.symbolic import check_coefficients, smith_parameters
from tests.support.accuracy import observed_order
from tests.support.options import PUT_110

VARYING = BlackScholes(lambda t: 0.02 + 0.06 * t, lambda t: 0.2 + 0.2 * t)


@pytest.mark.parametrize(
    ("problem", "grid"),
    [
        (PUT_110, lambda n: LogGrid(110 / 7, 110 * 7, n)),
        (
            LogPrice(PUT_110),
            lambda n: SinhGrid(np.log(110) - 2, np.log(110) + 2, n, np.log(110), 1),
        ),
        (
            LogPrice(
                Option(Put(110), 1, VARYING),
                lambda t: VARYING.rate(t) - VARYING.volatility(t) ** 2 / 2,
            ),
            lambda n: UniformGrid(np.log(110) - 2 - 1 / 300, np.log(110) + 2 - 1 / 300, n),
        ),
    ],
)
def test_smiths_scheme_is_fourth_order_with_steps_like_the_spacing_squared(problem, grid):
    spots = np.linspace(80, 130, 11)
    exact = closed_form(getattr(problem, "option", problem), spots).value
    solutions = [
        solve(problem, grid(n), SmithCompact(), CrankNicolson(), n * n // 64, smoothing=True)
        for n in (80, 160)
    ]
    errors = [abs(solution.value(spots) - exact).max() for solution in solutions]
    assert observed_order(errors) == pytest.approx(4, abs=0.3)
    assert errors[-1] < 2e-5


def test_smiths_forcing_terms():
    # V = sin(x) e^t solves V_τ = V_xx/2 + V_x − V/4 + f when f = e^t (−sin x / 4 − cos x).
    forcing = Forcing(
        plain=lambda x, t: 0.75 * np.exp(t) * np.sin(x),
        gradient=lambda x, t: -np.exp(t) * np.sin(x),
        curvature=lambda x, t: np.exp(t) * np.sin(x),
    )
    for operator, source, order in [
        (SmithCompact(), lambda x, t: forcing(x, t), 4),
        (CompactDifference(), forcing, 4),
        (SmithCompact(), forcing, 2),  # three nodes difference the parts to second order
    ]:
        pde = PDE(
            Equation(0.5, 1, -0.25, source), lambda x: np.e * np.sin(x), 1, Dirichlet(), Dirichlet()
        )
        solutions = [
            solve(pde, SinhGrid(0, np.pi, n, 1, 2), operator, CrankNicolson(), n * n // 4)
            for n in (20, 40)
        ]
        errors = [abs(s.values - np.sin(s.nodes)).max() for s in solutions]
        assert observed_order(errors) == pytest.approx(order, abs=0.15)


def test_smiths_parameters_and_the_misprint_in_sigma():
    derived = smith_parameters()
    kappa, u, b, k, r, big_sigma = sympy.symbols("kappa u b k r Sigma")
    divisor = k * (48 * kappa**2 - 4 * u**2 * b + 4 * u**4 * k**2)
    printed = {
        "Theta": (1 / (1 - sympy.exp(-r * k)) - 1 / (r * k) - 0.5) / (r * k),
        "Omega": u**2 * k / 12 + b / (6 * k) - big_sigma * kappa,
        "Sigma": 4 * kappa * (b - 4 * u**2 * k**2) / divisor,
    }
    findings = check_coefficients(printed, derived).findings
    assert [finding.status for finding in findings] == ["passed", "passed", "failed"]
    sigma, omega = optimal_parameters(0.3, 0.7, 0.01, 0.05)
    point = {"kappa": 0.3, "u": 0.7, "b": 0.01, "k": 0.05, "Sigma": float(sigma)}
    for name, ours in (("Sigma", sigma), ("Omega", omega)):
        formula = derived[name]
        at_point = formula.subs({s: point[s.name] for s in formula.free_symbols})
        assert float(at_point) == pytest.approx(ours)


def test_smiths_scheme_refuses_what_it_cannot_do():
    local = Option(Put(110), 1, BlackScholes(0.05, lambda s, t: 0.2 + s / 1000))
    for problem, grid, stepper, message in [
        (PUT_110, LogGrid(10, 500, 50), BDF2(), "CrankNicolson"),
        (PUT_110, UniformGrid(0, 500, 50), CrankNicolson(), "positive"),
        (local, LogGrid(10, 500, 50), CrankNicolson(), "constant in space"),
    ]:
        with pytest.raises(ValueError, match=message):
            solve(problem, grid, SmithCompact(), stepper, 10)
