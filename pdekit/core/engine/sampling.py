"""Where a ladder's runs are compared, and what size their errors count against."""

from typing import NamedTuple

import numpy as np

from pdekit.core.engine.cutoff import Inner
from pdekit.core.engine.history import History
from pdekit.core.engine.sheet import Sheet
from pdekit.kernels.jit import Array

BESIDE = np.array([-0.1, -0.05, 0.05, 0.1])  # where else to sample, in shares of the nodes
LARGE = 10.0  # scales: the error of a larger value counts in proportion to it
TYPICAL_SPOT = 100.0  # stands in where a problem gives no spot, or no scale
SPOTS = np.geomspace(1e-8, 1e12, 2001)  # among which the spot of a node is looked for

Runs = list[list[History]]  # part × run


class Samples(NamedTuple):
    """`control.Ladder`'s arrays for one row."""

    values: Array
    gamma: Array | None
    tolerance: Array
    scale: Array | float


def sizes(values: Array, scale: Array | float) -> Array:
    """What the errors of those values count against."""
    return np.maximum(abs(values) / LARGE, scale)


def scale_of(runs: Runs, inner: Inner, declared: float | None) -> float:
    """The problem's own, or else its usual value."""
    if declared:
        return declared
    return usual_size(values_at(runs, inner.of(runs[0][0].run.nodes), count=1))


def usual_size(values: Array) -> float:
    """That of most of them, or a share of their peak if they are localised."""
    return max(float(np.quantile(abs(values), 0.75)), float(abs(values).max()) / LARGE) or 1.0


def values_at(runs: Runs, x: Array, count: int | None = None) -> Array:
    """The sum of the parts, in the PDE's own terms, as run × point."""
    return np.asarray(
        np.sum([[each.today.at(x) for each in part[:count]] for part in runs], axis=0)
    )


def at_spots(runs: Runs, guide: Array, spots: Array, tolerance: Array, scale: Array) -> Samples:
    """The runs' values at some spots, and at some of the `guide`'s nodes beside them."""
    values = np.zeros((len(runs[0]), 1 + BESIDE.size, spots.size))
    gamma = np.zeros((len(runs[0]), spots.size))
    for part in runs:
        sheet, (lowest, highest) = part[0].today, part[0].run.nodes[[0, -1]]
        nodes = guide[(guide >= lowest) & (guide <= highest)]
        nodes = nodes if nodes.size > BESIDE.size else part[-1].run.nodes
        x, outside = sheet.state(spots)
        beside = nodes.searchsorted(x) + (BESIDE[:, None] * nodes.size).astype(int)
        points = np.concatenate([x, nodes.take(beside, mode="clip").ravel()])
        unit = sheet.unit(spots) * ~outside
        for n, history in enumerate(part):
            jet = history.today.jet(points)
            values[n] += unit * jet.value.reshape(-1, spots.size)
            gamma[n] += unit * x * x * jet.curvature[: spots.size]
    return Samples(values, gamma, tolerance, scale)


def across_the_grid(runs: Runs, inner: Inner, share: float, declared: float | None) -> Samples:
    """The runs' values at the nodes, as samples of one point that is wanted to that share.

    They are V, and not in the PDE's own terms. Large ones are scaled down, with their errors.
    """
    finest = runs[0][0]
    x = inner.of(finest.run.nodes)
    units = _units(finest.today, x)
    values = units * values_at(runs, x)
    scale = scale_of(runs, inner, declared) * float(np.median(units))
    values *= scale / sizes(values[0], scale)
    return Samples(values[..., None], None, np.array([share * scale]), scale)


def _units(sheet: Sheet, x: Array) -> Array:
    """The V that a value of 1 stands for at each x."""
    change = sheet.pde.coordinates
    if change is not None and callable(change.scale):
        try:
            states, units = sheet.states(SPOTS), abs(sheet.unit(SPOTS))
            if np.ptp(states) > 0:
                order = np.argsort(states)
                return np.asarray(np.interp(x, states[order], np.asarray(units)[order]))
        except ValueError:  # not every spot has a state
            pass
    return np.full(x.size, abs(sheet.unit(np.array([TYPICAL_SPOT]))))
