"""The time loop's memory: one matrix, with a named row for each vector, and a column for each node.

Lanes differ in size. Past its own last node, a lane has rows of the identity and values of zero.
"""

from typing import NamedTuple

from pdekit.kernels.jit import Array, hot
from pdekit.kernels.tridiagonal import Factors, Matrix

# A matrix takes 5 rows: its 3 bands and its 2 corners. Factors take 3.
MASS, STIFFNESS, SYSTEM = 0, 5, 10  # the system is M − w A
FACTORS, SPARE_FACTORS = 15, 18
LOAD, RHS, SPARE = 21, 22, 23
OBSTACLE, EARLIER_OBSTACLE = 24, 25
HEIGHTS, BEND = 26, 27  # the obstacle as it is imposed; see `Floor`
LENGTH, LAST = 28, 29  # each lane's stretch's, in column 0
RING = 30  # the last few stages' values, then as many slopes, then the options
OPTION_ROWS, OPTION_LOAD = 4, 3  # an option is A's 3 bands and then g


class Shape(NamedTuple):
    """What the lanes that run together share: `Matrix`'s numbers, and the depth of the ring."""

    width: int
    alike: int
    last: int
    depth: int


@hot
def matrix_at(work: Array, row: int, shape: Shape) -> Matrix:
    """The matrix that begins at that row."""
    return Matrix(
        work[row : row + 3], work[row + 3 : row + 5], shape.width, shape.alike, shape.last
    )


@hot
def factors_at(work: Array, row: int) -> Factors:
    """The factors that begin at that row."""
    return Factors(work[row], work[row + 1 : row + 3])


@hot
def value_row(stage: int, shape: Shape) -> int:
    """Where a stage's values are. Those at the start of the stretch count as stage −1's."""
    return RING + (stage + 1) % shape.depth


@hot
def first_option(shape: Shape) -> int:
    """Where the options begin."""
    return RING + 2 * shape.depth
