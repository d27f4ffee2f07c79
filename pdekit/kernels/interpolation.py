"""Local polynomial interpolation, and the correction of samples at a kink."""

import numpy as np

from pdekit.kernels.jit import Array, Indices, compiled, leaf


@leaf
def jet(
    nodes: Array, values: Array, first: int, count: int, x: float, work: Array
) -> tuple[float, float, float]:
    """Value, slope and curvature at x of the polynomial through `count` nodes from `first`."""
    for j in range(count):
        work[j] = values[first + j]
    for level in range(1, count):  # Newton's divided differences
        for j in range(count - 1, level - 1, -1):
            work[j] = (work[j] - work[j - 1]) / (nodes[first + j] - nodes[first + j - level])
    value, slope, curvature = work[count - 1], 0.0, 0.0
    for j in range(count - 2, -1, -1):
        distance = x - nodes[first + j]
        curvature = curvature * distance + 2.0 * slope
        slope = slope * distance + value
        value = value * distance + work[j]
    return value, slope, curvature


@compiled
def jets(nodes: Array, values: Array, first: Indices, count: Indices, x: Array) -> Array:
    """`jet` at many points, as rows of values, slopes and curvatures."""
    out, work = np.empty((3, x.size)), np.empty(16)
    for i in range(x.size):
        out[0, i], out[1, i], out[2, i] = jet(nodes, values, first[i], count[i], x[i], work)
    return out


@compiled
def kink_correction(
    gap: float, jump: float, slope: float, curvature: float
) -> tuple[float, float, float]:
    """What to add to the three nodes nearest a kink, so that sums over nodes are fourth order.

    The node after the kink lies `gap` in [0, 1) beyond it, and d, the right branch less the
    left, has the given value, slope and curvature there; lengths count cells. The three nodes
    centre on the nearer of the kink's neighbours. By Euler–Maclaurin, the sum of G·v falls short
    of its integral by Σₖ Bₖ(gap)/k! · (G d)⁽ᵏ⁻¹⁾, and G is interpolated on the three nodes.
    """
    b1 = gap - 0.5
    b2 = (gap * (gap - 1.0) + 1.0 / 6.0) / 2.0
    b3 = gap * (gap - 0.5) * (gap - 1.0) / 6.0
    on_value = b1 * jump + b2 * slope + b3 * curvature
    on_slope = b2 * jump + 2.0 * b3 * slope
    on_curvature = b3 * jump
    x = -gap if gap < 0.5 else 1.0 - gap  # the kink, from the middle node
    even = 0.5 * x * x * on_value + x * on_slope + on_curvature
    odd = 0.5 * (x * on_value + on_slope)
    return even - odd, on_value - 2.0 * even, even + odd
