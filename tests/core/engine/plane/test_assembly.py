"""A two-factor equation under each operator."""

import math

import pytest

from pdekit import schemes, solve
from tests.support.manufactured_plane import error_of, grid_of, manufactured_plane

OPERATORS = "CentralDifference CompactDifference ExponentialFitting FittedFiniteVolume KellerBox"


@pytest.mark.parametrize("name", [*OPERATORS.split(), "LinearFiniteElements", "Upwind"])
def test_each_operator_keeps_its_order(name):
    operator = getattr(schemes, name)()
    coarse, fine = (
        error_of(solve(manufactured_plane(varies=False), grid_of(n), operator, steps=1500))
        for n in (12, 24)
    )
    assert math.log2(coarse / fine) > operator.order - 0.35


def test_a_mixed_term_beyond_the_diffusion_is_refused():
    with pytest.raises(ValueError, match=r"correlation of 1\.2"):
        solve(manufactured_plane(1.2))
