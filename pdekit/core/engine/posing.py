"""Write windows of a PDE's runs as jobs for the time loop."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.complementarity import PolicyIteration
from pdekit.core.composite import Controlled, Coupled
from pdekit.core.engine.assembly import Assembly, Ends, Rows, packed
from pdekit.core.engine.plan import Plan, stacked
from pdekit.core.engine.run import Run, Scheme, Window, step_middles
from pdekit.core.engine.schedule import Stop, binds, caps, just_after
from pdekit.core.profile import Profile
from pdekit.core.tabulation import Tabulator
from pdekit.kernels.complementarity import way_to_contact
from pdekit.kernels.contact import READING
from pdekit.kernels.exact import address_of
from pdekit.kernels.jit import Array, Records
from pdekit.kernels.jobs import JOB, STRETCH, Batch, Job, Rules, Stretch
from pdekit.kernels.stops import ACTION, TableAction
from pdekit.kernels.tables import NOTHING

NEGLIGIBLE = 1e-9  # of a large value
TINY = 1e-200  # far above the trace that the kernels add


class Task(NamedTuple):
    """A window of a run, and for each unknown, what it starts from.

    That is the ring to resume, or else the profile after the window's first stop. If that stop
    is not data, it has been crossed already.
    """

    run: Run
    window: Window
    start: Sequence[Profile] | Array


class Outputs(NamedTuple):
    """A task's views of its batch."""

    jobs: Records
    stretches: Records  # unknown × stretch
    rings: Array  # unknown × (values, slopes) × slot × node
    sources: Array  # unknown × node
    steps: Array  # the first unknown's values after each step, if they are kept


