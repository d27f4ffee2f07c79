"""A whole run, transposed."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import scipy

from pdekit.core.engine.adjoint.banded import from_sparse
from pdekit.core.engine.adjoint.stages import Influence, Matrices, Transposed, end_to_end, with_ends
from pdekit.core.engine.assembly import Assembly, Rows, is_tridiagonal
from pdekit.core.engine.run import VARYING_WINDOW, Run
from pdekit.core.engine.stage_rows import rows_at_stages, with_mean_mass
from pdekit.kernels.jit import Array, Mask


def _rows(run: Run, assembly: Assembly, stretch: int, stages: slice) -> Rows:
    """The interior rows at each of those stages, or once for the stretch if they do not vary."""
    timeline = run.timeline
    if is_tridiagonal(assembly.operator):
        if not run.rows_vary:
            return assembly.rows(np.array([timeline.middle(stretch)]))
        rows = rows_at_stages(run, assembly, stages)
        return with_mean_mass(run, assembly, stages, rows)

    if run.rows_vary:
        times = timeline.times[stages].tolist()
        mass_times = timeline.calendar(lambda plan: plan.mass_times)[stages].tolist()
    else:
        times = mass_times = [timeline.middle(stretch)]
    interior = functools.cache(assembly.interior)
    masses = [mass for mass, _ in map(interior, mass_times)]
    stiffnesses = [stiffness for _, stiffness in map(interior, times)]
    return Rows(from_sparse(masses), from_sparse(stiffnesses), load=None)


def _assembled(run: Run, stretch: int, stages: slice) -> list[Matrices]:
    """The matrices of each of those stages, with the unknowns end to end, or one for them all."""
    by_unknown = [
        with_ends(_rows(run, assembly, stretch, stages), ends.at(stages))
        for assembly, ends in zip(run.assemblies, run.ends, strict=True)
    ]
    # As moment × unknown × band × node.
    masses = np.stack([bands.mass for bands in by_unknown], axis=1)
    stiffnesses = np.stack([bands.stiffness for bands in by_unknown], axis=1)
    return [
        end_to_end(mass, stiffness, run.ends[0].constrained)
        for mass, stiffness in zip(masses, stiffnesses, strict=True)
    ]


def _matrices_of(run: Run, stretch: int) -> Callable[[int], Matrices]:
    """The function from a stage's number in a stretch to its matrices.

    Matrices that vary are assembled a window at a time, and only the latest window is kept.
    """
    first, stop = run.timeline.first[stretch : stretch + 2]
    if not run.rows_vary:
        (steady,) = _assembled(run, stretch, slice(first, first + 1))
        return lambda stage: steady
    stages_in_window = max(VARYING_WINDOW // run.nodes.size, 1)

    @functools.lru_cache(maxsize=1)
    def in_window(window: int) -> list[Matrices]:
        start = first + window * stages_in_window
        return _assembled(run, stretch, slice(start, min(start + stages_in_window, stop)))

    def matrices(stage: int) -> Matrices:
        window, place = divmod(stage, stages_in_window)
        assembled = in_window(window)
        return assembled[min(place, len(assembled) - 1)]

    return matrices


def _renumbered(note: Callable[[Influence], None], first: int) -> Callable[[Influence], None]:
    """`note`, for a stretch that counts its stages from the timeline's stage `first`."""
    return lambda influence: note(influence._replace(stage=first + influence.stage))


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
    timeline = run.timeline
    weights = np.empty((len(timeline.plans), *today.shape))
    after_stop = today
    for j in reversed(range(len(timeline.plans))):
        contact = held[j] if held else None
        stretch = Transposed(
            timeline.plans[j], timeline.time_units[j], _matrices_of(run, j), contact, coupling
        )
        carried = stretch.carried(after_stop.ravel(), _renumbered(note, timeline.first[j]))
        weights[j] = carried.reshape(today.shape)
        after_stop = weights[j] @ crossings[j] if j in crossings else weights[j]
    return weights
