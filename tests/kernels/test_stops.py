"""The actions of a stop, and their tables."""

import numpy as np
import pytest
from scipy.stats import norm

from pdekit import PDE, Equation, Event, Jump, Profile, UniformGrid, solve
from pdekit.problems import Dirichlet
from pdekit.schemes import BDF2, CentralDifference


def test_many_actions_may_share_a_table_of_many_kinks():
    knots = np.linspace(-1, 1, 401)
    tent = Profile(lambda x: np.interp(x, knots, 1e-3 * (np.arange(401) % 2)), knots)
    events = [Event(0.5, Jump.plus(tent))] * 20
    pde = PDE(Equation(0.5), 0, 1, Dirichlet(0), Dirichlet(0), events=events)
    found = solve(pde, UniformGrid(-6, 6, 60), CentralDifference(), BDF2(), 40, smoothing=True)
    inside = 2 * norm.cdf(np.sqrt(2)) - 1
    assert found.value(0) == pytest.approx(20 * 5e-4 * inside, rel=0.02)
