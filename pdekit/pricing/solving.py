"""`solve`."""

from numpy.typing import ArrayLike

from pdekit.core import (
    ComplementaritySolver,
    Grid,
    PolicyIteration,
    Problem,
    Setup,
    Solution,
    SpatialOperator,
    TimeStepper,
)
from pdekit.core.solution import run
from pdekit.core.timeline import Steps


def solve(
    problem: Problem,
    grid: Grid | ArrayLike,
    operator: SpatialOperator,
    stepper: TimeStepper,
    steps: Steps,
    *,
    smoothing: bool = False,
    complementarity: ComplementaritySolver = PolicyIteration(),
    keep_surface: bool = False,
    allow_unstable: bool = False,
) -> Solution:
    """Solve with exactly these parts."""
    return run(
        Setup(
            problem,
            grid,
            operator,
            stepper,
            steps,
            smoothing=smoothing,
            complementarity=complementarity,
        ),
        keep_surface,
        allow_unstable,
    )
