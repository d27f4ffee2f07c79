"""Everything that a solve is told."""

from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from pdekit.core.checks import Count, Instance
from pdekit.core.complementarity import ComplementaritySolver, PolicyIteration
from pdekit.core.grid import Grid, TensorGrid, nodes_of
from pdekit.core.operator import SpatialOperator, check_operator
from pdekit.core.problem import Problem
from pdekit.core.stepper import TimeStepper, check_stepper
from pdekit.core.timeline import GradedSteps


@frozen(eq=False)
class Setup:
    """The arguments of `solve`, as one value. `attrs.evolve` makes a variation."""

    problem: Problem = field(validator=Instance(Problem, "Option(...) or PDE(...)"))
    grid: Any
    operator: SpatialOperator
    stepper: TimeStepper
    steps: Any
    smoothing: bool = field(default=False, kw_only=True)
    complementarity: ComplementaritySolver = field(
        default=PolicyIteration(),
        kw_only=True,
        validator=Instance(ComplementaritySolver, "PolicyIteration()"),
    )

    def __attrs_post_init__(self) -> None:
        check_pair(self.operator, self.stepper)

    def refined(self, space: int = 2, time: int = 2) -> "Setup":
        """With `space` times as many intervals and `time` times as many steps."""
        Count().check("space", space)
        Count().check("time", time)
        if isinstance(self.steps, GradedSteps):
            steps = evolve(self.steps, count=self.steps.count * time)
        else:
            steps = self.steps * time if np.ndim(self.steps) == 0 else _subdivided(self.steps, time)
        return evolve(self, grid=_refined(self.grid, space), steps=steps)


def check_pair(operator: SpatialOperator, stepper: TimeStepper) -> None:
    """Raise unless they are an operator and a stepper that run together."""
    check_operator(operator)
    check_stepper(stepper)
    if operator.stepper not in (None, stepper):
        raise ValueError(
            f"stepper is {stepper!r}, but {operator!r} ties space to time; pass "
            f"{operator.stepper!r}"
        )


def _refined(grid: Any, parts: int) -> Any:
    if isinstance(grid, TensorGrid):
        return TensorGrid(_refined(grid.first, parts), _refined(grid.second, parts))
    if isinstance(grid, Grid) and hasattr(grid, "intervals"):
        return evolve(grid, intervals=grid.intervals * parts)  # type: ignore[misc]
    return _subdivided(nodes_of(grid), parts)


def _subdivided(points: Any, parts: int) -> Any:
    """Along a monotone cubic, so that smoothly spaced points stay so."""
    from scipy.interpolate import PchipInterpolator

    count = len(points)
    return PchipInterpolator(np.arange(count), points)(np.arange((count - 1) * parts + 1) / parts)
