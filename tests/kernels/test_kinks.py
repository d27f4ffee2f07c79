"""The correction of samples beside a kink."""

import pytest

from pdekit import LogGrid, solve
from pdekit.problems import closed_form
from pdekit.schemes import TRBDF2
from tests.support.accuracy import observed_order
from tests.support.built_ins import OPERATORS
from tests.support.options import YIELDING_PUT_110


@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
def test_smoothing_gives_a_steady_order_wherever_the_strike_falls(operator):
    errors = []
    for n in (71, 284):
        coarse, fine = (
            solve(YIELDING_PUT_110, LogGrid(15, 700, n), operator, TRBDF2(), m, smoothing=True)
            for m in (200, 400)
        )
        errors.append(
            (4 * fine.value(100) - coarse.value(100)) / 3 - closed_form(YIELDING_PUT_110, 100).value
        )
    assert observed_order(errors) / 2 == pytest.approx(operator.order, abs=0.3)
