"""Everything that a solve is told."""

from __future__ import annotations

from typing import cast

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import Count, Instance
from pdekit.core.complementarity import ComplementaritySolver, PolicyIteration
from pdekit.core.grid import Grid, TensorGrid, nodes_of
from pdekit.core.operator import SpatialOperator, check_operator
from pdekit.core.problem import Problem
from pdekit.core.stepper import TimeStepper, check_stepper
from pdekit.core.timeline import GradedSteps, Steps
from pdekit.kernels.jit import Array


@frozen(eq=False)
class Setup:
    """The arguments of `solve`, as one value. `attrs.evolve` makes a variation.

    Attributes:
        problem: An `Option`, a `PDE`, or any other `Problem`.
        grid: A `Grid`, or an array of nodes.
        operator: How space is discretised.
        stepper: How time is.
        steps: A count of equal steps, `GradedSteps`, or the calendar times in years from 0 to the
            maturity.
        smoothing: Whether to correct the values beside each kink.
        complementarity: How early exercise is imposed.
    """

    problem: Problem = field(validator=Instance(Problem, "Option(...) or PDE(...)"))
    grid: Grid | ArrayLike
    operator: SpatialOperator
    stepper: TimeStepper
    steps: Steps
    smoothing: bool = field(default=False, kw_only=True)
    complementarity: ComplementaritySolver = field(
        default=PolicyIteration(),
        kw_only=True,
        validator=Instance(ComplementaritySolver, "PolicyIteration()"),
    )

    def __attrs_post_init__(self) -> None:
        check_pair(self.operator, self.stepper)

    def refined(self, space: int = 2, time: int = 2) -> Setup:
        """The same setup, with `space` times as many cells and `time` times as many steps."""
        Count().check("space", space)
        Count().check("time", time)
        steps = _refined_steps(self.steps, time)
        return evolve(self, grid=_refined_grid(self.grid, space), steps=steps)


def check_pair(operator: SpatialOperator, stepper: TimeStepper) -> None:
    """Raise unless they are an operator and a stepper that run together."""
    check_operator(operator)
    check_stepper(stepper)
    if operator.stepper not in (None, stepper):
        raise ValueError(
            f"stepper is {stepper!r}, but {operator!r} ties space to time; pass "
            f"{operator.stepper!r}"
        )


def _refined_steps(steps: Steps, parts: int) -> Steps:
    if isinstance(steps, GradedSteps):
        return evolve(steps, count=steps.count * parts)
    if np.ndim(steps) == 0:
        return cast(int, steps) * parts
    return _subdivided(steps, parts)


def _refined_grid(grid: Grid | ArrayLike, parts: int) -> Grid | Array:
    if isinstance(grid, TensorGrid):
        return TensorGrid(_refined_grid(grid.first, parts), _refined_grid(grid.second, parts))
    if isinstance(grid, Grid) and hasattr(grid, "intervals"):
        return evolve(grid, intervals=grid.intervals * parts)  # type: ignore[misc]
    return _subdivided(nodes_of(grid), parts)


def _subdivided(points: ArrayLike, parts: int) -> Array:
    """Each gap in that many parts, along a monotone cubic so that smooth spacing stays smooth."""
    from scipy.interpolate import PchipInterpolator

    count = np.shape(points)[0]
    point_at_index = PchipInterpolator(np.arange(count), points)
    indices = np.arange((count - 1) * parts + 1) / parts
    return np.asarray(point_at_index(indices))
