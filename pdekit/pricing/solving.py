"""`solve`, and the parts that it picks when they are left out."""

import warnings

import numpy as np
from attrs import evolve
from numpy.typing import ArrayLike

from pdekit.core import (
    PDE,
    AccuracyWarning,
    Array,
    ComplementaritySolver,
    Controlled,
    Coupled,
    GradedSteps,
    Grid,
    PolicyIteration,
    Problem,
    Setup,
    Solution,
    SpatialOperator,
    TimeStepper,
    UnstableError,
    checks,
)
from pdekit.core.grid import nodes_of
from pdekit.core.iterated import is_monotone
from pdekit.core.problem import posed
from pdekit.core.solution import between_nodes, run
from pdekit.core.system import Assembly
from pdekit.core.timeline import Steps
from pdekit.pricing.engine import OPERATOR, STEPPER
from pdekit.pricing.inputs import DEFAULT_TOLERANCE
from pdekit.schemes import CentralDifference, FittedFiniteVolume, ImplicitEuler

FIRST_INTERVALS, FIRST_STEPS = 200, 50
WORK_LIMIT = 3e6  # intervals × steps of the last solve
WORRYING = 1000  # tolerances: a larger error at the limit is warned of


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
    problem's scale.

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
    first_grid = problem.grid(FIRST_INTERVALS) if grid is None else grid
    nodes = nodes_of(first_grid)
    pde = posed(problem, nodes)[0]
    usual_operator, usual_stepper, work_limit = _usual_parts(pde, nodes)
    setup = Setup(
        problem,
        first_grid,
        usual_operator if operator is None else operator,
        (getattr(operator, "stepper", None) or usual_stepper) if stepper is None else stepper,
        steps,
        smoothing=grid is None if smoothing is None else smoothing,
        complementarity=complementarity,
    )
    if grid is not None and steps is not None:
        return run(setup, keep_surface, allow_unstable)
    if steps is None:
        setup = evolve(setup, steps=GradedSteps(FIRST_STEPS + 4 * len(pde.events)))
    solution = _refine(setup, grid is None, steps is None, work_limit)
    return evolve(run(solution.setup, True), error=solution.error) if keep_surface else solution


def _usual_parts(pde: PDE, nodes: Array) -> tuple[SpatialOperator, TimeStepper, float]:
    """The operator, the stepper and the limit on work."""
    if not isinstance(pde.equation, Controlled):
        # A coupled stage is repeated from Python, at many times the cost.
        return OPERATOR, STEPPER, WORK_LIMIT / (15 if isinstance(pde.equation, Coupled) else 1)
    ends = pde.lower, pde.upper
    central = all(
        is_monotone(Assembly(e, ends, nodes, CentralDifference())) for e in pde.equation.equations
    )
    return CentralDifference() if central else FittedFiniteVolume(), ImplicitEuler(), WORK_LIMIT


def _run(setup: Setup, in_time: bool) -> Solution:
    try:
        return run(setup)
    except UnstableError as error:
        if not (in_time and error.steps_needed and error.steps_needed < 1e6):
            raise
        return run(evolve(setup, steps=error.steps_needed))


def _refine(setup: Setup, in_space: bool, in_time: bool, work_limit: float) -> Solution:
    """Double whichever of the intervals and the steps has the larger error."""
    best = _run(setup, in_time)
    # The outermost nodes only carry the boundaries away.
    spots = best.nodes[best.nodes.size // 8 : -best.nodes.size // 8]
    values = between_nodes(best, spots)
    scale = setup.problem.scale or float(np.quantile(abs(values), 0.75)) or 1.0
    errors = np.array([np.inf if in_space else 0.0, np.inf if in_time else 0.0])
    while errors.sum() > DEFAULT_TOLERANCE and (
        errors.max() == np.inf or 2 * best.nodes.size * best.times.size < work_limit
    ):
        axis = int(np.argmax(errors))
        best = _run(best.setup.refined(2 - axis, 1 + axis), in_time)
        values, before = between_nodes(best, spots), values
        order = min(2, (best.setup.operator, best.setup.stepper)[axis].order)
        errors[axis] = np.max(abs(values - before) / np.maximum(scale, abs(values))) / (
            2**order - 1
        )
    error = float(errors.sum() * scale)
    if errors.sum() > WORRYING * DEFAULT_TOLERANCE:
        warnings.warn(
            f"solve reached its limit of {work_limit:.0e} intervals × steps with an error "
            f"of up to {error:.1e}; "
            "pass a finer grid and more steps if that is too much",
            AccuracyWarning,
            stacklevel=3,
        )
    return evolve(best, error=error)
