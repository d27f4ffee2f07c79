"""Write windows of a PDE's runs as jobs for the time loop."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.complementarity import PolicyIteration
from pdekit.core.composite import Controlled, Coupled
from pdekit.core.engine.assembly import Assembly, Ends, Rows, packed
from pdekit.core.engine.plan import Plan, stacked
from pdekit.core.engine.run import Run, Scheme, Window, step_middles
from pdekit.core.engine.schedule import Stop, Timeline, binds, caps, just_after
from pdekit.core.engine.stage_rows import rows_at_stages, with_mean_mass
from pdekit.core.profile import Profile
from pdekit.core.tabulation import Tabulator
from pdekit.kernels.complementarity import way_to_contact
from pdekit.kernels.contact import READING
from pdekit.kernels.exact import address_of
from pdekit.kernels.jit import Array, Records
from pdekit.kernels.jobs import JOB, STRETCH, Batch, Job, Plans, Rules, Stretch
from pdekit.kernels.stops import ACTION, TableAction
from pdekit.kernels.tables import NOTHING

NEGLIGIBLE = 1e-9  # of a large value
LARGE_PERCENTILE = 90  # counts as large: the very largest, at a far end, can be enormous
CROSSING = 1e-9  # of a ceiling: by how much rounding may leave an obstacle above it
ABOVE_TRACE = 1e-200  # far above the trace that the kernels add
RING_PARTS = 2  # its values, and then its slopes
RING_VALUES = 0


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

    def values_before(self, stage: int) -> Array:
        """A view of the values that the latest stretch's stage starts from, as unknown × node."""
        depth = self.rings.shape[2]
        return self.rings[:, RING_VALUES, stage % depth]


