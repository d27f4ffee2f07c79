"""Hull and White's short rate."""

import numpy as np
import pytest
from two_factors import rows_of

from pdekit import price
from pdekit.problems import Bermudan, BondOption, HullWhite, PiecewiseConstant
from tests.support.options import vanilla


@pytest.mark.parametrize("row", [r for r in rows_of("hull_white") if r["underlying"] == "bond"])
def test_hull_whites_reference_rows(row):
    def listed(name):
        return np.array(str(row[name]).split(";"), float)

    curve = PiecewiseConstant(listed("rate_times"), listed("rate_values"))
    model = HullWhite(curve, row["mean_reversion"], row["rate_volatility"])
    coupons = [(t, 100 * row["coupon_rate"]) for t in range(1, int(row["bond_maturity"]) + 1)]
    payoff = vanilla(row["kind"], row["strike"])
    terms = row["maturity"], row["bond_maturity"], model, Bermudan(listed("exercise_times"))
    found = price(BondOption(payoff, *terms, coupons=coupons, face=100), curve.values[0])
    assert found.price == pytest.approx(row["value"], abs=1e-4)
