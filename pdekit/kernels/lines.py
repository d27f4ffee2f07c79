"""Slopes and implicit stages along one axis of a plane, with its grid lines as the lanes.

A field is flat. Along each line the equation is M V' = A V, so a slope is M⁻¹ A V, and a stage
solves (M − w A) Y = M · known. A block is `WIDTH` neighbouring lines.
"""

from typing import NamedTuple

from pdekit.kernels.jit import TRACE, Array, Mask, hot, leaf, whole
from pdekit.kernels.lanes import WIDTH, Lanes
from pdekit.kernels.tridiagonal import Factors, Matrix, eliminate, interior_product, substitute
from pdekit.kernels.views import View, view_of

# The planes of a block's rows, of its factors, and of the room.
MASS, STIFFNESS, ROW_PLANES = 0, 3, 6
BANDS, CORNERS, INVERSE, FILL, MASS_INVERSE, FACTOR_PLANES = 0, 3, 5, 6, 7, 8
GIVEN, RIGHT_SIDE, FOUND, ROOM_PLANES = 0, 1, 2, 3
# What `Lines.factored` notes.
MASS_MOMENT, SYSTEM_MOMENT, SYSTEM_WEIGHT = 0, 1, 2


class Lines(NamedTuple):
    """One axis. A table has every moment of a window, or only one if it does not vary.

    An end's equation is Σ weights · V = data if it is `constrained`, or else V' = that sum + data.
    """

    rows: Array  # (moment, block, plane) × node × lane, with the ends' M = 1
    weights: Array  # (moment, end, distance inward) × block × lane
    data: Array  # (moment, end) × block × lane
    constrained: Mask
    depth: int  # how many weights an end has
    number: int  # of lines
    node_stride: int
    line_stride: int
    factors: Array  # (block, plane) × node × lane
    factored: Array  # what they are the factors of
    room: Array  # plane × node × lane


@hot
def at_moment(moment: int, length: int, each: int) -> int:
    """Where a moment begins in a table of that length, which has `each` entries for one."""
    return moment * each if length > each else 0


@hot
def _last(lines: Lines) -> int:
    return int(lines.rows.shape[1] - 1)


@hot
def _blocks(lines: Lines) -> int:
    return int(lines.data.shape[1])


@hot
def _rows_at(lines: Lines, moment: int) -> int:
    return at_moment(moment, len(lines.rows), ROW_PLANES * _blocks(lines))


@hot
def _weights_at(lines: Lines, moment: int, end: int) -> int:
    return at_moment(moment, len(lines.weights), 2 * lines.depth) + end * lines.depth


@hot
def _data_at(lines: Lines, moment: int, end: int) -> int:
    return at_moment(moment, len(lines.data), whole(2)) + end


@hot
def _matrix(lines: Lines, moment: int, block: int, plane: int) -> Matrix:
    """M or A, without its ends' further weights."""
    bands = view_of(lines.rows)[_rows_at(lines, moment) + ROW_PLANES * block + plane :]
    return Matrix(bands, bands, whole(0), whole(1), _last(lines))


@hot
def _copy(source: View, source_stride: int, count: int, out: View, out_stride: int) -> None:
    if count == WIDTH:  # as a rule, and so unrolled
        for lane in range(WIDTH):
            out[lane * out_stride] = source[lane * source_stride]
    else:
        for lane in range(count):
            out[lane * out_stride] = source[lane * source_stride]


@leaf
def _gather(lines: Lines, field: Array, block: int) -> None:
    """A block's lines, into the room."""
    count, apart = min(WIDTH, lines.number - WIDTH * block), lines.line_stride
    first, room = view_of(field)[WIDTH * block * apart :], view_of(lines.room[GIVEN])
    for i in range(_last(lines) + 1):
        _copy(first[i * lines.node_stride :], apart, count, room[i], whole(1))


@leaf
def _scatter(lines: Lines, block: int, field: Array) -> None:
    count, apart = min(WIDTH, lines.number - WIDTH * block), lines.line_stride
    first, room = view_of(field)[WIDTH * block * apart :], view_of(lines.room[FOUND])
    for i in range(_last(lines) + 1):
        _copy(room[i], whole(1), count, first[i * lines.node_stride :], apart)


@hot
def _end_slope(lines: Lines, moment: int, block: int, end: int, x: View) -> Lanes:
    weights = view_of(lines.weights)[_weights_at(lines, moment, end) :]
    total = view_of(lines.data)[_data_at(lines, moment, end), block]
    for k in range(lines.depth):
        total = total + weights[k, block] * x[_last(lines) - k if end else k]
    return total


