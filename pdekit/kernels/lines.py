"""Slopes and implicit stages along one axis of a plane, with its grid lines as the lanes.

A field is flat. Along each line the equation is M V' = A V, so a slope is M⁻¹ A V, and a stage
solves (M − w A) Y = M · known. A block is `WIDTH` neighbouring lines.
"""

from typing import NamedTuple

from pdekit.kernels.jit import TRACE, Array, Mask, hot, leaf, whole
from pdekit.kernels.lanes import WIDTH, Lanes
from pdekit.kernels.tridiagonal import (
    DIAGONAL,
    Factors,
    Matrix,
    eliminate,
    interior_product,
    inward_from,
    substitute,
)
from pdekit.kernels.views import View, view_of

# A plane here is an array of node × lane. These are the planes of a block in `Lines.rows`.
MASS = 0  # M's three bands
STIFFNESS = 3  # A's
ROW_PLANES = 6

# Those of a block in `Lines.factors`.
BANDS = 0  # the three of M − w A
CORNERS = 3  # its two
INVERSE = 5  # its reciprocal pivots
FILL = 6
MASS_INVERSE = 7  # M's reciprocal pivots
FACTOR_PLANES = 8

# Those of `Lines.room`.
GIVEN, RIGHT_SIDE, RESULT = 0, 1, 2
ROOM_PLANES = 3

# The entries of `Lines.factored`: the moments at which M and M − w A were factored, and that w.
MASS_MOMENT, SYSTEM_MOMENT, SYSTEM_WEIGHT = 0, 1, 2
FACTORED_ENTRIES = 3


class Lines(NamedTuple):
    """One axis. A table has every moment of a window, or only one if it does not vary.

    An end's equation is Σ weights · V = data if it is `constrained`, or else V' = that sum + data.
    """

    rows: Array  # (moment, block, plane) × node × lane, with the ends' M = 1
    weights: Array  # (moment, end, distance inward) × block × lane
    data: Array  # (moment, end) × block × lane
    constrained: Mask  # for each end
    depth: int  # how many weights an end has
    number: int  # of lines
    node_stride: int  # in a field, from one node of a line to the next
    line_stride: int  # and from one line to the next
    factors: Array  # (block, plane) × node × lane
    factored: Array  # what they are the factors of
    room: Array  # plane × node × lane


@hot
def at_moment(moment: int, length: int, per_moment: int) -> int:
    """Where a moment begins in a table of that length, or 0 if the table holds only one."""
    return moment * per_moment if length > per_moment else 0


@hot
def _last(lines: Lines) -> int:
    """A line's last node."""
    return int(lines.rows.shape[1] - 1)


@hot
def _block_count(lines: Lines) -> int:
    return int(lines.data.shape[1])


@hot
def _rows_at(lines: Lines, moment: int) -> int:
    """Where that moment begins in `lines.rows`."""
    return at_moment(moment, len(lines.rows), ROW_PLANES * _block_count(lines))


@hot
def _weights_at(lines: Lines, moment: int, end: int) -> int:
    """Where an end's weights at that moment begin in `lines.weights`."""
    return at_moment(moment, len(lines.weights), 2 * lines.depth) + end * lines.depth


@hot
def _data_at(lines: Lines, moment: int, end: int) -> int:
    """Where an end's data at that moment are in `lines.data`."""
    return at_moment(moment, len(lines.data), whole(2)) + end


@hot
def _matrix(lines: Lines, moment: int, block: int, plane: int) -> Matrix:
    """M or A, without its ends' further weights."""
    first = _rows_at(lines, moment) + ROW_PLANES * block + plane
    bands = view_of(lines.rows)[first:]
    # With a width of 0, the corners are never read.
    return Matrix(bands, corners=bands, width=whole(0), alike=whole(1), last=_last(lines))


@hot
def _copy(source: View, source_stride: int, count: int, out: View, out_stride: int) -> None:
    """Copy one node of `count` lines."""
    if count == WIDTH:  # the usual case, in a loop of fixed length that the compiler unrolls
        for lane in range(WIDTH):
            out[lane * out_stride] = source[lane * source_stride]
    else:
        for lane in range(count):
            out[lane * out_stride] = source[lane * source_stride]


@leaf
def _gather(lines: Lines, field: Array, block: int) -> None:
    """Copy a block's lines from the field to the room's plane GIVEN."""
    count = min(WIDTH, lines.number - WIDTH * block)
    start = view_of(field)[WIDTH * block * lines.line_stride :]
    given = view_of(lines.room[GIVEN])
    for i in range(_last(lines) + 1):
        _copy(start[i * lines.node_stride :], lines.line_stride, count, given[i], whole(1))


@leaf
def _scatter(lines: Lines, block: int, field: Array) -> None:
    """Copy a block's lines from the room's plane RESULT to the field."""
    count = min(WIDTH, lines.number - WIDTH * block)
    start = view_of(field)[WIDTH * block * lines.line_stride :]
    result = view_of(lines.room[RESULT])
    for i in range(_last(lines) + 1):
        _copy(result[i], whole(1), count, start[i * lines.node_stride :], lines.line_stride)


