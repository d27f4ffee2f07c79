"""The time loop's memory: one matrix, with a named row for each vector, and a column for each node.

Lanes differ in size. Past its own last node, a lane has rows of the identity and values of zero.
"""

from typing import NamedTuple

from pdekit.kernels.jit import hot
from pdekit.kernels.tridiagonal import Factors, Matrix
from pdekit.kernels.views import View

# A matrix takes 5 rows: its 3 bands and its 2 corners. Factors take 2.
MASS, STIFFNESS, SYSTEM = 0, 5, 10  # the system is M − w A
CORNERS = 3  # where they begin in a matrix
FACTORS, SPARE_FACTORS = 15, 17
LOAD, RHS, SPARE = 19, 20, 21
OBSTACLE, EARLIER_OBSTACLE = 22, 23
HEIGHTS, BEND = 24, 25  # the obstacle as it is imposed; see `Floor`
ALPHAS, BETAS = 26, 27  # the stage's, with β in units of time, in column j − 1
NUMBERS = 28  # single numbers, in these columns:
LAST = 0  # the last node
WEIGHT = 1  # w, in units of time
PER_TIME = 2  # 1 / the time since a stage ago
CAPPED = 29  # 1 where a row is held at the ceiling
RING = 30  # the last few stages' values, then as many slopes, then the choices
CHOICE_ROWS, CHOICE_LOAD = 6, 5  # a choice is A and then g


class Shape(NamedTuple):
    """What the lanes that run together share: `Matrix`'s numbers, the ring's depth, the choices."""

    width: int
    alike: int
    last: int
    depth: int
    choices: int


@hot
def matrix_at(work: View, row: int, shape: Shape) -> Matrix:
    """The matrix that begins at that row."""
    return Matrix(work[row:], work[row + CORNERS :], shape.width, shape.alike, shape.last)


@hot
def factors_at(work: View, row: int) -> Factors:
    """The factors that begin at that row."""
    return Factors(work[row], work[row + 1])


@hot
def value_row(stage: int, shape: Shape) -> int:
    """Where a stage's values are. Those at the start of the stretch count as stage −1's."""
    return RING + (stage + 1) % shape.depth


@hot
def choice_row(choice: int, shape: Shape) -> int:
    """Where a choice begins."""
    return RING + 2 * shape.depth + CHOICE_ROWS * choice
