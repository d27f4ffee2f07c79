"""The three-step backward differentiation formula."""

import numpy as np
import pytest

from pdekit import PDE, Equation, UniformGrid, UnstableError, solve
from pdekit.problems import Dirichlet
from pdekit.schemes import BDF3, CentralDifference


def test_bdf3_is_refused_where_it_lets_waves_grow():
    wave = PDE(Equation(1e-6, 1.0), np.sin, 10, Dirichlet(0), Dirichlet(0))
    with pytest.raises(UnstableError):
        solve(wave, UniformGrid(0, np.pi, 100), CentralDifference(), BDF3(), 300)
