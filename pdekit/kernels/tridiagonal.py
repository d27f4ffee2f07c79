"""Thomas's algorithm, and Brennan and Schwartz's above an obstacle, for one lane or many.

Elimination runs in a direction `way`: 1 from the first node, or −1 from the last. Substitution
comes back from the other end, so that is where contact should lie.
"""

import math
from typing import NamedTuple

from pdekit.kernels.jit import TRACE, Array, hot, leaf
from pdekit.kernels.lanes import Lanes, Truths, anywhere, fused, larger, where


class Matrix(NamedTuple):
    """A tridiagonal matrix whose first and last rows may be wider.

    `bands[0]`, `bands[1]` and `bands[2]` hold each row's lower, diagonal and upper entry. Rows 1
    to `alike` are all the same, and only that last one of them is stored. `corners[0, j]`, for j
    below `width`, is the first row's entry in column j + 2, and `corners[1, j]` mirrors it in the
    last row. One-sided boundary formulas need those entries.
    """

    bands: Array
    corners: Array
    width: int
    alike: int
    last: int


class Factors(NamedTuple):
    """The reciprocal pivots. `fill[k]` scales the starting corner in the kth row eliminated."""

    inverse: Array
    fill: Array


class Floor(NamedTuple):
    """An obstacle's heights, and what smooth pasting needs; a `bend` of zero does without it.

    A free node one cell from the edge of contact lies `bend` above the obstacle. `pull` holds the
    bands of A, which enters the matrix as −`weight` · A. `last` is each lane's own last node.
    """

    heights: Array
    bend: Array
    pull: Array
    weight: Lanes
    last: Lanes


@hot
def stored(matrix: Matrix, i: int) -> int:
    """Where row i is stored."""
    return max(i, matrix.alike) if i else 0


@hot
def interior_product(matrix: Matrix, x: Array, i: int) -> Lanes:
    """Row i, which is no end's, times x."""
    bands, row = matrix.bands, max(i, matrix.alike)
    return fused(bands[0, row], x[i - 1], fused(bands[2, row], x[i + 1], bands[1, row] * x[i]))


@leaf
def end_product(matrix: Matrix, x: Array, end: int) -> Lanes:
    """The first row (end 0) or the last (end 1) times x."""
    i, inward = end * matrix.last, 1 - 2 * end
    total = fused(matrix.bands[1 + inward, i], x[i + inward], matrix.bands[1, i] * x[i])
    for j in range(matrix.width):
        total = total + matrix.corners[end, j] * x[i + inward * (j + 2)]
    return total


@leaf
def eliminate(
    matrix: Matrix, way: int, factors: Factors, is_new: bool, rhs: Array, y: Array
) -> None:
    """Solve L y = rhs, where L holds the pivots. If the matrix `is_new`, find them on the way."""
    behind, diagonal, ahead = matrix.bands[1 - way], matrix.bands[1], matrix.bands[1 + way]
    inverses, fill, side = factors.inverse, factors.fill, (1 - way) // 2
    i = side * matrix.last
    inverse = inverses[i] = 1.0 / diagonal[i]
    previous = y[i] = rhs[i] * inverse
    above = ahead[i]
    fill[0] = 1.0
    for k in range(1, matrix.last):
        i += way
        row = max(i, matrix.alike)
        if is_new:
            pivot = fused(-(behind[row] * above), inverse, diagonal[row])
            above = ahead[row]
            if k <= matrix.width:
                fill[k] = -behind[row] * inverse * fill[k - 1]
                above = above + fill[k] * matrix.corners[side, k - 1]
            inverses[i] = 1.0 / pivot
        inverse = inverses[i]
        previous = y[i] = fused(-(behind[row] * inverse), previous, rhs[i] * inverse)
    i += way
    # The final row's corner is eliminated entry by entry, and spills into the next.
    known, spill = rhs[i], 0.0
    for j in range(matrix.width - 1, -1, -1):
        source, entry = i - way * (j + 2), matrix.corners[1 - side, j] - spill
        known = known - entry * y[source]
        spill = entry * ahead[max(source, matrix.alike)] * inverses[source]
    lower = behind[i] - spill
    if is_new:
        inverses[i] = 1.0 / fused(-(lower * above), inverse, diagonal[i])
    y[i] = fused(-(lower * inverses[i]), previous, known * inverses[i])


@hot
def _unknown(
    matrix: Matrix, way: int, factors: Factors, x: Array, i: int, k: int, following: Lanes
) -> Lanes:
    """Unknown i of U x = y, the kth eliminated, given y up to it and x beyond it."""
    value = fused(-(matrix.bands[1 + way, stored(matrix, i)] * factors.inverse[i]), following, x[i])
    if k <= matrix.width:
        side = (1 - way) // 2
        start = side * matrix.last
        for j in range(max(k - 1, 0), matrix.width):
            entry = factors.fill[k] * matrix.corners[side, j]
            value = value - entry * factors.inverse[i] * x[start + way * (j + 2)]
    return value


@leaf
def substitute(matrix: Matrix, way: int, factors: Factors, x: Array) -> None:
    """Solve U x = y, with y in x."""
    i = (1 + way) // 2 * matrix.last
    value = x[i]
    for k in range(matrix.last - 1, -1, -1):
        i -= way
        value = _unknown(matrix, way, factors, x, i, k, value)
        x[i] = value


@hot
def _pasted(gap: Lanes, coupling: Lanes, bend: Lanes) -> Lanes:
    """The height above the obstacle at the first free node, if the edge lies θ cells before it.

    Smooth pasting makes the height bend · θ² there, and bend · (1 − θ)² at the node in contact
    once the solution is continued smoothly. `gap` is the height that the row gives without that
    continuation, so gap = bend · (θ² − coupling · (1 − θ)²).
    """
    reach = coupling + gap / bend
    theta = reach / (
        coupling + math.sqrt(larger(coupling * coupling + (1.0 - coupling) * reach, TRACE))
    )
    return bend * theta * theta


@leaf
def substitute_above(matrix: Matrix, way: int, factors: Factors, floor: Floor, x: Array) -> Truths:
    """`substitute`, lifting each value to the floor as it is found.

    That is exact while contact is one run from the starting end. Returns where it is not.
    """
    i = (1 + way) // 2 * matrix.last
    held = where(x[i] > floor.heights[i], 0.0, 1.0)  # as a number, which is quicker than a mask
    some_held = anywhere(held > 0.0)
    value = larger(x[i], floor.heights[i])
    x[i] = value
    interrupted = held < 0.0
    for k in range(matrix.last - 1, -1, -1):
        i -= way
        value = _unknown(matrix, way, factors, x, i, k, value)
        height = floor.heights[i]
        if some_held or anywhere(value <= height):
            gap, bend = value - height, floor.bend[i]
            coupling = floor.weight * floor.pull[1 + way, stored(matrix, i)] * factors.inverse[i]
            was_held, held = held, where(gap + held * coupling * bend > 0.0, 0.0, 1.0)
            value = larger(value, height)
            if anywhere(abs(held - was_held) > 0.0):
                at_edge = (held < was_held) & (gap < bend)
                value = where(at_edge, height + _pasted(gap, coupling, bend), value)
                if min(i, i + way) > 0:  # an end's contact is its own affair
                    interrupted = interrupted | ((held > was_held) & (floor.last > max(i, i + way)))
                some_held = anywhere(held > 0.0)
        x[i] = value
    return interrupted
