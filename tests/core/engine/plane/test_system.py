"""The matrices that `discretize` gives on a plane."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from pdekit import discretize
from pdekit.schemes import CentralDifference
from tests.support.manufactured_plane import exact_plane, grid_of, manufactured_plane


def test_the_system_and_its_parts():
    system = discretize(manufactured_plane(), grid_of(24), CentralDifference(), t=0.2)
    x, y = np.meshgrid(*system.nodes, indexing="ij")
    values, in_tau = exact_plane(x, y, 0.2).ravel(), -np.cos(2 * x + y + 0.2)
    whole = spsolve(system.mass.tocsc(), system.stiffness @ values + system.load)
    assert whole == pytest.approx(in_tau.ravel(), abs=0.03)
    parts = sum(part.stiffness @ values for part in system.parts) + system.mixed @ values
    inner = (parts + system.source).reshape(x.shape)[1:-1, 1:-1]
    assert inner == pytest.approx(in_tau[1:-1, 1:-1], abs=0.02)
