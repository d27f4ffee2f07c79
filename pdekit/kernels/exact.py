"""Finish a stage above an obstacle exactly, by a solver that the loop knows only by its address.

So one compiled loop serves every `ComplementaritySolver`.
"""

import functools
from collections.abc import Callable

import numba
from llvmlite import ir
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from pdekit.kernels.cache import Numba, cached
from pdekit.kernels.complementarity import EXACT, is_solved
from pdekit.kernels.jit import OPTIONS, Array, leaf
from pdekit.kernels.jobs import Rules
from pdekit.kernels.views import View
from pdekit.kernels.work import HEIGHTS, RHS, SYSTEM, Shape, matrix_at, value_row

_MATRIX = numba.float64[:, ::1]
_VECTOR = numba.float64[::1]
# Of a solver's kernel: the bands, the corners, the right-hand side, the obstacle, x, the settings.
_ARGUMENTS = _MATRIX, _MATRIX, _VECTOR, _VECTOR, _VECTOR, _VECTOR

# The solver's room, in rows as long as the nodes: three of bands, two of corners, and one each of
# the vectors.
CORNERS_ROW, RHS_ROW, OBSTACLE_ROW, GUESS_ROW = 3, 5, 6, 7
ROWS_FOR_SOLVER = 8


@functools.cache
def _compiled(kernel: Callable[..., bool]) -> Numba:
    pointer = cached(CFunc(kernel, (_ARGUMENTS, numba.boolean), {}, OPTIONS), kernel)
    pointer.compile()
    return pointer


def address_of(kernel: Callable[..., bool]) -> int:
    """Where a solver's kernel is, once compiled. It stays there while the process lives."""
    return int(_compiled(kernel).address)


@intrinsic  # type: ignore[untyped-decorator]
def _call(typing: Numba, address: Numba, arguments: Numba) -> Numba:
    def build(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
        kinds = [context.get_value_type(kind) for kind in _ARGUMENTS]
        function = ir.FunctionType(context.get_value_type(numba.boolean), kinds)
        unpacked = [builder.extract_value(values[1], i) for i in range(len(kinds))]
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), unpacked)

    return numba.boolean(address, numba.types.Tuple(_ARGUMENTS)), build


@leaf
def make_exact(
    rules: Rules, settings: Array, s: int, shape: Shape, work: View, room: Array
) -> bool:
    """Check the sweep of stage s, in one lane, and let the solver do better if need be.

    Returns whether it converged.
    """
    x = work[value_row(s, shape)]
    system = matrix_at(work, SYSTEM, shape)
    if rules.sweeps and is_solved(system, work[RHS], work[HEIGHTS], x, EXACT, rules.typical):
        return True
    # Its kernel takes contiguous arrays.
    size = shape.last + 1
    width = shape.width
    bands = room[: 3 * size].reshape(3, size)
    corners = room[CORNERS_ROW * size :][: 2 * width].reshape(2, width)
    rhs = room[RHS_ROW * size :][:size]
    obstacle = room[OBSTACLE_ROW * size :][:size]
    guess = room[GUESS_ROW * size :][:size]
    for i in range(size):
        for band in range(3):
            bands[band, i] = system.bands[band, i]
        rhs[i] = work[RHS, i]
        obstacle[i] = work[HEIGHTS, i]
        guess[i] = work[value_row(s - 1, shape), i]
    for end in range(2):
        for j in range(width):
            corners[end, j] = system.corners[end, j]
    converged: bool = _call(rules.solver, (bands, corners, rhs, obstacle, guess, settings))
    for i in range(size):
        x[i] = guess[i]
    return converged
