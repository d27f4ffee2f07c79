"""The rows of M and A at the times of a run's stages."""

import numpy as np

from pdekit.core.engine.assembly import Assembly, Rows
from pdekit.core.engine.run import Run, step_middles


def rows_at_stages(run: Run, assembly: Assembly, stages: slice) -> Rows:
    """The rows at each stage's own time, or for an operator tied to time, for its step."""
    timeline = run.timeline
    if run.is_tied:
        sizes = timeline.each_stage(lambda plan: np.diff(plan.levels)[plan.step])
        sizes *= timeline.time_units[timeline.stretch_of]
        return assembly.rows(step_middles(timeline)[stages], sizes[stages])
    if not assembly.equation.varies_in_time:
        return assembly.rows(timeline.times[:1])
    return assembly.rows(timeline.times[stages])


def with_mean_mass(run: Run, assembly: Assembly, stages: slice, rows: Rows) -> Rows:
    """The rows, with M read at the mean time of each stage's slopes."""
    if run.is_tied or not assembly.equation.varies_in_time:
        return rows
    times = run.timeline.calendar(lambda plan: plan.mass_times)[stages]
    if (times == run.timeline.times[stages]).all():
        return rows
    return rows._replace(mass=assembly.rows(times).mass)
