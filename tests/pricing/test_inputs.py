"""`price` names what is wrong with a plain option's arguments."""

import numpy as np
import pytest

from pdekit import price
from tests.support.options import PUT_TERMS


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spot": [1, np.nan]}, r"spot\[1\] is nan"),
        ({"strike": [[1], [-2]]}, r"strike\[1, 0\] is -2"),
        ({"maturity": -1}, "maturity is -1"),
        ({"volatility": 20}, "volatility is 20.*20% is 0.2"),
        ({"volatility": -0.1}, "volatility is -0.1"),
        ({"rate": 5}, "rate is 5.*20% is 0.2"),
        ({"dividend_yield": np.inf}, "dividend_yield is inf"),
        ({"kind": ["put", "strangle"]}, r"kind\[1\] is 'strangle'"),
        ({"style": "asian"}, "style is 'asian'.*american"),
        ({"spot": [1, 2], "strike": [1, 2, 3]}, r"spot \(2,\), strike \(3,\)"),
        ({"tolerance": 0}, "tolerance is 0"),
        ({"tolerance": 1e-16}, "tolerance.*double precision"),
        ({"spot": "a lot"}, "spot is 'a lot'"),
        ({"spot": None}, "spot is None"),
        ({"workers": 0}, "workers is 0"),
        ({"dividends": [(0.5, np.nan)]}, r"dividends\[0\]"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        price(**PUT_TERMS | changes)
