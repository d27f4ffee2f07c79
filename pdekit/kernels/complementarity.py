"""The complementarity problem min(B x − rhs, x − obstacle) = 0.

`sweep` is the step that every solve above an obstacle starts from. The solvers after it are the
kernels of `ComplementaritySolver`s. Each takes (bands, corners, rhs, obstacle, x, settings), with
the last step's values in x, leaves the solution in x, and returns whether it converged.
`bands[0]`, `bands[1]` and `bands[2]` hold each row's lower, diagonal and upper entry of B.
`corners[0, j]` is the first row's entry in column j + 2, and `corners[1, j]` mirrors it in the
last. `settings` starts with a typical value of x.
"""

import numpy as np

from pdekit.kernels.jit import TRUE, Array, Mask, allocating, hot, leaf, whole
from pdekit.kernels.lanes import anywhere, larger, smaller, where
from pdekit.kernels.tridiagonal import (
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
    excess: float = (product - rhs[i]) / matrix.bands[1, stored(matrix, i)]
    return excess


@leaf
def hold_below(
    matrix: Matrix, rhs: Array, ceiling: Array, x: Array, typical: float, capped: Array
) -> bool:
    """A round of Howard's algorithm for max(B x − rhs, x − ceiling) = 0. No rows are alike.

    Where the guess x makes the second term the greater, the row becomes x = ceiling. A floor is
    then solved for within that choice. Returns whether `capped`, which notes it, has changed.
    """
    has_changed = False
    for i in range(matrix.last + 1):
        gain = x[i] - ceiling[i] - _excess(matrix, rhs, x, i)
        if abs(gain) > EXACT * (abs(x[i]) + typical) and (gain > 0) != (capped[i] > 0):
            capped[i], has_changed = 1.0 - capped[i], True
        if capped[i] > 0:
            matrix.bands[0, i], matrix.bands[1, i], matrix.bands[2, i] = 0.0, 1.0, 0.0
            rhs[i] = ceiling[i]
            for j in range(matrix.width if i in (0, matrix.last) else 0):
                matrix.corners[i // matrix.last, j] = 0.0
    return has_changed


@leaf
def is_solved(
    matrix: Matrix, rhs: Array, obstacle: Array, x: Array, tolerance: float, typical: float
) -> bool:
    """Whether every row's residual is within the tolerance, relative to x. No rows are alike."""
    met = 0
    for i in range(1, matrix.last):  # no branch and no division, so that it vectorises
        product = (
            matrix.bands[0, i] * x[i - 1]
            + matrix.bands[1, i] * x[i]
            + matrix.bands[2, i] * x[i + 1]
        )
        size = abs(matrix.bands[1, i])
        excess = product - rhs[i] if matrix.bands[1, i] > 0 else rhs[i] - product
        residual = smaller(excess, size * (x[i] - obstacle[i]))
        met += abs(residual) <= size * tolerance * (abs(x[i]) + typical)
    for i in (0, matrix.last):
        residual = smaller(_excess(matrix, rhs, x, i), x[i] - obstacle[i])
        met += abs(residual) <= tolerance * (abs(x[i]) + typical)
    return met == matrix.last + 1


@allocating
def _matrix(bands: Array, corners: Array) -> Matrix:
    return Matrix(bands, corners, corners.shape[1], whole(1), bands.shape[1] - 1)


@allocating
def _factors(matrix: Matrix) -> Factors:
    return Factors(np.empty(matrix.last + 1), np.empty(matrix.width + 1))


def way_to_contact(first: float, last: float) -> int:
    """The way of elimination that ends at the obstacle's higher end, given its ends' heights."""
    return 1 if last > first else -1


_way_to_contact = hot(way_to_contact)


@allocating
def _plain_floor(matrix: Matrix, obstacle: Array) -> tuple[Floor, int]:
    """A floor without pasting, and the way of elimination."""
    floor = Floor(obstacle, np.zeros(obstacle.size), matrix.bands, 0.0, float(matrix.last))
    return floor, _way_to_contact(obstacle[0], obstacle[-1])


@allocating
def _solve_held(
    matrix: Matrix, rhs: Array, obstacle: Array, held: Mask, slack: float, x: Array
) -> None:
    """Each held row becomes x = obstacle, plus `slack` times its own equation."""
    bands, corners, known = matrix.bands.copy(), matrix.corners.copy(), rhs.copy()
    for i in range(matrix.last + 1):
        if held[i]:
            share = slack / bands[1, i]
            bands[0, i] *= share
            bands[1, i] = 1 + slack
            bands[2, i] *= share
            known[i] = obstacle[i] + share * rhs[i]
            if i in (0, matrix.last):
                for j in range(matrix.width):
                    corners[i // matrix.last, j] *= share
    changed, factors, way = _matrix(bands, corners), _factors(matrix), whole(1)
    eliminate(changed, way, factors, TRUE, known, x)
    substitute(changed, way, factors, x)


def brennan_schwartz(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """One sweep, from the end where the obstacle is higher."""
    typical, tolerance = settings[0], settings[1]
    matrix = _matrix(bands, corners)
    factors = _factors(matrix)
    floor, way = _plain_floor(matrix, obstacle)
    eliminate(matrix, way, factors, TRUE, rhs, x)
    substitute_above(matrix, way, factors, floor, x)
    return is_solved(matrix, rhs, obstacle, x, tolerance, typical)


def policy_iteration(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """Howard's algorithm, started from the sweeps."""
    typical, limit = settings[0], int(settings[1])
    matrix = _matrix(bands, corners)
    factors = _factors(matrix)
    floor, way = _plain_floor(matrix, obstacle)
    sweep(matrix, way, factors, TRUE, rhs, floor, x, factors, np.empty(x.size))
    held = np.zeros(x.size, np.bool_)
    for iteration in range(limit):
        if is_solved(matrix, rhs, obstacle, x, EXACT, typical):
            return True
        for i in range(x.size):
            gain = _excess(matrix, rhs, x, i) - (x[i] - obstacle[i])
            changes = abs(gain) > EXACT * (abs(x[i]) + typical) and held[i] != (gain > 0)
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
    typical, relaxation, tolerance, limit = settings[0], settings[1], settings[2], int(settings[3])
    matrix = _matrix(bands, corners)
    for _ in range(limit):
        for i in range(x.size):
            x[i] = max(x[i] - relaxation * _excess(matrix, rhs, x, i), obstacle[i])
        if is_solved(matrix, rhs, obstacle, x, tolerance, typical):
            return True
    return False


def penalty(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """Newton's method on the rows, each pushed up by penalty · max(obstacle − x, 0)."""
    typical, slack, limit = settings[0], 1.0 / settings[1], int(settings[2])
    matrix = _matrix(bands, corners)
    held = np.zeros(x.size, np.bool_)
    for _ in range(limit):
        for i in range(x.size):
            # On a held row x − obstacle is below rounding, but its excess is not.
            held[i] = x[i] - obstacle[i] < _excess(matrix, rhs, x, i)
        _solve_held(matrix, rhs, obstacle, held, slack, x)
        if is_solved(matrix, rhs, obstacle, x, slack + EXACT, typical):
            return True
    return False
