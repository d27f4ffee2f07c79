"""The correction of samples beside a kink, so that a scheme keeps its order."""

from typing import NamedTuple

from pdekit.kernels.jit import Array, hot, leaf

ON_THE_NODE = 1e-6  # of a cell: a kink this near a node is at it
UNEVEN = 3.0  # neighbouring cells that differ by this factor leave no high order to keep
CUBIC_NODES = 4
NEWTON_STEPS = 3  # to place a kink among the node numbers


class Kink(NamedTuple):
    """Its place x, in the cell that begins at node `cell`, and what changes across it.

    `jump`, `slope` and `curvature` belong to d, the right branch less the left.
    """

    x: float
    cell: int
    jump: float
    slope: float
    curvature: float


class _Place(NamedTuple):
    """A point of the grid, with x taken as a smooth function of the node number ξ."""

    number: float  # ξ
    spacing: float  # dx/dξ
    stretching: float  # d²x/dξ²


@hot
def _cell_average(kink: Kink, nodes: Array, after: int, out: Array) -> None:
    """The nearest node takes the average over its cell, which adds no new extremum."""
    cell = kink.cell
    node = cell if kink.x - nodes[cell] <= nodes[cell + 1] - kink.x else cell + 1
    if not 0 < node < len(nodes) - 1:
        return
    half = (nodes[node + 1] - nodes[node - 1]) / 4  # centred, so that a line keeps its value
    # The node holds one branch, and s runs from the kink to the cell's face in the other.
    if node >= after:
        s = min(nodes[node] - half - kink.x, 0.0)
    else:
        s = max(nodes[node] + half - kink.x, 0.0)
    out[node] += s * (kink.jump + s * (kink.slope / 2 + s * kink.curvature / 6)) / (2 * half)


@hot
def _in_node_numbers(kink: Kink, nodes: Array) -> _Place:
    """The kink's place, by the cubic through the nodes around it."""
    first = min(max(kink.cell - 1, 0), len(nodes) - CUBIC_NODES)
    x0, x1, x2, x3 = nodes[first], nodes[first + 1], nodes[first + 2], nodes[first + 3]
    second = x2 - 2 * x1 + x0
    third = x3 - 3 * x2 + 3 * x1 - x0
    width = nodes[kink.cell + 1] - nodes[kink.cell]
    t = kink.cell - first + (kink.x - nodes[kink.cell]) / width
    spacing = width
    for _ in range(NEWTON_STEPS):  # Newton's method, from the straight line's place
        position = x0 + t * (x1 - x0 + (t - 1) * (second / 2 + (t - 2) * third / 6))
        spacing = x1 - x0 + (t - 0.5) * second + (t * (t - 2) / 2 + 1 / 3) * third
        t -= (position - kink.x) / spacing
    return _Place(first + t, spacing, stretching=second + (t - 1) * third)


@hot
def _euler_maclaurin(kink: Kink, nodes: Array, after: int, out: Array) -> None:
    """Change the three nearest nodes, so that a sum over nodes is an integral to fourth order.

    In node numbers any smooth grid is even, and node `after` lies `gap` beyond the kink. The sum
    of G·v falls short of its integral by Σₖ Bₖ(gap)/k! · (G d)⁽ᵏ⁻¹⁾, with G interpolated on the
    three nodes.
    """
    place, spacing, stretching = _in_node_numbers(kink, nodes)
    slope = kink.slope * spacing
    curvature = kink.curvature * spacing * spacing + kink.slope * stretching
    gap = after - place

    # Bₖ(gap)/k!, for Bernoulli's polynomials.
    b1 = gap - 0.5
    b2 = (gap * (gap - 1.0) + 1.0 / 6.0) / 2.0
    b3 = gap * (gap - 0.5) * (gap - 1.0) / 6.0

    # The shortfall is on_value · G + on_slope · G' + on_curvature · G'', at the kink.
    on_value = b1 * kink.jump + b2 * slope + b3 * curvature
    on_slope = b2 * kink.jump + 2.0 * b3 * slope
    on_curvature = b3 * kink.jump

    # With G as the parabola through the three nodes, that is a weight for each of them.
    middle = after if gap < 0.5 else after - 1
    offset = place - middle
    even = 0.5 * offset * offset * on_value + offset * on_slope + on_curvature
    odd = 0.5 * (offset * on_value + on_slope)
    for node, change in (
        (middle - 1, even - odd),
        (middle, on_value - 2 * even),
        (middle + 1, even + odd),
    ):
        if 0 < node < len(nodes) - 1:
            out[node] += change


@hot
def _is_smooth_grid(nodes: Array, cell: int) -> bool:
    """Whether the cell is about as wide as its neighbours, with enough nodes for a cubic."""
    width = nodes[cell + 1] - nodes[cell]
    for neighbour in range(max(cell - 1, 0), min(cell + 2, len(nodes) - 1)):
        if not width / UNEVEN < nodes[neighbour + 1] - nodes[neighbour] < width * UNEVEN:
            return False
    return len(nodes) >= CUBIC_NODES


@leaf
def correct(kink: Kink, right: float, nodes: Array, samples: Array, order: int, out: Array) -> None:
    """Add to `out` what the samples lack at a kink, whose right branch has the value `right`."""
    near = ON_THE_NODE * (nodes[kink.cell + 1] - nodes[kink.cell])
    # The first node of the right branch.
    after = kink.cell if kink.x - nodes[kink.cell] < near else kink.cell + 1
    if abs(nodes[after] - kink.x) < near:  # a node on the kink belongs to the right branch
        out[after] += right - samples[after]
    if order > 2 and _is_smooth_grid(nodes, kink.cell):
        _euler_maclaurin(kink, nodes, after, out)
    else:
        _cell_average(kink, nodes, after, out)
