"""One setup, with one thing varied."""

import pytest

from pdekit import studies
from pdekit.problems import Dirichlet
from tests.support.setups import EXPLICIT_SETUP, SETUP


def test_sweep():
    table = studies.sweep(SETUP.refined(8, 4), "volatility", [0.1, 0.3], spot=100)
    assert table["value"] == pytest.approx([1.927900, 9.354197], abs=5e-3)
    with pytest.raises(ValueError, match=r"one of .*volatility"):
        studies.sweep(SETUP, "vol", [0.1], spot=100)


def test_stability_map_predicts_the_blow_up():
    table = studies.stability_map(EXPLICIT_SETUP, [2, 10], [0.0005, 0.005], 100)
    assert (
        table["stable"].tolist() == [True, False, True, True] == (table["largest"] < 100).tolist()
    )


def test_far_boundary():
    table = studies.far_boundary(SETUP.refined(5), [120, 300], 100, {"one": Dirichlet(1)})
    assert (abs(table["error"]) < 0.01).tolist() == [False, True, False, True]
