"""Pictures of one solution."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from pdekit import plot, solve
from pdekit.problems import American, BlackScholes, Lookback, Option, Put
from tests.support.options import FLAT


def test_a_surface_is_in_money():
    solution = solve(Lookback("put", 110, 1, FLAT), keep_surface=True)
    ax = plot.surface(solution, plt.subplots()[1], between=(80, 110))
    spots = 110 / solution.nodes[110 / solution.nodes >= 80]
    at_maturity = np.asarray(ax.collections[0].get_array())[-1]
    assert at_maturity == pytest.approx(110 - spots, abs=1e-9)


@pytest.mark.parametrize(
    "name", ["value", "surface", "error", "greek", "exercise_boundary", "exercise_region"]
)
def test_only_a_solution_is_drawn(name):
    with pytest.raises(TypeError, match="solution is 3"):
        getattr(plot, name)(3)


def test_a_put_across_dividends_is_only_exercised_below():
    dividends = [(0.25, 0.6), (0.5, 0.6), (0.75, 0.6)]
    put = Option(Put(100), 1, BlackScholes(0.06, 0.2), American(), dividends=dividends)
    ax = plot.exercise_boundary(solve(put))
    assert [line.get_label() for line in ax.lines] == ["exercise below"]


def test_a_butterfly_is_drawn_exercised_at_its_peak_alone():
    butterfly = Put(90) - 2 * Put(100) + Put(110)
    option = Option(butterfly, 1, BlackScholes(0.0, 0.2), American())
    ax = plot.exercise_boundary(solve(option, np.arange(50.0, 200.0, 10), steps=10))
    assert 100 in np.round(ax.lines[0].get_ydata(), -1)
