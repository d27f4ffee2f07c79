"""Where a ladder's runs are compared, and what size their errors count against."""

import contextlib
from typing import NamedTuple

import numpy as np

from pdekit.core.engine.cutoff import USUAL_QUANTILE, Inner
from pdekit.core.engine.history import History
from pdekit.core.engine.sheet import Sheet
from pdekit.kernels.jit import Array

BESIDE = np.array([-0.1, -0.05, 0.05, 0.1])  # where else to sample, in shares of the nodes
LARGE = 10.0  # scales: the error of a larger value counts in proportion to it
TYPICAL_SPOT = 100.0  # stands in where a problem gives no spot, or no scale
SPOTS = np.geomspace(1e-8, 1e12, 2001)  # among which the spot of a node is looked for

Runs = list[list[History]]  # part × run, with the finest run first


class Samples(NamedTuple):
    """`control.Ladder`'s arrays for one row."""

    values: Array  # run × sample × point
    gamma: Array | None  # x² V'', as run × point
    tolerance: Array  # for each point
    scale: Array | float


def sizes(values: Array, scale: Array | float) -> Array:
    """What the errors of those values count against: the scale, or more for a large value."""
    return np.maximum(abs(values) / LARGE, scale)


def scale_of(runs: Runs, inner: Inner, declared: float | None) -> float:
    """The scale that the problem has `declared`, or else the usual size of its values."""
    if declared:
        return declared
    finest = runs[0][0]
    return usual_size(values_at(runs, inner.of(finest.run.nodes), count=1))


def usual_size(values: Array) -> float:
    """The size of most of the values, or a share of their peak if they are localised."""
    of_most = float(np.quantile(abs(values), USUAL_QUANTILE))
    peak = float(abs(values).max())
    return max(of_most, peak / LARGE) or 1.0


def values_at(runs: Runs, x: Array, count: int | None = None) -> Array:
    """The sum of the parts in the PDE's own terms, for the first `count` runs, as run × point."""
    by_part = []
    for part in runs:
        by_part.append([history.today.at(x) for history in part[:count]])
    return np.asarray(np.sum(by_part, axis=0))


def with_nodes_beside(x: Array, nodes: Array) -> Array:
    """The points x, and then some nodes on each side of them: sample × point, flattened."""
    offsets = (BESIDE[:, None] * nodes.size).astype(int)
    beside = nodes.take(nodes.searchsorted(x) + offsets, mode="clip")
    return np.concatenate([x, beside.ravel()])


def at_spots(runs: Runs, guide: Array, spots: Array, tolerance: Array, scale: Array) -> Samples:
    """The runs' values at some spots, and at some of the `guide`'s nodes beside them."""
    run_count = len(runs[0])
    values = np.zeros((run_count, 1 + BESIDE.size, spots.size))
    gamma = np.zeros((run_count, spots.size))
    for part in runs:
        finest = part[0].today
        x, is_outside = finest.state(spots)
        points = with_nodes_beside(x, _guide_within(part, guide))
        unit = finest.unit(spots) * ~is_outside  # outside its domain, a part has no error
        for n, history in enumerate(part):
            jet = history.today.jet(points)
            values[n] += unit * jet.value.reshape(-1, spots.size)
            gamma[n] += unit * x * x * jet.curvature[: spots.size]
    return Samples(values, gamma, tolerance, scale)


def _guide_within(part: list[History], guide: Array) -> Array:
    """The guide's nodes that lie on a part's grid, or if they are too few, its coarsest run's."""
    own = part[0].run.nodes
    nodes = guide[(guide >= own[0]) & (guide <= own[-1])]
    return nodes if nodes.size > BESIDE.size else part[-1].run.nodes


def across_the_grid(runs: Runs, inner: Inner, share: float, declared: float | None) -> Samples:
    """The runs' values at the inner nodes, with a tolerance of that `share` of the scale.

    They are V, and not in the PDE's own terms.
    """
    finest = runs[0][0]
    x = inner.of(finest.run.nodes)
    units = _units(finest.today, x)
    values = units * values_at(runs, x)
    scale = scale_of(runs, inner, declared) * float(np.median(units))
    return as_one_point(values, share, scale)


def as_one_point(values: Array, share: float, scale: float) -> Samples:
    """Values given as run × place, as the samples of one point, so that the worst error counts.

    Large values are scaled down, with their errors. The tolerance is that `share` of the scale.
    """
    values = values * (scale / sizes(values[0], scale))
    return Samples(values[..., None], gamma=None, tolerance=np.array([share * scale]), scale=scale)


def _units(sheet: Sheet, x: Array) -> Array:
    """The V that a value of 1 stands for at each x."""
    coordinates = sheet.pde.coordinates
    if coordinates is not None and callable(coordinates.scale):
        with contextlib.suppress(ValueError):  # not every spot has a state
            states = sheet.states(SPOTS)
            units = np.asarray(abs(sheet.unit(SPOTS)))
            if np.ptp(states) > 0:
                order = np.argsort(states)
                return np.asarray(np.interp(x, states[order], units[order]))
    return np.full(x.size, abs(sheet.unit(np.array([TYPICAL_SPOT]))))