def typical_size(values: Array) -> float:
    """The scale against which small values are judged: the median of those that count."""
    sizes = np.sort(abs(values), axis=None)
    large = sizes[LARGE_PERCENTILE * sizes.size // 100]
    sizes = sizes[sizes.searchsorted(NEGLIGIBLE * large + ABOVE_TRACE) :]
    return float(sizes[sizes.size // 2]) if sizes.size else 1.0


class _Series(NamedTuple):
    """A table in the batch's numbers, with a row for each stage or stretch, or one for all."""

    offset: int = NOTHING
    stride: int = 0


class _System(NamedTuple):
    """Where one unknown's equations are. The rows are by stage if they vary, or else by stretch."""

    rows: _Series
    load: _Series
    ends: _Series


class _Unknown(NamedTuple):
    """What the stretches of one of a task's unknowns share."""

    nodes: int  # their offset in the numbers
    system: _System
    constrained: list[bool]  # for each end
    # Offsets in the exchange. The last two may be NOTHING.
    ring: int
    source: int
    steps: int


class _Obstacle(NamedTuple):
    """An obstacle's table, and the way of elimination that ends where contact is likely."""

    table: int = NOTHING
    way: int = 1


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
        self.plans, self._plan_rows = _distinct_plans(tasks, lookback)
        self.depth = lookback + 1
        self._numbers: list[Array] = []
        self._filled = 0  # how many numbers those hold
        self._actions: list[TableAction] = []
        # What has been written already, for other tasks to share.
        self._stops: dict[int, range] = {}
        self._obstacles: dict[int, _Obstacle] = {}
        self._steady_rows: dict[tuple[int, range], tuple[_Series, list[Rows]]] = {}

    def batch(self) -> tuple[Batch, list[Outputs]]:
        """The batch, and where each task's results will be."""
        stretches: list[Stretch] = []
        jobs: list[Job] = []
        places: list[_Exchange] = []
        exchange_size = 0
        for task in self.tasks:
            place = self._exchange(task, start=exchange_size)
            places.append(place)
            exchange_size = place.stop
            for unknown in range(task.run.unknowns):
                terminal = NOTHING
                if not task.window.resumes:
                    terminal = self.tabulator.add(task.start[unknown])
                first = len(stretches)
                shared = self._unknown(task, unknown, place)
                stretches += [self._stretch(task, j, shared) for j in task.window.stretches]
                jobs.append(Job(terminal, first, len(stretches)))
        rules, solver_settings = self._rules()
        batch = Batch(
            jobs=np.array(jobs, JOB),
            stretches=np.array(stretches, STRETCH),
            actions=np.array(self._actions, ACTION),
            tables=self.tabulator.tables(self.tabulator.nodes.size),
            spare_pieces=len(self.tabulator.pieces),
            plans=self.plans,
            numbers=np.concatenate(self._numbers),
            rules=rules,
            solver_settings=solver_settings,
            exchange=np.empty(exchange_size),
            readings=np.empty(0, READING),
        )
        return batch, list(self._outputs(batch, places))

    def _exchange(self, task: Task, start: int) -> _Exchange:
        """The task's place in the exchange, from `start` on."""
        run, window = task.run, task.window
        sources = start + run.unknowns * RING_PARTS * self.depth * run.nodes.size
        steps = sources + run.unknowns * run.nodes.size
        kept = run.timeline.steps_between(window.first, window.stop) if run.keep else 0
        return _Exchange(start, sources, steps, steps + kept * run.nodes.size)

    def _outputs(self, batch: Batch, places: Sequence[_Exchange]) -> Iterator[Outputs]:
        """Each task's views of the batch. A task that resumes has its rings copied in."""
        first_job = first_stretch = 0
        for task, place in zip(self.tasks, places, strict=True):
            unknowns = task.run.unknowns
            size = task.run.nodes.size
            stop_job = first_job + unknowns
            stop_stretch = first_stretch + unknowns * len(task.window.stretches)
            rings = batch.exchange[place.rings : place.sources]
            rings = rings.reshape(unknowns, RING_PARTS, self.depth, size)
            if task.window.resumes:
                rings[...] = np.asarray(task.start)
            yield Outputs(
                jobs=batch.jobs[first_job:stop_job],
                stretches=batch.stretches[first_stretch:stop_stretch].reshape(unknowns, -1),
                rings=rings,
                sources=batch.exchange[place.sources : place.steps].reshape(-1, size),
                steps=batch.exchange[place.steps : place.stop].reshape(-1, size),
            )
            first_job, first_stretch = stop_job, stop_stretch

    def _add(self, table: Array) -> _Series:
        """Add a table with a row for each stage or stretch, or one row that holds for all."""
        offset = self._filled
        self._numbers.append(table.ravel())
        self._filled += table.size
        return _Series(offset, stride=table.shape[1] if len(table) > 1 else 0)

    def _rules(self) -> tuple[Rules, Array]:
        """The batch's rules, and the settings of its complementarity solver."""
        scheme, pde = self.scheme, self.pde
        run = self.tasks[0].run
        solver = scheme.complementarity
        address = 0
        settings = np.empty(0)
        typical = 1.0
        if pde.obstacle and not scheme.pastes:
            typical = typical_size(run.floor(run.timeline.times[:1]))
            address = address_of(solver.kernel)
            settings = np.array(solver.settings(typical), float)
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
            sweeps=type(solver) is PolicyIteration,
            pastes=scheme.pastes,
            solver=address,
        )
        return rules, settings

    def _unknown(self, task: Task, unknown: int, place: _Exchange) -> _Unknown:
        """Add one unknown's nodes and equations, and find its part of the task's `place`."""
        run = task.run
        size = run.nodes.size
        is_coupled = isinstance(self.pde.equation, Coupled)
        return _Unknown(
            nodes=self._add(run.nodes[None]).offset,
            system=self._system(task, slice(unknown, unknown + run.choices)),
            constrained=run.ends[unknown].constrained.tolist(),
            ring=place.rings + unknown * RING_PARTS * self.depth * size,
            source=place.sources + unknown * size if is_coupled else NOTHING,
            steps=place.steps if run.keep and unknown == 0 else NOTHING,
        )

    def _stretch(self, task: Task, j: int, unknown: _Unknown) -> Stretch:
        """As much of stretch j as lies in the task's window."""
        run, window = task.run, task.window
        stages = _stages_within(window, run.timeline, j)
        # How many of the window's stages and stretches come before it.
        stages_before = run.timeline.first[j] + stages.start - window.first
        stretches_before = j - window.stretches.start

        rows, load, ends = unknown.system
        low_constrained, high_constrained = unknown.constrained
        actions = self._stop(j, run.stops[j])
        obstacle = self._obstacle(run, j)
        obstacle_rows = NOTHING
        if obstacle.table != NOTHING and run.obstacle_moves:
            obstacle_rows = self._moving_obstacle(run, j, stages)
        ceiling = self._ceiling(run, j, stages)
        return Stretch(
            first_action=actions.start,
            stop_action=actions.stop,
            size=run.nodes.size,
            nodes=unknown.nodes,
            time_unit=run.timeline.time_units[j],
            plan=self._plan_rows[id(run.timeline.plans[j])],
            origin=stages.start,
            first=stages.start,
            stop=stages.stop,
            rows=rows.offset + rows.stride * (stages_before if run.rows_vary else stretches_before),
            rows_stride=rows.stride if run.rows_vary else 0,
            load=load.offset + load.stride * stages_before,
            load_stride=load.stride,
            low_constrained=low_constrained,
            high_constrained=high_constrained,
            ends=ends.offset + ends.stride * stages_before,
            ends_stride=ends.stride,
            obstacle=obstacle.table,
            obstacle_rows=obstacle_rows,
            way=obstacle.way,
            ceiling=ceiling.offset,
            ceiling_stride=ceiling.stride,
            source=unknown.source,
            resume=unknown.ring if window.resumes and stretches_before == 0 else NOTHING,
            keep=unknown.ring if j == window.stretches[-1] else NOTHING,
            surface=_surface_offset(task, unknown, stages_before),
        )

    def _stop(self, index: int, stop: Stop) -> range:
        """Where the stop's actions are among the batch's. One that is not data has none."""
        if index not in self._stops:
            first = len(self._actions)
            if stop.is_data:
                self._actions += stop.actions(self.tabulator)
            self._stops[index] = range(first, len(self._actions))
        return self._stops[index]

    def _system(self, task: Task, equations: slice) -> _System:
        """Add the tables of one unknown, whose equations are its choices."""
        run = task.run
        stages = slice(task.window.first, task.window.stop)
        assemblies, ends = run.assemblies[equations], run.ends[equations]
        if run.rows_vary:
            series, rows = self._rows_by_stage(run, stages, assemblies, ends)
        else:
            series, rows = self._rows_by_stretch(task, assemblies, ends)
        load = _Series()
        if run.has_load:
            loads = [
                _loads(task, assembly, its_rows, its_ends)
                for assembly, its_rows, its_ends in zip(assemblies, rows, ends, strict=True)
            ]
            load = self._add(_side_by_side(loads))
        return _System(rows=series, load=load, ends=self._add(ends[0].data[stages]))

    def _rows_by_stage(
        self, run: Run, stages: slice, assemblies: Sequence[Assembly], ends: Sequence[Ends]
    ) -> tuple[_Series, list[Rows]]:
        """Add rows that change from stage to stage. Returns where they are, and each choice's."""
        rows = [rows_at_stages(run, assembly, stages) for assembly in assemblies]
        tables = [
            packed(with_mean_mass(run, assembly, stages, its_rows), its_ends.at(stages))
            for assembly, its_rows, its_ends in zip(assemblies, rows, ends, strict=True)
        ]
        return self._add(_side_by_side(tables)), rows

    def _rows_by_stretch(
        self, task: Task, assemblies: Sequence[Assembly], ends: Sequence[Ends]
    ) -> tuple[_Series, list[Rows]]:
        """Likewise for rows that hold for a whole stretch. The runs on one grid share them."""
        stretches = task.window.stretches
        timeline = task.run.timeline
        key = id(assemblies[0]), stretches
        if key not in self._steady_rows:
            varies = any(assembly.equation.varies_in_time for assembly in assemblies)
            distinct = stretches if varies else stretches[:1]
            times = np.array([timeline.middle(j) for j in distinct])
            rows = [assembly.rows(times) for assembly in assemblies]
            first_stages = np.array(timeline.first[stretches.start : stretches.stop])
            tables = [
                packed(its_rows, its_ends.at(first_stages))
                for its_rows, its_ends in zip(rows, ends, strict=True)
            ]
            self._steady_rows[key] = self._add(_side_by_side(tables)), rows
        return self._steady_rows[key]

    def _moving_obstacle(self, run: Run, stretch: int, stages: range) -> int:
        """Add the obstacle's values at those stages and the one before. Returns their offset."""
        elapsed = np.concatenate([[0], run.timeline.plans[stretch].stages["elapsed"]])
        times = run.timeline.within(np.array([stretch]), elapsed[stages.start : stages.stop + 1])
        return self._add(run.floor(times)).offset

    def _ceiling(self, run: Run, stretch: int, stages: range) -> _Series:
        """Add the ceiling's values at those stages, if it is in force."""
        pde = self.pde
        tau = run.stops[stretch + 1].tau
        if pde.ceiling is None or not caps(pde, tau):
            return _Series()
        first = run.timeline.first[stretch]
        times = run.timeline.times[first + stages.start : first + stages.stop]
        heights = pde.ceiling.table(run.nodes, times)
        if binds(pde, tau):
            _require_above_obstacle(run, times, heights)
        return self._add(heights)

    def _obstacle(self, run: Run, stretch: int) -> _Obstacle:
        """The obstacle as a stretch ends, if it is in force."""
        pde = self.pde
        tau = run.stops[stretch + 1].tau
        if pde.obstacle is None or not binds(pde, tau):
            return _Obstacle()
        key = stretch if run.obstacle_moves else NOTHING
        if key not in self._obstacles:
            time = just_after(pde, tau)
            floor = run.floor(np.array([time]))[0]
            table = self.tabulator.add(pde.obstacle.at(time))
            self._obstacles[key] = _Obstacle(table, way_to_contact(floor[0], floor[-1]))
        return self._obstacles[key]


def _distinct_plans(tasks: Sequence[Task], lookback: int) -> tuple[Plans, dict[int, int]]:
    """The plans of the tasks' windows, each once, and by its id, the row at which each begins."""
    plans: list[Plan] = []
    first_rows: dict[int, int] = {}
    row = 0
    for task in tasks:
        stretches = task.window.stretches
        for plan in task.run.timeline.plans[stretches.start : stretches.stop]:
            if id(plan) not in first_rows:
                plans.append(plan)
                first_rows[id(plan)] = row
                row += len(plan.stages)
    return stacked(plans, lookback), first_rows


def _stages_within(window: Window, timeline: Timeline, stretch: int) -> range:
    """Those of a stretch's stages that lie in the window, counted from the stretch's own first."""
    origin = timeline.first[stretch]
    first = max(window.first, origin)
    stop = min(window.stop, timeline.first[stretch + 1])
    return range(first - origin, stop - origin)


def _surface_offset(task: Task, unknown: _Unknown, stages_before: int) -> int:
    """Where a stretch leaves its steps, given how many of the window's stages come before it."""
    if unknown.steps == NOTHING:
        return NOTHING
    first = task.window.first
    steps_before = task.run.timeline.steps_between(first, first + stages_before)
    return unknown.steps + task.run.nodes.size * steps_before


def _require_above_obstacle(run: Run, times: Array, ceiling: Array) -> None:
    """Raise if the ceiling, as time × node, lies below the obstacle anywhere."""
    is_crossed = run.floor(times) > ceiling + CROSSING * abs(ceiling)
    if is_crossed.any():
        stage, node = np.argwhere(is_crossed)[0]
        raise ValueError(
            f"the ceiling is below the obstacle at x = {run.nodes[node]:g} and t = "
            f"{times[stage]:g}; raise it there"
        )


def _side_by_side(choices: Sequence[Array]) -> Array:
    """The choices' tables as one. One that does not vary is repeated to match those that do."""
    return choices[0] if len(choices) == 1 else np.hstack(np.broadcast_arrays(*choices))


def _loads(task: Task, assembly: Assembly, rows: Rows, ends: Ends) -> Array:
    """g at each of the window's stages."""
    run, window = task.run, task.window
    stages = slice(window.first, window.stop)
    all_times = step_middles(run.timeline) if run.is_tied else run.timeline.times
    times = all_times[stages]
    if assembly.equation.has_source:
        if not run.rows_vary and len(rows.mass) > 1:  # each stage takes its stretch's M
            stretch_in_window = run.timeline.stretch_of[stages] - window.stretches.start
            rows = rows._replace(mass=rows.mass[stretch_in_window])
        loads = assembly.loads(rows, times)
    else:
        loads = np.zeros((times.size, run.nodes.size))
    loads[:, [0, -1]] = np.where(ends.constrained, 0.0, ends.data[stages])
    return loads
