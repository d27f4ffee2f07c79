"""Take a PDE from its maturity back to today, on one or more grids and timelines."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pdekit.core.checks import fits_in_memory, is_finite
from pdekit.core.complementarity import PolicyIteration
from pdekit.core.composite import Controlled, Coupled, Coupling
from pdekit.core.engine.assembly import is_tridiagonal
from pdekit.core.engine.coupled import CoupledMarch
from pdekit.core.engine.history import History, Recording
from pdekit.core.engine.monotone import check_monotone
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.posing import Outputs, Poser, Task
from pdekit.core.engine.run import Keep, Run, Scheme, Window, runs_of
from pdekit.core.engine.schedule import Stop, Timeline
from pdekit.core.engine.sheet import Reader, Shelf
from pdekit.core.engine.sparse import march_sparse
from pdekit.core.engine.stability import frozen_spectrum, require_stable
from pdekit.core.engine.threads import check_interrupt
from pdekit.core.equation import Equation
from pdekit.core.errors import ConvergenceError
from pdekit.core.problem import PDE
from pdekit.core.profile import Profile
from pdekit.core.timeline import Counts, Steps, divide_steps
from pdekit.kernels.jit import Array
from pdekit.kernels.jobs import Batch
from pdekit.kernels.march import Failure, march, room_for
from pdekit.kernels.tables import NOTHING

STABILITY_TIMES = 9  # across the life: when an equation that varies in time is checked
SURFACE_COPIES = 2  # the steps as they are recorded, and the surface that is made from them


class Case(NamedTuple):
    """A grid and steps to solve on. Cases may share either, by giving the same object."""

    nodes: Array
    steps: Steps | Counts
    keep: Keep = Keep.NOTHING


class _Progress:
    """How far a run has come."""

    def __init__(self, run: Run, coupling: Coupling | None, stencil: int) -> None:
        self.run = run
        self.coupling = coupling
        self.stencil = stencil
        self.recording = Recording(run)
        self.rings = np.empty(0)
        self.shelf: Shelf | None = None  # the latest batch's tables
        self.values = np.empty((run.unknowns, 0))  # unknown × node

    def task(self, window: Window) -> Task:
        """The window, with what it starts from."""
        start = self.rings if window.resumes else self._profiles(window)
        return Task(self.run, window, start)

    def take_up(self, window: Window, batch: Batch, outputs: Outputs) -> None:
        """Keep what the time loop has left after the window."""
        self.rings = outputs.rings
        last_stretch = outputs.stretches[0, -1]
        self.shelf = Shelf(batch.tables, int(last_stretch["obstacle"]), batch.spare_pieces)
        stages_done = window.stop - self.run.timeline.first[window.stretches[-1]]
        self.values = outputs.values_before(stages_done).copy()
        self.recording.add(outputs.steps)

    def _profiles(self, window: Window) -> list[Profile]:
        """Each unknown just after the window's first stop, or if that is not data, just before."""
        run = self.run
        stop = run.stops[window.stretches.start]
        if window.stretches.start == 0:
            afterwards = [run.pde.terminal] * run.unknowns
        else:
            reader = Reader(run.pde, run.nodes, stop.tau, self.stencil, self.shelf)
            afterwards = [reader.sheet(run.nodes, row).profile() for row in self.values]
        if stop.is_data:
            return afterwards
        return [stop.before(after, run.nodes) for after in afterwards]


def solve_pde(
    pde: PDE,
    stops: Sequence[Stop],
    scheme: Scheme,
    planner: Planner,
    cases: Sequence[Case],
    allow_unstable: bool = False,
) -> list[History]:
    """Solve each case. The first has the finest grid, and the others' nodes are among its own."""
    runs = checked_runs(pde, stops, scheme, planner, cases, allow_unstable)
    if isinstance(pde.equation, Controlled):
        check_monotone(runs[0])  # the others only measure its error
    couplings = _couplings(pde, runs)
    progress = [_Progress(run, couplings.get(id(run.nodes)), scheme.stencil) for run in runs]
    if is_tridiagonal(scheme.operator):
        _march_by_windows(scheme, progress)
    else:
        for state in progress:
            state.values = march_sparse(state.run, scheme, state.recording)[None]
    if not allow_unstable and not all(is_finite(state.values) for state in progress):
        raise scheme.overflow()
    finest = progress[0]
    reader = Reader(pde, finest.run.nodes, pde.maturity, scheme.stencil, finest.shelf)
    return [
        History(state.run, reader, state.values, state.coupling, state.recording)
        for state in progress
    ]


def _couplings(pde: PDE, runs: Sequence[Run]) -> dict[int, Coupling]:
    """A coupled equation's coupling on each grid, by the id of its nodes."""
    if not isinstance(pde.equation, Coupled):
        return {}
    grids = {id(run.nodes): run.nodes for run in runs}
    return {key: pde.equation.coupling(nodes, pde.domain) for key, nodes in grids.items()}


