"""Pictures of one solution."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from pdekit import plot, solve
from pdekit.problems import Lookback
from tests.support.options import FLAT


def test_a_surface_is_in_money():
    solution = solve(Lookback("put", 110, 1, FLAT), keep_surface=True)
    ax = plot.surface(solution, plt.subplots()[1], between=(80, 110))
    spots = 110 / solution.nodes[110 / solution.nodes >= 80]
    at_maturity = np.asarray(ax.collections[0].get_array())[-1]
    assert at_maturity == pytest.approx(110 - spots, abs=1e-9)
