"""`price` for a problem in two factors."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pdekit.core import Array, Problem
from pdekit.core.engine.estimate import SPACE_GRAIN, TIME_GRAIN, multiple_of
from pdekit.core.engine.plane.ladder import PlaneClimber, PlaneRuns, at_points, scale_of
from pdekit.core.engine.plane.solution import points_of
from pdekit.core.engine.sampling import Samples
from pdekit.core.grid import tensor_grid
from pdekit.kernels.jit import Indices
from pdekit.pricing.defaults import DEFAULT_TOLERANCE, AskedScheme, finest_share
from pdekit.pricing.fields import Target
from pdekit.pricing.results import Method, Results
from pdekit.pricing.shifting import derivative

# The first resolution, at a tolerance of this share of the scale. It affects only time.
FIRST_INTERVALS, FIRST_STEPS, FIRST_SHARE = 60, 24, 1e-5
LEAST_GROWTH, MOST_GROWTH = 0.75, 2.0  # from that, for another tolerance
GROWTH_GRAIN = 0.25  # the growth is rounded to a multiple of this
WORK_LIMIT = 1e8  # nodes × steps of the finest run behind a price: several seconds


def _points(runs: PlaneRuns, spots: Array) -> Sequence[Array]:
    """The x and the y that the spots stand for."""
    finest = runs[0][0]  # of the first part
    return points_of(finest.today.assembly.pde, spots, None)


def _first_resolution(share: float) -> tuple[int, int]:
    """The intervals and the steps to start from, for a tolerance of that share of the scale."""
    growth = (FIRST_SHARE / share) ** (1 / 4)
    growth = min(max(growth, LEAST_GROWTH), MOST_GROWTH)
    growth = GROWTH_GRAIN * round(growth / GROWTH_GRAIN)
    intervals = multiple_of(SPACE_GRAIN, FIRST_INTERVALS * growth)
    steps = multiple_of(TIME_GRAIN, FIRST_STEPS * growth)
    return intervals, steps


def value_problem(
    problem: Problem, spots: Array, tolerance: Array | None, choice: AskedScheme
) -> Results:
    """One problem at some spots, from one solve that is fine enough for them all."""
    climber = PlaneClimber(problem, choice.on_plane(), partial(problem.grid_around, spots))

    def sample(runs: PlaneRuns) -> Samples:
        scale = scale_of(runs, problem.scale)
        wanted = np.full(len(spots), DEFAULT_TOLERANCE * scale) if tolerance is None else tolerance
        x, y = _points(runs, spots)
        return at_points(runs, x, y, wanted, scale)

    intervals, steps = _first_resolution(finest_share(problem, tolerance))
    attempt = climber.refine(intervals, steps, sample, WORK_LIMIT)
    climb = attempt.ladder.result
    results = Results.zeros(len(spots), problem.spot_count)
    x, y = _points(climb.runs, spots)
    for part in climb.best():
        value, delta, gamma = part.today.read(x, y)
        results.price[:] += value
        results.delta[:] += delta
        results.gamma[:] += gamma
        results.theta[:] += part.today.theta(x, y)
    results.note(attempt)
    return results


def sensitivity(
    problem: Problem, spots: Array, choice: AskedScheme, resolution: Indices, target: Target
) -> Array:
    """The derivative at each spot, on the price's own grid and steps."""
    intervals, steps = resolution.tolist()
    grid = tensor_grid(problem.grid_around(spots, intervals))
    scheme = choice.on_plane()

    def value(shifted: Problem) -> Array:
        climb = PlaneClimber(shifted, scheme, grid).climb(intervals, steps, runs=2)
        x, y = _points(climb.runs, spots)
        return np.asarray(sum(part.today.value(x, y) for part in climb.best()))

    return derivative(problem, target, value)


def method(problem: Problem, spots: Array, choice: AskedScheme, resolution: Indices) -> Method:
    """How the problem was solved at that resolution."""
    intervals, steps = resolution.tolist()
    x, y = tensor_grid(problem.grid_around(spots, intervals)).nodes
    scheme = choice.on_plane()
    return Method(scheme.operator, scheme.stepper, x, steps, y)
