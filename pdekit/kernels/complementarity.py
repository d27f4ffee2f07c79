"""The complementarity problem min(B x − rhs, x − obstacle) = 0.

`sweep` is the step that every solve above an obstacle starts from. The solvers after it are the
kernels of `ComplementaritySolver`s. Each takes (bands, corners, rhs, obstacle, x, settings), with
the last step's values in x, leaves the solution in x, and returns whether it converged.
`bands[0]`, `bands[1]` and `bands[2]` hold each row's lower, diagonal and upper entry of B.
`corners[0, j]` is the first row's entry in column j + 2, and `corners[1, j]` mirrors it in the
last. `settings` holds a typical value of x, and then the solver's own fields in order.
"""

import numpy as np

from pdekit.kernels.jit import TRUE, Array, Mask, allocating, hot, leaf, whole
from pdekit.kernels.lanes import anywhere, larger, smaller, where
from pdekit.kernels.tridiagonal import (
    DIAGONAL,
    LOWER,
    UPPER,
    Factors,
    Floor,
    Matrix,
    eliminate,
    end_product,
    interior_product,
    stored,
    substitute,
    substitute_above,
)

EXACT = 1e-13  # of a value: the residual that rounding alone can leave
MURTY_AFTER = 50  # iterations, far more than policy iteration takes unless it cycles


@leaf
def sweep(
    matrix: Matrix,
    way: int,
    factors: Factors,
    is_new: bool,
    rhs: Array,
    floor: Floor,
    x: Array,
    spare: Factors,
    other: Array,
) -> None:
    """Brennan and Schwartz's sweep. The factors are those for `way`, unless the matrix `is_new`.

    Where contact is not one run from the end, it takes the greater of the sweeps both ways. That
    is exact for one run anywhere. For several, each sweep misses only what one stage carries
    across a whole gap between them.
    """
    eliminate(matrix, way, factors, is_new, rhs, x)
    interrupted = substitute_above(matrix, way, factors, floor, x)
    if anywhere(interrupted):
        eliminate(matrix, -way, spare, TRUE, rhs, other)
        substitute_above(matrix, -way, spare, floor, other)
        for i in range(matrix.last + 1):
            x[i] = where(interrupted, larger(x[i], other[i]), x[i])


