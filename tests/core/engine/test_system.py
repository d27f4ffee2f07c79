"""The matrices that `discretize` gives."""

import math

import pytest
from scipy import sparse

from pdekit import discretize
from pdekit.schemes import CentralDifference, FittedFiniteVolume
from tests.support.options import FINE_GRID, YIELDING_PUT_110


def test_discretize_gives_sparse_matrices():
    central, volumes = (
        discretize(YIELDING_PUT_110, FINE_GRID, op)
        for op in (CentralDifference(), FittedFiniteVolume())
    )
    assert isinstance(central.stiffness, sparse.csr_array)
    assert (central.mass != sparse.eye_array(401)).nnz == 0
    assert central.stiffness[[100], 99:102].toarray()[0] == pytest.approx([448.5, -900.05, 451.5])
    assert central.load[0] == pytest.approx(-0.05 * 110 * math.exp(-0.05))
    assert volumes.mass.diagonal()[1:-1] == pytest.approx(1)
