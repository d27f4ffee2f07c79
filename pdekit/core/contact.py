"""Where a solution rests on its obstacle."""

from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import Array, Indices, Mask


class ExerciseBoundary(NamedTuple):
    """Points of the exercise boundary, in calendar order.

    A time appears once for each edge that it has: twice for a straddle, and not at all while
    exercise is nowhere optimal. `below` says that the exercise region lies below that spot.
    """

    times: Array
    spots: Array
    below: Mask


def in_contact(values: Array, obstacle: Array) -> Mask:
    """On the obstacle, to rounding. An obstacle of zero is worthless, not worth exercising."""
    return np.asarray((values - obstacle <= 1e-13 * abs(obstacle)) & (obstacle != 0))


def edges(nodes: Array, values: Array, obstacle: Array) -> tuple[Indices, Array, Mask]:
    """The row, the place between nodes and the side of each edge of contact, in rows of values.

    Smooth pasting makes value − obstacle a parabola beside the edge, whose vertex is the edge.
    """
    contact = in_contact(values, obstacle)
    contact[:, [0, -1]] = contact[:, [1, -2]]  # an end's value is its boundary condition's
    rows, cells = np.nonzero(contact[:, 1:] != contact[:, :-1])
    below = contact[rows, cells]
    outward = np.where(below, 1, -1)
    last_held = cells + ~below
    beside: Indices = np.clip(last_held + outward * np.arange(-1, 5)[:, None], 0, nodes.size - 1)
    x, gap = (
        nodes[beside],
        values[rows, beside] - np.broadcast_to(obstacle, values.shape)[rows, beside],
    )
    with np.errstate(all="ignore"):
        first = np.diff(gap[2:], axis=0) / np.diff(x[2:], axis=0)  # Newton's divided differences
        second = np.diff(first, axis=0) / (x[4:] - x[2:-2])
        third, curvature = (second[1] - second[0]) / (x[5] - x[2]), second[0]
        vertex = (x[2] + x[3]) / 2 - first[0] / (2 * curvature)
        u, v, w = vertex - x[2:5]
        shift = third * (u * v + v * w + w * u) / (2 * curvature + 2 * third * (u + v + w))
        vertex -= np.where(abs(shift) < abs(x[3] - x[2]) / 2, shift, 0)  # the cubic's correction
        # At a kink of the obstacle the pasting is not smooth, and the edge is the node itself.
        smooth = (curvature > 0) & ((vertex - x[0]) * (vertex - x[2]) <= 0)
    return rows, np.where(smooth, vertex, x[1]), below
