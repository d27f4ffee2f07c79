"""Write windows of a PDE's runs as jobs for the time loop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.complementarity import PolicyIteration
from pdekit.core.composite import Controlled, Coupled
from pdekit.core.engine.assembly import Assembly, Ends, Rows, packed
from pdekit.core.engine.plan import Plan, stacked
from pdekit.core.engine.run import Keep, Run, Scheme, Window, step_middles
from pdekit.core.engine.schedule import HAIR, Stop, binds
from pdekit.core.jump import Action
from pdekit.core.profile import Profile
from pdekit.core.tabulation import STENCIL, Tabulator
from pdekit.kernels.contact import READING
from pdekit.kernels.exact import address_of
from pdekit.kernels.jit import Array, Indices, Records
from pdekit.kernels.jobs import BLANK_STRETCH, JOB, Batch, Rules
from pdekit.kernels.stops import ACTION
from pdekit.kernels.tables import NOTHING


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


def stencil_for(scheme: Scheme) -> int:
    """How many nodes a value between nodes is read from."""
    return max(scheme.operator.order + 2, STENCIL)


def typical_size(values: Array) -> float:
    """The scale against which small values are judged: the median of those that count."""
    sizes = np.sort(abs(values), axis=None)
    sizes = sizes[sizes.searchsorted(1e-9 * sizes[9 * sizes.size // 10] + 1e-200) :]
    return float(sizes[sizes.size // 2]) if sizes.size else 1.0


class Poser:
    """Builds one batch from tasks of one PDE. The first task has the finest grid."""

    def __init__(self, scheme: Scheme, tasks: Sequence[Task]) -> None:
        self.scheme = scheme
        self.tasks = tasks
        self.pde = tasks[0].run.pde
        self.tabulator = Tabulator(tasks[0].run.nodes, stencil_for(scheme))
        self._numbers: list[Array] = []
        self._filled = 0
        self._actions: list[tuple[int, int, int, float, float]] = []
        self._stops: dict[int, tuple[int, int]] = {}
        self._obstacles: dict[int, tuple[int, int]] = {}
        self._steady_rows: dict[tuple[int, range], tuple[int, int, list[Rows]]] = {}
        self._plans: dict[int, tuple[int, Plan]] = {}
        self._stages = 0

    def batch(self) -> tuple[Batch, list[Outputs]]:
        """The batch, and where each task's results will be."""
        blocks = [self._stretches(task) for task in self.tasks]
        terminals = [self._terminals(task) for task in self.tasks]
        plans = stacked([plan for _, plan in self._plans.values()])
        depth = plans.value_weights.shape[1] + 1
        stretches = BLANK_STRETCH.repeat(sum(block.size for block in blocks))
        jobs = np.zeros(sum(len(block) for block in blocks), JOB)
        step_counts = [_steps_kept(task) for task in self.tasks]
        sizes = [
            (task.run.unknowns * (2 * depth + 1) + steps.sum()) * task.run.nodes.size
            for task, steps in zip(self.tasks, step_counts, strict=True)
        ]
        exchange = np.empty(sum(sizes))
        outputs, job, stretch, at = [], 0, 0, 0
        for n, (task, block) in enumerate(zip(self.tasks, blocks, strict=True)):
            own = stretches[stretch : stretch + block.size].reshape(block.shape)
            own[...] = block
            own_jobs = jobs[job : job + len(block)]
            for unknown, terminal in enumerate(terminals[n]):
                first = stretch + unknown * block.shape[1]
                own_jobs[unknown] = terminal, first, first + block.shape[1], 0, 0
            outputs.append(_share_out(task, own_jobs, own, step_counts[n], depth, exchange, at))
            job, stretch, at = job + len(block), stretch + block.size, at + sizes[n]
        rules, settings = self._rules()
        batch = Batch(
            jobs=jobs,
            stretches=stretches,
            actions=np.array(self._actions, ACTION),
            tables=self.tabulator.tables(self.tabulator.nodes.size),
            spare_pieces=len(self.tabulator.pieces),
            plans=plans,
            numbers=np.concatenate(self._numbers),
            rules=rules,
            solver_settings=settings,
            exchange=exchange,
            readings=np.empty(0, READING),
        )
        return batch, outputs

    def _add(self, numbers: Array) -> int:
        """Their offset."""
        self._numbers.append(numbers.ravel())
        self._filled += numbers.size
        return self._filled - numbers.size

    def _terminals(self, task: Task) -> list[int]:
        if task.window.resumes:
            return [NOTHING] * task.run.unknowns
        return [self.tabulator.add(profile) for profile in task.start]

    def _rules(self) -> tuple[Rules, Array]:
        scheme, pde, run = self.scheme, self.pde, self.tasks[0].run
        solver = scheme.complementarity
        sweeps = type(solver) is PolicyIteration
        address, settings, typical = 0, np.empty(0), 1.0
        if pde.obstacle and not scheme.pastes:
            typical = typical_size(pde.obstacle.table(run.nodes, run.timeline.times[:1]))
            address, settings = address_of(solver.kernel), np.array(solver.settings(typical), float)
        elif run.options > 1:
            typical = typical_size(pde.terminal(run.nodes))
        is_minimum = isinstance(pde.equation, Controlled) and pde.equation.choose == "min"
        rules = Rules(
            smoothing_order=int(scheme.operator.order) if scheme.smoothing else 0,
            corner_width=run.ends[0].corner_width,
            points=0,
            options=run.options,
            sense=-1.0 if is_minimum else 1.0,
            typical=typical,
            sweeps=sweeps,
            pastes=scheme.pastes,
            solver=address,
        )
        return rules, settings

    def _stretches(self, task: Task) -> Records:
        """The task's stretches, as unknown × stretch."""
        run, window, timeline = task.run, task.window, task.run.timeline
        within = slice(window.stretches.start, window.stretches.stop)
        block = BLANK_STRETCH.repeat(run.unknowns * len(window.stretches)).reshape(run.unknowns, -1)
        # Where each stretch's stage 0 would lie in a table of the window's stages.
        origin = timeline.first[within] - window.first
        block["size"] = run.nodes.size
        block["nodes"] = self._add(run.nodes)
        block["length"] = timeline.lengths[within]
        block["plan"] = [self._plan(plan) for plan in timeline.plans[within]]
        block["first"][:, 0] = -origin[0]
        block["stop"] = timeline.counts[within]
        block["stop"][:, -1] = window.stop - timeline.first[within][-1]
        actions = [self._stop(j, run.stops[j]) for j in window.stretches]
        block["first_action"], block["stop_action"] = zip(*actions, strict=True)
        for unknown in range(run.unknowns):
            equations = slice(unknown, unknown + run.options)
            self._put_system(block[unknown], task, equations, origin)
        if self.pde.obstacle:
            self._put_obstacle(block, task)
        return block

    def _plan(self, plan: Plan) -> int:
        if id(plan) not in self._plans:
            self._plans[id(plan)] = self._stages, plan
            self._stages += len(plan.stages)
        return self._plans[id(plan)][0]

    def _stop(self, index: int, stop: Stop) -> tuple[int, int]:
        """The range of its actions."""
        if index not in self._stops:
            first = len(self._actions)
            for jump in stop.jumps if stop.is_data else ():
                assert isinstance(jump, Action)
                table = self.tabulator.add(jump.operand)
                inverse = self.tabulator.add(jump.inverse) if jump.inverse else NOTHING
                self._actions.append((jump.kind, table, inverse, jump.lower, jump.upper))
            self._stops[index] = first, len(self._actions)
        return self._stops[index]

    def _put_system(
        self, stretches: Records, task: Task, equations: slice, origin: Indices
    ) -> None:
        """The rows, the load and the ends' data of one unknown, which may have several options."""
        run, stages = task.run, slice(task.window.first, task.window.stop)
        assemblies, ends = run.assemblies[equations], run.ends[equations][0]
        if run.rows_vary:
            rows = [_rows_at_stages(run, assembly, stages) for assembly in assemblies]
            pairs = zip(assemblies, rows, strict=True)
            mixed = [_with_mean_mass(run, assembly, stages, each) for assembly, each in pairs]
            table = np.hstack([packed(each, ends.at(stages)) for each in mixed])
            stride = table.shape[1] * (len(table) > 1)
            stretches["rows"] = self._add(table) + origin * stride
            stretches["rows_stride"] = stride
        else:
            at, stride, rows = self._rows_by_stretch(task, assemblies, ends)
            stretches["rows"] = at + stride * np.arange(len(stretches))
        stretches["low_constrained"], stretches["high_constrained"] = ends.constrained
        stretches["ends"] = self._add(ends.data[stages]) + 2 * origin
        stretches["ends_stride"] = 2
        if run.has_load:
            pairs = zip(assemblies, rows, strict=True)
            table = np.hstack([_loads(task, assembly, each, ends) for assembly, each in pairs])
            stretches["load"] = self._add(table) + origin * table.shape[1]
            stretches["load_stride"] = table.shape[1]

    def _rows_by_stretch(
        self, task: Task, assemblies: Sequence[Assembly], ends: Ends
    ) -> tuple[int, int, list[Rows]]:
        """The offset of rows that hold for a stretch, their stride between stretches, and them.

        The runs on one grid share them.
        """
        key = id(assemblies[0]), task.window.stretches
        if key not in self._steady_rows:
            timeline = task.run.timeline
            within = slice(task.window.stretches.start, task.window.stretches.stop)
            stages = timeline.first[within]
            varies = any(assembly.equation.varies_in_time for assembly in assemblies)
            middles = timeline.maturity - (timeline.taus[:-1] + timeline.taus[1:]) / 2
            times = middles[within] if varies else middles[:1]
            rows = [assembly.rows(times) for assembly in assemblies]
            table = np.hstack([packed(each, ends.at(stages)) for each in rows])
            self._steady_rows[key] = self._add(table), table.shape[1] * (len(table) > 1), rows
        return self._steady_rows[key]

    def _put_obstacle(self, block: Records, task: Task) -> None:
        run, obstacle, timeline = task.run, self.pde.obstacle, task.run.timeline
        assert obstacle is not None
        found = [self._obstacle(j, run) for j in task.window.stretches]
        block["obstacle"], block["way"] = zip(*found, strict=True)
        for column, j in enumerate(task.window.stretches if run.obstacle_moves else ()):
            first, stop = block["first"][0, column], block["stop"][0, column]
            if block["obstacle"][0, column] != NOTHING:
                elapsed = np.concatenate([[0], timeline.plans[j].stages["elapsed"]])[
                    first : stop + 1
                ]
                table = obstacle.table(run.nodes, timeline.within(np.array([j]), elapsed))
                block["obstacle_rows"][:, column] = self._add(table) + (1 - first) * run.nodes.size

    def _obstacle(self, stretch: int, run: Run) -> tuple[int, int]:
        """The obstacle's table as a stretch ends, and the way of elimination."""
        pde, tau = self.pde, run.stops[stretch + 1].tau
        if pde.obstacle is None or not binds(pde, tau):
            return NOTHING, 1
        key = stretch if run.obstacle_moves else NOTHING
        if key not in self._obstacles:
            profile = pde.obstacle.at(pde.maturity - (tau - HAIR * pde.maturity))
            low, high = profile(run.nodes[[0, -1]])
            self._obstacles[key] = self.tabulator.add(profile), 1 if high > low else -1
        return self._obstacles[key]


