"""One solve of a PDE, and the windows of it that go to the time loop in one call each."""

import enum
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.complementarity import ComplementaritySolver, PolicyIteration
from pdekit.core.composite import Controlled, Coupled, equations_of
from pdekit.core.engine.assembly import Assembly, Ends, is_tridiagonal
from pdekit.core.engine.planner import Planner, planner_for
from pdekit.core.engine.schedule import Stop, Timeline, is_steady_between
from pdekit.core.errors import ConvergenceError
from pdekit.core.functions import arity
from pdekit.core.operator import SpatialOperator
from pdekit.core.problem import PDE
from pdekit.core.stepper import TimeStepper
from pdekit.kernels.jit import Array
from pdekit.kernels.tables import STENCIL

# Nodes × stages in a window. Tables that vary stay in cache, and Ctrl-C is seen between calls.
VARYING_WINDOW = 1 << 15  # if some table has a row for each stage
RECORDED_WINDOW = 1 << 20  # if each step's values come back
STEADY_WINDOW = 1 << 24
FEWEST_STAGES = 4  # that a window has room for, however many nodes there are


class Scheme(NamedTuple):
    """How to solve, on whatever grid and steps."""

    operator: SpatialOperator
    stepper: TimeStepper
    smoothing: bool = True  # correct the values beside each kink
    complementarity: ComplementaritySolver = PolicyIteration()
    pasting: bool = True  # place the edge of contact within its cell
    coupling_accuracy: float = 1e-9  # of a value: what iterating a coupling may leave undone
    highest_time_order: float = math.inf  # that the problem leaves to the stepper

    @property
    def time_order(self) -> float:
        """The order of the leading error in time."""
        return min(self.stepper.order, self.highest_time_order)

    @property
    def pastes(self) -> bool:
        """Whether pasting takes place. It is part of the sweep, which another solver replaces."""
        return (
            self.pasting
            and type(self.complementarity) is PolicyIteration
            and is_tridiagonal(self.operator)
        )

    @property
    def smoothing_order(self) -> int:
        """The order that the correction at a kink keeps, or 0 for no correction."""
        return int(self.operator.order) if self.smoothing else 0

    @property
    def stencil(self) -> int:
        """How many nodes a value between nodes is read from."""
        return max(self.operator.order + 2, STENCIL)

    def planner(self) -> Planner:
        """The stepper's planner. With an operator tied to time, each step starts afresh."""
        return planner_for(self.stepper, restarts=self.operator.stepper is not None)

    def overflow(self) -> ArithmeticError:
        """The error for values that are no longer finite."""
        return ArithmeticError(
            f"{self.operator!r} with {self.stepper!r} overflowed; try more steps, or another scheme"
        )

    def failure(self, t: float) -> ConvergenceError:
        """The error for a complementarity solve that failed at calendar time t."""
        solver = self.complementarity
        remedy = "take more steps" if solver == PolicyIteration() else "use PolicyIteration()"
        return ConvergenceError(
            f"{solver!r} did not converge to the complementarity solution at t = {t:.6g}; {remedy}"
        )


class Keep(enum.IntEnum):
    """What to keep of the steps on the way."""

    NOTHING = 0
    EDGES = 1  # of contact
    SURFACE = 2  # and the edges


class Window(NamedTuple):
    """The stages `first` to `stop` of a timeline, which lie in the given stretches.

    It begins by crossing the first one's stop, unless it `resumes` where the last window paused.
    """

    stretches: range
    first: int
    stop: int
    resumes: bool


