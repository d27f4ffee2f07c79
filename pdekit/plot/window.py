"""Which part of a solution, or of the complex plane, is worth drawing."""

import numpy as np

from pdekit.core import Array, Solution, TimeStepper
from pdekit.core.engine.cutoff import inner_part
from pdekit.core.engine.stability import amplification
from pdekit.core.problem import posed

TAIL = 1e-3  # of the bending, left out on each side
FENCE = 3.0  # interquartile ranges: a long tail is cut off this far out
MARGIN = 0.15  # of the window, on each side
SLIVER = 1 / 20  # of a grid that was given: it is drawn whole unless it bends in less than this
STRAIGHT = 1e-6  # of the slopes: a smaller change is the solve's own error
FEWEST = 16  # nodes: a coarser grid is drawn whole
RADII = np.geomspace(0.1, 1e5, 240)  # of z, at which a stability region's edge is looked for
USUAL_RADIUS = 5.0  # how much is shown of an edge that has no end


def meaningful_spots(solution: Solution) -> Array:
    """The nodes' spots in order, without those that only carry an end's condition away."""
    problem, nodes = solution.setup.problem, solution.nodes
    return np.unique(problem.spot(inner_part(posed(problem, nodes)[0], nodes).of(nodes), 0.0))


def where_it_bends(solution: Solution) -> tuple[float, float]:
    """The range of the spots over which today's slope changes."""
    spots = meaningful_spots(solution)
    if spots.size < FEWEST:
        return -np.inf, np.inf
    slopes = np.diff(solution.value(spots)) / np.diff(spots)
    bending = abs(np.diff(slopes))
    bending[bending < STRAIGHT * abs(slopes).max(initial=0)] = 0.0
    if not bending.any():  # a straight line is shown where the nodes are dense
        bending += 1.0
    shares = [TAIL, 0.25, 0.75, 1 - TAIL]
    first, lower, upper, last = np.interp(shares, bending.cumsum() / bending.sum(), spots[1:-1])
    # A kink holds its bending at one spot, and the curve beside it should still be seen.
    quartiles = spots[[3 * spots.size // 8, 5 * spots.size // 8]]
    spread = max(upper - lower, np.ptp(quartiles) / 2)
    low, high = max(first, lower - FENCE * spread), min(last, upper + FENCE * spread)
    margin = max(MARGIN * (high - low), spread / 2)
    every = solution.setup.problem.spot(solution.nodes, 0.0)
    if solution.error is None and high - low + 2 * margin > SLIVER * np.ptp(every):
        return every.min(), every.max()
    return max(low - margin, spots[0]), min(high + margin, spots[-1])


def around_the_edge(stepper: TimeStepper) -> tuple[float, float, float]:
    """The least and the greatest Re z, and the greatest Im z, that frame the stability region."""
    z = RADII[:, None] * np.exp(1j * np.linspace(0, np.pi, 180))
    is_stable = amplification(stepper, z.ravel()).reshape(z.shape) <= 1
    on_edge = (is_stable[:-1, :-1] != is_stable[1:, :-1]) | (
        is_stable[:-1, :-1] != is_stable[:-1, 1:]
    )
    if on_edge[-1].any() or not on_edge.any():
        return -USUAL_RADIUS, USUAL_RADIUS, USUAL_RADIUS
    edge = np.append(z[1:, :-1][on_edge], 0)
    margin = MARGIN * np.ptp(edge.real)
    return edge.real.min() - margin, edge.real.max() + margin, (1 + 2 * MARGIN) * edge.imag.max()
