"""Steps on a plane are refused where they are unstable."""

import pytest

from pdekit import GradedSteps, UnstableError, schemes, solve
from pdekit.schemes import Douglas, ModifiedCraigSneyd
from tests.support.manufactured_plane import grid_of, manufactured_plane


@pytest.mark.parametrize(
    "stepper", [Douglas(0.2), ModifiedCraigSneyd(0.26), schemes.ExplicitEuler()]
)
def test_an_unstable_step_is_refused(stepper):
    with pytest.raises(UnstableError):
        solve(
            manufactured_plane(0.99, varies=False),
            grid_of(30),
            stepper=stepper,
            steps=GradedSteps(10),
        )
