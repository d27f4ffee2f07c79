"""Regimes that follow a Markov chain."""

import pytest

from pdekit.problems import RegimeSwitching
from tests.support.options import YIELDING


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: RegimeSwitching([YIELDING] * 2, [[0, -1], [1, 0]]), r"intensities\[0, 1\]"),
        (lambda: RegimeSwitching([YIELDING], [[0]], 1), "regime is 1"),
    ],
)
def test_bad_parameters(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
