"""The result of a solve in two factors."""

import pytest
from attrs import evolve

from pdekit import plot, price, solve
from pdekit.core.engine.threads import watched
from pdekit.problems import American, Option, Put
from tests.support.two_factor_options import EXCHANGE, HESTON


def test_solve_alone_and_its_pictures():
    import matplotlib.figure

    seen = []
    with watched(lambda *progress: seen.append(progress)):
        solution = solve(Option(Put(100), 0.25, HESTON, American()), keep_surface=True)
    assert seen[-1][1] == seen[-1][2]
    other = price(
        Option(Put(100), 0.25, evolve(HESTON, variance=0.09), American()), 100, tolerance=1e-3
    )
    assert solution.value(100, 0.09) == pytest.approx(other.price, abs=3e-3)
    assert (solution.value(70), solution.delta(70), solution.theta(70)) == pytest.approx(
        (30, -1, 0)
    )
    assert solution.surface.shape == (solution.times.size, *solution.exercise_region.shape)
    assert solution.nodes[0][solution.exercise_region.any(axis=1)].max() < 100
    for draw in (plot.value, plot.surface, plot.exercise_region, plot.exercise_boundary):
        assert draw(solution, matplotlib.figure.Figure().add_subplot()).get_xlabel() == "spot"


@pytest.mark.parametrize(
    ("make", "message"),
    [(lambda: solve(EXCHANGE, EXCHANGE.grid(20), steps=4).value(100, 1e6), "the grid runs")],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
