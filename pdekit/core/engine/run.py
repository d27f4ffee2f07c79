"""One solve of a PDE, and the windows of it that go to the time loop in one call each."""

import enum
import itertools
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
VARYING_WINDOW = 1 << 15
RECORDED_WINDOW = 1 << 20
STEADY_WINDOW = 1 << 24


class Scheme(NamedTuple):
    """How to solve, on whatever grid and steps."""

    operator: SpatialOperator
    stepper: TimeStepper
    smoothing: bool = True
    complementarity: ComplementaritySolver = PolicyIteration()
    pasting: bool = True  # place the edge of contact within its cell
    coupling_accuracy: float = 1e-9  # of a value: what iterating a coupling may leave undone
    highest_time_order: float = math.inf  # that the problem leaves to the stepper

    @property
    def time_order(self) -> float:
        """That of the leading error in time."""
        return min(self.stepper.order, self.highest_time_order)

    @property
    def pastes(self) -> bool:
        """Whether it does: pasting is part of the sweep, which another solver would replace."""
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
        """The stepper's. With an operator tied to time, each step starts afresh."""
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
    """A PDE on one grid and one timeline, with an assembly and ends for each of its equations."""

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
        at_start = ends.weights[np.take(self.timeline.first, self.timeline.stretch_of)]
        return bool((ends.weights == at_start).all())

    def floor(self, times: Array) -> Array:
        """The obstacle at the nodes: a row for each calendar time, or one if it does not move."""
        assert self.pde.obstacle is not None
        if self.obstacle_moves or self._floor is None:
            self._floor = self.pde.obstacle.table(self.nodes, times)
        return self._floor

    def windows(self) -> Iterator[Window]:
        """Cut the run before each stop that needs Python, and wherever a window is full."""
        room = STEADY_WINDOW if self.keep == Keep.NOTHING else RECORDED_WINDOW
        if self.rows_vary or self.has_load or self.obstacle_moves or self.pde.ceiling:
            room = VARYING_WINDOW
        room = max(room // self.nodes.size, 4)
        firsts = self.timeline.first
        stretch = stage = 0
        resumes = False
        for j, stop in enumerate(self.stops[:-1]):
            if j and not stop.is_data:
                yield Window(range(stretch, j), stage, firsts[j], resumes)
                stretch, stage, resumes = j, firsts[j], False
            while firsts[j + 1] - stage > room:
                yield Window(range(stretch, j + 1), stage, stage + room, resumes)
                stretch, stage, resumes = j, stage + room, True
        yield Window(range(stretch, len(firsts) - 1), stage, firsts[-1], resumes)


def _has_load(assembly: Assembly, ends: Ends) -> bool:
    if assembly.equation.has_source:
        return True
    return not all(ends.constrained) and bool(ends.data[:, ~ends.constrained].any())


def runs_of(
    pde: PDE,
    stops: Sequence[Stop],
    operator: SpatialOperator,
    cases: Sequence[tuple[Array, Timeline, Keep]],
) -> list[Run]:
    """A run for each case. Their grids share their end nodes, and they share what work they can."""
    timelines = list({id(timeline): timeline for _, timeline, _ in cases}.values())
    edges = list(itertools.accumulate((timeline.times.size for timeline in timelines), initial=0))
    moments = {id(each): slice(edges[n], edges[n + 1]) for n, each in enumerate(timelines)}
    on_grid: dict[int, tuple[list[Assembly], list[Ends]]] = {}
    runs, ends = [], list[Ends]()
    for nodes, timeline, keep in cases:
        if id(nodes) not in on_grid:
            boundaries = pde.lower, pde.upper
            assemblies = [
                Assembly(e, boundaries, nodes, operator) for e in equations_of(pde.equation)
            ]
            # An end that involves no neighbour is the same on every grid.
            if not ends or ends[0].weights.shape[2] > 1:
                ends = [_ends(assembly, timelines) for assembly in assemblies]
            on_grid[id(nodes)] = assemblies, ends
        assemblies, all_ends = on_grid[id(nodes)]
        own_ends = [each.at(moments[id(timeline)]) for each in all_ends]
        runs.append(Run(pde, stops, assemblies, own_ends, timeline, keep))
    return runs


def step_middles(timeline: Timeline) -> Array:
    """For each stage, the calendar time of the middle of its step."""
    return timeline.calendar(lambda plan: (plan.levels[plan.step] + plan.levels[plan.step + 1]) / 2)


def _ends(assembly: Assembly, timelines: Sequence[Timeline]) -> Ends:
    """At every stage. With an operator tied to time, an evolving end belongs to the step too."""
    ends = assembly.ends(np.concatenate([timeline.times for timeline in timelines]))
    if assembly.operator.stepper is None or ends.constrained.all():
        return ends
    midway = assembly.ends(np.concatenate([step_middles(timeline) for timeline in timelines]))
    weights = np.where(ends.constrained[:, None], ends.weights, midway.weights)
    return Ends(weights, np.where(ends.constrained, ends.data, midway.data), ends.constrained)
