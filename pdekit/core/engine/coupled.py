"""Coupled equations: the time loop takes one stage at a time, again until its source settles."""

from collections import deque
from collections.abc import Callable

import numpy as np

from pdekit.core.composite import Coupling
from pdekit.core.engine.posing import Outputs, Task, typical_size
from pdekit.core.engine.threads import check_interrupt
from pdekit.core.errors import ConvergenceError
from pdekit.kernels.jit import Array
from pdekit.kernels.jobs import Batch
from pdekit.kernels.tables import NOTHING

MOST_ITERATIONS = 1000
ROUNDING = 1e-13  # of a source
HISTORY = 4  # steps whose sources predict the next: a cubic is usually right the first time


class _Predictor:
    """Continues the sources of the last few steps."""

    def __init__(self, time: float, source: Array) -> None:
        self.times = deque([time], HISTORY)
        self.sources = deque([source], HISTORY)

    def at(self, time: float) -> Array:
        """By Lagrange's formula."""
        total = np.zeros_like(self.sources[0])
        for known, source in zip(self.times, self.sources, strict=True):
            weight = 1.0
            for other in self.times:
                if other != known:
                    weight *= (time - other) / (known - other)
            total += weight * source
        return total

    def add(self, time: float, source: Array) -> None:
        self.times.append(time)
        self.sources.append(source)


class CoupledMarch:
    """Takes a task's window. Each unknown is a job, which pauses after every stage.

    What the iteration leaves undone over the whole life is within `accuracy` of a value.
    """

    def __init__(
        self,
        batch: Batch,
        task: Task,
        outputs: Outputs,
        coupling: Coupling,
        accuracy: float,
        run_jobs: Callable[[Batch], None],
    ) -> None:
        self.jobs = outputs.jobs.copy()
        self.batch = batch._replace(jobs=self.jobs)
        self.run, self.window, _ = task
        self.outputs = outputs
        self.coupling = coupling
        self.accuracy = accuracy
        self.run_jobs = run_jobs
        self.recorded = 0

    def march(self) -> None:
        """Leave the results in the outputs, as one call of the time loop would."""
        stretches, jobs = self.outputs.stretches, self.jobs
        rings = stretches["keep"][:, -1].copy()
        stretches["keep"] = rings[:, None]
        stretches["surface"] = NOTHING
        for column, j in enumerate(self.window.stretches):
            current, own = stretches[:, column], self.outputs.jobs["first_stretch"] + column
            stages = range(current["first"][0], current["stop"][0])
            jobs["stop_stretch"] = own + 1
            if column or not self.window.resumes:  # take up the last stretch, and cross the stop
                jobs["first_stretch"] = own - min(column, 1)
                current["stop"] = 0
                self.run_jobs(self.batch)
            jobs["first_stretch"] = own
            current["resume"] = rings
            self._take_stages(j, stages, current["first"], current["stop"])
            current["first"] = stages.stop

    def _take_stages(self, stretch: int, stages: range, first: Array, stop: Array) -> None:
        """`first` and `stop` are those fields of the unknowns' stretches."""
        timeline, steps = self.run.timeline, self.outputs.steps
        rings, depth = self.outputs.rings[:, 0], self.outputs.rings.shape[2]
        plan = timeline.plans[stretch].stages
        elapsed, ends_step = [0.0, *plan["elapsed"].tolist()], plan["ends_step"].tolist()
        values = rings[:, stages.start % depth]
        predictor = _Predictor(elapsed[stages.start], self._source(values))
        typical = typical_size(values[0])
        for s in stages:
            check_interrupt()
            first[:], stop[:] = s, s + 1
            values = rings[:, (s + 1) % depth]
            # A stage's error is its length times its source's, and a short one may have its turn.
            length = abs(elapsed[s + 1] - elapsed[s]) * timeline.lengths[stretch]
            rate = self.accuracy / min(
                max(length, timeline.maturity / 1e6) * len(timeline.times), timeline.maturity
            )
            source = self._settled(predictor.at(elapsed[s + 1]), values, typical, rate)
            if source is None:
                t = timeline.times[timeline.first[stretch] + s]
                raise ConvergenceError(
                    f"the coupling did not converge at t = {t:.6g}; take more steps"
                )
            if ends_step[s] and elapsed[s + 1] not in predictor.times:
                predictor.add(elapsed[s + 1], source)
            if ends_step[s] and len(steps):
                steps[self.recorded] = values[0]
                self.recorded += 1

    def _source(self, values: Array) -> Array:
        source = np.empty_like(values)
        source[...] = self.coupling(values.copy())
        return source

    def _settled(self, guess: Array, values: Array, typical: float, rate: float) -> Array | None:
        """Take the stage until the source of its `values` is, within `rate`, the one given."""
        for _ in range(MOST_ITERATIONS):
            self.outputs.sources[...] = guess
            self.run_jobs(self.batch)
            source = self._source(values)
            allowed = rate * (abs(values) + typical) + ROUNDING * abs(source)
            if np.count_nonzero(abs(source - guess) <= allowed) == source.size:
                return source
            guess = source
        return None
