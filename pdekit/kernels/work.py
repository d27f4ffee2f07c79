"""The time loop's memory: one matrix, with a named row for each vector, and a column for each node.

Lanes differ in size. Past its own last node, a lane has rows of the identity and values of zero.
"""

from typing import NamedTuple

from pdekit.kernels.jit import hot
from pdekit.kernels.tridiagonal import Factors, Matrix
from pdekit.kernels.views import View

# A matrix takes 5 rows: its 3 bands, and then its 2 corners.
CORNERS = 3
MATRIX_ROWS = 5
# A choice is the matrix A, and then g.
CHOICE_LOAD = 5
CHOICE_ROWS = 6

# The rows of the memory. `kernels.jobs` gives a stage's equation.
MASS = 0  # M
STIFFNESS = 5  # A
SYSTEM = 10  # M − w A
FACTORS = 15  # the system's, in 2 rows
SPARE_FACTORS = 17  # those for a sweep the other way
LOAD = 19  # g
RHS = 20
SPARE = 21
OBSTACLE = 22
EARLIER_OBSTACLE = 23  # a stage ago
HEIGHTS = 24  # with the bend, the obstacle as it is imposed; see `Floor`
BEND = 25
ALPHAS = 26  # the stage's αⱼ, in column j − 1
BETAS = 27  # its βⱼ likewise, in units of time
NUMBERS = 28  # single numbers, in the columns below
CAPPED = 29  # 1 where a row is held at the ceiling
RING = 30  # the last few stages' values, then as many slopes, then the choices

# The columns of the row NUMBERS.
LAST = 0  # the lane's last node
WEIGHT = 1  # w, in units of time
PER_TIME = 2  # 1 / the time since a stage ago


class Shape(NamedTuple):
    """What the lanes that run together share. The first three are as in `Matrix`."""

    width: int
    alike: int
    last: int
    depth: int  # how many stages the ring holds
    choices: int  # of a controlled equation, or else 0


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
def slope_row(stage: int, shape: Shape) -> int:
    """Where a stage's slopes are, if they were kept."""
    return value_row(stage, shape) + shape.depth


@hot
def choice_row(choice: int, shape: Shape) -> int:
    """Where a choice begins."""
    return RING + 2 * shape.depth + CHOICE_ROWS * choice
