"""Piecewise polynomials, and the one reader of values between nodes.

A table is a function of x: a payoff, a map of positions, an obstacle or a solution. It is a run
of pieces, known by the index of the first. Within a piece it is the polynomial through the
nearest few samples, so no stencil reaches across a kink.
"""

import math
from typing import NamedTuple

from pdekit.kernels.jit import Array, Record, Records, compiled, hot, leaf, record
from pdekit.kernels.lanes import fused
from pdekit.kernels.views import view_of

NOTHING = -1  # in place of any index
STENCIL = 6  # samples, as a rule: a quintic keeps fourth order in the second derivative


class Piece(NamedTuple):
    """One piece of a table. `PIECE` is its record."""

    first: int  # its samples are first, first + 1, …, stop − 1
    stop: int
    until: float  # it holds for x < until, which is infinite in a table's last piece
    low: float  # beyond these two it goes on in a straight line
    high: float
    kinked: bool  # whether the value or the slope jumps at `until`
    held: bool = False  # whether it is a solution resting on its obstacle


PIECE = record(**Piece.__annotations__)


class Tables(NamedTuple):
    """Any number of tables. `differences[n, i]` is Newton's f[xᵢ, …, xᵢ₊ₙ], so row 0 is f."""

    x: Array
    differences: Array
    pieces: Records


class PointJet(NamedTuple):
    """A function and its first two derivatives, at one point."""

    value: float
    slope: float
    curvature: float


@leaf
def divide_differences(tables: Tables, first: int, stop: int) -> None:
    """Fill in the higher differences of some consecutive samples."""
    x = tables.x[first:stop]
    for n in range(1, min(len(tables.differences), len(x))):
        lower = tables.differences[n - 1][first:stop]
        higher = tables.differences[n][first:stop]
        ahead = x[n:]
        for i in range(len(ahead)):
            higher[i] = (lower[i + 1] - lower[i]) / (ahead[i] - x[i])


@compiled
def fit_pieces(tables: Tables, count: int) -> None:
    """Make the first `count` pieces ready to read, from their samples."""
    for piece in tables.pieces[:count]:
        divide_differences(tables, piece.first, piece.stop)


@hot
def _polynomial(tables: Tables, piece: Record, cell: int, x: float) -> PointJet:
    """The jet at x of the polynomial through the piece's samples around that cell."""
    count = min(len(tables.differences), piece.stop - piece.first)
    first = min(max(cell + 1 - (count >> 1), piece.first), piece.stop - count)
    samples = view_of(tables.x)
    differences = view_of(tables.differences)
    inside = min(max(x, piece.low), piece.high)
    value = slope = curvature = 0.0
    for n in range(count - 1, -1, -1):  # Horner's rule, on Newton's form
        distance = inside - samples[first + n]
        curvature = fused(curvature, distance, 2.0 * slope)
        slope = fused(slope, distance, value)
        value = fused(value, distance, differences[n, first])
    if inside == x:
        return PointJet(value, slope, curvature)
    return PointJet(value + slope * (x - inside), slope, 0.0)


@hot
def piece_at(tables: Tables, table: int, x: float) -> int:
    """The index of the piece that holds at x."""
    while tables.pieces[table].until <= x and tables.pieces[table].until < math.inf:
        table += 1
    return table


@hot
def _cell_at(tables: Tables, piece: Record, x: float) -> int:
    """The piece's last sample at or below x, or else its first."""
    low: int = piece.first
    high: int = piece.stop
    while high - low > 1:
        middle = (low + high) >> 1
        if tables.x[middle] <= x:
            low = middle
        else:
            high = middle
    return low


@hot
def jet(tables: Tables, piece: Record, x: float) -> PointJet:
    """A piece's value, slope and curvature at x."""
    return _polynomial(tables, piece, _cell_at(tables, piece, x), x)


@leaf
def read_values(tables: Tables, table: int, x: Array, out: Array) -> None:
    """A table's values at many points. It is quickest if they increase."""
    points = view_of(x)
    first = 0
    while first < len(x):
        piece = tables.pieces[piece_at(tables, table, points[first])]
        until = piece.until
        stop = first + 1
        while stop < len(x) and points[stop - 1] <= points[stop] < until:
            stop += 1
        _read_piece(tables, piece, x[first:stop], out[first:stop])
        first = stop


@hot
def _read_piece(tables: Tables, piece: Record, x: Array, out: Array) -> None:
    """One piece's values at increasing points."""
    if piece.stop - piece.first == 2:  # a straight line needs no search
        origin = tables.x[piece.first]
        height = tables.differences[0, piece.first]
        slope = tables.differences[1, piece.first]
        for i in range(len(x)):
            out[i] = height + slope * (x[i] - origin)
        return
    samples = view_of(tables.x)
    differences = view_of(tables.differences)
    has_usual_stencil = len(tables.differences) == STENCIL
    cell = _cell_at(tables, piece, x[0])
    for i in range(len(x)):
        while cell + 1 < piece.stop and samples[cell + 1] <= x[i]:
            cell += 1
        first = cell + 1 - STENCIL // 2
        if x[i] == samples[cell]:
            out[i] = differences[0, cell]
        elif has_usual_stencil and piece.first <= first <= piece.stop - STENCIL:
            # `_polynomial`'s value alone, in a loop of fixed length that the compiler unrolls.
            value = differences[STENCIL - 1, first]
            for n in range(STENCIL - 2, -1, -1):
                value = fused(value, x[i] - samples[first + n], differences[n, first])
            out[i] = value
        else:
            out[i] = _polynomial(tables, piece, cell, x[i]).value
