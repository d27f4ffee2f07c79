"""Users' own splitting schemes."""

import pytest

from pdekit import SplittingScheme, solve
from pdekit.symbolic import verify
from tests.support.manufactured_plane import grid_of, manufactured_plane


def test_a_scheme_in_increments_is_refused():
    class InIncrements(SplittingScheme):
        order = 1

        def split(self, step):
            k = step.size
            return step.value + step.solve(step.solve(k * step.slope(step.value), k, 0), k, 1)

    assert "an increment" in repr(verify(InIncrements()))
    with pytest.raises(ValueError, match="verify shows where"):
        solve(manufactured_plane(), grid_of(8), stepper=InIncrements(), steps=4)
