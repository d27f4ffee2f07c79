"""The time loops of composite equations, which repeat each stage of the compiled one."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from pdekit.core.composite import Coupling
from pdekit.core.errors import AccuracyWarning, ConvergenceError
from pdekit.core.loops import TABULATED_CHUNK, Leg, typical_size
from pdekit.core.plan import Plan
from pdekit.core.system import Assembly
from pdekit.kernels.control import march_controlled
from pdekit.kernels.jit import Array
from pdekit.kernels.march import Stages, Tables, add_term, march

MOST_ITERATIONS, TOLERANCE = 1000, 1e-9


def _set_source(tables: Tables, plain: Tables, moment: int, source: Array) -> None:
    """Make the load at one moment the plain one plus M · source."""
    mass = plain.mass[min(moment, len(plain.mass) - 1)]
    tables.load[moment] = plain.load[min(moment, len(plain.load) - 1)] if len(plain.load) else 0.0
    add_term(1.0, mass, 0.0, mass, source, tables.load[moment])
    tables.end_load[moment] = (
        plain.end_load[moment] + source[:: source.size - 1] * ~plain.constrained
    )


def coupled_loop(
    leg: Leg, assemblies: Sequence[Assembly], coupling: Coupling, values: Array
) -> Iterator[Array]:
    """Yield the first unknown's steps, and leave all the unknowns' last values in `values`."""
    size, typical = values.shape[1], typical_size(values[0])
    rings = np.repeat(values[:, None], leg.plan.back.max() + 2, axis=1)
    depth, (solver, settings), nothing = rings.shape[1], leg.compiled_solver(), np.empty((0, size))
    for first, stages, times, _ in leg.chunks(TABULATED_CHUNK // size):
        floor, plain, block = (
            leg.floor(times),
            [assembly.tables(times) for assembly in assemblies],
            [],
        )
        tables = [
            t._replace(load=np.zeros((times.size, size)), end_load=t.end_load.copy()) for t in plain
        ]
        for s, (backs, _, slopes, _, moments, ends_step) in enumerate(zip(*stages, strict=True)):
            one, slot = (
                Stages._make(column[s : s + 1] for column in stages),
                (first + s + 1) % depth,
            )
            for j in np.flatnonzero(slopes):
                for i, source in enumerate(coupling(rings[:, slot - backs[j]])):
                    _set_source(tables[i], plain[i], moments[j], source)
            guess = 2 * rings[:, slot - 1] - rings[:, slot - 2]
            for _ in range(MOST_ITERATIONS):
                for i, source in enumerate(coupling(guess)):
                    _set_source(tables[i], plain[i], moments[-2], source)
                    if march(one, tables[i], rings[i], slot, nothing, floor, solver, settings) >= 0:
                        raise leg.failure(times[moments[-2]])
                guess, before = rings[:, slot].copy(), guess
                if (abs(guess - before) <= TOLERANCE * (abs(guess) + typical)).all():
                    break
            else:
                raise ConvergenceError(
                    f"the coupling did not converge at t = {times[moments[-2]]:.6g}; take "
                    "more steps"
                )
            block += [guess[0]] * bool(ends_step)
        values[:] = guess
        if block:
            yield np.array(block)


def is_monotone(assembly: Assembly) -> bool:
    """Whether M is diagonal and no neighbour's weight in A is negative."""
    mass, stiffness = assembly.tables(np.zeros(1))[:2]
    return bool((mass[0, ::2, 1:-1] == 0).all() and (stiffness[0, ::2, 1:-1] >= 0).all())


def _check_monotone(
    plan: Plan, mass: Array, options: Array, assemblies: Sequence[Assembly]
) -> None:
    if mass[:, ::2, 1:-1].any():
        raise ValueError(
            f"operator is {assemblies[0].operator!r}, which is not monotone, so a "
            "controlled equation may converge to "
            "the wrong solution; pass CentralDifference() or FittedFiniteVolume()"
        )
    stiffest = (-options[..., 1, 1:-1] / mass[0, 1, 1:-1]).max()
    if (options[..., ::2, 1:-1] < 0).any():
        cause = "the grid is too coarse for the drift; refine it, or pass FittedFiniteVolume()"
    elif (plan.slope_weight < 0).any() or (plan.value_weight < stiffest * plan.slope_weight).any():
        cause = "the stepper is not monotone with steps this long; pass ImplicitEuler()"
    else:
        return
    warnings.warn(
        f"a controlled equation may converge to the wrong solution here, since {cause}",
        AccuracyWarning,
        stacklevel=2,
    )


def controlled_loop(
    leg: Leg, assemblies: Sequence[Assembly], choose: str, values: Array
) -> Iterator[Array]:
    """Yield the steps of V_τ = max or min over the assemblies."""
    ring, (solver, settings) = np.tile(values, (leg.plan.back.max() + 1, 1)), leg.compiled_solver()
    typical = typical_size(values)
    for first, stages, times, _ in leg.chunks(TABULATED_CHUNK // values.size):
        each = [assembly.tables(times) for assembly in assemblies]
        options = np.array(np.broadcast_arrays(*(tables.stiffness for tables in each)))
        if first == 0:
            _check_monotone(leg.plan, each[0].mass, options, assemblies)
        chosen, corners = (
            np.zeros((times.size, *table.shape[1:])) + table for table in each[0][1:3]
        )
        block, slot = np.empty((stages.ends_step.sum(), values.size)), (first + 1) % len(ring)
        tables, sense = (
            each[0]._replace(stiffness=chosen, corners=corners),
            1.0 if choose == "max" else -1.0,
        )
        failed = march_controlled(
            stages,
            tables,
            options,
            sense,
            typical,
            ring,
            slot,
            block,
            leg.floor(times),
            solver,
            settings,
        )
        if failed >= 0:
            raise ConvergenceError(
                "policy iteration did not converge at t = "
                f"{times[stages.moment[failed, -2]]:.6g}; take more steps"
            )
        if block.size:
            yield block
