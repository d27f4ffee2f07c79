"""A contract's dates that differ only by rounding are one date."""

import pytest
from attrs import evolve

from pdekit import price
from pdekit.problems import (
    Bermudan,
    BondOption,
    Call,
    Chooser,
    Compound,
    Convertible,
    HullWhite,
    Option,
    Put,
)
from tests.support.accuracy import solve_finely
from tests.support.options import (
    AMERICAN_PUT,
    DOWN_AND_IN,
    FLAT,
    VOLATILE_CALL,
    volatile_call_value,
)

PAYING = Option(Call(100), 1, FLAT, dividends=[(0.3, 5)])
COUPONS = [(0.3, 4), (1, 4)]


def test_dates_a_rounding_error_apart_are_one():
    paying = evolve(VOLATILE_CALL, dividends=[(0.3, 80)])
    options = [evolve(paying, exercise=Bermudan([t])) for t in (0.3, 0.1 + 0.2)]
    values = [solve_finely(option).value(100) for option in options]
    assert values == pytest.approx([volatile_call_value(100, maturity=0.3)] * 2, abs=1e-3)
    at_expiry = price("call", 100, 100, 0.3, 0.06, 0.3, dividends=[(0.1 + 0.2, 5)]).price
    assert at_expiry == pytest.approx(volatile_call_value(105, maturity=0.3), abs=1e-4)


@pytest.mark.parametrize(
    "make",
    [
        lambda t: Compound(Call(1), t, PAYING),
        lambda t: Chooser(t, PAYING, evolve(PAYING, payoff=Put(100))),
        lambda t: evolve(
            AMERICAN_PUT, barrier=evolve(DOWN_AND_IN, times=[t]), dividends=[(0.3, 5)]
        ),
        lambda t: evolve(
            AMERICAN_PUT, barrier=evolve(DOWN_AND_IN, window=(0, 0.3)), dividends=[(t, 5)]
        ),
        lambda t: evolve(AMERICAN_PUT, maturity=0.3, barrier=evolve(DOWN_AND_IN, times=[t])),
        lambda t: Convertible(100, 1, 1, FLAT, coupons=COUPONS, puts=[(t, 120)]),
        lambda t: Convertible(100, 1, 1, FLAT, coupons=COUPONS, calls=[(0, 115), (t, 108)]),
        lambda t: BondOption(
            Call(95), 0.3, 1, HullWhite(0.05, 0.1, 0.01), coupons=[(t, 4)], face=100
        ),
    ],
)
def test_dates_that_differ_by_rounding_are_one(make):
    exact, *rounded = price(
        [make(t) for t in (0.3, 0.3 + 1e-15, 0.3 - 1e-15)],
        0.05 if isinstance(make(0.3), BondOption) else 100,
        tolerance=1e-2,
    ).price
    assert rounded == pytest.approx([exact, exact], abs=1e-4)
