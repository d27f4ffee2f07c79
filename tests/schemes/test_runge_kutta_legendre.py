"""Super-time-stepping."""

import numpy as np
import pytest

from pdekit import UniformGrid, UnstableError, solve
from pdekit.schemes import CentralDifference, RungeKuttaLegendre
from tests.support.manufactured import cooling_sine


def test_super_steps_are_as_long_as_the_paper_says():
    """Euler needs 2 · 40² / π² steps, and ten stages divide that by 27."""
    arguments = cooling_sine(), UniformGrid(0, np.pi, 40), CentralDifference(), RungeKuttaLegendre()
    with pytest.raises(UnstableError) as caught:
        solve(*arguments, 10)
    assert caught.value.steps_needed == pytest.approx(2 * 40**2 / np.pi**2 / 27, abs=1)
    assert solve(*arguments, 13).value(1) == pytest.approx(np.sin(1) / np.e, abs=1e-3)
