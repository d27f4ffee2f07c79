"""Read a plane's values between its nodes, and carry them across a stop."""

from pdekit.kernels.jit import Array, compiled, leaf
from pdekit.kernels.stops import Scratch, TableStop, cross
from pdekit.kernels.tables import divide_differences

DERIVATIVES = 3  # the value, the slope and the curvature


@leaf
def _lagrange(nodes: Array, x: float, weights: Array) -> int:
    """Fill in derivative × point, on the nodes around x. Returns the first of those."""
    count, cell = min(weights.shape[1], len(nodes)), 0
    while cell + 1 < len(nodes) and nodes[cell + 1] <= x:
        cell += 1
    first = min(max(cell + 1 - count // 2, 0), len(nodes) - count)
    for p in range(count):
        value, slope, curvature = 1.0, 0.0, 0.0
        for q in range(count):
            if q != p:
                offset, gap = x - nodes[first + q], nodes[first + p] - nodes[first + q]
                curvature = (curvature * offset + 2 * slope) / gap
                slope = (slope * offset + value) / gap
                value = value * offset / gap
        weights[0, p], weights[1, p], weights[2, p] = value, slope, curvature
    return first


@compiled
def read(
    x_nodes: Array, y_nodes: Array, values: Array, x: Array, y: Array, weights: Array, out: Array
) -> None:
    """Add ∂ᵃ⁺ᵇV / ∂xᵃ∂yᵇ to out[a, b, point]. `weights` is room for axis × derivative × stencil."""
    stencil = weights.shape[2]
    for n in range(len(x)):
        i, j = _lagrange(x_nodes, x[n], weights[0]), _lagrange(y_nodes, y[n], weights[1])
        for p in range(min(stencil, len(x_nodes))):
            for b in range(DERIVATIVES):
                along_y = 0.0
                for q in range(min(stencil, len(y_nodes))):
                    along_y += weights[1, b, q] * values[i + p, j + q]
                for a in range(DERIVATIVES):
                    out[a, b, n] += weights[0, a, p] * along_y


@compiled
def cross_lines(stop: TableStop, nodes: Array, order: int, scratch: Scratch, lines: Array) -> None:
    """Carry each line across the stop, in place. The table `after` has one piece, on the nodes."""
    piece = stop.tables.pieces[stop.after]
    for line in lines:
        for i in range(len(nodes)):
            stop.tables.differences[0, piece.first + i] = line[i]
        divide_differences(stop.tables, piece.first, piece.stop)
        cross(stop, nodes, order, scratch, line)
