"""Regimes that follow a Markov chain."""

import pytest

from pdekit import price
from pdekit.problems import Escrowed, Option, Put, RegimeSwitching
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


def test_dividends_cannot_be_escrowed_at_a_random_rate():
    model = RegimeSwitching([YIELDING] * 2, [[0, 1], [1, 0]])
    with pytest.raises(ValueError, match="rate is random"):
        price(Escrowed(Option(Put(100), 1, model, dividends=[(0.4, 2)])), spot=100)
