"""Controlled and coupled equations."""

import numpy as np
import pytest

from pdekit import PDE, Controlled, Coupled, Equation, UniformGrid, price, solve
from pdekit.problems import Dirichlet, Neumann, ZeroGamma
from pdekit.schemes import CentralDifference, ImplicitEuler


@pytest.mark.parametrize("end", [Neumann(0), ZeroGamma()], ids=repr)
@pytest.mark.parametrize(("choose", "gain"), [("max", 1), ("min", -2)])
def test_each_controlled_equation_has_its_own_source(end, choose, gain):
    sources = (0.0, 1.0, lambda s, t: -2.0)
    choice = Controlled([Equation(1, source=source) for source in sources], choose)
    solution = solve(PDE(choice, 0.0, 1, end, end, extent=(0, 1)))
    assert solution.values == pytest.approx(gain, abs=1e-9)


def test_an_evolving_end_takes_the_best_drift():
    """V = S + τ, with the second drift everywhere."""
    choice = Controlled([Equation(1, 0.5), Equation(1, 1.0)], "max")
    problem = PDE(choice, lambda s: s, 1, ZeroGamma(), ZeroGamma())
    solution = solve(problem, UniformGrid(0, 1, 20), CentralDifference(), ImplicitEuler(), 10)
    assert solution.values == pytest.approx(solution.nodes + 1, abs=1e-9)


def test_fishers_travelling_wave():
    """Ablowitz and Zeppetella's (1979), of speed 5 / √6."""

    def wave(x, tau):
        return (1 + np.exp(x / 6**0.5 - 5 * tau / 6)) ** -2

    growth = Coupled([Equation(1)], lambda nodes, domain: lambda v: v * (1 - v))
    ends = (Dirichlet(lambda t, x=x: wave(x, 4 - t)) for x in (-20, 30))
    solution = solve(PDE(growth, lambda x: wave(x, 0), 4, *ends, extent=(-20, 30)))
    spots = np.linspace(0, 15, 7)
    assert solution.value(spots) == pytest.approx(wave(spots, 4), abs=1e-6)


def test_a_stiff_source_gets_the_steps_that_it_needs():
    decay = Coupled([Equation(diffusion=1)], lambda nodes, domain: lambda v: -(v**3))
    problem = PDE(decay, 10.0, 1, Neumann(), Neumann(), extent=(0, 1))
    assert price(problem, 0.5, tolerance=1e-3).price == pytest.approx(2.01**-0.5, abs=1e-3)
