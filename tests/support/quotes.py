"""Quotes at two expiries and a volatility of 25%, and a fit to such quotes."""

import numpy as np

from pdekit import fit_local_volatility
from tests.support.chains import exact_price

STRIKES, YEARS = np.arange(80.0, 121, 5), np.array([[0.25], [0.5]])
KINDS = np.where(STRIKES < 100, "put", "call")
MIDS = np.vectorize(exact_price)(KINDS, STRIKES, YEARS)


def fitted_to(mids, half=0.02):
    return fit_local_volatility(
        100, STRIKES, YEARS, 0.04, kind=KINDS, bid=mids - half, ask=mids + half, dividend_yield=0
    )
