"""Which spots of a solution in one factor are worth drawing."""

import numpy as np

from pdekit.core import Array, Solution
from pdekit.core.engine.cutoff import inner_part
from pdekit.core.problem import posed

Between = tuple[float, float] | None  # the lowest and the highest spot, or None for the default

TAIL = 1e-3  # of the bending, left out on each side
FENCE = 3.0  # interquartile ranges: a long tail is cut off this far out
MARGIN = 0.15  # of the range, on each side
SLIVER = 1 / 20  # of a grid that was given: it is drawn whole unless it bends in less than this
STRAIGHT = 1e-6  # of the slopes: a smaller change is the solve's own error
FEWEST = 16  # nodes: a coarser grid is drawn whole


def meaningful_spots(solution: Solution) -> Array:
    """The nodes' spots in order, without those that only carry an end's condition away."""
    problem = solution.setup.problem
    nodes = solution.nodes
    pde = posed(problem, nodes)[0]
    inner_nodes = inner_part(pde, nodes).of(nodes)
    return np.unique(problem.spot(inner_nodes, 0.0))


def _bending(solution: Solution, spots: Array) -> Array:
    """How much today's slope changes at each of the spots but the first and the last."""
    slopes = np.diff(solution.value(spots)) / np.diff(spots)
    bending: Array = abs(np.diff(slopes))
    bending[bending < STRAIGHT * abs(slopes).max(initial=0)] = 0.0
    if not bending.any():  # a straight line is shown where the nodes are dense
        return np.ones_like(bending)
    return bending


def where_it_bends(solution: Solution) -> tuple[float, float]:
    """The range of the spots over which today's slope changes.

    The bending is read as a distribution over the spots, and fenced in as in a box plot.
    """
    spots = meaningful_spots(solution)
    if spots.size < FEWEST:
        return -np.inf, np.inf
    bending = _bending(solution, spots)
    cumulative = bending.cumsum() / bending.sum()
    first, last = np.interp([TAIL, 1 - TAIL], cumulative, spots[1:-1])
    lower_quartile, upper_quartile = np.interp([0.25, 0.75], cumulative, spots[1:-1])
    # A kink holds its bending at one spot, and the curve beside it should still be seen.
    middle_quarter = spots[5 * spots.size // 8] - spots[3 * spots.size // 8]
    spread = max(upper_quartile - lower_quartile, middle_quarter / 2)
    low = max(first, lower_quartile - FENCE * spread)
    high = min(last, upper_quartile + FENCE * spread)
    margin = max(MARGIN * (high - low), spread / 2)
    all_spots = solution.setup.problem.spot(solution.nodes, 0.0)
    is_grid_given = solution.error is None
    if is_grid_given and high - low + 2 * margin > SLIVER * np.ptp(all_spots):
        return all_spots.min(), all_spots.max()
    return max(low - margin, spots[0]), min(high + margin, spots[-1])
