"""`solve`, and the parts that it picks when they are left out."""

from __future__ import annotations

import warnings
from functools import partial

from numpy.typing import ArrayLike

from pdekit.core import (
    AccuracyWarning,
    ComplementaritySolver,
    GradedSteps,
    Grid,
    PolicyIteration,
    Problem,
    Setup,
    Solution,
    SpatialOperator,
    TimeStepper,
    checks,
)
from pdekit.core.engine.control import Attempt, Result
from pdekit.core.engine.ladder import Climber, best_of, pose
from pdekit.core.engine.plane import ladder as plane
from pdekit.core.engine.plane.solution import TwoFactorSolution
from pdekit.core.engine.preparation import prepare
from pdekit.core.engine.run import Keep, Scheme
from pdekit.core.engine.sampling import across_the_grid
from pdekit.core.engine.verbatim import run
from pdekit.core.grid import tensor_grid
from pdekit.core.timeline import Steps
from pdekit.pricing.defaults import (
    DEFAULT_TOLERANCE,
    FIRST_INTERVALS,
    FIRST_STEPS,
    AskedScheme,
    first_posed,
)

PLANE_INTERVALS, PLANE_STEPS = 96, 24  # the resolution that refinement starts from, in two factors
PLANE_TOLERANCE = 1e-5  # of the problem's scale
WORK_LIMIT = 2e7  # cells × steps of the finest run: a few tenths of a second
WORRYING = 10  # tolerances: a larger error at the limit is warned of


def solve(
    problem: Problem,
    grid: Grid | ArrayLike | None = None,
    operator: SpatialOperator | None = None,
    stepper: TimeStepper | None = None,
    steps: Steps | None = None,
    *,
    smoothing: bool | None = None,
    complementarity: ComplementaritySolver = PolicyIteration(),
    keep_surface: bool = False,
    allow_unstable: bool = False,
) -> Solution:
    """Solve a problem with exactly the parts given, and good ones for those left out.

    Left out, the operator and the stepper are those of `price` (or monotone ones, for a controlled
    equation), and the grid and the steps are refined until the error is about a millionth of the
    problem's scale. Two factors get ten times that error, and a `TensorGrid`.

    Args:
        problem: An `Option`, a `PDE`, or any other `Problem`.
        grid: A `Grid`, or an array of nodes, in the PDE's own variable; for an `Option`, the spot.
        operator: How space is discretised.
        stepper: How time is.
        steps: A count of equal steps, `GradedSteps`, or the calendar times in years from 0 to the
            maturity.
        smoothing: Correct the values beside each kink. It is off if a grid is given.
        complementarity: How early exercise is imposed.
        keep_surface: Keep the values at every time level.
        allow_unstable: Run a conditionally stable scheme past its limit.

    Returns:
        Today's values on the grid, in the units of the payoff, with their Greeks at any spot.
    """
    checks.Instance(Problem, "Option(...) or PDE(...)").check("problem", problem)
    checks.Instance(ComplementaritySolver, "PolicyIteration()").check(
        "complementarity", complementarity
    )
    if smoothing is None:
        smoothing = grid is None
    if problem.factor_count == 2:
        scheme = AskedScheme(operator, stepper).on_plane()
        scheme = scheme._replace(smoothing=smoothing, complementarity=complementarity)
        return _on_plane(problem, grid, scheme, steps, keep_surface, allow_unstable)

    if grid is None:
        first = first_posed(problem, problem.grid, FIRST_INTERVALS)
    else:
        first = pose(problem, grid)
    usual = AskedScheme(operator, stepper).scheme(first)
    pasting = usual.pasting and grid is None
    scheme = Scheme(usual.operator, usual.stepper, smoothing, complementarity, pasting)
    if grid is not None and steps is not None:
        return run(_setup(problem, first.grid, scheme, steps), keep_surface, allow_unstable, first)

    grid_of = problem.grid if grid is None else None  # a given grid is not refined
    prepared = prepare(problem, first, scheme, grid_of)
    keep = Keep.SURFACE if keep_surface else Keep.EDGES
    climber = Climber(problem, prepared, steps, keep, allow_unstable)
    return _refined(climber)


def _setup(problem: Problem, grid: Grid | ArrayLike, scheme: Scheme, steps: Steps) -> Setup:
    return Setup(
        problem,
        grid,
        scheme.operator,
        scheme.stepper,
        steps,
        smoothing=scheme.smoothing,
        complementarity=scheme.complementarity,
    )


def _error_of(attempt: Attempt[Result], cut_off: float = 0.0) -> float:
    """The estimated error, with a warning if it is large.

    `cut_off` is the part that the grid's ends cause, as a share of the scale.
    """
    ladder = attempt.ladder
    error = attempt.error.item()
    if not error <= WORRYING * ladder.tolerance.item():
        is_cut_off = cut_off * ladder.scale > error / 2
        remedy = "a wider grid" if is_cut_off else "a finer grid and more steps"
        warnings.warn(
            f"solve reached its limit on work with an error of up to {error:.1e}; pass {remedy} "
            "if that is too much, or ask `price` for the spots that you need",
            AccuracyWarning,
            stacklevel=4,
        )
    return error


def _on_plane(
    problem: Problem,
    grid: Grid | ArrayLike | None,
    scheme: Scheme,
    steps: Steps | None,
    keep_surface: bool,
    allow_unstable: bool,
) -> Solution:
    """`solve`, for two factors."""
    if grid is not None and steps is not None:
        return run(_setup(problem, grid, scheme, steps), keep_surface, allow_unstable)
    grid_of = problem.grid if grid is None else tensor_grid(grid)
    climber = plane.PlaneClimber(problem, scheme, grid_of, steps, keep_surface, allow_unstable)
    sample = partial(plane.across_the_grid, share=PLANE_TOLERANCE, declared=problem.scale)
    attempt = climber.refine(PLANE_INTERVALS, PLANE_STEPS, sample, WORK_LIMIT)
    climb = attempt.ladder.result
    if steps is None:
        finest = climb.runs[0][0]  # of the first part
        taus = finest.timeline.levels
        steps = taus[-1] - taus[::-1]  # as calendar times
    setup = _setup(problem, climb.grid, scheme, steps)
    return TwoFactorSolution(setup, climb.best(), _error_of(attempt))


def _refined(climber: Climber) -> Solution:
    """The solution, where the error control chooses the grid or the steps that were left out."""
    sample = partial(
        across_the_grid,
        inner=climber.prepared.inner,
        share=DEFAULT_TOLERANCE,
        declared=climber.problem.scale,
    )
    attempt = climber.refine(climber.first.intervals, FIRST_STEPS, sample, WORK_LIMIT)
    climb = attempt.ladder.result
    error = _error_of(attempt, climber.prepared.cut_off)
    steps = climber.steps
    if steps is None:
        steps = GradedSteps(sum(climber.counts(climb.steps)), climber.power)
    setup = _setup(climber.problem, climb.posed.grid, climber.scheme, steps)
    return Solution(setup, best_of(climb, climber.scheme), error)
