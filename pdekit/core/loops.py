"""The two time loops, compiled and scipy. Both run the same plan and yield each step's values."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from pdekit.core.functions import arity
from pdekit.core.plan import Plan
from pdekit.core.system import Assembly
from pdekit.core.timeline import Stretch
from pdekit.kernels.jit import Array
from pdekit.kernels.march import Stages, march

# Node × stage per call of the kernel: tables stay in cache, and Ctrl-C is seen between calls.
TABULATED_CHUNK, CONSTANT_CHUNK = 1 << 15, 1 << 24


def compiled_loop(
    assembly: Assembly, plan: Plan, span: Stretch, values: Array, record: bool
) -> Iterator[Array]:
    """Yield blocks of step × node: every step's values if `record`, else the last step's."""
    equation, size = assembly.equation, values.size
    ring = np.tile(values, (plan.back.max() + 1, 1))
    varies = (
        equation.varies_in_time
        or arity(equation.source) > 1
        or len(assembly.ends(span.calendar(plan.times[0]))[0]) > 1
    )
    tied = assembly.operator.stepper is not None
    chunk = max(4, (TABULATED_CHUNK if varies or record or tied else CONSTANT_CHUNK) // size)
    for first in range(0, len(plan.back), chunk):
        part = plan.part(slice(first, first + chunk))
        moments, index = np.unique(part.times, return_inverse=True)
        steps = None
        if tied:  # one system for each step, in which a stage of no length joins the next
            moments, index = part.times[:, -2], np.indices(part.times.shape)[0]
            lengths = part.slope_weight.sum(axis=1) + part.implicit_weight
            steps = np.where(lengths > 0, lengths, lengths[min(1, lengths.size - 1)])
        stages = Stages(*part[:4], index.reshape(part.times.shape), part.ends_step)
        block = np.empty((part.ends_step.sum() if record else 0, size))
        tables = assembly.tables(span.calendar(moments), steps)
        march(
            stages,
            tables,
            ring,
            (first + 1) % len(ring),
            block,
            np.empty((0, size)),
            None,
            np.empty(0),
        )
        if block.size:
            yield block
    if not record:
        yield ring[len(plan.back) % len(ring)][None]


def scipy_loop(
    assembly: Assembly, plan: Plan, span: Stretch, values: Array, record: bool
) -> Iterator[Array]:
    """`compiled_loop` for any sparse matrices, by SuperLU."""
    from scipy.sparse.linalg import splu

    times = span.calendar(plan.times)
    weights, _, constrained = assembly.ends(times[0])
    varies = assembly.equation.varies_in_time or len(weights) > 1
    held = np.zeros(values.size, dtype=bool)
    held[[0, -1]] = constrained

    @functools.lru_cache(maxsize=8)
    def matrices(t: float) -> tuple[sparse.csr_array, sparse.csr_array]:
        mass, stiffness = assembly.interior(t)
        ends = assembly.ends(np.array([t]))[0][0]
        return mass + assembly.end_rows(
            np.where(constrained, 0.0, 1.0)[:, None]
        ), stiffness + assembly.end_rows(ends)

    @functools.lru_cache(maxsize=2)
    def factored(mass_time: float, time: float, weight: float) -> Callable[[Array], Array]:
        scale = sparse.diags_array(np.where(held, 1.0, weight))
        return splu((matrices(mass_time)[0] - scale @ matrices(time)[1]).tocsc()).solve  # type: ignore[no-any-return]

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
        rhs[held] = load[held]
        ring = [*ring[-depth:], factored(keys[-1], keys[-2], weight)(rhs)]
        if record and ends_step:
            yield ring[-1][None]
    if not record:
        yield ring[-1][None]
