"""Payoffs. The digitals' reference values are in test_touch.py."""

import pytest
from attrs import evolve

from pdekit.problems import CustomPayoff, Option, Put
from tests.support.accuracy import solve_finely
from tests.support.options import FLAT, VOLATILE_CALL, volatile_call_value


def test_a_custom_payoff():
    capped = CustomPayoff(lambda s: min(max(s - 95.5, 0), 20), kinks=[95.5, 115.5])
    assert solve_finely(evolve(VOLATILE_CALL, payoff=capped)).value(100) == pytest.approx(
        volatile_call_value(95.5) - volatile_call_value(115.5), abs=1e-5
    )


@pytest.mark.parametrize(
    ("make", "message"), [(lambda: Option(2 * Put(-10), 1, FLAT), "strike is -10")]
)
def test_contradictions(make, message):
    with pytest.raises(ValueError, match=message):
        make()
