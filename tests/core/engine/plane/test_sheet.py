"""Greeks between a plane's nodes."""

import numpy as np
import pytest

from pdekit import price
from pdekit.problems import American, BlackScholes, Option, Put
from tests.support.two_factor_options import FROZEN


def test_gamma_does_not_ripple_beside_the_edge_of_exercise():
    spots, model = np.linspace(83, 90, 15), BlackScholes(0.05, 0.2, 0.01)
    found = price(Option(Put(100), 1, FROZEN, American()), spots, tolerance=1e-3)
    expected = price(Option(Put(100), 1, model, American()), spots)
    assert found.gamma == pytest.approx(expected.gamma, rel=0.02)
