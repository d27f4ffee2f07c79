"""Heston, Bates and two assets, against their reference files."""

import pytest
from two_factors import option_of

from pdekit import price
from tests.support.two_factor_options import TWO_FACTOR_ROWS


@pytest.mark.parametrize("row", TWO_FACTOR_ROWS, ids=lambda row: row["case"])
def test_reference_values(row):
    tolerance = 1e-4 if row["case"].startswith("book") else 1e-3
    found = price(*option_of(row), tolerance=tolerance)
    assert abs(found.price - row["value"]) <= tolerance
    assert found.error <= tolerance
