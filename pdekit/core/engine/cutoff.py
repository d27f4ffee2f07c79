"""The ends of a grid that only cut its variable's range off."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.composite import equations_of
from pdekit.core.engine.estimate import SPACE_GRAIN, multiple_of
from pdekit.core.engine.pacing import spread_of
from pdekit.core.engine.schedule import Stop
from pdekit.core.problem import PDE
from pdekit.kernels.jit import Array, Indices, Mask

# Arrays of two hold something of the lower end, and then of the upper.
OUTER_SHARE = 1 / 8  # of the nodes: beside an open end, they only carry its condition away
ROUNDED_CELL = 1e-9  # of a cell: a length that is no more than rounding
LEAST_APPROACH = 16.0  # how many times nearer to a finite limit an outer share takes an end
NEGLIGIBLE_CUT_OFF = 1e-8  # of the scale: a hundredth of the default tolerance


def open_ends(pde: PDE, nodes: Array) -> Mask:
    """Whether the equation goes on beyond each end."""
    if pde.limits is None:
        return np.zeros(2, bool)
    lower, upper = max(pde.limits[0], pde.domain.lower), min(pde.limits[1], pde.domain.upper)
    room = np.array([nodes[0] - lower, upper - nodes[-1]])
    cells = np.array([nodes[1] - nodes[0], nodes[-1] - nodes[-2]])
    return np.asarray(room > ROUNDED_CELL * cells)


class Inner(NamedTuple):
    """The part of a grid whose values count."""

    lowest: float
    highest: float

    def holds(self, x: float) -> bool:
        """Whether that place lies in it."""
        return self.lowest <= x <= self.highest

    def of(self, nodes: Array) -> Array:
        """Those of the nodes that lie in it."""
        return nodes[(nodes >= self.lowest) & (nodes <= self.highest)]


def inner_part(pde: PDE, nodes: Array) -> Inner:
    """All but an outer share of the nodes at each open end."""
    nodes = pde.domain.cut(nodes)
    below, above = int(OUTER_SHARE * nodes.size) * open_ends(pde, nodes)
    return Inner(float(nodes[below]), float(nodes[-1 - above]))


def ends_within_reach(pde: PDE, stops: Sequence[Stop], nodes: Array, points: Array) -> Mask:
    """The open ends that the diffusion and the drift could take some of the points to.

    Under exp(−m² / 2) of the paths get m deviations far. They count by the payoff there.
    """
    cells, is_near = nodes[1:] - nodes[:-1], np.zeros(2, bool)
    outside = nodes[1:] <= points.min(), nodes[:-1] >= points.max()  # the cells toward each end
    payoffs = abs(pde.terminal(nodes))
    usual = np.quantile(payoffs, 0.75) or payoffs.max() or 1.0
    out_of_reach = np.sqrt(2 * np.log(np.maximum(payoffs[[0, -1]] / usual, 1) / NEGLIGIBLE_CUT_OFF))
    for equation in equations_of(pde.equation):
        spread = spread_of(equation, stops, nodes)
        deviation = np.maximum(np.sqrt(spread.variance.sum(axis=0)), ROUNDED_CELL * cells.min())
        # Each cell's length and drift in deviations, which vary along it in a straight line.
        log_growth = np.maximum(abs(np.log(deviation[1:] / deviation[:-1])), ROUNDED_CELL)
        least = np.minimum(deviation[:-1], deviation[1:])
        length = cells / least * log_growth / np.expm1(log_growth)
        drift = (spread.drift / deviation)[:, 1:]
        for end, way in enumerate((-1, 1)):
            carried = np.maximum(way * drift[:, outside[end]], 0).sum(axis=0).max(initial=0.0)
            is_near[end] |= length[outside[end]].sum() - carried < out_of_reach[end]
    return is_near & open_ends(pde, nodes)


def widened(nodes: Array, limits: tuple[float, float], times: Indices) -> Array:
    """With an outer share of cells added beyond each end, that many times."""
    count = multiple_of(SPACE_GRAIN, OUTER_SHARE * (nodes.size - 1))
    below = _beyond(nodes[:3], limits[0], count, times[0])
    above = _beyond(nodes[:-4:-1], limits[1], count, times[1])
    return np.concatenate([below[::-1], nodes, above])


def _beyond(inward: Array, limit: float, count: int, times: int) -> Array:
    """Nodes that go on outward: in proportion toward a finite limit, or with the cells' growth."""
    end, second, third = inward
    powers = np.arange(1, count * times + 1)
    if math.isfinite(limit):
        ratio = min((end - limit) / (second - limit), LEAST_APPROACH ** (-1 / count))
        return np.asarray(limit + (end - limit) * ratio**powers)
    growth = max((end - second) / (second - third), 1.0)
    return np.asarray(end + (end - second) * (growth**powers).cumsum())
