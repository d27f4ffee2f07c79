"""A rate curve and a volatility curve, with the pillars that they are made from."""

import numpy as np

from pdekit.problems import PiecewiseConstant

DAYS = [73, 146, 365, 730]
ZERO_RATES = [0.06, 0.05, 0.035, 0.04]
IMPLIED_VOLATILITIES = [0.3, 0.25, 0.22, 0.24]
TIMES = np.array(DAYS) / 365
RATE_CURVE = PiecewiseConstant.from_zero_rates(TIMES, ZERO_RATES)
VOLATILITY_CURVE = PiecewiseConstant.from_volatilities(TIMES, IMPLIED_VOLATILITIES)
