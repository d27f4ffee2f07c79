"""The batched path: it equals `solve`, and no row feels its neighbours."""

import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import assembly
import numpy as np
import peers
import pytest

from pdekit import (
    PDE,
    Barrier,
    Equation,
    GradedSteps,
    Obstacle,
    Profile,
    price,
    solve,
)
from pdekit.pricing import engine, valuation
from pdekit.pricing.block import prepared
from pdekit.pricing.inputs import broadcast, options_from, terms_from
from pdekit.problems import (
    Dirichlet,
)


@pytest.mark.parametrize(
    ("style", "rate", "dividend_yield", "barrier"),
    [
        ("european", 0.05, 0.02, None),
        ("european", 0.05, 0.02, Barrier("down-and-out", 70, 4)),
        ("american", 0.05, 0.02, None),
        ("american", 0.01, 0.3, None),  # on a moving grid
        ("american", -0.02, -0.04, None),  # between two boundaries
    ],
)
def test_a_lane_equals_solve_on_the_same_grid(style, rate, dividend_yield, barrier):
    market = {
        "spot": 105,
        "strike": 100,
        "maturity": 1,
        "rate": rate,
        "dividend_yield": dividend_yield,
        "volatility": 0.1,
    }
    _, columns = broadcast(
        market | {"kind": "put", "style": style, "payoff": "vanilla", "tolerance": 1e-9}
    )
    (legs, _, _), stretches = prepared(options_from(columns), terms_from(None, barrier))
    legs["intervals"], legs["steps"] = 200, 20
    lane = engine.run(legs, stretches, runs=1, pasting=False)[0, 0, 0]

    # The put in the leg's variables: x = ln(S/K) + velocity τ, and U = exp(deflator τ) V / K.
    velocity, deflator = legs["velocity"][0], legs["deflator"][0]
    origin, spacing = engine.grids_of(legs, stretches)[0, 0, 0, :2]

    def exercised(x, t):
        return np.exp(deflator * (1 - t)) * (1 - np.exp(x - velocity * (1 - t)))

    def deep(t):
        tau = 1 - t
        return np.exp(deflator * tau) * (
            np.exp(-rate * tau) - np.exp(origin - (velocity + dividend_yield) * tau)
        )

    pde = PDE(
        Equation(0.005, rate - dividend_yield - 0.005 - velocity, deflator - rate),
        Profile(lambda x: np.maximum(1 - np.exp(x), 0), [0]),
        1,
        Dirichlet(0.04 if barrier else deep),
        Dirichlet(0),
        obstacle=Obstacle(exercised) if style == "american" else None,
    )
    steps = GradedSteps(20) if style == "american" else 20
    solution = solve(
        pde,
        origin + spacing * np.arange(201),
        engine.OPERATOR,
        engine.STEPPER,
        steps,
        smoothing=True,
    )
    assert lane == pytest.approx(
        np.exp(-deflator) * solution.value(np.log(1.05) + velocity), abs=1e-11
    )


def test_pasting_removes_most_of_the_error_at_the_boundary():
    options = peers.book(40, 3) | {"kind": np.full(40, "put")}
    _, columns = broadcast(options | {"style": "american", "payoff": "vanilla", "tolerance": 1e-5})
    (legs, _, unit), stretches = prepared(options_from(columns), terms_from(None, None))
    legs["intervals"], legs["steps"] = 128, 512
    exact = peers.reference(options, "american", nodes=24)
    plain, pasted = (
        abs(unit * engine.extrapolated(engine.run(legs, stretches, 2, p))[:, 0] - exact).max()
        for p in (False, True)
    )
    assert pasted < plain / 10


@pytest.mark.parametrize(
    "terms",
    [{}, {"dividends": [(0.1, 0.001), (2, 0.001)]}, {"barrier": Barrier("up-and-out", 120, 1)}],
    ids=str,
)
def test_a_row_depends_on_nothing_but_itself(terms):
    options = peers.wide(300, 5) | {"style": np.resize(["american", "european"], 300)}
    options["dividend_yield"][::7] = -0.05

    def results(rows, workers):
        found = price(
            **{name: column[rows] for name, column in options.items()}, **terms, workers=workers
        )
        return np.array([found.price, found.error, found.gamma, found.vega])

    whole, shuffled = results(slice(None), 1), np.random.default_rng(0).permutation(300)
    np.testing.assert_array_equal(results(shuffled, 3), whole[:, shuffled])
    with ThreadPoolExecutor(4) as callers:
        singly = list(callers.map(lambda row: results(row, 1), range(40)))
    np.testing.assert_array_equal(np.transpose(singly), whole[:, :40])


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupt_stops_the_work(workers, monkeypatch):
    blocks, value_block = [], valuation.value_block

    def counted(*arguments):
        blocks.append(threading.get_ident())
        if len(blocks) == 2:
            _thread.interrupt_main()
        return value_block(*arguments)

    monkeypatch.setattr(valuation, "value_block", counted)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
    with pytest.raises(KeyboardInterrupt):
        price(**peers.book(200_000, 1), style="american", workers=workers)
    assert len(blocks) < 10


def test_the_step_is_vectorised():
    counts = assembly.census()
    assert counts.total() > 100
    assert counts["scalar"] == 0
