"""Combine a problem, a grid, an operator and a stepper."""

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core.checks import Instance, fits_in_memory
from pdekit.core.grid import Grid, nodes_of
from pdekit.core.loops import compiled_loop, scipy_loop
from pdekit.core.operator import SpatialOperator
from pdekit.core.plan import plan_steps
from pdekit.core.problem import Problem
from pdekit.core.profile import smoothed
from pdekit.core.solution import Solution
from pdekit.core.stability import frozen_spectrum, require_stable
from pdekit.core.stepper import TimeStepper
from pdekit.core.system import Assembly, check_operator
from pdekit.core.timeline import Steps, time_levels


def solve(
    problem: Problem,
    grid: Grid | ArrayLike,
    operator: SpatialOperator,
    stepper: TimeStepper,
    steps: Steps,
    *,
    smoothing: bool = False,
    keep_surface: bool = False,
    allow_unstable: bool = False,
) -> Solution:
    """Solve with exactly these parts."""
    Instance(Problem, "Option(...) or PDE(...)").check("problem", problem)
    check_operator(operator)
    Instance(TimeStepper, "CrankNicolson()").check("stepper", stepper)
    nodes = nodes_of(grid)
    pde = problem.pose(nodes)
    assembly = Assembly(pde.equation, (pde.lower, pde.upper), nodes, operator)
    (levels,) = time_levels(steps, [0, pde.maturity])
    if keep_surface:
        fits_in_memory("the surface", f"{levels.size} × {nodes.size}", 2 * levels.size * nodes.size)
    if not allow_unstable:
        moments = np.linspace(0, pde.maturity, 9 if pde.equation.varies_in_time else 1)
        require_stable(
            stepper,
            lambda: np.concatenate([frozen_spectrum(*assembly.interior(t)) for t in moments]),
            np.diff(levels).max(),
            levels.size - 1,
            pde.maturity,
        )
    values = smoothed(pde.terminal, nodes, operator.order) if smoothing else pde.terminal(nodes)
    loop = compiled_loop if assembly.is_tridiagonal else scipy_loop
    blocks = [
        values[None],
        *loop(
            assembly,
            plan_steps(stepper, levels),
            lambda tau: np.clip(pde.maturity - tau, 0, pde.maturity),
            values,
            keep_surface,
        ),
    ]
    values = blocks[-1][-1]
    if not allow_unstable and not np.isfinite(values).all():
        raise ArithmeticError(
            f"{operator!r} with {stepper!r} overflowed; try more steps, or another scheme"
        )
    surface = np.concatenate(blocks)[::-1] if keep_surface else None
    return Solution(nodes, values, pde.maturity - levels[::-1], pde, operator.order, surface)