@hot
def _excess(matrix: Matrix, rhs: Array, x: Array, i: int) -> float:
    """How far xᵢ lies above what its own row asks of it."""
    if 0 < i < matrix.last:
        product = interior_product(matrix, x, i)
    else:
        product = end_product(matrix, x, i // matrix.last)
    excess: float = (product - rhs[i]) / matrix.bands[DIAGONAL, stored(matrix, i)]
    return excess


@hot
def _fix_unknown(matrix: Matrix, rhs: Array, i: int, value: float) -> None:
    """Make row i say that xᵢ = value."""
    matrix.bands[LOWER, i] = 0.0
    matrix.bands[DIAGONAL, i] = 1.0
    matrix.bands[UPPER, i] = 0.0
    rhs[i] = value
    if i in (0, matrix.last):
        for j in range(matrix.width):
            matrix.corners[i // matrix.last, j] = 0.0


@leaf
def hold_below(
    matrix: Matrix, rhs: Array, ceiling: Array, x: Array, typical: float, capped: Array
) -> bool:
    """An iteration of Howard's algorithm for max(B x − rhs, x − ceiling) = 0.

    It needs every row of the matrix stored.

    Where the guess x makes the second term the greater, the row becomes x = ceiling. A floor is
    then solved for within that choice. Returns whether `capped`, which notes it, has changed.
    """
    has_changed = False
    for i in range(matrix.last + 1):
        gain = x[i] - ceiling[i] - _excess(matrix, rhs, x, i)
        rounding = EXACT * (abs(x[i]) + typical)
        if abs(gain) > rounding and (gain > 0) != (capped[i] > 0):
            capped[i] = 1.0 - capped[i]
            has_changed = True
        if capped[i] > 0:
            _fix_unknown(matrix, rhs, i, ceiling[i])
    return has_changed


@leaf
def is_solved(
    matrix: Matrix, rhs: Array, obstacle: Array, x: Array, tolerance: float, typical: float
) -> bool:
    """Whether every row's residual is within the tolerance, relative to x.

    It needs every row of the matrix stored.
    """
    met = 0  # rows are counted, with no early return and no division, so that the loop vectorises
    for i in range(1, matrix.last):
        lower = matrix.bands[LOWER, i]
        diagonal = matrix.bands[DIAGONAL, i]
        upper = matrix.bands[UPPER, i]
        product = lower * x[i - 1] + diagonal * x[i] + upper * x[i + 1]
        size = abs(diagonal)
        excess = product - rhs[i] if diagonal > 0 else rhs[i] - product
        residual = smaller(excess, size * (x[i] - obstacle[i]))
        met += abs(residual) <= size * tolerance * (abs(x[i]) + typical)
    for i in (0, matrix.last):
        residual = smaller(_excess(matrix, rhs, x, i), x[i] - obstacle[i])
        met += abs(residual) <= tolerance * (abs(x[i]) + typical)
    return met == matrix.last + 1


@allocating
def _matrix(bands: Array, corners: Array) -> Matrix:
    return Matrix(bands, corners, width=corners.shape[1], alike=whole(1), last=bands.shape[1] - 1)


@allocating
def _factors(matrix: Matrix) -> Factors:
    return Factors(np.empty(matrix.last + 1), np.empty(matrix.width + 1))


def way_to_contact(first: float, last: float) -> int:
    """The way of elimination that ends at the obstacle's higher end, given its ends' heights."""
    return 1 if last > first else -1


_way_to_contact = hot(way_to_contact)


@allocating
def _plain_floor(matrix: Matrix, obstacle: Array) -> Floor:
    """A floor without pasting."""
    no_bend = np.zeros(obstacle.size)
    return Floor(obstacle, no_bend, pull=matrix.bands, weight=0.0, last=float(matrix.last))


@allocating
def _solve_held(
    matrix: Matrix, rhs: Array, obstacle: Array, held: Mask, slack: float, x: Array
) -> None:
    """Solve for x, with each held row as x = obstacle plus `slack` times its own equation."""
    bands = matrix.bands.copy()
    corners = matrix.corners.copy()
    known = rhs.copy()
    for i in range(matrix.last + 1):
        if held[i]:
            share = slack / bands[DIAGONAL, i]
            bands[LOWER, i] *= share
            bands[DIAGONAL, i] = 1 + slack
            bands[UPPER, i] *= share
            known[i] = obstacle[i] + share * rhs[i]
            if i in (0, matrix.last):
                for j in range(matrix.width):
                    corners[i // matrix.last, j] *= share
    changed = _matrix(bands, corners)
    factors = _factors(matrix)
    way = whole(1)
    eliminate(changed, way, factors, TRUE, known, x)
    substitute(changed, way, factors, x)


def brennan_schwartz(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """One sweep, from the end where the obstacle is higher."""
    typical = settings[0]
    tolerance = settings[1]
    matrix = _matrix(bands, corners)
    factors = _factors(matrix)
    floor = _plain_floor(matrix, obstacle)
    way = _way_to_contact(obstacle[0], obstacle[-1])
    eliminate(matrix, way, factors, TRUE, rhs, x)
    substitute_above(matrix, way, factors, floor, x)
    return is_solved(matrix, rhs, obstacle, x, tolerance, typical)


def policy_iteration(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """Howard's algorithm, started from the sweeps."""
    typical = settings[0]
    max_iterations = int(settings[1])
    matrix = _matrix(bands, corners)
    factors = _factors(matrix)
    floor = _plain_floor(matrix, obstacle)
    way = _way_to_contact(obstacle[0], obstacle[-1])
    sweep(matrix, way, factors, TRUE, rhs, floor, x, factors, np.empty(x.size))
    held = np.zeros(x.size, np.bool_)
    for iteration in range(max_iterations):
        if is_solved(matrix, rhs, obstacle, x, EXACT, typical):
            return True
        for i in range(x.size):
            gain = _excess(matrix, rhs, x, i) - (x[i] - obstacle[i])
            rounding = EXACT * (abs(x[i]) + typical)
            changes = abs(gain) > rounding and held[i] != (gain > 0)
            if iteration == 0 or changes:
                held[i] = gain > 0
                if iteration > MURTY_AFTER:  # one change at a time cannot cycle (Murty's rule)
                    break
        _solve_held(matrix, rhs, obstacle, held, 0.0, x)
    return is_solved(matrix, rhs, obstacle, x, EXACT, typical)


def projected_sor(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """Over-relaxed Gauss–Seidel, lifted to the obstacle at each node."""
    typical = settings[0]
    relaxation = settings[1]
    tolerance = settings[2]
    max_iterations = int(settings[3])
    matrix = _matrix(bands, corners)
    for _ in range(max_iterations):
        for i in range(x.size):
            x[i] = max(x[i] - relaxation * _excess(matrix, rhs, x, i), obstacle[i])
        if is_solved(matrix, rhs, obstacle, x, tolerance, typical):
            return True
    return False


def penalty(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """Newton's method on the rows, each pushed up by penalty · max(obstacle − x, 0)."""
    typical = settings[0]
    slack = 1.0 / settings[1]  # the penalty's reciprocal
    max_iterations = int(settings[2])
    matrix = _matrix(bands, corners)
    held = np.zeros(x.size, np.bool_)
    for _ in range(max_iterations):
        for i in range(x.size):
            # On a held row x − obstacle is below rounding, but its excess is not.
            held[i] = x[i] - obstacle[i] < _excess(matrix, rhs, x, i)
        _solve_held(matrix, rhs, obstacle, held, slack, x)
        if is_solved(matrix, rhs, obstacle, x, slack + EXACT, typical):
            return True
    return False
