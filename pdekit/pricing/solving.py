"""`solve`, and the parts that it picks when they are left out."""

import warnings
from functools import partial

from attrs import evolve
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
from pdekit.pricing.defaults import DEFAULT_TOLERANCE, Choice, first_posed

FIRST_INTERVALS, FIRST_STEPS = 240, 48
WORK_LIMIT = 2e7  # intervals × steps of the finest run: a few tenths of a second
WORRYING = 10  # tolerances: a larger error at the limit is warned of
PLANE_INTERVALS, PLANE_STEPS, PLANE_TOLERANCE = 96, 24, 1e-5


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
        grid: A `Grid`, or an array of nodes.
        operator: How space is discretised.
        stepper: How time is.
        steps: A count of equal steps, `GradedSteps`, or the calendar times from 0 to maturity.
        smoothing: Correct the values beside each kink. It is off if a grid is given.
        complementarity: How early exercise is imposed.
        keep_surface: Keep the values at every time level.
        allow_unstable: Run a conditionally stable scheme past its limit.
    """
    checks.Instance(Problem, "Option(...) or PDE(...)").check("problem", problem)
    smoothing = grid is None if smoothing is None else smoothing
    if problem.factor_count == 2:
        scheme = Choice(operator, stepper).on_plane()
        scheme = scheme._replace(smoothing=smoothing, complementarity=complementarity)
        return _on_plane(problem, grid, scheme, steps, keep_surface, allow_unstable)
    if grid is None:
        first = first_posed(problem, problem.grid, FIRST_INTERVALS)
    else:
        first = pose(problem, grid)
    usual = Choice(operator, stepper).scheme(first)
    scheme = Scheme(
        usual.operator, usual.stepper, smoothing, complementarity, usual.pasting and grid is None
    )
    setup = _setup(problem, first.grid, scheme, steps)
    if grid is not None and steps is not None:
        return run(setup, keep_surface, allow_unstable, first)
    prepared = prepare(problem, first, scheme, problem.grid if grid is None else None)
    keep = Keep.SURFACE if keep_surface else Keep.EDGES
    climber = Climber(problem, prepared, steps, keep, allow_unstable)
    return _refined(setup, climber)


def _setup(problem: Problem, grid: Grid | ArrayLike, scheme: Scheme, steps: Steps | None) -> Setup:
    choices = {"smoothing": scheme.smoothing, "complementarity": scheme.complementarity}
    return Setup(problem, grid, scheme.operator, scheme.stepper, steps, **choices)  # type: ignore[arg-type]


def _error_of(attempt: Attempt[Result], cut_off: float = 0.0) -> float:
    """With a warning, if it is large."""
    _, ladder, errors = attempt
    error = errors.item()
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
    if grid is not None and steps is not None:
        return run(_setup(problem, grid, scheme, steps), keep_surface, allow_unstable)
    grid_of = problem.grid if grid is None else tensor_grid(grid)
    climber = plane.Climber(problem, scheme, grid_of, steps, keep_surface, allow_unstable)
    sample = partial(plane.across_the_grid, share=PLANE_TOLERANCE, declared=problem.scale)
    attempt = climber.refine(PLANE_INTERVALS, PLANE_STEPS, sample, WORK_LIMIT)
    climb = attempt.ladder.result
    if steps is None:
        levels = climb.runs[0][0].timeline.levels
        steps = levels[-1] - levels[::-1]
    setup = _setup(problem, climb.grid, scheme, steps)
    return TwoFactorSolution(setup, climb.best(), _error_of(attempt))


def _refined(setup: Setup, climber: Climber) -> Solution:
    """With whichever of the grid and the steps were left out chosen by the error control."""
    sample = partial(
        across_the_grid,
        inner=climber.prepared.inner,
        share=DEFAULT_TOLERANCE,
        declared=setup.problem.scale,
    )
    attempt = climber.refine(climber.first.intervals, FIRST_STEPS, sample, WORK_LIMIT)
    climb, error = attempt.ladder.result, _error_of(attempt, climber.prepared.cut_off)
    steps = setup.steps
    if steps is None:
        steps = GradedSteps(sum(climber.counts(climb.steps)), climber.power)
    return Solution(
        evolve(setup, grid=climb.posed.grid, steps=steps), best_of(climb, climber.scheme), error
    )
