"""Read and difference a plane's values, and carry them across a stop."""

from pdekit.kernels.jit import Array, Indices, compiled, leaf
from pdekit.kernels.splitting import first_point
from pdekit.kernels.stops import Scratch, TableStop, cross
from pdekit.kernels.tables import divide_differences

VALUE, SLOPE, CURVATURE = 0, 1, 2
DERIVATIVES = 3


@leaf
def _lagrange(nodes: Array, first: int, count: int, x: float, weights: Array) -> None:
    """Fill in each node's weight in the polynomial through `count` nodes, and in its derivatives.

    The weights are those at x, as derivative × node.
    """
    for p in range(count):
        value, slope, curvature = 1.0, 0.0, 0.0
        for q in range(count):
            if q != p:
                offset = x - nodes[first + q]
                gap = nodes[first + p] - nodes[first + q]
                curvature = (curvature * offset + 2 * slope) / gap
                slope = (slope * offset + value) / gap
                value = value * offset / gap
        weights[VALUE, p] = value
        weights[SLOPE, p] = slope
        weights[CURVATURE, p] = curvature


@leaf
def _around(nodes: Array, x: float, weights: Array) -> int:
    """`_lagrange` on the nodes around x. Returns the first of those."""
    count = min(weights.shape[1], len(nodes))
    cell = 0
    while cell + 1 < len(nodes) and nodes[cell + 1] <= x:
        cell += 1
    first = min(max(cell + 1 - count // 2, 0), len(nodes) - count)
    _lagrange(nodes, first, count, x, weights)
    return first


@compiled
def first_differences(nodes: Array, reaches: Indices, room: Array, out: Array) -> None:
    """Fill in the weights of ∂/∂x as `Explicit` has them. Where the reach is 0, so are they."""
    for i in range(len(nodes)):
        count = 2 * reaches[i] + 1
        first = min(max(i - reaches[i], 0), len(nodes) - count)
        _lagrange(nodes, first, count, nodes[i], room)
        for p in range(count):
            out[first + p - first_point(i, len(nodes)), i] = room[SLOPE, p]


@compiled
def read(
    x_nodes: Array, y_nodes: Array, values: Array, x: Array, y: Array, weights: Array, out: Array
) -> None:
    """Add ∂ᵃ⁺ᵇV / ∂xᵃ∂yᵇ to out[a, b, point]. `weights` is room for axis × derivative × stencil."""
    stencil = weights.shape[2]
    in_x, in_y = weights[0], weights[1]
    for n in range(len(x)):
        i = _around(x_nodes, x[n], in_x)
        j = _around(y_nodes, y[n], in_y)
        for p in range(min(stencil, len(x_nodes))):
            for b in range(DERIVATIVES):
                along_y = 0.0
                for q in range(min(stencil, len(y_nodes))):
                    along_y += in_y[b, q] * values[i + p, j + q]
                for a in range(DERIVATIVES):
                    out[a, b, n] += in_x[a, p] * along_y


@compiled
def cross_lines(stop: TableStop, nodes: Array, order: int, scratch: Scratch, lines: Array) -> None:
    """Carry each line across the stop, in place. The table `after` has one piece, on the nodes."""
    piece = stop.tables.pieces[stop.after]
    for line in lines:
        for i in range(len(nodes)):
            stop.tables.differences[0, piece.first + i] = line[i]
        divide_differences(stop.tables, piece.first, piece.stop)
        cross(stop, nodes, order, scratch, line)
