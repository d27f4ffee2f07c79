"""Random Black–Scholes markets, and an option's values over a range of spots."""

import numpy as np
from hypothesis import strategies as st

from pdekit import GradedSteps, SinhGrid, solve
from pdekit.problems import BlackScholes
from pdekit.schemes import TRBDF2, CompactDifference

MARKETS = st.builds(
    BlackScholes, st.floats(-0.03, 0.12), st.floats(0.1, 0.5), st.floats(-0.03, 0.12)
)
SPOTS = np.linspace(70, 140, 15)


def values_at_spots(option):
    grid = SinhGrid(5, 2000, 500, 100, 0.3, log=True)
    solution = solve(option, grid, CompactDifference(), TRBDF2(), GradedSteps(100), smoothing=True)
    return solution.value(SPOTS)
