"""Values and Greeks between the nodes."""

import numpy as np
import pytest
from attrs import evolve

from pdekit import LogGrid, SinhGrid, UniformGrid, solve
from pdekit.problems import Barrier, Bermudan, Option, Put, closed_form
from pdekit.schemes import TRBDF2
from tests.support.accuracy import solve_finely
from tests.support.built_ins import ACCURATE_OPERATORS
from tests.support.options import VOLATILE, VOLATILE_CALL, YIELDING_PUT_110


@pytest.mark.parametrize("operator", ACCURATE_OPERATORS, ids=repr)
@pytest.mark.parametrize(
    "grid", [UniformGrid(0, 500, 1500), LogGrid(15, 600, 800), SinhGrid(0, 600, 500, 110)]
)
def test_greeks_between_nodes(operator, grid):
    spots = np.array([[80.3, 100.1], [110.0, 141.7]])
    solution = solve(YIELDING_PUT_110, grid, operator, TRBDF2(), 300, smoothing=True)
    exact = closed_form(YIELDING_PUT_110, spots)
    for name in ("value", "delta", "gamma", "theta"):
        expected = getattr(exact, name)  # theta changes sign, so errors count against the largest
        assert abs(getattr(solution, name)(spots) - expected).max() < 2e-4 * abs(expected).max()
    assert isinstance(solution.value(100), float)


def test_events_today_are_read_exactly_between_nodes():
    spots = np.array([94.9, 95, 95.05, 95.5])
    watched, later = (
        solve_finely(evolve(VOLATILE_CALL, barrier=Barrier("down-and-out", 95, times=t)))
        for t in ([0, 0.5], [0.5])
    )
    for name in ("value", "delta", "gamma", "theta"):
        assert getattr(watched, name)(spots) == pytest.approx(
            getattr(later, name)(spots) * (spots > 95), abs=1e-5
        )
    put, spots = Option(Put(100), 1, VOLATILE), np.linspace(70, 95, 501)
    expected = np.maximum(closed_form(put, spots).value, 100 - spots)
    assert solve_finely(evolve(put, exercise=Bermudan([0]))).value(spots) == pytest.approx(
        expected, abs=2e-5
    )
