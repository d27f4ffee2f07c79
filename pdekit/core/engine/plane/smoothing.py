"""Sample a function of (x, y) so that its kinks and jumps, wherever they lie, cost no order.

A sum over the nodes should be the integral against any smooth weight. So each node near a bend
takes the function's average against its own cubic cardinal function, in node numbers. That is
integrated by Boole's rule, on squares that are quartered where the function is rough.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdekit.core.functions import Coefficient, sample
from pdekit.kernels.jit import Array, Indices, Mask

SUPPORT = 2  # cells on each side of a node, that its cardinal function covers
# Boole's rule, from 0 to 1.
POINTS = np.linspace(0, 1, 5)
BOOLE = np.array([7, 32, 12, 32, 7]) / 90
STRAIGHT = 1e-9  # of a slope: a change in it that is only rounding
# A square is quartered while its third differences, times its side, pass this share of its cell's
# range of values. That takes a kink four or five levels down, and a jump to the last.
ROUGH = 1e-3
SMALLEST_SIDE = 2.0**-9  # of a cell
PROBES = 16  # in a cell, for a feature that lies between the nodes
SQUARES_AT_ONCE = 1 << 14  # which bounds the memory that their samples take


def smoothed(function: Coefficient, x: Array, y: Array) -> Array:
    """The function's values for the nodes, as x × y.

    A node keeps its plain sample where the function is straight, and beside the sides.
    """

    def payoff(at_x: Array, at_y: Array) -> Array:
        return sample("the payoff", function, at_x, at_y)

    values = payoff(x[:, None], y)
    bends_at_node = _bends(values, x) | _bends(values.T, y).T
    is_near_bend = _dilated(bends_at_node, before=1, after=1)

    # A cell goes by the node at its lower corner. It hides a bend that no node near it shows.
    bends_in_x = _bends_within(lambda probes: payoff(probes, y), x)
    bends_in_y = _bends_within(lambda probes: payoff(x, probes), y).T
    hides_bend = _dilated((bends_in_x | bends_in_y) & ~is_near_bend, before=0, after=1)

    is_averaged = is_near_bend | _dilated(hides_bend, before=SUPPORT, after=SUPPORT - 1)
    is_averaged[:SUPPORT] = is_averaged[-SUPPORT:] = False
    is_averaged[:, :SUPPORT] = is_averaged[:, -SUPPORT:] = False
    if not is_averaged.any():
        return values
    is_in_support = _dilated(is_averaged, before=SUPPORT - 1, after=SUPPORT)[:-1, :-1]
    cells = np.array(np.nonzero(is_in_support))
    return np.where(is_averaged, _averages(payoff, x, y, cells, hides_bend), values)


def _dilated(mask: Mask, before: int, after: int) -> Mask:
    """Entry (i, j) says whether any holds from i − before to i + after, and likewise in j."""
    for _ in range(2):  # along the first axis, which the transpose then swaps with the second
        padded = np.pad(mask, ((before, after), (0, 0)))
        shifted = [padded[n : n + len(mask)] for n in range(before + after + 1)]
        mask = np.any(shifted, axis=0).T
    return mask


def _bends(values: Array, nodes: Array) -> Mask:
    """Whether the slope along the first axis changes at each node. At the ends, it does not."""
    cells = np.diff(nodes)[:, None]
    slopes = np.diff(values, axis=0) / cells
    noise = STRAIGHT * (abs(slopes[1:]) + abs(values[1:-1]) / cells[1:])
    at_inner_nodes = abs(np.diff(slopes, axis=0)) > noise
    return np.pad(at_inner_nodes, ((1, 1), (0, 0)))


def _bends_within(along: Callable[[Array], Array], nodes: Array) -> Mask:
    """Whether a function bends between each node and the next, along the first axis."""
    cells = nodes.size - 1
    in_node_numbers = np.arange(PROBES * cells + 1) / PROBES
    probes = np.interp(in_node_numbers, range(nodes.size), nodes)
    at_probes = _bends(along(probes[:, None]), probes)
    in_cells = at_probes[:-1].reshape(cells, PROBES, -1).any(axis=1)
    return np.pad(in_cells, ((0, 1), (0, 0)))


class _Squares(NamedTuple):
    """Squares of one size, each within a cell. Lengths are fractions of that cell."""

    cell: Indices  # axis × square
    corner: Array  # the lower one, as axis × square
    spread: Array  # the range of values that has been seen in each one's cell
    side: float

    @property
    def number(self) -> int:
        return self.spread.size

    def only(self, chosen: slice | Mask) -> "_Squares":
        """Some of them."""
        return _Squares(
            self.cell[:, chosen], self.corner[:, chosen], self.spread[chosen], self.side
        )

    def quartered(self) -> "_Squares":
        """The four quarters of each."""
        side = self.side / 2
        offsets = side * np.array([[0, 0, 1, 1], [0, 1, 0, 1]])  # axis × quarter
        corner = (self.corner[..., None] + offsets[:, None]).reshape(2, -1)
        return _Squares(self.cell.repeat(4, axis=1), corner, self.spread.repeat(4), side)

    def fractions(self, axis: int) -> Array:
        """Where Boole's points lie within the cells along an axis, as square × point."""
        return np.asarray(self.corner[axis, :, None] + self.side * POINTS)


