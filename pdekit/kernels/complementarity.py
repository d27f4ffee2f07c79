"""Solvers of min(B x − rhs, x − obstacle) = 0, for a banded B as in `kernels.banded`.

Each takes (bands, corners, rhs, obstacle, x, settings), with the last step's values in x, leaves
the solution in x, and returns whether it converged. `settings` starts with a typical value of x.
"""

import numpy as np

from pdekit.kernels.banded import back_row, eliminate, factor, row_product, substitute, workspace
from pdekit.kernels.jit import Array, Mask, compiled, hot, leaf


@hot
def _excess(bands: Array, corners: Array, rhs: Array, x: Array, i: int) -> float:
    """How far xᵢ lies above what its own row asks of it."""
    excess: float = (row_product(bands, corners, x, i) - rhs[i]) / bands[1, i]
    return excess


@leaf
def _is_solved(
    bands: Array,
    corners: Array,
    rhs: Array,
    obstacle: Array,
    x: Array,
    tolerance: float,
    typical: float,
) -> bool:
    for i in range(x.size):
        residual = min(_excess(bands, corners, rhs, x, i), x[i] - obstacle[i])
        if not abs(residual) <= tolerance * (abs(x[i]) + typical):
            return False
    return True


@compiled
def _sweep(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, from_top: bool
) -> None:
    """Substitute back from one end, lifting each value to the obstacle as it is found."""
    last, width = x.size - 1, corners.shape[1]
    turned, ends, known = np.empty((3, last + 1)), np.empty((2, width)), np.empty(last + 1)
    for i in range(last + 1):
        source = i if from_top else last - i
        known[i] = rhs[source]
        for band in range(3):
            turned[band, i] = bands[band if from_top else 2 - band, source]
    for end in range(2):
        for j in range(width):
            ends[end, j] = corners[end if from_top else 1 - end, j]
    factors, fill = workspace(last + 1, width)
    factor(turned, ends, factors, fill)
    y = np.empty(last + 1)
    eliminate(factors, fill, width, known, y)
    for i in range(last, -1, -1):
        source = i if from_top else last - i
        x[source] = y[i] = max(back_row(factors, fill, ends, y, i), obstacle[source])


@compiled
def _solve_held(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, held: Mask, slack: float, x: Array
) -> None:
    """Each held row becomes x = obstacle, plus `slack` times its own equation."""
    last = x.size - 1
    changed, ends, known = bands.copy(), corners.copy(), rhs.copy()
    for i in range(last + 1):
        if held[i]:
            share = slack / bands[1, i]
            changed[0, i], changed[1, i], changed[2, i] = (
                share * bands[0, i],
                1 + slack,
                share * bands[2, i],
            )
            known[i] = obstacle[i] + share * rhs[i]
            for j in range(corners.shape[1] if i in (0, last) else 0):
                ends[i // last, j] *= share
    factors, fill = workspace(last + 1, corners.shape[1])
    factor(changed, ends, factors, fill)
    substitute(factors, fill, ends, known, x)


def brennan_schwartz(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """One sweep, from the end where the obstacle is higher."""
    _sweep(bands, corners, rhs, obstacle, x, obstacle[-1] > obstacle[0])
    return _is_solved(bands, corners, rhs, obstacle, x, settings[1], settings[0])


def policy_iteration(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """Howard's algorithm, started from the greater of the two sweeps."""
    typical, tolerance, limit = settings[0], 1e-13, int(settings[1])
    from_top = obstacle[-1] > obstacle[0]
    _sweep(bands, corners, rhs, obstacle, x, from_top)
    if _is_solved(bands, corners, rhs, obstacle, x, tolerance, typical):
        return True
    other, held = np.empty(x.size), np.zeros(x.size, np.bool_)
    _sweep(bands, corners, rhs, obstacle, other, not from_top)
    for i in range(x.size):
        x[i] = max(x[i], other[i])
    for iteration in range(limit):
        if _is_solved(bands, corners, rhs, obstacle, x, tolerance, typical):
            return True
        for i in range(x.size):
            gain = _excess(bands, corners, rhs, x, i) - (x[i] - obstacle[i])
            if iteration == 0 or (
                abs(gain) > tolerance * (abs(x[i]) + typical) and held[i] != (gain > 0)
            ):
                held[i] = gain > 0
                if iteration > 50:  # one change at a time cannot cycle (Murty's rule)
                    break
        _solve_held(bands, corners, rhs, obstacle, held, 0.0, x)
    return _is_solved(bands, corners, rhs, obstacle, x, tolerance, typical)


def projected_sor(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """Over-relaxed Gauss–Seidel, lifted to the obstacle at each node."""
    typical, relaxation, tolerance, limit = settings[0], settings[1], settings[2], int(settings[3])
    for _ in range(limit):
        for i in range(x.size):
            x[i] = max(x[i] - relaxation * _excess(bands, corners, rhs, x, i), obstacle[i])
        if _is_solved(bands, corners, rhs, obstacle, x, tolerance, typical):
            return True
    return False


def penalty(
    bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
) -> bool:
    """Newton's method on the rows, each pushed up by penalty · max(obstacle − x, 0)."""
    typical, slack, limit = settings[0], 1.0 / settings[1], int(settings[2])
    held = np.zeros(x.size, np.bool_)
    for _ in range(limit):
        for i in range(
            x.size
        ):  # on a held row x − obstacle is below rounding, but its excess is not
            held[i] = x[i] - obstacle[i] < _excess(bands, corners, rhs, x, i)
        _solve_held(bands, corners, rhs, obstacle, held, slack, x)
        if _is_solved(bands, corners, rhs, obstacle, x, slack + 1e-13, typical):
            return True
    return False