def typical_size(values: Array) -> float:
    """The scale against which small values are judged: the median of those that count."""
    sizes = np.sort(abs(values), axis=None)
    large = sizes[9 * sizes.size // 10]  # not the largest, which a far end can make enormous
    sizes = sizes[sizes.searchsorted(NEGLIGIBLE * large + TINY) :]
    return float(sizes[sizes.size // 2]) if sizes.size else 1.0


class _Series(NamedTuple):
    """A table in the batch's numbers, with a row for each stage or stretch, or one for all."""

    offset: int = NOTHING
    stride: int = 0


class _System(NamedTuple):
    """Where one unknown's tables are. The rows are by stage if they vary, or else by stretch."""

    rows: _Series
    load: _Series
    ends: _Series


class _Exchange(NamedTuple):
    """Where a task's rings, sources and steps begin in the exchange, and where they end."""

    rings: int
    sources: int
    steps: int
    stop: int


class Poser:
    """Builds one batch from tasks of one PDE. The first task has the finest grid.

    `lookback` is the most of any plan in the runs, so that a ring fits every window.
    """

    def __init__(self, scheme: Scheme, tasks: Sequence[Task], lookback: int) -> None:
        self.scheme = scheme
        self.tasks = tasks
        self.pde = tasks[0].run.pde
        self.tabulator = Tabulator(tasks[0].run.nodes, scheme.stencil)
        plans: list[Plan] = []
        self._plan_rows: dict[int, int] = {}
        rows = 0
        for run, window, _ in tasks:
            for plan in run.timeline.plans[window.stretches.start : window.stretches.stop]:
                if id(plan) not in self._plan_rows:
                    self._plan_rows[id(plan)] = rows
                    rows += len(plan.stages)
                    plans.append(plan)
        self.plans = stacked(plans, lookback)
        self.depth = lookback + 1
        self._numbers: list[Array] = []
        self._filled = 0
        self._actions: list[TableAction] = []
        self._stops: dict[int, range] = {}
        self._obstacles: dict[int, tuple[int, int]] = {}
        self._steady_rows: dict[tuple[int, range], tuple[_Series, list[Rows]]] = {}

    def batch(self) -> tuple[Batch, list[Outputs]]:
        """The batch, and where each task's results will be."""
        stretches: list[Stretch] = []
        jobs: list[Job] = []
        places: list[_Exchange] = []
        for task in self.tasks:
            places.append(self._exchange(task, places[-1].stop if places else 0))
            for unknown in range(task.run.unknowns):
                terminal = NOTHING
                if not task.window.resumes:
                    terminal = self.tabulator.add(task.start[unknown])
                first = len(stretches)
                stretches += self._stretches(task, unknown, places[-1])
                jobs.append(Job(terminal, first, len(stretches)))
        rules, settings = self._rules()
        batch = Batch(
            jobs=np.array(jobs, JOB),
            stretches=np.array(stretches, STRETCH),
            actions=np.array(self._actions, ACTION),
            tables=self.tabulator.tables(self.tabulator.nodes.size),
            spare_pieces=len(self.tabulator.pieces),
            plans=self.plans,
            numbers=np.concatenate(self._numbers),
            rules=rules,
            solver_settings=settings,
            exchange=np.empty(places[-1].stop),
            readings=np.empty(0, READING),
        )
        return batch, list(self._outputs(batch, places))

    def _exchange(self, task: Task, start: int) -> _Exchange:
        run, window = task.run, task.window
        sources = start + run.unknowns * 2 * self.depth * run.nodes.size
        steps = sources + run.unknowns * run.nodes.size
        kept = run.timeline.steps_between(window.first, window.stop) if run.keep else 0
        return _Exchange(start, sources, steps, steps + kept * run.nodes.size)

    def _outputs(self, batch: Batch, places: Sequence[_Exchange]) -> Iterator[Outputs]:
        job = stretch = 0
        for (run, window, start), place in zip(self.tasks, places, strict=True):
            count, size = run.unknowns * len(window.stretches), run.nodes.size
            rings = batch.exchange[place.rings : place.sources].reshape(-1, 2, self.depth, size)
            if window.resumes:
                rings[...] = np.asarray(start)
            yield Outputs(
                jobs=batch.jobs[job : job + run.unknowns],
                stretches=batch.stretches[stretch : stretch + count].reshape(run.unknowns, -1),
                rings=rings,
                sources=batch.exchange[place.sources : place.steps].reshape(-1, size),
                steps=batch.exchange[place.steps : place.stop].reshape(-1, size),
            )
            job, stretch = job + run.unknowns, stretch + count

    def _add(self, table: Array) -> _Series:
        """A table with a row for each stage or stretch, or one row that holds for all."""
        self._numbers.append(table.ravel())
        self._filled += table.size
        return _Series(self._filled - table.size, table.shape[1] if len(table) > 1 else 0)

    def _rules(self) -> tuple[Rules, Array]:
        scheme, pde, run = self.scheme, self.pde, self.tasks[0].run
        solver = scheme.complementarity
        sweeps = type(solver) is PolicyIteration
        address, settings, typical = 0, np.empty(0), 1.0
        if pde.obstacle and not scheme.pastes:
            typical = typical_size(run.floor(run.timeline.times[:1]))
            address, settings = address_of(solver.kernel), np.array(solver.settings(typical), float)
        elif run.choices > 1 or pde.ceiling:
            typical = typical_size(pde.terminal(run.nodes))
        is_minimum = isinstance(pde.equation, Controlled) and pde.equation.choose == "min"
        rules = Rules(
            smoothing_order=scheme.smoothing_order,
            corner_width=run.ends[0].corner_width,
            points=0,
            choices=run.choices,
            sense=-1.0 if is_minimum else 1.0,
            typical=typical,
            sweeps=sweeps,
            pastes=scheme.pastes,
            solver=address,
        )
        return rules, settings

    def _stretches(self, task: Task, unknown: int, place: _Exchange) -> Iterator[Stretch]:
        run, window, timeline, size = task.run, task.window, task.run.timeline, task.run.nodes.size
        nodes = self._add(run.nodes[None]).offset
        rows, load, ends = self._system(task, slice(unknown, unknown + run.choices))
        low_constrained, high_constrained = run.ends[unknown].constrained.tolist()
        ring = place.rings + unknown * 2 * self.depth * size
        source = (
            place.sources + unknown * size if isinstance(self.pde.equation, Coupled) else NOTHING
        )
        for column, j in enumerate(window.stretches):
            start = timeline.first[j]
            stages = range(
                max(window.first - start, 0), min(timeline.first[j + 1], window.stop) - start
            )
            in_window = start + stages.start - window.first  # its first stage's place there
            actions = self._stop(j, run.stops[j])
            obstacle, way = self._obstacle(j, run)
            obstacle_rows = surface = NOTHING
            if obstacle != NOTHING and run.obstacle_moves:
                obstacle_rows = self._moving_obstacle(run, j, stages)
            ceiling = self._ceiling(run, j, stages)
            if run.keep and unknown == 0:
                surface = place.steps + size * timeline.steps_between(
                    window.first, start + stages.start
                )
            yield Stretch(
                first_action=actions.start,
                stop_action=actions.stop,
                size=size,
                nodes=nodes,
                length=timeline.time_units[j],
                plan=self._plan_rows[id(timeline.plans[j])],
                origin=stages.start,
                first=stages.start,
                stop=stages.stop,
                rows=rows.offset + rows.stride * (in_window if run.rows_vary else column),
                rows_stride=rows.stride if run.rows_vary else 0,
                load=load.offset + load.stride * in_window,
                load_stride=load.stride,
                low_constrained=low_constrained,
                high_constrained=high_constrained,
                ends=ends.offset + ends.stride * in_window,
                ends_stride=ends.stride,
                obstacle=obstacle,
                obstacle_rows=obstacle_rows,
                way=way,
                ceiling=ceiling.offset,
                ceiling_stride=ceiling.stride,
                source=source,
                resume=ring if window.resumes and column == 0 else NOTHING,
                keep=ring if j == window.stretches[-1] else NOTHING,
                surface=surface,
            )

    def _stop(self, index: int, stop: Stop) -> range:
        """Its actions."""
        if index not in self._stops:
            first = len(self._actions)
            if stop.is_data:
                self._actions += stop.actions(self.tabulator)
            self._stops[index] = range(first, len(self._actions))
        return self._stops[index]

    def _system(self, task: Task, equations: slice) -> _System:
        """The tables of one unknown, whose equations are its choices."""
        run, stages = task.run, slice(task.window.first, task.window.stop)
        assemblies, ends = run.assemblies[equations], run.ends[equations]
        if run.rows_vary:
            rows = [rows_at_stages(run, assembly, stages) for assembly in assemblies]
            mixed = (
                with_mean_mass(run, assembly, stages, each)
                for assembly, each in zip(assemblies, rows, strict=True)
            )
            tables = [packed(each, own.at(stages)) for each, own in zip(mixed, ends, strict=True)]
            series = self._add(_side_by_side(tables))
        else:
            series, rows = self._rows_by_stretch(task, assemblies, ends)
        load = _Series()
        if run.has_load:
            loads = [
                _loads(task, assembly, each, own)
                for assembly, each, own in zip(assemblies, rows, ends, strict=True)
            ]
            load = self._add(_side_by_side(loads))
        return _System(series, load, self._add(ends[0].data[stages]))

    def _rows_by_stretch(
        self, task: Task, assemblies: Sequence[Assembly], ends: Sequence[Ends]
    ) -> tuple[_Series, list[Rows]]:
        """Rows that hold for a whole stretch. The runs on one grid share them."""
        stretches, timeline = task.window.stretches, task.run.timeline
        key = id(assemblies[0]), stretches
        if key not in self._steady_rows:
            varies = any(assembly.equation.varies_in_time for assembly in assemblies)
            times = np.array([timeline.middle(j) for j in (stretches if varies else stretches[:1])])
            rows = [assembly.rows(times) for assembly in assemblies]
            firsts = np.array(timeline.first[stretches.start : stretches.stop])
            tables = [packed(each, own.at(firsts)) for each, own in zip(rows, ends, strict=True)]
            series = self._add(_side_by_side(tables))
            self._steady_rows[key] = series, rows
        return self._steady_rows[key]

    def _moving_obstacle(self, run: Run, stretch: int, stages: range) -> int:
        """The offset of its values at those stages, and at the one before."""
        elapsed = np.concatenate([[0], run.timeline.plans[stretch].stages["elapsed"]])
        times = run.timeline.within(np.array([stretch]), elapsed[stages.start : stages.stop + 1])
        return self._add(run.floor(times)).offset

    def _ceiling(self, run: Run, stretch: int, stages: range) -> _Series:
        """Its values at those stages, if it is in force."""
        pde, tau, first = self.pde, run.stops[stretch + 1].tau, run.timeline.first[stretch]
        if pde.ceiling is None or not caps(pde, tau):
            return _Series()
        times = run.timeline.times[first + stages.start : first + stages.stop]
        heights = pde.ceiling.table(run.nodes, times)
        if binds(pde, tau):
            floor = run.floor(times)
            is_crossed = floor > heights + NEGLIGIBLE * abs(heights)
            for stage, node in np.argwhere(is_crossed)[:1]:
                raise ValueError(
                    f"the ceiling is below the obstacle at x = {run.nodes[node]:g} and t = "
                    f"{times[stage]:g}; raise it there"
                )
        return self._add(heights)

    def _obstacle(self, stretch: int, run: Run) -> tuple[int, int]:
        """The obstacle's table as a stretch ends, and the way of elimination."""
        pde, tau = self.pde, run.stops[stretch + 1].tau
        if pde.obstacle is None or not binds(pde, tau):
            return NOTHING, 1
        key = stretch if run.obstacle_moves else NOTHING
        if key not in self._obstacles:
            time = just_after(pde, tau)
            floor = run.floor(np.array([time]))[0]
            table = self.tabulator.add(pde.obstacle.at(time))
            self._obstacles[key] = table, way_to_contact(floor[0], floor[-1])
        return self._obstacles[key]


def _side_by_side(choices: Sequence[Array]) -> Array:
    """The choices' tables as one. One that does not vary is repeated to match those that do."""
    return choices[0] if len(choices) == 1 else np.hstack(np.broadcast_arrays(*choices))


def rows_at_stages(run: Run, assembly: Assembly, stages: slice) -> Rows:
    """At each stage's own time, or for an operator tied to time, for each stage's step."""
    timeline = run.timeline
    if run.is_tied:
        sizes = timeline.each_stage(lambda plan: np.diff(plan.levels)[plan.step])
        sizes *= timeline.time_units[timeline.stretch_of]
        return assembly.rows(step_middles(timeline)[stages], sizes[stages])
    if not assembly.equation.varies_in_time:
        return assembly.rows(timeline.times[:1])
    return assembly.rows(timeline.times[stages])


def with_mean_mass(run: Run, assembly: Assembly, stages: slice, rows: Rows) -> Rows:
    """With M read at the mean time of each stage's slopes."""
    if run.is_tied or not assembly.equation.varies_in_time:
        return rows
    times = run.timeline.calendar(lambda plan: plan.mass_times)[stages]
    if (times == run.timeline.times[stages]).all():
        return rows
    return rows._replace(mass=assembly.rows(times).mass)


def _loads(task: Task, assembly: Assembly, rows: Rows, ends: Ends) -> Array:
    """g at each of the window's stages."""
    run, stages = task.run, slice(task.window.first, task.window.stop)
    times = (step_middles(run.timeline) if run.is_tied else run.timeline.times)[stages]
    if not assembly.equation.has_source:
        loads = np.zeros((times.size, run.nodes.size))
    else:
        if not run.rows_vary and len(rows.mass) > 1:
            rows = rows._replace(
                mass=rows.mass[run.timeline.stretch_of[stages] - task.window.stretches.start]
            )
        loads = assembly.loads(rows, times)
    loads[:, [0, -1]] = np.where(ends.constrained, 0.0, ends.data[stages])
    return loads
