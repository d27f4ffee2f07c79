"""How the error falls as a scheme is refined."""

import numpy as np
import pytest
from attrs import evolve

from pdekit import GradedSteps, Setup, solve, studies
from pdekit.problems import BlackScholes, closed_form
from pdekit.schemes import CompactDifference, ModifiedCraigSneyd
from tests.support.options import PUT
from tests.support.setups import SETUP
from tests.support.two_factor_options import EXCHANGE


def test_convergence_and_export(tmp_path):
    table = studies.convergence(SETUP, 100, levels=4)
    assert table["order"][-1] == pytest.approx(2, abs=0.02)
    assert table["extrapolated"][-1] == pytest.approx(5.573526022, abs=2e-6)
    table.to_csv(tmp_path / "t.csv")
    assert (
        np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True)["value"].tolist()
        == table.to_dataframe()["value"].tolist()
    )
    local = evolve(
        SETUP, problem=evolve(PUT, model=BlackScholes(0.05, lambda s, t: 0.1 + s / 1000))
    )
    assert studies.convergence(local, 100, levels=4)["order"][-1] == pytest.approx(2, abs=0.05)


def test_l2_error():
    solution = solve(PUT, SETUP.grid, SETUP.operator, SETUP.stepper, SETUP.steps)
    expected = np.sqrt(5 * ((solution.values - closed_form(PUT, solution.nodes).value) ** 2).sum())
    assert studies.l2_error(SETUP)["l2_error"][[0, -1]] == pytest.approx([expected, 0], abs=1e-8)


def test_the_convergence_study():
    setup = Setup(
        EXCHANGE,
        EXCHANGE.grid(24),
        CompactDifference(),
        ModifiedCraigSneyd(),
        GradedSteps(8),
        smoothing=True,
    )
    assert studies.convergence(setup, (110, 100), levels=3).rows[-1]["order"] > 3.3
