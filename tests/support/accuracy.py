"""Solve, and judge how near the result is."""

import numpy as np

from pdekit import GradedSteps, SinhGrid, price, solve
from pdekit.problems import American, BlackScholes, Option, Put
from pdekit.schemes import TRBDF2, CompactDifference


def observed_order(errors):
    """From the last two errors, between which the resolution doubles."""
    return np.log2(abs(errors[-2] / errors[-1]))


def solve_finely(option, operator=None, grid=None):
    grid = grid or SinhGrid(0, 3000, 1600, 100, 30)
    return solve(
        option, grid, operator or CompactDifference(), TRBDF2(), GradedSteps(500), smoothing=True
    )


def assert_within_error(problem, spot, expected, size=100.0):
    """`solve` and `price` are within a few default tolerances, and within their own `error`."""
    solution = solve(problem)
    valuation = price(problem, spot)
    for value, error in (solution.value(spot), solution.error), (valuation.price, valuation.error):
        assert abs(value - expected) <= error + 2e-8 * size
        assert error <= 3e-6 * size


def priced_both_ways(spot, maturity, rate, volatility):
    """An American put struck at 100, by the plain call and as a problem."""
    option = Option(Put(100), maturity, BlackScholes(rate, volatility), American())
    plain = price("put", spot, 100, maturity, rate, volatility, style="american")
    return plain, price(option, spot)
