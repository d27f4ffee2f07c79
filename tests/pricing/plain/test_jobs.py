"""A plain option's job equals `solve`'s."""

import numpy as np
import pytest

from pdekit import solve
from pdekit.core.engine.control import Resolution
from pdekit.core.engine.planner import planner_for
from pdekit.pricing.inputs import checked_options
from pdekit.pricing.plain import jobs
from pdekit.pricing.plain.solvers import laid_out
from pdekit.problems import Barrier, BlackScholes, Dirichlet, European, Option, Put, ZeroGamma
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