@leaf
def slope(lines: Lines, moment: int, values: Array, out: Array) -> None:
    """M⁻¹ A V. It is 0 at a constrained end: a later stage multiplies by M, which undoes that."""
    room, last = view_of(lines.room), _last(lines)
    x, rhs, y = room[GIVEN], room[RIGHT_SIDE], room[FOUND]
    is_new = lines.factored[MASS_MOMENT] != _rows_at(lines, moment)
    lines.factored[MASS_MOMENT] = _rows_at(lines, moment)
    for block in range(_blocks(lines)):
        mass = _matrix(lines, moment, block, whole(MASS))
        stiffness = _matrix(lines, moment, block, whole(STIFFNESS))
        own = view_of(lines.factors)[FACTOR_PLANES * block :]
        _gather(lines, values, block)
        for i in range(1, last):
            rhs[i] = interior_product(stiffness, x, i) + TRACE
        for end in range(2):
            rhs[end * last] = 0.0
            if not lines.constrained[end]:
                rhs[end * last] = _end_slope(lines, moment, block, end, x)
        factors = Factors(own[MASS_INVERSE], own[FILL])
        eliminate(mass, whole(1), factors, is_new, rhs, y)
        substitute(mass, whole(1), factors, y)
        _scatter(lines, block, out)


@leaf
def _form(lines: Lines, moment: int, block: int, weight: float, system: Matrix) -> None:
    """M − w A, with a constraint as its end's row."""
    mass = _matrix(lines, moment, block, whole(MASS))
    stiffness = _matrix(lines, moment, block, whole(STIFFNESS))
    for band in range(3):
        for i in range(system.last + 1):
            system.bands[band, i] = mass.bands[band, i] - weight * stiffness.bands[band, i]
    for end in range(2):
        weights, i = view_of(lines.weights)[_weights_at(lines, moment, end) :], end * system.last
        own, scale = (0.0, 1.0) if lines.constrained[end] else (1.0, -weight)
        system.bands[1, i] = own + scale * weights[0, block]
        system.bands[2 - 2 * end, i] = scale * weights[1, block]
        for j in range(system.width):
            system.corners[end, j] = scale * weights[j + 2, block]


@leaf
def solve(lines: Lines, moment: int, weight: float, known: Array, out: Array) -> None:
    """The Y with Y = known + weight · M⁻¹ A Y, which meets this axis's constraints."""
    room, last = view_of(lines.room), _last(lines)
    x, rhs, y = room[GIVEN], room[RIGHT_SIDE], room[FOUND]
    own_moment = _rows_at(lines, moment) + _weights_at(lines, moment, whole(0))
    is_new = lines.factored[SYSTEM_MOMENT] != own_moment or lines.factored[SYSTEM_WEIGHT] != weight
    lines.factored[SYSTEM_MOMENT], lines.factored[SYSTEM_WEIGHT] = own_moment, weight
    for block in range(_blocks(lines)):
        mass = _matrix(lines, moment, block, whole(MASS))
        own = view_of(lines.factors)[FACTOR_PLANES * block :]
        system = Matrix(own[BANDS:], own[CORNERS:], lines.depth - 2, whole(1), last)
        if is_new:
            _form(lines, moment, block, weight, system)
        _gather(lines, known, block)
        for i in range(1, last):
            rhs[i] = interior_product(mass, x, i) + TRACE
        for end in range(2):
            data = view_of(lines.data)[_data_at(lines, moment, end), block]
            rhs[end * last] = data if lines.constrained[end] else x[end * last] + weight * data
        factors = Factors(own[INVERSE], own[FILL])
        eliminate(system, whole(1), factors, is_new, rhs, y)
        substitute(system, whole(1), factors, y)
        _scatter(lines, block, out)


@leaf
def impose(lines: Lines, moment: int, field: Array) -> None:
    """Give each constrained end the value that meets its constraint."""
    for end in range(2):
        if not lines.constrained[end]:
            continue
        weights = lines.weights[_weights_at(lines, moment, end) :]
        inward = (1 - 2 * end) * lines.node_stride
        for line in range(lines.number):
            block, lane = divmod(line, WIDTH)
            node = line * lines.line_stride + end * _last(lines) * lines.node_stride
            rest = lines.data[_data_at(lines, moment, end), block, lane]
            for k in range(1, lines.depth):
                rest -= weights[k, block, lane] * field[node + k * inward]
            field[node] = rest / weights[0, block, lane]