def _rows_at_stages(run: Run, assembly: Assembly, stages: slice) -> Rows:
    """At each stage's own time, or for an operator tied to time, for each stage's step."""
    timeline = run.timeline
    if run.is_tied:
        sizes = timeline.each_stage(lambda plan: np.diff(plan.levels)[plan.step])
        sizes *= timeline.lengths[timeline.stretch_of]
        return assembly.rows(step_middles(timeline)[stages], sizes[stages])
    if not assembly.equation.varies_in_time:
        return assembly.rows(timeline.times[:1])
    return assembly.rows(timeline.times[stages])


def _with_mean_mass(run: Run, assembly: Assembly, stages: slice, rows: Rows) -> Rows:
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


def _steps_kept(task: Task) -> Indices:
    """How many steps of each of the window's stretches are to be recorded."""
    run, window = task.run, task.window
    if run.keep == Keep.NOTHING:
        return np.zeros(len(window.stretches), np.int64)
    stages = slice(window.first, window.stop)
    stretch = run.timeline.stretch_of[stages][run.timeline.ends_step[stages]]
    return np.bincount(stretch - window.stretches.start, minlength=len(window.stretches))


def _share_out(
    task: Task,
    jobs: Records,
    stretches: Records,
    steps: Indices,
    depth: int,
    exchange: Array,
    at: int,
) -> Outputs:
    """Give a task its part of the exchange, from offset `at`: its rings, sources and steps."""
    run, size = task.run, task.run.nodes.size
    ring_size, unknown = 2 * depth * size, np.arange(run.unknowns)
    sources_at = at + run.unknowns * ring_size
    steps_at = sources_at + run.unknowns * size
    rings = exchange[at:sources_at].reshape(run.unknowns, 2, depth, size)
    stretches["keep"][:, -1] = at + unknown * ring_size
    if task.window.resumes:
        rings[...] = task.start
        stretches["resume"][:, 0] = at + unknown * ring_size
    if isinstance(run.pde.equation, Coupled):
        stretches["source"] = sources_at + unknown[:, None] * size
    if run.keep != Keep.NOTHING:
        stretches["surface"][0] = steps_at + (np.cumsum(steps) - steps) * size
    sources = exchange[sources_at:steps_at].reshape(-1, size)
    kept = exchange[steps_at : steps_at + steps.sum() * size].reshape(-1, size)
    return Outputs(jobs, stretches, rings, sources, kept)
