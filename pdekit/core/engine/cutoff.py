"""The ends of a grid that only cut its variable's range off."""

import math
from collections.abc import Sequence

import numpy as np

from pdekit.core.composite import equations_of
from pdekit.core.engine.control import COARSEST
from pdekit.core.engine.schedule import Stop, spreads
from pdekit.core.problem import PDE
from pdekit.kernels.jit import Array

OUTER_SHARE = 1 / 8  # of the nodes: beside an open end, they only carry its condition away
LEAST_CHANGE = 16.0  # of the outermost cell's size, in one widening
OUT_OF_REACH = 8.0  # deviations, which one path in 10¹⁵ covers


def open_ends(pde: PDE, nodes: Array) -> tuple[bool, bool]:
    """Whether the equation goes on below the first node, and above the last."""
    if pde.limits is None:
        return False, False
    lower, upper = max(pde.limits[0], pde.domain.lower), min(pde.limits[1], pde.domain.upper)
    # A limit and a node that stand for the same place may differ by rounding.
    return (
        bool(nodes[0] - lower > 1e-9 * (nodes[1] - nodes[0])),
        bool(upper - nodes[-1] > 1e-9 * (nodes[-1] - nodes[-2])),
    )


def inner_nodes(pde: PDE, nodes: Array) -> Array:
    """Those whose values count."""
    below, above = (int(OUTER_SHARE * nodes.size) * is_open for is_open in open_ends(pde, nodes))
    return nodes[below : nodes.size - above]


def may_reach_an_end(pde: PDE, stops: Sequence[Stop], nodes: Array, points: Array) -> bool:
    """Whether the diffusion and the drift could take some of the points to an open end."""
    below, above = open_ends(pde, nodes)
    middles, cells = (nodes[:-1] + nodes[1:]) / 2, nodes[1:] - nodes[:-1]
    for equation in equations_of(pde.equation):
        variance, shift = spreads(equation, stops, middles)
        deviation = np.sqrt(variance.sum(axis=0)) + 1e-9 * cells
        length, drift = cells / deviation, shift / deviation  # both in deviations
        for is_open, way, between in (
            (below, -1, nodes[1:] <= points.min()),
            (above, 1, nodes[:-1] >= points.max()),
        ):
            help_ = np.maximum(way * drift[:, between], 0).sum(axis=0).max(initial=0.0)
            if is_open and length[between].sum() - help_ < OUT_OF_REACH:
                return True
    return False


def widened(parts: Sequence[PDE], nodes: Array, times: int) -> Array:
    """With an outer share of cells added that many times beyond each end that a part has open."""
    count = COARSEST * math.ceil(OUTER_SHARE * (nodes.size - 1) / COARSEST)
    below = above = np.empty(0)
    for pde in parts:
        is_open_below, is_open_above = open_ends(pde, nodes)
        if pde.limits and is_open_below:
            below = _beyond(nodes[:3], pde.limits[0], count, times)[::-1]
        if pde.limits and is_open_above:
            above = _beyond(nodes[:-4:-1], pde.limits[1], count, times)
    return np.concatenate([below, nodes, above])


def _beyond(inward: Array, limit: float, count: int, times: int) -> Array:
    """Nodes that go on outward: in proportion toward a finite limit, or with cells that grow."""
    end, second, third = inward
    powers = np.arange(1, count * times + 1)
    if math.isfinite(limit):
        ratio = min((end - limit) / (second - limit), LEAST_CHANGE ** (-1 / count))
        return np.asarray(limit + (end - limit) * ratio**powers)
    growth = max((end - second) / (second - third), LEAST_CHANGE ** (1 / count))
    return np.asarray(end + (end - second) * (growth**powers).cumsum())
