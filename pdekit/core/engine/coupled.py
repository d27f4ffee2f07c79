"""Coupled equations: the time loop takes one stage at a time, again until its source settles."""

from collections.abc import Callable

import numpy as np

from pdekit.core.composite import Coupling
from pdekit.core.engine.posing import Outputs, typical_size
from pdekit.core.engine.run import Run, Window
from pdekit.core.engine.threads import check_interrupt
from pdekit.core.errors import ConvergenceError
from pdekit.kernels.jit import Array
from pdekit.kernels.jobs import Batch
from pdekit.kernels.tables import NOTHING

MOST_ITERATIONS = 1000
TOLERANCE = 1e-10  # of a value, for what the iteration leaves undone in a stage


def march_coupled(
    batch: Batch,
    outputs: Outputs,
    run: Run,
    window: Window,
    coupling: Coupling,
    run_jobs: Callable[[Batch], None],
) -> None:
    """Take the window's stages. Each unknown is a job, which pauses after every stage."""
    jobs, stretches = outputs.jobs.copy(), outputs.stretches
    batch = batch._replace(jobs=jobs)
    rings, depth = outputs.rings[:, 0], outputs.rings.shape[2]
    ring_offsets, recorded = stretches["keep"][:, -1].copy(), 0
    stretches["keep"] = ring_offsets[:, None]
    stretches["surface"] = NOTHING
    for column, j in enumerate(window.stretches):
        current = stretches[:, column]
        first, stop = int(current["first"][0]), int(current["stop"][0])
        own = outputs.jobs["first_stretch"] + column
        jobs["stop_stretch"] = own + 1
        if column or not window.resumes:  # take up the last stretch, and only cross the stop
            jobs["first_stretch"] = own - min(column, 1)
            current["stop"] = 0
            run_jobs(batch)
        jobs["first_stretch"] = own
        current["resume"] = ring_offsets
        stages = run.timeline.plans[j].stages
        since, ends_step = stages["since"].tolist(), stages["ends_step"].tolist()
        typical = typical_size(rings[0, first % depth])
        for s in range(first, stop):
            check_interrupt()
            current["first"], current["stop"] = s, s + 1
            guess = rings[:, s % depth]
            if s and since[s - 1]:  # go on in a straight line
                guess = guess + since[s] / since[s - 1] * (guess - rings[:, (s - 1) % depth])
            new = rings[:, (s + 1) % depth]
            if not _settle(lambda: run_jobs(batch), coupling, guess, outputs.sources, new, typical):
                t = run.timeline.times[run.timeline.first[j] + s]
                raise ConvergenceError(
                    f"the coupling did not converge at t = {t:.6g}; take more steps"
                )
            if ends_step[s] and len(outputs.steps):
                outputs.steps[recorded] = new[0]
                recorded += 1
        current["first"] = stop


def _settle(
    take_stage: Callable[[], None],
    coupling: Coupling,
    guess: Array,
    sources: Array,
    new: Array,
    typical: float,
) -> bool:
    """Iterate a stage, which reads `sources` and writes `new`. Returns whether it converged."""
    size, last_change = abs(guess) + typical, 0.0
    for _ in range(MOST_ITERATIONS):
        sources[...] = coupling(guess)
        take_stage()
        change = float((abs(new - guess) / size).max())
        # The changes shrink geometrically, so those still to come add up to change · ρ / (1 − ρ).
        if change <= TOLERANCE or change * change <= TOLERANCE * (last_change - change):
            return True
        if not np.isfinite(change):
            break
        guess, last_change = new.copy(), change
    return False
