"""The ends of a grid that only cut its variable's range off."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.composite import equations_of
from pdekit.core.engine.estimate import SPACE_GRAIN, multiple_of
from pdekit.core.engine.pacing import spread_of
from pdekit.core.engine.schedule import Stop
from pdekit.core.equation import Equation
from pdekit.core.problem import PDE
from pdekit.kernels.jit import Array, Indices, Mask

# Arrays of two hold something of the lower end, and then of the upper.
OUTER_SHARE = 1 / 8  # of the nodes: beside an open end, they only carry its condition away
LEAST_LOG_GROWTH = 1e-9  # keeps 0 / 0 out of a cell whose deviation is constant
ROUNDED_CELL = 1e-9  # of a cell: a length that is no more than rounding
LEAST_APPROACH = 16.0  # how many times nearer to a finite limit an outer share takes an end
NEGLIGIBLE_CUT_OFF = 1e-8  # of the scale: a hundredth of the default tolerance
USUAL_QUANTILE = 0.75  # of some values' sizes: the one that stands for them all


def open_ends(pde: PDE, nodes: Array) -> Mask:
    """Whether the equation goes on beyond each end."""
    if pde.limits is None:
        return np.zeros(2, bool)
    lowest, highest = pde.limits
    lower = max(lowest, pde.domain.lower)
    upper = min(highest, pde.domain.upper)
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
    """The range of the nodes, less an outer share of them at each open end."""
    nodes = pde.domain.cut(nodes)
    below, above = np.where(open_ends(pde, nodes), int(OUTER_SHARE * nodes.size), 0)
    return Inner(float(nodes[below]), float(nodes[-1 - above]))


def ends_within_reach(pde: PDE, stops: Sequence[Stop], nodes: Array, points: Array) -> Mask:
    """The open ends that the diffusion and the drift could take some of the points to."""
    out_of_reach = _deviations_out_of_reach(pde, nodes)
    is_near = np.zeros(2, bool)
    for equation in equations_of(pde.equation):
        is_near |= _deviations_to_ends(equation, stops, nodes, points) < out_of_reach
    return is_near & open_ends(pde, nodes)


def _deviations_out_of_reach(pde: PDE, nodes: Array) -> Array:
    """How many deviations away each end must lie for its effect to be negligible.

    Under exp(−m² / 2) of the paths get m deviations far. They count by the payoff there.
    """
    payoffs = abs(pde.terminal(nodes))
    usual_payoff = np.quantile(payoffs, USUAL_QUANTILE) or payoffs.max() or 1.0
    weights = np.maximum(payoffs[[0, -1]] / usual_payoff, 1)
    return np.asarray(np.sqrt(2 * np.log(weights / NEGLIGIBLE_CUT_OFF)))


def _deviations_to_ends(
    equation: Equation, stops: Sequence[Stop], nodes: Array, points: Array
) -> Array:
    """How many deviations each end lies from the nearest point, less the drift toward it."""
    cells = nodes[1:] - nodes[:-1]
    spread = spread_of(equation, stops, nodes)
    deviation = np.maximum(np.sqrt(spread.variance.sum(axis=0)), ROUNDED_CELL * cells.min())
    # Each cell's length and drift in deviations, which vary along it in a straight line.
    log_growth = np.maximum(abs(np.log(deviation[1:] / deviation[:-1])), LEAST_LOG_GROWTH)
    least_deviation = np.minimum(deviation[:-1], deviation[1:])
    lengths = cells / least_deviation * log_growth / np.expm1(log_growth)
    drifts = (spread.drift / deviation)[:, 1:]  # stretch × cell

    def across(is_crossed: Mask, direction: int) -> float:
        outward_drifts = np.maximum(direction * drifts[:, is_crossed], 0).sum(axis=0)
        return float(lengths[is_crossed].sum() - outward_drifts.max(initial=0.0))

    to_lower = across(nodes[1:] <= points.min(), direction=-1)
    to_upper = across(nodes[:-1] >= points.max(), direction=1)
    return np.array([to_lower, to_upper])


def widened(nodes: Array, limits: tuple[float, float], widenings: Indices) -> Array:
    """The nodes, with an outer share of cells added beyond each end, `widenings` times over."""
    share = multiple_of(SPACE_GRAIN, OUTER_SHARE * (nodes.size - 1))
    below = _nodes_beyond(nodes, limits[0], share, widenings[0])
    above = _nodes_beyond(nodes[::-1], limits[1], share, widenings[1])
    return np.concatenate([below[::-1], nodes, above])


def _nodes_beyond(inward: Array, limit: float, share: int, widenings: int) -> Array:
    """`share` × `widenings` nodes that go on outward from the first of those `inward`.

    They near a finite limit in a geometric series. Otherwise the cells keep their growth.
    """
    end, second, third = inward[:3]
    powers = np.arange(1, share * widenings + 1)
    if math.isfinite(limit):
        ratio = min((end - limit) / (second - limit), LEAST_APPROACH ** (-1 / share))
        return np.asarray(limit + (end - limit) * ratio**powers)
    growth = max((end - second) / (second - third), 1.0)
    return np.asarray(end + (end - second) * (growth**powers).cumsum())
