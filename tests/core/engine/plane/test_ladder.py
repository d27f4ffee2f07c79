"""A two-factor PDE under the error control."""

import numpy as np
import pytest

from pdekit import solve
from tests.support.manufactured_plane import exact_plane, manufactured_plane


def test_a_pde_alone():
    solution = solve(manufactured_plane(varies=False))
    assert solution.value((0.3, 0.6)) == pytest.approx(exact_plane(0.3, 0.6, 0), abs=solution.error)
    assert solution.theta(0.3, 0.6) == pytest.approx(np.cos(1.2), abs=1e-3)
