"""Jumps across an event, as data and as functions."""

import numpy as np
import pytest
from scipy.stats import norm

from pdekit import PDE, Equation, Event, Jump, Profile, UniformGrid, price, solve
from pdekit.problems import Dirichlet, Neumann
from tests.support.manufactured import cooling_sine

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


def test_a_jump_may_return_a_plain_function():
    doubled = cooling_sine(events=[Event(0.4, lambda value, nodes: lambda s: 2 * value(s))])
    assert solve(doubled).value(1) == pytest.approx(2 * np.sin(1) / np.e, abs=1e-5)


def test_a_jump_that_returns_no_function_is_refused():
    pde = PDE(Equation(1), 1, 1, Neumann(), Neumann(), events=[Event(0.5, lambda value, nodes: 2)])
    with pytest.raises(TypeError, match="jump returned 2"):
        solve(pde, UniformGrid(0, 1, 10), steps=4)
