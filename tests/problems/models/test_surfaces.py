"""Local volatilities that are given by a table of numbers."""

import numpy as np
import pytest

from pdekit import UniformGrid, solve
from pdekit.problems import BlackScholes, Option, Put, VolatilitySpline, VolatilityTable
from pdekit.schemes import BDF2, FittedFiniteVolume


def test_a_table_is_bilinear_and_flat_beyond_its_edges():
    table = VolatilityTable([50, 150], [0, 1], [[0.3, 0.1], [0.5, 0.3]])
    assert table(np.array([0, 75, 999]), 0.25) == pytest.approx([0.35, 0.3, 0.15])
    values = [
        solve(
            Option(Put(100), 1, BlackScholes(0.05, sigma)),
            UniformGrid(0, 300, 100),
            FittedFiniteVolume(),
            BDF2(),
            20,
        ).values
        for sigma in (table, lambda s, t: 0.4 + 0.2 * t - np.clip(s, 50, 150) / 500)
    ]
    assert values[0] == pytest.approx(values[1], abs=1e-10)


def test_a_spline_keeps_its_meaning():
    """At a knot of an even cubic B-spline, the weights are 1/6, 4/6 and 1/6."""
    spline = VolatilitySpline([[50, 100, 200]] * 2, [1, 2], [[0.3, 0.24, 0.12], [0.1] * 3])
    expected = [0.3, 0.3, 0.29, 0.23, 0.14, 0.12, 0.12]
    assert spline([0, 25, 50, 100, 200, 400, 1e9], 1.0) == pytest.approx(expected)
    assert spline(100, [1.01, 9]) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [(lambda: VolatilityTable([1, 2], [0], [[0.1, -0.2]]), r"volatilities\[0, 1\]")],
)
def test_bad_curves(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
