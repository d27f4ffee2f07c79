"""A run in several windows."""

import pytest
from attrs import evolve

from pdekit import solve
from pdekit.core.engine import run
from pdekit.problems import BlackScholes, LogPrice, Merton, UncertainVolatility
from pdekit.schemes import TRBDF2, CentralDifference, ImplicitEuler
from tests.support.options import EVENTFUL_PUT


@pytest.mark.parametrize(
    "problem",
    [
        EVENTFUL_PUT,
        evolve(EVENTFUL_PUT, model=BlackScholes(0.05, lambda s, t: 0.2 + t / 10)),
        evolve(EVENTFUL_PUT, model=Merton(0.05, 0.2, 1, -0.1, 0.2)),
        evolve(EVENTFUL_PUT, model=UncertainVolatility(0, 0.1, 0.3, "worst")),
        LogPrice(EVENTFUL_PUT, inflation=0.1),
    ],
    ids=["curve", "local", "jumps", "control", "moving obstacle"],
)
def test_the_result_does_not_depend_on_where_the_loop_pauses(problem, monkeypatch):
    stepper = (
        ImplicitEuler()
        if isinstance(getattr(problem, "model", 0), UncertainVolatility)
        else TRBDF2()
    )

    def solved():
        grid = problem.grid(60)
        return solve(
            problem, grid, CentralDifference(), stepper, 21, smoothing=True, keep_surface=True
        )

    whole = solved()
    for name in ("VARYING_WINDOW", "RECORDED_WINDOW"):
        monkeypatch.setattr(run, name, 5 * 61)
    paused = solved()
    assert paused.surface == pytest.approx(whole.surface, abs=1e-7)
    assert paused.exercise_boundary.spots == pytest.approx(whole.exercise_boundary.spots, rel=1e-6)
