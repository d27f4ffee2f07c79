"""Thomas's algorithm for tridiagonal matrices whose first and last rows may be wider.

`bands[0]`, `bands[1]` and `bands[2]` hold each row's lower, diagonal and upper entry.
`corners[0, j]` is the first row's entry in column j + 2; `corners[1, j]` mirrors it in the last.
One-sided boundary formulas need those entries, and they fill in nothing outside the corners.
"""

import numpy as np

from pdekit.kernels.jit import Array, compiled, hot


@hot
def row_product(bands: Array, corners: Array, x: Array, i: int) -> float:
    """Row i of the matrix times x."""
    last = x.size - 1
    total: float = bands[1, i] * x[i]
    if i > 0:
        total += bands[0, i] * x[i - 1]
    if i < last:
        total += bands[2, i] * x[i + 1]
    if i == 0:
        for j in range(corners.shape[1]):
            total += corners[0, j] * x[j + 2]
    if i == last:
        for j in range(corners.shape[1]):
            total += corners[1, j] * x[last - j - 2]
    return total


@hot
def factor(bands: Array, corners: Array, factors: Array, fill: Array) -> None:
    """LU without pivoting.

    `factors` receives L's multipliers, the reciprocal pivots and U's upper band over the pivot.
    `fill[i]` scales the first row's corner in row i of U; `fill[-1 - j]` is the last row's
    multiplier of the row j + 2 above it.
    """
    last, width = bands.shape[1] - 1, corners.shape[1]
    multiplier, reciprocal, upper = factors[0], factors[1], factors[2]
    inverse, above, carried = 1.0 / bands[1, 0], bands[2, 0], 1.0
    multiplier[0], reciprocal[0], upper[0] = 0.0, inverse, above * inverse
    if width:
        fill[0] = inverse
    for i in range(1, last):
        multiplier[i] = bands[0, i] * inverse
        inverse = 1.0 / (bands[1, i] - (bands[0, i] * above) * inverse)
        above = bands[2, i]
        if i <= width:
            carried *= -multiplier[i]
            above += carried * corners[0, i - 1]
            fill[i] = carried * inverse
        reciprocal[i], upper[i] = inverse, above * inverse
    spill = 0.0
    for j in range(width - 1, -1, -1):
        entry = corners[1, j] - spill
        fill[fill.size - 1 - j] = entry * reciprocal[last - j - 2]
        spill = entry * upper[last - j - 2]
    entry = bands[0, last] - spill
    multiplier[last] = entry * inverse
    reciprocal[last], upper[last] = 1.0 / (bands[1, last] - entry * upper[last - 1]), 0.0


@hot
def eliminate(factors: Array, fill: Array, width: int, rhs: Array, y: Array) -> None:
    """Solve L y = rhs."""
    last, multiplier = rhs.size - 1, factors[0]
    previous = y[0] = rhs[0]
    # Two rows at a time: the second skips the first, which halves the chain of dependent steps.
    for pair in range(last // 2):
        i = np.uint64(2 * pair + 1)
        j = i + np.uint64(1)
        y[i] = rhs[i] - multiplier[i] * previous
        previous = (multiplier[j] * multiplier[i]) * previous + (rhs[j] - multiplier[j] * rhs[i])
        y[j] = previous
    if last % 2:
        y[last] = rhs[last] - multiplier[last] * previous
    for back in range(width):
        y[last] -= fill[fill.size - 1 - back] * y[last - back - 2]


@hot
def back_row(factors: Array, fill: Array, corners: Array, x: Array, i: int) -> float:
    """Unknown i of U x = y, where x holds the solution after i and y up to i."""
    value: float = factors[1, i] * x[i]
    if i < x.size - 1:
        value -= factors[2, i] * x[i + 1]
    for j in range(i, corners.shape[1]):
        value -= fill[i] * corners[0, j] * x[j + 2]
    return value


@hot
def substitute(factors: Array, fill: Array, corners: Array, rhs: Array, x: Array) -> None:
    """Solve L U x = rhs."""
    last, width = rhs.size - 1, corners.shape[1]
    eliminate(factors, fill, width, rhs, x)
    reciprocal, upper = factors[1], factors[2]
    following = x[last] = reciprocal[last] * x[last]
    pairs = (last - width) // 2
    for pair in range(pairs):
        i = np.uint64(last - 1 - 2 * pair)
        j = i - np.uint64(1)
        scaled = reciprocal[i] * x[i]
        x[i] = scaled - upper[i] * following
        following = (upper[j] * upper[i]) * following + (reciprocal[j] * x[j] - upper[j] * scaled)
        x[j] = following
    for row in range(last - 1 - 2 * pairs, -1, -1):
        x[row] = back_row(factors, fill, corners, x, row)


@compiled
def workspace(nodes: int, width: int) -> tuple[Array, Array]:
    """Room for `factor`'s results."""
    return np.empty((3, nodes)), np.empty(2 * width + 1)
