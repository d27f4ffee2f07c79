"""Quotes that cannot all hold."""

import numpy as np
import pytest

from pdekit import fit_local_volatility
from tests.support.quotes import MIDS, STRIKES, YEARS, fitted_to


@pytest.mark.parametrize("error", [1.0, -1.0])
def test_a_stale_quote_is_reported_and_does_not_move_the_others(error):
    mids = MIDS.copy()
    mids[0, 5] += error
    with pytest.warns(UserWarning, match="1 of 18 quotes"):
        fit = fitted_to(mids)
    assert np.argwhere(fit.contradicts).tolist() == [[0, 5]]
    assert fit.price == pytest.approx(MIDS, abs=0.03)


def test_a_calendar_arbitrage_is_reported_and_the_prices_have_none():
    with pytest.warns(UserWarning, match="arbitrage"):
        fit = fit_local_volatility(100, STRIKES, YEARS, 0.0, volatility=[[0.3], [0.15]])
    assert fit.contradicts.tolist() == [[False] * 9, [True] * 9]
    assert np.all(fit.price[1] >= fit.price[0])
