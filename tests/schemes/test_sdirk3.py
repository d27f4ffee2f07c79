"""Alexander's third-order method."""

import numpy as np
import pytest

from pdekit import UniformGrid, solve
from pdekit.schemes import SDIRK3, CentralDifference
from tests.support.accuracy import observed_order
from tests.support.manufactured import OSCILLATION, manufactured


def test_sdirk3_is_second_order_where_stiff_boundary_data_vary():
    pde, _ = manufactured("dirichlet", OSCILLATION)
    grid = UniformGrid(0, 1, 400)
    values = [solve(pde, grid, CentralDifference(), SDIRK3(), n).values for n in (20, 40, 80)]
    assert observed_order(abs(np.diff(values, axis=0)).max(axis=1)) == pytest.approx(2, abs=0.15)
