"""The examples' autocallable, as a user's own contract."""

import math
import runpy

import numpy as np
import pytest
from scipy import stats
from study import contract_formulas as references

from pdekit import price
from tests.support.options import FLAT
from tests.support.paths import EXAMPLES


def test_the_autocallable():
    note = runpy.run_path(EXAMPLES / "autocallable.py")["Autocallable"]
    mean, deviation = 0.05 - 0.02, 0.2
    called = stats.norm.sf(-mean / deviation)

    def second_year(spot):
        z = (np.log(np.array([[70], [100]]) / spot) - mean) / deviation
        stock = spot * math.exp(0.05) * stats.norm.cdf(z[0] - deviation)
        return (spot < 100) * (stock + 100 * stats.norm.sf(z[0]) + 16 * stats.norm.sf(z[1]))

    expected = math.exp(-0.05) * (
        108 * called + references.discounted(FLAT, 100, 1, second_year, [100])
    )
    assert price(note(FLAT, (1, 2), 8), 100).price == pytest.approx(expected, abs=1e-4)