def _averages(
    function: Callable[[Array, Array], Array], x: Array, y: Array, cells: Indices, hides_bend: Mask
) -> Array:
    """The function's integral against each node's cardinal function, over those cells alone.

    `cells` are axis × cell, and the result is x × y.
    """
    x_of, y_of = _points_along(x, axis=0), _points_along(y, axis=1)
    # The cardinal functions of the outer cells reach one node beyond each side.
    padded = np.zeros((x.size + 2, y.size + 2))
    whole_cells = _Squares(cells, np.zeros(cells.shape), np.zeros(cells.shape[1]), side=1.0)
    pending = [whole_cells]
    while pending:
        squares = pending.pop()
        if squares.number > SQUARES_AT_ONCE:
            half = squares.number // 2
            pending += [squares.only(slice(half)), squares.only(slice(half, None))]
            continue
        samples = function(x_of(squares)[:, :, None], y_of(squares)[:, None, :])
        own_spread = np.ptp(samples, axis=(1, 2)) + STRAIGHT * abs(samples[:, 0, 0])
        squares = squares._replace(spread=np.maximum(squares.spread, own_spread))
        is_rough = _are_rough(squares, samples, hides_bend)
        if is_rough.any():
            pending.append(squares.only(is_rough).quartered())
        _add_integrals(squares.only(~is_rough), samples[~is_rough], padded)
    return padded[1:-1, 1:-1]


def _points_along(nodes: Array, axis: int) -> Callable[[_Squares], Array]:
    """The function that places squares' Boole points along an axis, as square × point.

    It follows a smooth curve through the nodes.
    """
    from scipy.interpolate import CubicSpline

    curve = CubicSpline(np.arange(nodes.size), nodes)

    def points(squares: _Squares) -> Array:
        cell = squares.cell[axis, :, None]
        return np.asarray(curve(cell + squares.fractions(axis)).clip(nodes[cell], nodes[cell + 1]))

    return points


def _are_rough(squares: _Squares, samples: Array, hides_bend: Mask) -> Mask:
    """Which squares to quarter, from their samples as square × point in x × point in y.

    In a cell that hides a bend, that is all of them, until they are sampled as finely as it was
    probed.
    """
    in_x, in_y = (abs(np.diff(samples, 3, axis=axis)).max(axis=(1, 2)) for axis in (1, 2))
    third_difference = np.maximum(in_x, in_y)
    is_rough = third_difference * squares.side > ROUGH * squares.spread
    is_rough &= squares.side > SMALLEST_SIDE
    is_coarser_than_probes = squares.side * PROBES > POINTS.size - 1
    if is_coarser_than_probes:
        i, j = squares.cell
        is_rough |= hides_bend[i, j]
    return np.asarray(is_rough)


def _add_integrals(squares: _Squares, samples: Array, padded: Array) -> None:
    """Add each square's share to the 4 × 4 nodes around its cell. `padded` has a border of one."""
    in_x, in_y = (_cardinal(squares.fractions(axis)) * (squares.side * BOOLE) for axis in (0, 1))
    shares = in_x @ samples @ in_y.transpose(0, 2, 1)
    i, j = squares.cell
    stride = padded.shape[1]
    around = np.arange(2 * SUPPORT)[:, None] * stride + np.arange(2 * SUPPORT)
    targets = (i * stride + j)[:, None, None] + around
    padded += np.bincount(targets.ravel(), shares.ravel(), padded.size).reshape(padded.shape)


def _cardinal(t: Array) -> Array:
    """The cubics that are 1 at one of the nodes −1, 0, 1 and 2, as square × node × point."""
    a, b, c, d = t + 1, t, t - 1, t - 2
    return np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=1)