class Run:
    """A PDE on one grid and one timeline, with an assembly and ends for each of its equations.

    Attributes:
        unknowns: How many equations are coupled, or 1.
        choices: How many a control chooses among, or 1.
        is_tied: Whether the operator's weights hold the step.
        rows_vary: Whether M or A changes within a stretch.
        has_load: Whether g is anything but zero.
        obstacle_moves: Whether the obstacle is a function of time.
    """

    def __init__(
        self,
        pde: PDE,
        stops: Sequence[Stop],
        assemblies: Sequence[Assembly],
        ends: Sequence[Ends],
        timeline: Timeline,
        keep: Keep,
    ) -> None:
        self.pde = pde
        self.stops = stops
        self.assemblies = assemblies
        self.ends = ends
        self.timeline = timeline
        self.nodes = assemblies[0].nodes
        self.keep = Keep.NOTHING if keep == Keep.EDGES and not pde.obstacle else keep
        self.unknowns = len(assemblies) if isinstance(pde.equation, Coupled) else 1
        self.choices = len(assemblies) if isinstance(pde.equation, Controlled) else 1
        self.is_tied = assemblies[0].operator.stepper is not None
        self.rows_vary = self.is_tied or not all(map(self._is_steady, assemblies, ends))
        self.has_load = any(map(_has_load, assemblies, ends))
        self.obstacle_moves = pde.obstacle is not None and arity(pde.obstacle.payoff) > 1

        self._floor: Array | None = None

    def _is_steady(self, assembly: Assembly, ends: Ends) -> bool:
        """Whether the rows stay the same within each stretch."""
        if not is_steady_between(assembly.equation, self.stops):
            return False
        if len(ends.weights) == 1:
            return True
        first_in_stretch = np.take(self.timeline.first, self.timeline.stretch_of)  # for each stage
        return bool((ends.weights == ends.weights[first_in_stretch]).all())

    def floor(self, times: Array) -> Array:
        """The obstacle at the nodes: a row for each calendar time, or one if it does not move."""
        assert self.pde.obstacle is not None
        if self.obstacle_moves or self._floor is None:
            self._floor = self.pde.obstacle.table(self.nodes, times)
        return self._floor

    def _stages_in_a_window(self) -> int:
        if self.rows_vary or self.has_load or self.obstacle_moves or self.pde.ceiling:
            room = VARYING_WINDOW
        elif self.keep != Keep.NOTHING:
            room = RECORDED_WINDOW
        else:
            room = STEADY_WINDOW
        return max(room // self.nodes.size, FEWEST_STAGES)

    def windows(self) -> Iterator[Window]:
        """Cut the run before each stop that needs Python, and wherever a window is full."""
        room = self._stages_in_a_window()
        starts = self.timeline.first  # each stretch's first stage
        # Where the open window begins.
        first_stretch = 0
        first_stage = 0
        resumes = False
        for j, stop in enumerate(self.stops[:-1]):
            if j > 0 and not stop.is_data:
                yield Window(range(first_stretch, j), first_stage, starts[j], resumes)
                first_stretch = j
                first_stage = starts[j]
                resumes = False
            while starts[j + 1] - first_stage > room:
                yield Window(range(first_stretch, j + 1), first_stage, first_stage + room, resumes)
                first_stretch = j
                first_stage += room
                resumes = True
        yield Window(range(first_stretch, len(starts) - 1), first_stage, starts[-1], resumes)


def _has_load(assembly: Assembly, ends: Ends) -> bool:
    """Whether the equation has a source, or an end that evolves has data."""
    if assembly.equation.has_source:
        return True
    return not all(ends.constrained) and bool(ends.data[:, ~ends.constrained].any())


def runs_of(
    pde: PDE,
    stops: Sequence[Stop],
    operator: SpatialOperator,
    cases: Sequence[tuple[Array, Timeline, Keep]],
) -> list[Run]:
    """A run for each case of nodes, a timeline and what to keep.

    The grids have the same end nodes. Cases with the same grid object share its assemblies, and
    its ends are evaluated once for the stages of all the timelines.
    """
    timelines_by_id = {id(timeline): timeline for _, timeline, _ in cases}
    timelines = list(timelines_by_id.values())
    stages_of = _stages_end_to_end(timelines)
    equations = equations_of(pde.equation)
    boundaries = (pde.lower, pde.upper)

    on_grid: dict[int, tuple[list[Assembly], list[Ends]]] = {}
    latest_ends: list[Ends] = []
    runs = []
    for nodes, timeline, keep in cases:
        if id(nodes) not in on_grid:
            assemblies = [Assembly(equation, boundaries, nodes, operator) for equation in equations]
            if not latest_ends or _involves_neighbours(latest_ends[0]):
                latest_ends = [_ends(assembly, timelines) for assembly in assemblies]
            on_grid[id(nodes)] = assemblies, latest_ends
        assemblies, all_ends = on_grid[id(nodes)]
        own_ends = [ends.at(stages_of[id(timeline)]) for ends in all_ends]
        runs.append(Run(pde, stops, assemblies, own_ends, timeline, keep))
    return runs


def _involves_neighbours(ends: Ends) -> bool:
    """Whether an end's equation reads more than its own node. If not, any grid has the same."""
    return bool(ends.weights.shape[2] > 1)


def _stages_end_to_end(timelines: Sequence[Timeline]) -> dict[int, slice]:
    """Where each timeline's stages lie among those of them all, by its `id`."""
    stages_of = {}
    start = 0
    for timeline in timelines:
        stop = start + timeline.times.size
        stages_of[id(timeline)] = slice(start, stop)
        start = stop
    return stages_of


def step_middles(timeline: Timeline) -> Array:
    """For each stage, the calendar time of the middle of its step."""
    return timeline.calendar(lambda plan: (plan.levels[plan.step] + plan.levels[plan.step + 1]) / 2)


def _ends(assembly: Assembly, timelines: Sequence[Timeline]) -> Ends:
    """The ends' equations at every stage of the timelines, end to end.

    With an operator tied to time, an end that evolves is read at the middle of the step, as the
    other rows are.
    """
    ends = assembly.ends(np.concatenate([timeline.times for timeline in timelines]))
    if assembly.operator.stepper is None or ends.constrained.all():
        return ends
    midway = assembly.ends(np.concatenate([step_middles(timeline) for timeline in timelines]))
    weights = np.where(ends.constrained[:, None], ends.weights, midway.weights)
    data = np.where(ends.constrained, ends.data, midway.data)
    return Ends(weights, data, ends.constrained)