def checked_runs(
    pde: PDE,
    stops: Sequence[Stop],
    scheme: Scheme,
    planner: Planner,
    cases: Sequence[Case],
    allow_unstable: bool = False,
) -> list[Run]:
    """A run for each case. Raises if the scheme cannot take one."""
    grids: dict[int, Array] = {}
    timelines: dict[int, Timeline] = {}
    resolved = []
    for nodes, steps, keep in cases:
        if id(nodes) not in grids:
            grids[id(nodes)] = pde.domain.cut(nodes)
        if id(steps) not in timelines:
            taus = [stop.tau for stop in stops]
            divided = steps if isinstance(steps, Counts) else divide_steps(steps, taus)
            timelines[id(steps)] = Timeline(stops, divided, planner)
        resolved.append((grids[id(nodes)], timelines[id(steps)], keep))
    runs = runs_of(pde, stops, scheme.operator, resolved)
    for run in runs:
        _check_memory(run)
        _check_operator(run, scheme)
        if not (allow_unstable or planner.is_stable):
            _check_stability(run, scheme)
    return runs


def _check_memory(run: Run) -> None:
    if run.keep == Keep.SURFACE:
        levels = run.timeline.levels.size
        size = run.nodes.size
        fits_in_memory("the surface", f"{levels} × {size}", SURFACE_COPIES * levels * size)


def _check_operator(run: Run, scheme: Scheme) -> None:
    """Raise if the PDE needs the compiled loop, and the operator does not suit that."""
    pde, operator = run.pde, scheme.operator
    if not isinstance(pde.equation, Equation) and (run.is_tied or not is_tridiagonal(operator)):
        raise ValueError(
            f"operator is {operator!r}; a coupled or controlled equation needs a plain "
            "tridiagonal one"
        )
    if pde.ceiling and not is_tridiagonal(operator):
        raise ValueError(f"operator is {operator!r}; a ceiling needs a tridiagonal one")


def _check_stability(run: Run, scheme: Scheme) -> None:
    """Raise if the run's longest step is too long for the stepper."""
    maturity = run.pde.maturity
    rates = []
    for assembly in run.assemblies:
        count = STABILITY_TIMES if assembly.equation.varies_in_time else 1
        for t in np.linspace(0, maturity, count):
            mass, stiffness = assembly.interior(t)
            rates.append(frozen_spectrum(mass, stiffness, scheme.operator.reach))
    sizes = np.diff(run.timeline.levels)
    require_stable(scheme.stepper, np.concatenate(rates), sizes.max(), sizes.size, maturity)


def _march_by_windows(scheme: Scheme, progress: Sequence[_Progress]) -> None:
    """Take the runs to today. Their first windows make one batch, their second ones the next."""
    plans = itertools.chain.from_iterable(state.run.timeline.plans for state in progress)
    lookback = max(plan.lookback for plan in plans)
    for windows in itertools.zip_longest(*(state.run.windows() for state in progress)):
        check_interrupt()
        pending, tasks = [], []
        for state, window in zip(progress, windows, strict=True):
            if window is not None:
                pending.append(state)
                tasks.append(state.task(window))
        _advance(scheme, pending, tasks, lookback)


def _advance(
    scheme: Scheme, progress: Sequence[_Progress], tasks: Sequence[Task], lookback: int
) -> None:
    """Take each of some runs through its task, in one batch."""
    batch, outputs = Poser(scheme, tasks, lookback).batch()
    runner_for = partial(_runner, explain=partial(_failure, scheme, tasks, outputs))
    if progress[0].coupling is None:
        run_all_jobs = runner_for(batch)
        run_all_jobs()
    for state, task, its_outputs in zip(progress, tasks, outputs, strict=True):
        if state.coupling is not None:
            accuracy = scheme.coupling_accuracy
            CoupledMarch(batch, task, its_outputs, state.coupling, accuracy, runner_for).march()
        state.take_up(task.window, batch, its_outputs)


def _runner(batch: Batch, explain: Callable[[Failure], ConvergenceError]) -> Callable[[], None]:
    """A function that runs the batch's jobs, in the same room each time that it is called."""
    room = room_for(batch, in_lanes=False)

    def run_jobs() -> None:
        failure = march(batch, room)
        if failure.stretch != NOTHING:
            raise explain(failure)

    return run_jobs


def _failure(
    scheme: Scheme, tasks: Sequence[Task], outputs: Sequence[Outputs], failure: Failure
) -> ConvergenceError:
    """The error for an iteration that failed at a stage of one of the batch's stretches."""
    index = 0  # of the task
    stretch = failure.stretch  # among that task's, which go by unknown
    while stretch >= outputs[index].stretches.size:
        stretch -= outputs[index].stretches.size
        index += 1
    run, window = tasks[index].run, tasks[index].window
    j = window.stretches[stretch % len(window.stretches)]
    t = float(run.timeline.times[run.timeline.first[j] + failure.stage])
    if run.choices > 1 or run.pde.ceiling:
        remedy = "take more steps"
        if run.pde.obstacle and scheme.complementarity != PolicyIteration():
            # The loop does not say which of the two failed.
            remedy += (
                f", or use PolicyIteration() within it, in place of {scheme.complementarity!r}"
            )
        return ConvergenceError(f"policy iteration did not converge at t = {t:.6g}; {remedy}")
    return scheme.failure(t)
