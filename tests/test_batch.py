"""The array front end: its jobs equal `solve`'s, and no row feels its neighbours."""

import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import assembly
import numpy as np
import peers
import pytest

from pdekit import Barrier, price, solve
from pdekit.core.engine.control import Resolution
from pdekit.core.engine.ladder import Climber, best_of, pose
from pdekit.core.engine.planner import planner_for
from pdekit.core.engine.preparation import prepare
from pdekit.core.engine.run import Scheme
from pdekit.pricing.inputs import checked_options
from pdekit.pricing.plain import block, jobs
from pdekit.pricing.plain.solvers import laid_out
from pdekit.problems import American, BlackScholes, Dirichlet, European, Option, Put, ZeroGamma
from pdekit.schemes import BDF2, TRBDF2, CompactDifference, KellerBox


class StraightFirstCell(ZeroGamma):
    def edge(self, nodes, equation, t):
        return super().edge(nodes[:2], equation, t)


@pytest.mark.parametrize(
    ("operator", "stepper"), [(CompactDifference(), BDF2()), (KellerBox(), TRBDF2())], ids=repr
)
@pytest.mark.parametrize("in_lanes", [False, True])
def test_a_job_equals_solve_on_the_same_grid(operator, stepper, in_lanes):
    barrier = Barrier("up-and-out", 115, 4)
    market = {"spot": 105, "strike": 100, "maturity": 1, "rate": 0.05, "dividend_yield": 0.02}
    terms = {"kind": "put", "style": "european", "payoff": "vanilla", "tolerance": 1e-9}
    _, options, _ = checked_options(
        market | terms | {"volatility": 0.1, "dividends": None, "barrier": barrier}
    )
    (legs, _, _, unit), spans = laid_out(options)
    resolution = Resolution(np.array([200]), np.array([20]))
    batch = jobs.batch_of(legs, spans, resolution, operator, planner_for(stepper), runs=1)
    jobs.run_batch(batch, in_lanes)

    (stretch,) = batch.stretches
    nodes = 105 * stretch["first_node"] * stretch["ratio"] ** np.arange(201)
    put = Option(
        Put(100),
        1,
        BlackScholes(0.05, 0.1, 0.02),
        European(),
        lower=StraightFirstCell(),
        upper=Dirichlet(4),
    )
    solution = solve(put, nodes, operator, stepper, 20, smoothing=True)
    assert unit[0] * batch.readings["value"][0] == pytest.approx(solution.value(105), abs=1e-10)


def test_pasting_removes_most_of_the_error_at_the_boundary():
    options = peers.book(12, 3) | {"kind": np.full(12, "put")}
    exact, spot = peers.reference(options, "american", nodes=24), np.array([100.0])

    def errors(pasting):
        scheme, found = Scheme(CompactDifference(), BDF2(), pasting=pasting), []
        for _, _, strike, maturity, *market in zip(*options.values(), strict=True):
            put = Option(Put(strike), maturity, BlackScholes(*market), American())
            climber = Climber(put, prepare(put, pose(put, put.grid(300)), scheme, grid_of=None))
            (best,) = best_of(climber.climb(300, 512, runs=2), scheme)
            found.append(best.today.read(spot).value[0])
        return abs(found - exact)

    assert errors(pasting=True).max() < errors(pasting=False).max() / 10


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
    blocks, value_block = [], block.value_block

    def counted(*arguments):
        blocks.append(threading.get_ident())
        if len(blocks) == 2:
            _thread.interrupt_main()
        return value_block(*arguments)

    monkeypatch.setattr(block, "value_block", counted)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
    with pytest.raises(KeyboardInterrupt):
        price(**peers.book(200_000, 1), style="american", workers=workers)
    assert len(blocks) < 10


def test_the_step_is_vectorised():
    counts = assembly.census()
    assert counts.total() > 100
    assert counts["scalar"] == 0
