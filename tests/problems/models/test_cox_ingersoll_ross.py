"""The Cox–Ingersoll–Ross short rate."""

import math

import pytest
from study import formulas

from pdekit import price, solve
from pdekit.problems import BondOption, CoxIngersollRoss, Put, ZeroCouponBond
from pdekit.schemes import BDF2, CompactDifference
from tests.support.accuracy import assert_within_error


@pytest.mark.parametrize("volatility", [1e-10, 1e-4])
def test_a_short_rate_with_almost_no_volatility(volatility):
    model = CoxIngersollRoss(0.1, 0.05, volatility)
    bond = ZeroCouponBond(10, model)
    assert_within_error(bond, 0.05, formulas.bond(bond, 0.05), size=1)
    told = solve(bond, bond.grid(240), CompactDifference(), BDF2(), 200)
    assert told.value(0.05) == pytest.approx(math.exp(-0.5), abs=1e-5)
    put = price(BondOption(Put(0.83), 1, 5, model), 0.05)
    assert put.price == pytest.approx(math.exp(-0.05) * (0.83 - math.exp(-0.2)), abs=1e-6)


@pytest.mark.parametrize(
    ("attempt", "message"), [(lambda: CoxIngersollRoss(0, 0.1, 0.1), "mean_reversion")]
)
def test_bad_parameters(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
