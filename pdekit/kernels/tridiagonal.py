"""Thomas's algorithm, and Brennan and Schwartz's above an obstacle, for one lane or many.

Elimination runs in a direction `way`: 1 from the first node, or −1 from the last. Substitution
comes back from the other end, so that is where contact should lie.
"""

import math
from typing import NamedTuple

from pdekit.kernels.jit import TRACE, Array, hot, leaf
from pdekit.kernels.lanes import Lanes, Truths, anywhere, fused, larger, where

# A matrix's bands. In an end's row, the neighbour's entry is in band DIAGONAL + `inward_from(end)`.
LOWER, DIAGONAL, UPPER = 0, 1, 2


class Matrix(NamedTuple):
    """A tridiagonal matrix whose first and last rows may be wider.

    `bands` holds the LOWER, DIAGONAL and UPPER entry of each row, from 0 to `last`. Rows 1 to
    `alike` are all the same, and only that last one of them is stored. `corners[0, j]`, for j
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
def inward_from(end: int) -> int:
    """The step to the next node: 1 from the first (end 0), and −1 from the last (end 1)."""
    return 1 - 2 * end


@hot
def _starting_end(way: int) -> int:
    """The end at which elimination starts: 0 if its way is 1, and 1 if that is −1."""
    return (1 - way) // 2


@hot
def _final_node(matrix: Matrix, way: int) -> int:
    """The node at which elimination ends, and substitution starts."""
    return (1 + way) // 2 * matrix.last


@hot
def interior_product(matrix: Matrix, x: Array, i: int) -> Lanes:
    """Row i, which is not an end's, times x."""
    row = max(i, matrix.alike)
    total = matrix.bands[DIAGONAL, row] * x[i]
    total = fused(matrix.bands[UPPER, row], x[i + 1], total)
    return fused(matrix.bands[LOWER, row], x[i - 1], total)


@leaf
def end_product(matrix: Matrix, x: Array, end: int) -> Lanes:
    """The first row (end 0) or the last (end 1) times x."""
    i = end * matrix.last
    inward = inward_from(end)
    total = matrix.bands[DIAGONAL, i] * x[i]
    total = fused(matrix.bands[DIAGONAL + inward, i], x[i + inward], total)
    for j in range(matrix.width):
        total = total + matrix.corners[end, j] * x[i + inward * (j + 2)]
    return total


@hot
def _final_row(
    matrix: Matrix, way: int, factors: Factors, rhs: Array, y: Array, i: int
) -> tuple[Lanes, Lanes]:
    """The final row's entry behind the diagonal, and its right-hand side, with its corner gone.

    The corner is eliminated from its farthest entry on, and each entry spills into the next.
    """
    end = 1 - _starting_end(way)
    ahead = matrix.bands[DIAGONAL + way]
    known = rhs[i]
    spill = 0.0
    for j in range(matrix.width - 1, -1, -1):
        column = i - way * (j + 2)
        entry = matrix.corners[end, j] - spill
        known = known - entry * y[column]
        spill = entry * ahead[max(column, matrix.alike)] * factors.inverse[column]
    return matrix.bands[DIAGONAL - way, i] - spill, known


@leaf
def eliminate(
    matrix: Matrix, way: int, factors: Factors, is_new: bool, rhs: Array, y: Array
) -> None:
    """Solve L y = rhs, where L holds the pivots. If the matrix `is_new`, find them on the way."""
    behind = matrix.bands[DIAGONAL - way]
    diagonal = matrix.bands[DIAGONAL]
    ahead = matrix.bands[DIAGONAL + way]
    inverses, fill = factors.inverse, factors.fill
    end = _starting_end(way)

    # Each row hands the next its reciprocal pivot, its y, and its entry ahead of the diagonal.
    i = end * matrix.last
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
                above = above + fill[k] * matrix.corners[end, k - 1]
            inverses[i] = 1.0 / pivot
        inverse = inverses[i]
        previous = y[i] = fused(-(behind[row] * inverse), previous, rhs[i] * inverse)

    i += way
    lower, known = _final_row(matrix, way, factors, rhs, y, i)
    if is_new:
        inverses[i] = 1.0 / fused(-(lower * above), inverse, diagonal[i])
    y[i] = fused(-(lower * inverses[i]), previous, known * inverses[i])


@hot
def _unknown(
    matrix: Matrix, way: int, factors: Factors, x: Array, i: int, k: int, following: Lanes
) -> Lanes:
    """Unknown i of U x = y, the kth eliminated, given y up to it and x beyond it."""
    ahead = matrix.bands[DIAGONAL + way, stored(matrix, i)]
    value = fused(-(ahead * factors.inverse[i]), following, x[i])
    if k <= matrix.width:
        end = _starting_end(way)
        start = end * matrix.last
        for j in range(max(k - 1, 0), matrix.width):
            entry = factors.fill[k] * matrix.corners[end, j]
            value = value - entry * factors.inverse[i] * x[start + way * (j + 2)]
    return value


@leaf
def substitute(matrix: Matrix, way: int, factors: Factors, x: Array) -> None:
    """Solve U x = y, with y in x."""
    i = _final_node(matrix, way)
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
    discriminant = coupling * coupling + (1.0 - coupling) * reach
    theta = reach / (coupling + math.sqrt(larger(discriminant, TRACE)))
    return bend * theta * theta


@leaf
def substitute_above(matrix: Matrix, way: int, factors: Factors, floor: Floor, x: Array) -> Truths:
    """`substitute`, lifting each value to the floor as it is found.

    That is exact while contact is one run from the node where substitution starts. Returns the
    lanes in which it is not.
    """
    i = _final_node(matrix, way)
    held = where(x[i] > floor.heights[i], 0.0, 1.0)  # as a number, which is quicker than a mask
    some_held = anywhere(held > 0.0)
    value = larger(x[i], floor.heights[i])
    x[i] = value
    interrupted = held < 0.0  # in no lane yet
    for k in range(matrix.last - 1, -1, -1):
        i -= way
        value = _unknown(matrix, way, factors, x, i, k, value)
        height = floor.heights[i]
        if some_held or anywhere(value <= height):
            gap = value - height
            bend = floor.bend[i]
            pull = floor.pull[DIAGONAL + way, stored(matrix, i)]
            coupling = floor.weight * pull * factors.inverse[i]
            was_held = held
            held = where(gap + was_held * coupling * bend > 0.0, 0.0, 1.0)
            value = larger(value, height)
            if anywhere(abs(held - was_held) > 0.0):
                at_edge = (held < was_held) & (gap < bend)
                value = where(at_edge, height + _pasted(gap, coupling, bend), value)
                if min(i, i + way) > 0:  # a change between an end and its neighbour does not count
                    is_interior = floor.last > max(i, i + way)
                    interrupted = interrupted | ((held > was_held) & is_interior)
                some_held = anywhere(held > 0.0)
        x[i] = value
    return interrupted
