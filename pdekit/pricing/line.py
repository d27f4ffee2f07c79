"""`price` for a problem in one factor."""

import contextlib
from functools import partial

import numpy as np

from pdekit.core import Array, Coupled, Problem
from pdekit.core.engine.estimate import SPACE_GRAIN, TIME_GRAIN, multiple_of
from pdekit.core.engine.ladder import Climber, Prepared, best_of
from pdekit.core.engine.preparation import prepare
from pdekit.core.engine.sampling import Runs, Samples, at_spots, scale_of
from pdekit.kernels.jit import Indices
from pdekit.pricing.buckets import by_adjoint, values_at
from pdekit.pricing.cells import Curve, VolatilityGrid
from pdekit.pricing.defaults import (
    DEFAULT_TOLERANCE,
    WORK_LIMIT,
    AskedScheme,
    finest_share,
    first_posed,
)
from pdekit.pricing.fields import Target, fields_of
from pdekit.pricing.results import Method, Results
from pdekit.pricing.shifting import derivative

# The first resolution, over the cube root of scale / tolerance. It affects only time. Posing a
# problem costs as much as solving it, so it is generous: it suits a usual American at once.
INTERVALS_PER_FINENESS, STEPS_PER_FINENESS = 3.2, 0.96
# The range of scale / tolerance that it follows. Below that, the coarsest runs resolve nothing.
LEAST_PRECISION, MOST_PRECISION = 1e5, 1e8
# Factors on the first resolution of a coupled equation: iterating makes steps dear, not nodes.
COUPLED_INTERVALS, COUPLED_STEPS = 1.5, 2 / 3
# Of the tolerance, for what iterating a coupling leaves undone. That bound is a worst node's at
# every stage: on Merton's and Kou's Americans, the price moves by under a tenth of it.
COUPLING_SHARE = 0.2


def _prepared(problem: Problem, spots: Array, choice: AskedScheme, intervals: int) -> Prepared:
    grid_of = partial(problem.grid_around, spots)
    first = first_posed(problem, grid_of, intervals)
    return prepare(problem, first, choice.scheme(first), grid_of, spots)


def _fineness(share: float) -> float:
    """The cube root of scale / tolerance, since a free boundary's needs grow like that."""
    precision = min(max(1 / share, LEAST_PRECISION), MOST_PRECISION)
    return float(precision ** (1 / 3))


def value_problem(
    problem: Problem, spots: Array, tolerance: Array | None, choice: AskedScheme
) -> Results:
    """One problem at some spots, from one solve that is fine enough for them all."""
    share = finest_share(problem, tolerance)
    fineness = _fineness(share)
    intervals = multiple_of(SPACE_GRAIN, INTERVALS_PER_FINENESS * fineness)
    steps = STEPS_PER_FINENESS * fineness
    prepared = _prepared(problem, spots, choice, intervals)
    intervals = prepared.first.intervals  # a control may have needed more
    if isinstance(prepared.first.parts[0].equation, Coupled):
        intervals = multiple_of(SPACE_GRAIN, COUPLED_INTERVALS * intervals)
        steps = COUPLED_STEPS * steps
        scheme = prepared.scheme._replace(coupling_accuracy=COUPLING_SHARE * share)
        prepared = prepared._replace(scheme=scheme)
    climber = Climber(problem, prepared)

    def sample(runs: Runs) -> Samples:
        finest = runs[0][0]  # of the first part
        unit = np.abs(np.ones(spots.size) * finest.today.unit(spots))
        scale = unit * scale_of(runs, prepared.inner, problem.scale)
        wanted = DEFAULT_TOLERANCE * scale if tolerance is None else tolerance
        return at_spots(runs, prepared.guide, spots, wanted, scale)

    attempt = climber.refine(intervals, multiple_of(TIME_GRAIN, steps), sample, WORK_LIMIT)
    results = Results.zeros(spots.size)
    for part in best_of(attempt.ladder.result, climber.scheme):
        jet = part.today.read(spots)
        results.price[:] += jet.value
        results.delta[:] += jet.slope
        results.gamma[:] += jet.curvature
        results.theta[:] += part.today.theta(spots)
    results.note(attempt)
    return results


def sensitivity(
    problem: Problem, spots: Array, choice: AskedScheme, resolution: Indices, target: Target
) -> Array:
    """The derivative at each spot, on the price's own grid and steps."""
    intervals, steps = resolution.tolist()
    base = _prepared(problem, spots, choice, intervals)
    field, *others = fields_of(problem, target)
    if isinstance(field, Curve | VolatilityGrid) and not target.is_greek and not others:
        by_cell = by_adjoint(problem, target, field, base, (intervals, steps), spots)
        if by_cell is not None:
            return by_cell

    unshifted = Climber(problem, base)

    def value(shifted: Problem) -> Array:
        climb = unshifted.for_shifted(shifted).climb(intervals, steps, runs=2)
        return values_at(best_of(climb, base.scheme), spots)

    return derivative(problem, target, value)


def method(problem: Problem, spots: Array, choice: AskedScheme, resolution: Indices) -> Method:
    """How the problem was solved at that resolution."""
    intervals, steps = resolution.tolist()
    climber = Climber(problem, _prepared(problem, spots, choice, intervals))
    nodes = climber.first.parts[0].domain.cut(climber.first.nodes)
    with contextlib.suppress(ValueError):  # its nodes may stand for no spots
        nodes = np.sort(problem.spot(nodes, 0.0))
    most_steps = max(climber.counts(steps))
    return Method(climber.scheme.operator, climber.scheme.stepper, nodes, most_steps)
