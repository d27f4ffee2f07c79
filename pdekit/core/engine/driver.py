"""Take a PDE from its maturity back to today, on one or more grids and timelines."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.checks import fits_in_memory, is_finite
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
from pdekit.kernels.march import march, room_for
from pdekit.kernels.tables import NOTHING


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
        """What the window starts from."""
        return Task(self.run, window, self.rings if window.resumes else self._profiles(window))

    def _profiles(self, window: Window) -> list[Profile]:
        run, stop = self.run, self.run.stops[window.stretches.start]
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
    couplings: dict[int, Coupling] = {}
    if isinstance(pde.equation, Coupled):
        grids = {id(run.nodes): run.nodes for run in runs}
        couplings = {key: pde.equation.coupling(nodes, pde.domain) for key, nodes in grids.items()}
    progress = [_Progress(run, couplings.get(id(run.nodes)), scheme.stencil) for run in runs]
    if is_tridiagonal(scheme.operator):
        lookback = max(plan.lookback for run in runs for plan in run.timeline.plans)
        for windows in itertools.zip_longest(*(run.windows() for run in runs)):
            check_interrupt()
            pending = [pair for pair in zip(progress, windows, strict=True) if pair[1]]
            _advance(scheme, pending, lookback)
    else:
        for each in progress:
            each.values = march_sparse(each.run, scheme, each.recording)[None]
    if not allow_unstable and not all(is_finite(each.values) for each in progress):
        raise scheme.overflow()
    reader = Reader(pde, runs[0].nodes, pde.maturity, scheme.stencil, progress[0].shelf)
    return [
        History(each.run, reader, each.values, each.coupling, each.recording) for each in progress
    ]


def checked_runs(
    pde: PDE,
    stops: Sequence[Stop],
    scheme: Scheme,
    planner: Planner,
    cases: Sequence[Case],
    allow_unstable: bool = False,
) -> list[Run]:
    """One for each case. Raises if the scheme cannot take one."""
    grids: dict[int, Array] = {}
    timelines: dict[int, Timeline] = {}
    for nodes, steps, _ in cases:
        if id(nodes) not in grids:
            grids[id(nodes)] = pde.domain.cut(nodes)
        if id(steps) not in timelines:
            taus = [stop.tau for stop in stops]
            divided = steps if isinstance(steps, Counts) else divide_steps(steps, taus)
            timelines[id(steps)] = Timeline(stops, divided, planner)
    resolved = [(grids[id(nodes)], timelines[id(steps)], keep) for nodes, steps, keep in cases]
    runs = runs_of(pde, stops, scheme.operator, resolved)
    for run in runs:
        _check(run, scheme, planner, allow_unstable)
    return runs


def _check(run: Run, scheme: Scheme, planner: Planner, allow_unstable: bool) -> None:
    pde, operator = run.pde, scheme.operator
    if run.keep == Keep.SURFACE:
        levels = run.timeline.levels.size
        fits_in_memory("the surface", f"{levels} × {run.nodes.size}", 2 * levels * run.nodes.size)
    if not isinstance(pde.equation, Equation) and (run.is_tied or not is_tridiagonal(operator)):
        raise ValueError(
            f"operator is {operator!r}; a coupled or controlled equation needs a plain "
            "tridiagonal one"
        )
    if pde.ceiling and not is_tridiagonal(operator):
        raise ValueError(f"operator is {operator!r}; a ceiling needs a tridiagonal one")
    if not (allow_unstable or planner.is_stable):
        rates = [
            frozen_spectrum(*assembly.interior(t), operator.reach)
            for assembly in run.assemblies
            for t in np.linspace(0, pde.maturity, 9 if assembly.equation.varies_in_time else 1)
        ]
        sizes = np.diff(run.timeline.levels)
        require_stable(scheme.stepper, np.concatenate(rates), sizes.max(), sizes.size, pde.maturity)


def _advance(scheme: Scheme, pending: Sequence[tuple[_Progress, Window]], lookback: int) -> None:
    """Take each of some runs through a window, in one batch."""
    tasks = [each.task(window) for each, window in pending]
    batch, outputs = Poser(scheme, tasks, lookback).batch()
    is_coupled = pending[0][0].coupling is not None

    def runner_for(some: Batch) -> Callable[[], None]:
        own = room_for(some, in_lanes=False)

        def run() -> None:
            failure = march(some, own)
            if failure.stretch != NOTHING:
                raise _failure(scheme, tasks, outputs, failure.stretch, failure.stage)

        return run

    if not is_coupled:
        runner_for(batch)()
    for (each, window), task, found in zip(pending, tasks, outputs, strict=True):
        if each.coupling is not None:
            CoupledMarch(
                batch, task, found, each.coupling, scheme.coupling_accuracy, runner_for
            ).march()
        last_stage = window.stop - each.run.timeline.first[window.stretches[-1]]
        each.rings = found.rings
        each.shelf = Shelf(
            batch.tables, int(found.stretches[0, -1]["obstacle"]), batch.spare_pieces
        )
        each.values = found.rings[:, 0, last_stage % found.rings.shape[2]].copy()
        each.recording.add(found.steps)


def _failure(
    scheme: Scheme, tasks: Sequence[Task], outputs: Sequence[Outputs], stretch: int, stage: int
) -> ConvergenceError:
    """The error for an iteration that failed at a stage of one of the batch's stretches."""
    index = 0
    while stretch >= outputs[index].stretches.size:
        stretch -= outputs[index].stretches.size
        index += 1
    run, window, _ = tasks[index]
    first = run.timeline.first[window.stretches[stretch % len(window.stretches)]]
    t = float(run.timeline.times[first + stage])
    if run.choices > 1 or run.pde.ceiling:
        return ConvergenceError(
            f"policy iteration did not converge at t = {t:.6g}; take more steps"
        )
    return scheme.failure(t)
