"""The papers' printed figures are reproduced."""

import numpy as np
import pytest

from pdekit import studies


def test_debnath_reproduces():
    (table,) = studies.reproduce("debnath-2022")
    assert len(table) == 59
    for column in ("tree", "cn"):
        assert table[column] == pytest.approx(table[f"printed_{column}"], abs=1e-4)


def test_the_other_papers():
    assert (studies.reproduce("fvm-vs-fdm")[0]["reproduces"] == "yes").sum() == 33
    computed = studies.reproduce("amsterdam-2020")[0]["computed"].round(3)
    expected = [9.624, 15.126, 21.784, 14.857, 4.247, np.inf, -1.37]
    assert computed[[0, 1, 2, 4, -3, -2, -1]].tolist() == expected
    errors = studies.reproduce("demin-2011")[0]["largest_error"]
    assert errors[[0, 1, 2, 3, 10]] == pytest.approx(
        [6.3e-4, 2.0e-5, 1.1e-4, 2.0e-5, 1.2e-3], rel=0.05
    )
