"""Coupled equations: the time loop takes one stage at a time, again until its source settles."""

from collections.abc import Callable

import numpy as np

from pdekit.core.composite import Coupling
from pdekit.core.engine.posing import Outputs, Task, typical_size
from pdekit.core.engine.threads import check_interrupt
from pdekit.core.errors import ConvergenceError
from pdekit.kernels.jit import Array
from pdekit.kernels.jobs import Batch
from pdekit.kernels.tables import NOTHING

# An iteration leaves about w / (1 + w) of the miss, with w the coupling's rate times the stage's
# length. This many allow for a thousand jumps in one stage.
MOST_ITERATIONS = 20_000
DIVERGED = 1e6  # times the least miss so far
SHORTEST = 1e-6  # of the maturity: the length that a stage of none counts as
CONTRACTION_SAFETY = 4.0  # it is measured on other stages, whose misses have other shapes
# Of a value: misses this small that no longer shrink are rounding, or pasting's slight change as
# an edge passes a node.
STALL = 1e-6
HISTORY = 4  # steps whose sources predict the next: a cubic is usually right the first time


class _Predictor:
    """Continues the sources of the last few steps."""

    def __init__(self, time: float, source: Array) -> None:
        self.times = [time]
        self._sources = np.tile(source.ravel(), (HISTORY, 1))
        self._shape = source.shape
        self._count = 1

    def at(self, time: float) -> Array:
        """By Lagrange's formula."""
        weights = [0.0] * HISTORY
        for n, known in enumerate(self.times):
            weights[n] = 1.0
            for other in self.times:
                if other != known:
                    weights[n] *= (time - other) / (known - other)
        return np.reshape(np.dot(weights, self._sources), self._shape)

    def add(self, time: float, source: Array) -> None:
        """In place of the oldest."""
        slot = self._count % HISTORY
        self.times[slot : slot + 1] = [time]
        self._sources[slot] = source.ravel()
        self._count += 1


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
        runner_for: Callable[[Batch], Callable[[], None]],
    ) -> None:
        self.jobs = outputs.jobs.copy()
        self.batch = batch._replace(jobs=self.jobs)
        self.run, self.window, _ = task
        self.outputs = outputs
        self.coupling = coupling
        self.accuracy = accuracy
        self.runner_for = runner_for  # for the jobs as they stand
        self.run_jobs = runner_for(self.batch)
        self.recorded = 0
        # The most that an iteration has left of the miss before it, for a stage of unit length.
        self.contraction = np.inf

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
                self.runner_for(self.batch)()
            jobs["first_stretch"] = own
            self.run_jobs = self.runner_for(self.batch)
            current["resume"] = rings
            self._take_stages(j, stages, current["first"], current["stop"])
            current["first"] = stages.stop

    def _take_stages(self, stretch: int, stages: range, first: Array, stop: Array) -> None:
        """`first` and `stop` are those fields of the unknowns' stretches."""
        timeline, steps = self.run.timeline, self.outputs.steps
        rings, depth = self.outputs.rings[:, 0], self.outputs.rings.shape[2]
        plan = timeline.plans[stretch].stages
        elapsed, ends_step = [0.0, *plan["elapsed"].tolist()], plan["ends_step"].tolist()
        weights = np.maximum(plan["implicit_weight"], abs(plan["since"])).tolist()
        values = rings[:, stages.start % depth]
        predictor = _Predictor(elapsed[stages.start], self._source(values))
        typical = typical_size(values[0])
        for s in stages:
            check_interrupt()
            first[:], stop[:] = s, s + 1
            values = rings[:, (s + 1) % depth]
            length = max(weights[s] * timeline.time_units[stretch], SHORTEST * timeline.maturity)
            source = self._settled(predictor.at(elapsed[s + 1]), values, typical, length)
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
        source = np.empty(values.shape)  # ours, whatever the coupling does with what it returns
        source[...] = self.coupling(values.copy())
        return source

    def _settled(self, guess: Array, values: Array, typical: float, length: float) -> Array | None:
        """Take the stage until the source of its `values` is the one that it was given."""
        timeline = self.run.timeline
        # A stage's error is its length times its source's. It may have its share of the whole by
        # length, or by count.
        rate = self.accuracy / min(length * len(timeline.times), timeline.maturity)
        last_miss = least_miss = np.inf
        for _ in range(MOST_ITERATIONS):
            self.outputs.sources[...] = guess
            self.run_jobs()
            if (
                last_miss * self.contraction * length <= 1
            ):  # the new source is sure to be near enough
                return guess
            source = self._source(values)
            miss = float((abs(source - guess) / (abs(values) + typical)).max()) / rate
            if miss < last_miss < np.inf:
                seen = self.contraction if self.contraction < np.inf else 0.0
                self.contraction = max(seen, CONTRACTION_SAFETY * miss / (last_miss * length))
            is_stalled = last_miss <= miss <= STALL / self.accuracy
            if miss <= 1 or is_stalled:
                return source
            least_miss = min(least_miss, miss)
            if not miss < DIVERGED * least_miss:
                break
            guess, last_miss = source, miss
        return None
