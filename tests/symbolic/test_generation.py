"""From sympy's stencils and equations to a solve."""

import numpy as np
import pytest
import sympy

from pdekit import UniformGrid, solve
from pdekit.schemes import TRBDF2, CrankNicolson, ExplicitEuler, FittedFiniteVolume
from pdekit.symbolic import (
    manufactured_source,
    operator_from_stencil,
    problem_from_equation,
    verify,
)
from pdekit.symbolic.notation import S, S_left, S_right, V, a, b, c, sigma, t, tau
from tests.support.accuracy import observed_order
from tests.support.proofs import same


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
