"""The two time loops, compiled and scipy. Both run the same plan and yield each step's values."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy
from attrs import frozen

from pdekit.core.complementarity import (
    ComplementaritySolver,
    PolicyIteration,
    compile_solver,
)
from pdekit.core.errors import ConvergenceError
from pdekit.core.functions import arity
from pdekit.core.plan import Plan
from pdekit.core.problem import Obstacle
from pdekit.core.system import Assembly
from pdekit.core.timeline import Stretch
from pdekit.kernels.jit import Array
from pdekit.kernels.march import Stages, march

# Node × stage per call of the kernel: tables stay in cache, and Ctrl-C is seen between calls.
TABULATED_CHUNK, CONSTANT_CHUNK = 1 << 16, 1 << 24


@frozen
class Leg:
    """The work between two stops."""

    assembly: Assembly
    plan: Plan
    span: Stretch
    obstacle: Obstacle | None
    solver: ComplementaritySolver

    def floor(self, times: Array) -> Array:
        """The obstacle at each calendar time, in one row if it does not move, or in none."""
        nodes = self.assembly.nodes
        return (
            np.empty((0, nodes.size))
            if self.obstacle is None
            else self.obstacle.table(nodes, times)
        )

    def compiled_solver(self) -> tuple[Any, Array]:
        """The complementarity solver and its settings, as the kernel takes them."""
        if self.obstacle is None:
            return None, np.empty(0)
        typical = typical_size(self.floor(self.span.calendar(self.plan.times[0, :1])))
        return compile_solver(self.solver.kernel), np.array(self.solver.settings(typical))

    def chunks(self, size: int) -> Iterator[tuple[int, Stages, Array, Array | None]]:
        """Runs of stages: the first's number, the stages, their moments' calendar times, and for
        an operator tied to time, the length of the step that arrives at each."""
        size = max(size, 4)
        for first in range(0, len(self.plan.back), size):
            part, steps = self.plan.part(slice(first, first + size)), None
            moments, index = np.unique(part.times, return_inverse=True)
            if self.assembly.operator.stepper:  # a stage of no length joins the next step
                moments, index = part.times[:, -2], np.indices(part.times.shape)[0]
                lengths = part.slope_weight.sum(axis=1) + part.implicit_weight
                steps = np.where(lengths > 0, lengths, lengths[min(1, lengths.size - 1)])
            yield (
                first,
                Stages(*part[:4], index.reshape(part.times.shape), part.ends_step),
                self.span.calendar(moments),
                steps,
            )

    def failure(self, t: float) -> ConvergenceError:
        """The error for a complementarity solve that failed at calendar time t."""
        remedy = "take more steps" if self.solver == PolicyIteration() else "use PolicyIteration()"
        return ConvergenceError(
            f"{self.solver!r} did not converge to the complementarity solution at t = "
            f"{t:.6g}; {remedy}"
        )


def typical_size(values: Array) -> float:
    """The scale against which small values are judged."""
    sizes = abs(values[abs(values) > 1e-9 * np.quantile(abs(values), 0.9) + 1e-200])
    return float(np.median(sizes)) if sizes.size else 1.0


def compiled_loop(leg: Leg, values: Array, record: bool) -> Iterator[Array]:
    """Yield blocks of step × node: every step's values if `record`, else the last step's."""
    assembly, plan, calendar = leg.assembly, leg.plan, leg.span.calendar
    equation, size = assembly.equation, values.size
    ring = np.tile(values, (plan.back.max() + 1, 1))
    varies = (
        equation.varies_in_time
        or arity(equation.source) > 1
        or len(assembly.ends(calendar(plan.times[0]))[0]) > 1
    )
    tied = assembly.operator.stepper is not None
    chunk = (TABULATED_CHUNK if varies or record or tied else CONSTANT_CHUNK) // size
    solver, settings = leg.compiled_solver()
    for first, stages, times, steps in leg.chunks(chunk):
        block, slot = (
            np.empty((stages.ends_step.sum() if record else 0, size)),
            (first + 1) % len(ring),
        )
        failed = march(
            stages,
            assembly.tables(times, steps),
            ring,
            slot,
            block,
            leg.floor(times),
            solver,
            settings,
        )
        if failed >= 0:
            raise leg.failure(times[stages.moment[failed, -2]])
        if block.size:
            yield block
    if not record:
        yield ring[len(plan.back) % len(ring)][None]


def scipy_loop(leg: Leg, values: Array, record: bool) -> Iterator[Array]:
    """`compiled_loop` for any sparse matrices, by SuperLU and policy iteration."""
    from scipy.sparse.linalg import splu

    assembly, plan = leg.assembly, leg.plan
    if leg.obstacle and not isinstance(leg.solver, PolicyIteration):
        raise ValueError(
            f"complementarity is {leg.solver!r}, which needs a tridiagonal operator; use "
            "PolicyIteration()"
        )
    times = leg.span.calendar(plan.times)
    weights, _, constrained = assembly.ends(times[0])
    varies = assembly.equation.varies_in_time or len(weights) > 1
    is_constraint = np.zeros(values.size, dtype=bool)
    is_constraint[[0, -1]] = constrained

    @functools.lru_cache(maxsize=8)
    def matrices(t: float) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        mass, stiffness = assembly.interior(t)
        own, ends = np.where(constrained, 0.0, 1.0)[:, None], assembly.ends(np.array([t]))[0][0]
        return mass + assembly.end_rows(own), stiffness + assembly.end_rows(ends)

    @functools.lru_cache(maxsize=2)
    def system(
        mass_time: float, time: float, weight: float
    ) -> tuple[scipy.sparse.csr_array, Callable[[Array], Array]]:
        matrix = (
            matrices(mass_time)[0]
            - scipy.sparse.diags_array(np.where(is_constraint, 1.0, weight)) @ matrices(time)[1]
        )
        return matrix, splu(matrix.tocsc()).solve

    def above(
        floor: Array, matrix: scipy.sparse.csr_array, rhs: Array, x: Array, t: float
    ) -> Array:
        diagonal, typical = matrix.diagonal(), typical_size(floor)
        for _ in range(getattr(leg.solver, "max_iterations", 0) + 1):
            excess = (matrix @ x - rhs) / diagonal
            if (abs(np.minimum(excess, x - floor)) <= 1e-12 * (abs(x) + typical)).all():
                return x
            held = x - floor < excess
            mixed = scipy.sparse.diags_array(~held / diagonal) @ matrix + scipy.sparse.diags_array(
                1.0 * held
            )
            x = splu(mixed.tocsc()).solve(np.where(held, floor, rhs / diagonal))
        raise leg.failure(t)

    ring, depth = [values], plan.back.max()
    for back, alphas, betas, weight, _, ends_step, when in zip(*plan, times, strict=True):
        keys = when if varies else np.full_like(when, times[0, 0])
        load = assembly.load(matrices(keys[-2])[0], when[-2])
        rhs = weight * load
        for j in np.flatnonzero(back):
            known = ring[-back[j]]
            rhs += alphas[j] * (matrices(keys[-1])[0] @ known)
            if betas[j]:
                mass, stiffness = matrices(keys[j])
                rhs += betas[j] * (stiffness @ known + assembly.load(mass, when[j]))
        rhs[is_constraint] = load[is_constraint]
        matrix, invert = system(keys[-1], keys[-2], weight)
        new = (
            above(leg.floor(when[-2:-1])[0], matrix, rhs, ring[-1], when[-2])
            if leg.obstacle
            else invert(rhs)
        )
        ring = [*ring[-depth:], new]
        if record and ends_step:
            yield new[None]
    if not record:
        yield ring[-1][None]
