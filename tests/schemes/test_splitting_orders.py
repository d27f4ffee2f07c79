"""Every splitting scheme is held to its order, on a manufactured solution."""

import math

import numpy as np
import pytest

from pdekit import solve
from pdekit.schemes import (
    CentralDifference,
    CraigSneyd,
    Douglas,
    HundsdorferVerwer,
    ModifiedCraigSneyd,
)
from tests.support.manufactured_plane import exact_plane, grid_of, manufactured_plane


@pytest.mark.parametrize(
    ("scheme", "correlation", "order"),
    [
        (Douglas(), 0.6, 1),
        (CraigSneyd(), 0.6, 2),
        (CraigSneyd(0.8), 0.6, 1),
        (ModifiedCraigSneyd(), -0.99, 2),
        (HundsdorferVerwer(), 0.6, 2),
    ],
    ids=str,
)
def test_each_scheme_keeps_its_order(scheme, correlation, order):
    pde, grid = manufactured_plane(correlation), grid_of(10)
    solutions = [solve(pde, grid, CentralDifference(), scheme, n) for n in (200, 400, 800)]
    values = [solution.value(0.4, 0.5) for solution in solutions]
    changes = np.diff(values)
    assert math.log2(changes[0] / changes[1]) == pytest.approx(order, abs=0.2)
    assert values[-1] == pytest.approx(exact_plane(0.4, 0.5, 0), abs=1e-2)
