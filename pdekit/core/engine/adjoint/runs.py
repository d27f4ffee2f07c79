"""The matrices of a run's stages, for its transpose."""

import functools
from collections.abc import Callable

import numpy as np

from pdekit.core.engine.adjoint.banded import from_sparse
from pdekit.core.engine.adjoint.stages import Matrices, end_to_end, with_ends
from pdekit.core.engine.assembly import Assembly, Rows, is_tridiagonal
from pdekit.core.engine.posing import rows_at_stages, with_mean_mass
from pdekit.core.engine.run import VARYING_WINDOW, Run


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


def matrices_of(run: Run, stretch: int) -> Callable[[int], Matrices]:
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
