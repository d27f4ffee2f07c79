"""A whole run, transposed."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import scipy

from pdekit.core.engine.adjoint.banded import from_sparse
from pdekit.core.engine.adjoint.stages import Influence, Matrices, Transposed, end_to_end, with_ends
from pdekit.core.engine.assembly import Assembly, Rows, is_tridiagonal
from pdekit.core.engine.posing import rows_at_stages, with_mean_mass
from pdekit.core.engine.run import VARYING_WINDOW, Run
from pdekit.kernels.jit import Array, Mask


def _rows(run: Run, assembly: Assembly, stretch: int, stages: slice) -> Rows:
    """For each of those stages, or for the whole stretch if they are all alike."""
    timeline = run.timeline
    if is_tridiagonal(assembly.operator):
        if run.rows_vary:
            return with_mean_mass(run, assembly, stages, rows_at_stages(run, assembly, stages))
        return assembly.rows(np.array([timeline.middle(stretch)]))
    times = mass_times = [timeline.middle(stretch)]
    if run.rows_vary:
        times = timeline.times[stages].tolist()
        mass_times = timeline.calendar(lambda plan: plan.mass_times)[stages].tolist()
    interior = functools.cache(assembly.interior)
    mass = from_sparse([interior(t)[0] for t in mass_times])
    stiffness = from_sparse([interior(t)[1] for t in times])
    return Rows(mass, stiffness, None)


def _matrices_of(run: Run, stretch: int) -> Callable[[int], Matrices]:
    """For each stage of a stretch, with the unknowns end to end."""
    first, stop = run.timeline.first[stretch : stretch + 2]
    together = max(VARYING_WINDOW // run.nodes.size, 1)  # stages that are assembled at once

    @functools.lru_cache(maxsize=1)
    def assembled(part: int) -> list[Matrices]:
        start = first + part * together
        stages = slice(start, min(start + together, stop) if run.rows_vary else start + 1)
        systems = [
            with_ends(_rows(run, assembly, stretch, stages), ends.at(stages))
            for assembly, ends in zip(run.assemblies, run.ends, strict=True)
        ]
        masses, stiffnesses = (np.stack(each, axis=1) for each in zip(*systems, strict=True))
        pairs = zip(masses, stiffnesses, strict=True)
        return [end_to_end(mass, stiffness, run.ends[0].constrained) for mass, stiffness in pairs]

    def matrices(stage: int) -> Matrices:
        part, place = divmod(stage, together) if run.rows_vary else (0, 0)
        found = assembled(part)
        return found[min(place, len(found) - 1)]

    return matrices


def transposed_run(
    run: Run,
    today: Array,
    crossings: Mapping[int, scipy.sparse.csr_array],
    note: Callable[[Influence], None],
    held: Sequence[Mask] | None = None,
    coupling: Array | None = None,
) -> Array:
    """Carry the weights of today's values, as unknown × node, forward to the maturity.

    `crossings` has the matrices of the stops that jump, and `held` each stretch's contact. `note`
    is told of each stage, by its number in the timeline. Returns the weights just before each
    stop's events, as stop × unknown × node.
    """
    timeline, latest = run.timeline, today
    weights = np.empty((len(timeline.plans), *today.shape))
    for j in reversed(range(len(timeline.plans))):

        def renumbered(found: Influence, first: int = timeline.first[j]) -> None:
            note(found._replace(stage=first + found.stage))

        plan, unit = timeline.plans[j], timeline.time_units[j]
        stretch = Transposed(plan, unit, _matrices_of(run, j), held[j] if held else None, coupling)
        weights[j] = stretch.carried(latest.ravel(), renumbered).reshape(today.shape)
        latest = weights[j] @ crossings[j] if j in crossings else weights[j]
    return weights
