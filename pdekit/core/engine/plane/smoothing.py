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
POINTS = np.linspace(0, 1, 5)
BOOLE = np.array([7, 32, 12, 32, 7]) / 90
STRAIGHT = 1e-9  # of a slope: a change in it that is only rounding
# A square is quartered while its third differences, times its side, pass this share of its cell's
# range of values. That takes a kink four or five levels down, and a jump to the last.
ROUGH, DEEPEST = 1e-3, 9
PROBES = 16  # in a cell, for a feature that lies between the nodes
SQUARES_AT_ONCE = 1 << 14


class _Squares(NamedTuple):
    """Of one size. Each has its cell, its corner within that, and its cell's range of values."""

    cell: Indices  # axis × square
    corner: Array
    spread: Array
    side: float


def _widened(mask: Mask, before: int, after: int) -> Mask:
    """Entry (i, j) says whether any holds from i − before to i + after, and likewise in j."""
    for _ in range(2):
        padded = np.pad(mask, ((before, after), (0, 0)))
        mask = np.any([padded[n : n + len(mask)] for n in range(before + after + 1)], axis=0).T
    return mask


def _bends(values: Array, nodes: Array) -> Mask:
    """Along the first axis."""
    cells = np.diff(nodes)[:, None]
    slopes = np.diff(values, axis=0) / cells
    noise = STRAIGHT * (abs(slopes[1:]) + abs(values[1:-1]) / cells[1:])
    return np.pad(abs(np.diff(slopes, axis=0)) > noise, ((1, 1), (0, 0)))


def _bends_within(along: Callable[[Array], Array], nodes: Array) -> Mask:
    """Whether a function bends between each node and the next, along the first axis."""
    probes = np.interp(np.arange(PROBES * (nodes.size - 1) + 1) / PROBES, range(nodes.size), nodes)
    bends = _bends(along(probes[:, None]), probes)
    return np.pad(bends[:-1].reshape(nodes.size - 1, PROBES, -1).any(axis=1), ((0, 1), (0, 0)))


def _place_of(nodes: Array) -> Callable[[Indices, Array], Array]:
    """From cells and the fractions of them, along a smooth curve through the nodes."""
    from scipy.interpolate import CubicSpline

    curve = CubicSpline(np.arange(nodes.size), nodes)
    return lambda cell, t: np.asarray(curve(cell + t).clip(nodes[cell], nodes[cell + 1]))


def _cardinal(t: Array) -> Array:
    """The cubics that are 1 at one of the nodes −1, 0, 1 and 2, as square × node × point."""
    a, b, c, d = t + 1, t, t - 1, t - 2
    return np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=1)


def _quartered(squares: _Squares, chosen: Mask, spread: Array) -> _Squares:
    side = squares.side / 2
    offsets = side * np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
    corner = (squares.corner[:, chosen, None] + offsets[:, None]).reshape(2, -1)
    return _Squares(
        squares.cell[:, chosen].repeat(4, axis=1), corner, spread[chosen].repeat(4), side
    )


def _averages(function: Coefficient, x: Array, y: Array, cells: Indices, is_hidden: Mask) -> Array:
    """Each node's, from those cells alone. Where a bend `is_hidden`, they are sampled finely."""
    places, shape = (_place_of(x), _place_of(y)), (x.size + 2, y.size + 2)
    around = np.arange(4)[:, None] * shape[1] + np.arange(4)
    total = np.zeros(shape[0] * shape[1])
    pending = [_Squares(cells, np.zeros(cells.shape), np.zeros(cells.shape[1]), 1.0)]
    while pending:
        squares = pending.pop()
        cell, corner, spread, side = squares
        if spread.size > SQUARES_AT_ONCE:
            halves = slice(spread.size // 2), slice(spread.size // 2, None)
            pending += [_Squares(cell[:, h], corner[:, h], spread[h], side) for h in halves]
            continue
        t = corner[..., None] + side * POINTS
        at_x, at_y = (places[n](cell[n, :, None], t[n]) for n in (0, 1))
        f = sample("the payoff", function, at_x[:, :, None], at_y[:, None, :])
        spread = np.maximum(spread, np.ptp(f, axis=(1, 2)) + STRAIGHT * abs(f[:, 0, 0]))
        third = np.maximum(*(abs(np.diff(f, 3, axis=n)).max(axis=(1, 2)) for n in (1, 2)))
        is_rough = (third * side > ROUGH * spread) & (side > 2.0**-DEEPEST)
        is_rough |= is_hidden[cell[0], cell[1]] & (side * PROBES > POINTS.size - 1)
        if is_rough.any():
            pending.append(_quartered(squares, is_rough, spread))
        in_x, in_y = (_cardinal(t[n, ~is_rough]) * (side * BOOLE) for n in (0, 1))
        shares = in_x @ f[~is_rough] @ in_y.transpose(0, 2, 1)
        targets = (cell[0] * shape[1] + cell[1])[~is_rough, None, None] + around
        total += np.bincount(targets.ravel(), shares.ravel(), total.size)
    return total.reshape(shape)[1:-1, 1:-1]


def smoothed(function: Coefficient, x: Array, y: Array) -> Array:
    """As x × y. A node keeps its sample where the function is straight, and beside the sides."""
    values = sample("the payoff", function, x[:, None], y)
    is_near = _widened(_bends(values, x) | _bends(values.T, y).T, 1, 1)
    in_x = _bends_within(lambda at: sample("the payoff", function, at, y), x)
    in_y = _bends_within(lambda at: sample("the payoff", function, x, at), y)
    is_hidden = _widened((in_x | in_y.T) & ~is_near, 0, 1)
    is_near |= _widened(is_hidden, SUPPORT, SUPPORT - 1)
    is_near[:SUPPORT] = is_near[-SUPPORT:] = is_near[:, :SUPPORT] = is_near[:, -SUPPORT:] = False
    if not is_near.any():
        return values
    cells = np.array(np.nonzero(_widened(is_near, SUPPORT - 1, SUPPORT)[:-1, :-1]))
    return np.where(is_near, _averages(function, x, y, cells, is_hidden), values)
