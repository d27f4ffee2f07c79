"""Coupled equations: the time loop takes one stage at a time, again until its source settles."""

from collections.abc import Callable

import numpy as np

from pdekit.core.composite import Coupling
from pdekit.core.engine.posing import Outputs, Task, typical_size
from pdekit.core.engine.threads import check_interrupt
from pdekit.core.errors import ConvergenceError
from pdekit.kernels.jit import Array, Records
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
        """The source at that time, by Lagrange's formula."""
        weights = [0.0] * HISTORY
        for n, known in enumerate(self.times):
            weights[n] = 1.0
            for other in self.times:
                if other != known:
                    weights[n] *= (time - other) / (known - other)
        return np.reshape(np.dot(weights, self._sources), self._shape)

    def add(self, time: float, source: Array) -> None:
        """Remember a step's source. Once there are `HISTORY`, it takes the oldest one's place."""
        slot = self._count % HISTORY
        if self._count < HISTORY:
            self.times.append(time)
        else:
            self.times[slot] = time
        self._sources[slot] = source.ravel()
        self._count += 1


class CoupledMarch:
    """Takes a task's window. Each unknown is a job, which pauses after every stage.

    What the iteration leaves undone over the whole life is within `accuracy` of a value.
    `runner_for` gives a function that runs a batch's jobs, on the stretches that they have then.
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
        self.run = task.run
        self.window = task.window
        self.outputs = outputs
        self.coupling = coupling
        self.accuracy = accuracy
        self.runner_for = runner_for
        self.recorded = 0  # steps
        # The most that an iteration has left of the miss before it, for a stage of unit length.
        self.contraction = np.inf

    def march(self) -> None:
        """Leave the results in the outputs, as one call of the time loop would."""
        stretches = self.outputs.stretches
        rings = stretches["keep"][:, -1].copy()  # each unknown's offset in the exchange
        stretches["keep"] = rings[:, None]  # every stretch now pauses, and not only the last
        stretches["surface"] = NOTHING  # a step is recorded here, once it has settled
        for column, j in enumerate(self.window.stretches):
            current = stretches[:, column]
            stages = range(current["first"][0], current["stop"][0])
            if column > 0 or not self.window.resumes:
                # Take up the stretch before, if there is one, and cross the stop with no stage.
                current["stop"] = 0
                cross_stop = self._runner(first=max(column - 1, 0), last=column)
                cross_stop()
            current["resume"] = rings
            self._take_stages(j, stages, current, self._runner(first=column, last=column))
            current["first"] = stages.stop  # so that taking it up again runs no stage

    def _runner(self, first: int, last: int) -> Callable[[], None]:
        """A function that runs each unknown's stretches in those columns of the window."""
        own_first = self.outputs.jobs["first_stretch"]
        self.jobs["first_stretch"] = own_first + first
        self.jobs["stop_stretch"] = own_first + last + 1
        return self.runner_for(self.batch)

    def _take_stages(
        self, stretch: int, stages: range, records: Records, run_jobs: Callable[[], None]
    ) -> None:
        """Settle those stages of a stretch in turn. `records` holds it for each unknown."""
        timeline = self.run.timeline
        plan = timeline.plans[stretch].stages
        elapsed = [0.0, *plan["elapsed"].tolist()]  # before each stage, and after the last
        ends_step = plan["ends_step"].tolist()
        lengths = np.maximum(plan["implicit_weight"], abs(plan["since"]))
        lengths = np.maximum(lengths * timeline.time_units[stretch], SHORTEST * timeline.maturity)
        first, stop = records["first"], records["stop"]

        values = self.outputs.values_before(stages.start)
        predictor = _Predictor(elapsed[stages.start], self._source(values))
        typical = typical_size(values[0])
        for s in stages:
            check_interrupt()
            first[:] = s
            stop[:] = s + 1
            time = elapsed[s + 1]
            values = self.outputs.values_before(s + 1)
            source = self._settled(run_jobs, predictor.at(time), values, typical, lengths[s])
            if source is None:
                t = timeline.times[timeline.first[stretch] + s]
                raise ConvergenceError(
                    f"the coupling did not converge at t = {t:.6g}; take more steps"
                )
            if ends_step[s] and time not in predictor.times:
                predictor.add(time, source)
            if ends_step[s] and len(self.outputs.steps):
                self.outputs.steps[self.recorded] = values[0]
                self.recorded += 1

    def _source(self, values: Array) -> Array:
        source = np.empty(values.shape)  # ours, whatever the coupling does with what it returns
        source[...] = self.coupling(values.copy())
        return source

    def _settled(
        self,
        run_jobs: Callable[[], None],
        guess: Array,
        values: Array,
        typical: float,
        length: float,
    ) -> Array | None:
        """Take the stage until the source of its `values` is the one that it was given.

        `values` is a view that `run_jobs` fills. Returns that source, or None if none is found.
        """
        timeline = self.run.timeline
        # A stage's error is its length times its source's. It may have its share of the whole by
        # length, or by count. A miss is measured in what that allows.
        allowed = self.accuracy / min(length * len(timeline.times), timeline.maturity)
        last_miss = least_miss = np.inf
        for _ in range(MOST_ITERATIONS):
            self.outputs.sources[...] = guess
            run_jobs()
            most_miss = last_miss * self.contraction * length
            if most_miss <= 1:  # the new source is sure to be near enough
                return guess
            source = self._source(values)
            relative_change = abs(source - guess) / (abs(values) + typical)
            miss = float(relative_change.max()) / allowed
            if miss < last_miss < np.inf:
                seen = self.contraction if self.contraction < np.inf else 0.0
                self.contraction = max(seen, CONTRACTION_SAFETY * miss / (last_miss * length))
            is_stalled = last_miss <= miss <= STALL / self.accuracy
            if miss <= 1 or is_stalled:
                return source
            least_miss = min(least_miss, miss)
            if not miss < DIVERGED * least_miss:  # a NaN too
                break
            guess = source
            last_miss = miss
        return None