@hot
def _end_slope(lines: Lines, moment: int, block: int, end: int, x: View) -> Lanes:
    """V' at an end that is not constrained."""
    weights = view_of(lines.weights)[_weights_at(lines, moment, end) :]
    total = view_of(lines.data)[_data_at(lines, moment, end), block]
    for k in range(lines.depth):
        i = _last(lines) - k if end else k
        total = total + weights[k, block] * x[i]
    return total


@leaf
def slope(lines: Lines, moment: int, values: Array, out: Array) -> None:
    """M⁻¹ A V. It is 0 at a constrained end: a later stage multiplies by M, which undoes that."""
    last = _last(lines)
    room = view_of(lines.room)
    x, rhs, y = room[GIVEN], room[RIGHT_SIDE], room[RESULT]
    is_new = lines.factored[MASS_MOMENT] != _rows_at(lines, moment)
    lines.factored[MASS_MOMENT] = _rows_at(lines, moment)
    for block in range(_block_count(lines)):
        mass = _matrix(lines, moment, block, whole(MASS))
        stiffness = _matrix(lines, moment, block, whole(STIFFNESS))
        planes = view_of(lines.factors)[FACTOR_PLANES * block :]
        _gather(lines, values, block)
        for i in range(1, last):
            rhs[i] = interior_product(stiffness, x, i) + TRACE
        for end in range(2):
            rhs[end * last] = 0.0
            if not lines.constrained[end]:
                rhs[end * last] = _end_slope(lines, moment, block, end, x)
        factors = Factors(planes[MASS_INVERSE], planes[FILL])
        eliminate(mass, whole(1), factors, is_new, rhs, y)
        substitute(mass, whole(1), factors, y)
        _scatter(lines, block, out)


@leaf
def _form_system(lines: Lines, moment: int, block: int, weight: float, system: Matrix) -> None:
    """Fill in the system, M − w A, with a constraint as its end's row."""
    mass = _matrix(lines, moment, block, whole(MASS))
    stiffness = _matrix(lines, moment, block, whole(STIFFNESS))
    for band in range(3):
        for i in range(system.last + 1):
            system.bands[band, i] = mass.bands[band, i] - weight * stiffness.bands[band, i]
    for end in range(2):
        i = end * system.last
        weights = view_of(lines.weights)[_weights_at(lines, moment, end) :]
        identity = 0.0 if lines.constrained[end] else 1.0
        scale = 1.0 if lines.constrained[end] else -weight
        system.bands[DIAGONAL, i] = identity + scale * weights[0, block]
        system.bands[DIAGONAL + inward_from(end), i] = scale * weights[1, block]
        for j in range(system.width):
            system.corners[end, j] = scale * weights[j + 2, block]


@leaf
def solve(lines: Lines, moment: int, weight: float, known: Array, out: Array) -> None:
    """The Y with Y = known + weight · M⁻¹ A Y, which meets this axis's constraints."""
    last = _last(lines)
    room = view_of(lines.room)
    x, rhs, y = room[GIVEN], room[RIGHT_SIDE], room[RESULT]
    # The rows and the ends' weights may each vary or not. This sum changes if either does.
    own_moment = _rows_at(lines, moment) + _weights_at(lines, moment, whole(0))
    is_new = lines.factored[SYSTEM_MOMENT] != own_moment or lines.factored[SYSTEM_WEIGHT] != weight
    lines.factored[SYSTEM_MOMENT] = own_moment
    lines.factored[SYSTEM_WEIGHT] = weight
    for block in range(_block_count(lines)):
        mass = _matrix(lines, moment, block, whole(MASS))
        planes = view_of(lines.factors)[FACTOR_PLANES * block :]
        system = Matrix(
            planes[BANDS:], planes[CORNERS:], width=lines.depth - 2, alike=whole(1), last=last
        )
        if is_new:
            _form_system(lines, moment, block, weight, system)
        _gather(lines, known, block)
        for i in range(1, last):
            rhs[i] = interior_product(mass, x, i) + TRACE
        for end in range(2):
            data = view_of(lines.data)[_data_at(lines, moment, end), block]
            rhs[end * last] = data if lines.constrained[end] else x[end * last] + weight * data
        factors = Factors(planes[INVERSE], planes[FILL])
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
        inward = inward_from(end) * lines.node_stride
        for line in range(lines.number):
            block, lane = divmod(line, WIDTH)
            node = line * lines.line_stride + end * _last(lines) * lines.node_stride
            rest = lines.data[_data_at(lines, moment, end), block, lane]
            for k in range(1, lines.depth):
                rest -= weights[k, block, lane] * field[node + k * inward]
            field[node] = rest / weights[0, block, lane]
