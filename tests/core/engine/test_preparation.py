"""The grid is made as wide as the problem needs."""

import math

import numpy as np
import pytest
from scipy.stats import norm
from study import formulas

from pdekit import PDE, Equation, price
from pdekit.problems import (
    CEV,
    BlackScholes,
    CustomPayoff,
    Dirichlet,
    Kou,
    Merton,
    Option,
    Put,
    ZeroGamma,
)
from tests.support.accuracy import assert_within_error

EVERYWHERE = -math.inf, math.inf


@pytest.mark.parametrize(
    ("option", "formula"),
    [
        (Option(Put(100), 10, CEV(0.05, 8, 0.5)), formulas.schroder),
        (Option(Put(100), 2, Kou(0.05, 0.2, 1, 0.4, 1.5, 0.7)), formulas.jump_diffusion),
        (Option(Put(100), 0.01, Merton(0.05, 0.15, 0.1, -0.9, 0.45)), formulas.jump_diffusion),
        (Option(Put(100), 0.6, Merton(0, 0.17, 3.7, -0.26, 0.07)), formulas.jump_diffusion),
    ],
    ids=["CEV", "heavy tails", "short-dated jumps", "jumps on coarse cells"],
)
def test_far_reaching_models(option, formula):
    assert_within_error(option, 100, formula(option, 100))


@pytest.mark.parametrize(
    ("diffusion", "bump", "variance"),
    [(0.5, 0, 1.0), (0.5, 1, 1.0), (lambda x, t: 1.5 * (1 - 2 * t) ** 2 + 1e-3, 0, 1.002)],
    ids=["plain", "a bump beyond the extent", "calm at mid-life"],
)
def test_a_pde_that_declares_its_limits_is_widened(diffusion, bump, variance):
    def start(x):
        return norm.pdf(x) + bump * norm.pdf(x, 3.5, 0.002)

    ends = Dirichlet(), Dirichlet()
    problem = PDE(Equation(diffusion), start, 1, *ends, extent=(-3, 3), limits=EVERYWHERE)
    expected = norm.pdf(1.5, 0, math.sqrt(1 + variance))
    assert_within_error(
        problem, 1.5, expected + bump * norm.pdf(1.5, 3.5, math.hypot(1, 0.002)), size=0.4
    )


def test_widening_stops_short_of_where_the_equation_runs_wild():
    """Vasicek's bond, whose value grows without bound as the rate falls."""
    equation = Equation(0.02**2 / 2, lambda r: 0.1 * (0.03 - r), lambda r: -r)
    ends = ZeroGamma(), ZeroGamma()
    problem = PDE(equation, 1.0, 30, *ends, extent=(-0.05, 0.15), limits=EVERYWHERE)
    b = -math.expm1(-3) / 0.1
    assert_within_error(problem, 0.03, math.exp(0.01 * (b - 30) - 0.001 * b**2 - 0.03 * b), size=1)


def test_a_payoff_that_grows_fast_needs_a_wider_grid():
    square = CustomPayoff(lambda s: np.maximum(s - 100, 0) ** 2 / 100, kinks=[100])
    found = price(Option(square, 5, BlackScholes(0.05, 0.8)), 100, tolerance=1e-2)
    assert abs(found.price - 2990.19216) <= found.error <= 1e-2  # from lognormal partial moments
