"""What `price` and `solve` warn of and refuse in two factors."""

import pytest

from pdekit import AccuracyWarning, UniformGrid, price, solve
from pdekit.problems import Heston, Option, Put
from pdekit.schemes import FittedFiniteVolume
from tests.support.two_factor_options import EXCHANGE, HESTON, PAIR


def test_warnings():
    option = Option(Put(100), 1, Heston(0.03, 0.04, 0.5, 0.04, 1, -0.7))
    with pytest.warns(AccuracyWarning, match="Feller"):
        price(option, 100, tolerance=0.1, operator=FittedFiniteVolume())
    with pytest.warns(AccuracyWarning, match="grid's ends"):
        solve(EXCHANGE).value(300, 300)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: solve(Option(Put(100), 1, HESTON), UniformGrid(0, 200, 20)), "TensorGrid"),
        (lambda: solve(Option(Put(100), 1, PAIR.first), EXCHANGE.grid(20)), "TensorGrid"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
