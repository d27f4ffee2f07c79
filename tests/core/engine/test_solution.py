"""What a solution keeps: its surface and its exercise boundary."""

import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pytest
from attrs import evolve

from pdekit import GradedSteps, UniformGrid, plot, solve
from pdekit.problems import BlackScholes, Call, Option, closed_form
from pdekit.schemes import BDF2, TRBDF2, CentralDifference
from tests.support.options import FINE_GRID, QUARTER_PUT, TWO_BOUNDARIES, YIELDING_PUT_110


def test_the_surface_is_kept_only_on_request():
    arguments = YIELDING_PUT_110, FINE_GRID, CentralDifference(), TRBDF2(), 200
    kept = solve(*arguments, keep_surface=True)
    assert kept.surface[100, 100] == pytest.approx(
        closed_form(YIELDING_PUT_110, 100, t=kept.times[100]).value, abs=2e-3
    )
    assert (kept.surface[0] == solve(*arguments).values).all()
    tracemalloc.start()
    plain = solve(*arguments[:-1], 4000)
    assert tracemalloc.get_traced_memory()[1] < 401 * 4000 * 8 / 4
    tracemalloc.stop()
    with pytest.raises(ValueError, match="keep_surface"):
        _ = plain.surface


def test_a_chosen_solve_extrapolates_its_surface_too():
    call = Option(Call(100), 1, BlackScholes(0.05, 0.2))
    solution = solve(call, keep_surface=True)
    for level in (1, 2, solution.times.size // 2):
        exact = closed_form(call, solution.nodes, t=solution.times[level]).value
        assert solution.surface[level] == pytest.approx(exact, abs=2e-4, rel=1e-6)


def test_the_boundary_lies_between_nodes_and_tends_to_the_perpetual_one():
    solution = solve(
        evolve(QUARTER_PUT, maturity=60),
        UniformGrid(0, 600, 600),
        CentralDifference(),
        BDF2(),
        GradedSteps(200),
    )
    times, spots, below = solution.exercise_boundary
    assert (times[0], spots[0]) == pytest.approx((0, 100 * 0.2 / 0.24), abs=0.03)
    assert len(times) == 200
    assert below.all()
    tau = 60 - times[-1]  # near expiry, Kuske and Keller's asymptote, to a cell
    assert spots[-1] == pytest.approx(100 - 20 * np.sqrt(tau * np.log(0.5 / (np.pi * tau))), abs=1)
    two = solve(
        TWO_BOUNDARIES, UniformGrid(0, 300, 1200), CentralDifference(), BDF2(), GradedSteps(100)
    )
    assert sorted(two.exercise_boundary.spots[-2:]) == pytest.approx(
        [100 * 0.005 / 0.05, 100], abs=1
    )
    assert len(plot.exercise_boundary(two).lines) == 2
    plt.close("all")
