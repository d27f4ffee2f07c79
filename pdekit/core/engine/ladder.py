"""Any problem under the error control: pose it, and run its ladder."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from attrs import evolve
from numpy.typing import ArrayLike

from pdekit.core.composite import Controlled, Coupled, equations_of
from pdekit.core.engine import control, estimate
from pdekit.core.engine.assembly import is_tridiagonal
from pdekit.core.engine.coarsening import every_other, marks_of
from pdekit.core.engine.cutoff import Inner
from pdekit.core.engine.driver import Case
from pdekit.core.engine.history import History
from pdekit.core.engine.linking import solve_linked
from pdekit.core.engine.pacing import pace_of, rounding_gain_of
from pdekit.core.engine.run import Keep, Run, Scheme
from pdekit.core.engine.sampling import Samples, sizes
from pdekit.core.engine.schedule import Stop, is_steady_between, stops_of
from pdekit.core.engine.stability import StepLimitError
from pdekit.core.errors import ConvergenceError
from pdekit.core.functions import arity
from pdekit.core.grid import Grid, nodes_of
from pdekit.core.link import with_underlyings
from pdekit.core.problem import PDE, Problem, posed
from pdekit.core.profile import Profile
from pdekit.core.timeline import Counts, Steps
from pdekit.kernels.jit import Array

MOST_STEPS_FOR_STABILITY = 1_000_000
MOST_STEPS_FOR_ITERATION = 10_000
LEAST_GROWTH_FOR_STABILITY = 1.05  # of the steps, so that a near miss does not repeat

# How many times dearer a node's step is than in the compiled loop with rows that hold.
VARYING_COST = 8  # with tables for each stage, or with a control
ITERATED_COST = 30  # with a coupling
SPARSE_COST = 100  # by SuperLU
CONDITIONAL_COST = 16  # with a limit on the step: steps then grow with the square of the intervals

GROWTH_FOR_ITERATION = 4  # of the steps, after an iteration has failed to converge on them

Result = TypeVar("Result")
GridOf = Callable[[int], Grid | ArrayLike]  # a problem's grid with that many intervals


class Posed(NamedTuple):
    """A problem on one grid."""

    grid: Grid | ArrayLike
    nodes: Array
    parts: Sequence[PDE]
    intervals: int  # as asked for, before any were added


def pose(problem: Problem, grid: Grid | ArrayLike, intervals: int | None = None) -> Posed:
    """The problem's parts on that grid."""
    nodes = nodes_of(grid)
    return Posed(grid, nodes, posed(problem, nodes), intervals or nodes.size - 1)


class Prepared(NamedTuple):
    """A problem on its first grid, and how to solve it on others."""

    first: Posed
    scheme: Scheme
    grid_of: GridOf | None  # for any number of intervals, unless the first is to be kept
    inner: Inner  # the part of the grid whose values count
    guide: Array  # the first grid's nodes, before any were added
    pauses: list[float]  # calendar times at which to stop, besides the events
    kinks: Sequence[float] = ()  # of the terminal value, besides those that it declares
    is_gathered: bool = False  # whether nodes were added around features
    cut_off: float = 0.0  # the ends' effect, over the values' `sizes`


class Solved(Protocol):
    """What a run leaves, backward or forward."""

    @property
    def run(self) -> Run: ...


SolvedRun = TypeVar("SolvedRun", bound=Solved)


class Climb(NamedTuple, Generic[SolvedRun]):
    """A problem's runs at one resolution, as part × run."""

    posed: Posed
    steps: int
    runs: list[list[SolvedRun]]


def best_of(climb: Climb[History], scheme: Scheme) -> list[History]:
    """Each part's finest run, extrapolated if the first two runs differ in their steps."""
    weight = estimate.extrapolation_weight(scheme)
    best = []
    for runs in climb.runs:
        fine, halved = runs[:2]
        best.append(fine if fine is halved else fine.extrapolated(halved, weight))
    return best


def with_enough_steps(attempt: Callable[[int], Result], steps: int) -> Result:
    """Make the attempt with that many steps, or as many more as stability or an iteration needs."""
    while True:
        try:
            return attempt(steps)
        except StepLimitError as error:
            if not error.steps_needed or error.steps_needed > MOST_STEPS_FOR_STABILITY:
                raise
            growth = max(error.shortfall, LEAST_GROWTH_FOR_STABILITY)
            steps = estimate.multiple_of(estimate.TIME_GRAIN, steps * growth)
        except ConvergenceError:  # an iteration converges sooner on a shorter step
            if steps >= MOST_STEPS_FOR_ITERATION:
                raise
            steps *= GROWTH_FOR_ITERATION


class BaseClimber(ABC, Generic[SolvedRun]):
    """Solves the ladder of one problem at any resolution. A subclass says how a run is solved.

    If `steps` are given, every run takes exactly those, and only the grid is refined.
    """

    def __init__(
        self,
        problem: Problem,
        prepared: Prepared,
        steps: Steps | None = None,
        keep: Keep = Keep.NOTHING,
        allow_unstable: bool = False,
    ) -> None:
        first = prepared.first
        scheme = prepared.scheme
        self.problem = problem
        self.prepared = prepared
        self.first = first
        self.scheme = scheme
        self.pauses = prepared.pauses if steps is None else []
        self.steps = steps
        self.keep = keep
        self.allow_unstable = allow_unstable and steps is not None
        self.planner = scheme.planner()
        self.stops = [stops_of(pde, scheme.pastes, self.pauses) for pde in first.parts]
        self._paces = [
            pace_of(self._with_kinks(pde), stops, first.nodes)
            for pde, stops in zip(first.parts, self.stops, strict=True)
        ]
        self.has_obstacle = any(
            pde.obstacle or pde.ceiling for pde in with_underlyings(first.parts)
        )
        has_free_boundary = self.has_obstacle or isinstance(first.parts[0].equation, Controlled)
        self.power = self.planner.grading(has_free_boundary)  # by which the steps are graded

    @abstractmethod
    def solve(self, pde: PDE, stops: Sequence[Stop], cases: Sequence[Case]) -> list[SolvedRun]:
        """One run for each case."""

    def shares(self, part: int) -> Sequence[float]:
        """Each stretch's steps, over those of a problem with no stops."""
        return self._paces[part].shares

    def counts(self, steps: int, part: int = 0) -> list[int]:
        """The steps of each stretch at a resolution of that many."""
        return estimate.steps_by_stretch(steps, self.shares(part))

    def climb(self, intervals: int, steps: int, runs: int = estimate.RUNS) -> Climb[SolvedRun]:
        """Solve the first few runs of the ladder, with more steps if stability needs them."""
        here = self.first
        if self.prepared.grid_of is not None and intervals != here.intervals:
            here = pose(self.problem, self.prepared.grid_of(intervals), intervals)

        def attempt(steps: int) -> Climb[SolvedRun]:
            parts = range(len(here.parts))
            return Climb(here, steps, [self._runs(here, part, steps, runs) for part in parts])

        return with_enough_steps(attempt, steps) if self.steps is None else attempt(steps)

    def refine(
        self,
        intervals: int,
        steps: int,
        sample: Callable[[list[list[SolvedRun]]], Samples],
        work_limit: float,
    ) -> control.Attempt[Climb[SolvedRun]]:
        """The last attempt of the error control, which starts from that resolution.

        `sample` reads the runs where they are compared. `work_limit` is in intervals × steps, for
        the quickest kind of problem.
        """
        return control.refine_one_row(
            lambda resolution: self._ladder(resolution, sample),
            control.one_row(intervals, steps),
            self.scheme,
            self._traits(work_limit),
        )

    def _with_kinks(self, pde: PDE) -> PDE:
        """The PDE, with the kinks that the survey found declared in its terminal value."""
        if not self.prepared.kinks:
            return pde
        kinks = [*pde.terminal.kinks, *self.prepared.kinks]
        return evolve(pde, terminal=Profile(pde.terminal.function, kinks))

    def _runs(self, here: Posed, part: int, steps: int, count: int) -> list[SolvedRun]:
        """The first `count` runs of one part. Those that would be the same are solved once."""
        pde = self._with_kinks(here.parts[part])
        stops = self.stops[part]
        if here is not self.first:
            stops = stops_of(pde, self.scheme.pastes, self.pauses)
        grids = _grids_by_divisor(here.nodes, pde)
        divided_steps = self._steps_by_divisor(steps, part)

        rungs = estimate.rungs(
            count, in_space=self.prepared.grid_of is not None, in_time=self.steps is None
        )
        distinct = list(dict.fromkeys(rungs))
        cases = [
            Case(grids[rung.space], divided_steps[rung.time], self._keep_on(rung))
            for rung in distinct
        ]
        solved = self.solve(pde, stops, cases)
        return [solved[distinct.index(rung)] for rung in rungs]

    def _steps_by_divisor(self, steps: int, part: int) -> dict[int, Steps | Counts]:
        if self.steps is not None:
            return {1: self.steps}
        counts = self.counts(steps, part)
        return {
            divisor: Counts([count // divisor for count in counts], self.power)
            for divisor in set(estimate.TIME_DIVISORS)
        }

    def _keep_on(self, rung: estimate.Rung) -> Keep:
        """The finest run keeps what was asked for. Its surface is extrapolated with the next's."""
        if rung == estimate.Rung(space=1, time=1):
            return self.keep
        if self.keep == Keep.SURFACE and rung == estimate.Rung(space=1, time=2):
            return Keep.SURFACE
        return Keep.NOTHING

    def _ladder(
        self, resolution: control.Resolution, sample: Callable[[list[list[SolvedRun]]], Samples]
    ) -> control.Ladder[Climb[SolvedRun]]:
        """Climb at that resolution, and give the result as one row for the error control."""
        climb = self.climb(int(resolution.intervals[0]), int(resolution.steps[0]))
        samples = sample(climb.runs)
        nodes = climb.posed.nodes
        is_sharp = self.prepared.is_gathered or any(pace.is_sharp(nodes) for pace in self._paces)
        finest = climb.runs[0][0].run
        steps_taken = sum(len(plan.levels) - 1 for plan in finest.timeline.plans)
        at_points = samples.values[0, :1]  # the finest run's first sample
        return control.Ladder(
            values=samples.values[:, :, None],
            gamma=None if samples.gamma is None else samples.gamma[:, None],
            scale=samples.scale,
            tolerance=samples.tolerance[None],
            other_error=self.prepared.cut_off * sizes(at_points, samples.scale),
            resolution=control.Resolution(resolution.intervals, np.array([climb.steps])),
            work_factor=steps_taken / climb.steps * (nodes.size - 1) / resolution.intervals,
            is_sharp=np.array([is_sharp]),
            rounding_gain=rounding_gain_of(climb.posed.parts[0], nodes),
            result=climb,
        )

    def _traits(self, work_limit: float) -> control.Traits:
        work_limit /= self._cost_of_a_step()
        if self.planner.has_step_limit:
            work_limit /= CONDITIONAL_COST
        return control.Traits(
            has_obstacle=np.array([self.has_obstacle]),
            is_rough=np.array([self._is_rough()]),
            work_limit=work_limit,
            in_space=self.prepared.grid_of is not None,
            in_time=self.steps is None,
        )

    def _cost_of_a_step(self) -> int:
        """Over that of the quickest kind of problem."""
        dynamics = self.first.parts[0].equation
        if not is_tridiagonal(self.scheme.operator):
            return SPARSE_COST
        if isinstance(dynamics, Coupled):
            return ITERATED_COST
        if isinstance(dynamics, Controlled) or self._needs_tables_for_each_stage():
            return VARYING_COST
        return 1

    def _needs_tables_for_each_stage(self) -> bool:
        pde = self.first.parts[0]
        if pde.obstacle and arity(pde.obstacle.payoff) > 1:
            return True
        if pde.ceiling or any(part.link for part in self.first.parts):
            return True
        equations = equations_of(pde.equation)
        return not all(is_steady_between(equation, self.stops[0]) for equation in equations)

    def _is_rough(self) -> bool:
        """Whether kinks may fall at a new place among the nodes of each run."""
        if self.pauses or self.prepared.kinks or self.prepared.is_gathered:
            return True
        kinks: set[float] = set()
        for pde in self.first.parts:
            if pde.link or any(event.jump for event in pde.events):  # kinks at any place
                return True
            kinks.update(pde.terminal.kinks)
        return len(kinks) > 1  # a lone one is a node of every run


def _grids_by_divisor(nodes: Array, pde: PDE) -> dict[int, Array]:
    half = every_other(nodes)
    # A `SinhGrid` makes its marks even nodes, so only the second halving could lose them.
    quarter = every_other(half, marks_of(pde))
    return {1: nodes, 2: half, 4: quarter}


class Climber(BaseClimber[History]):
    """Solves one problem backward from its maturity, at any resolution."""

    def solve(self, pde: PDE, stops: Sequence[Stop], cases: Sequence[Case]) -> list[History]:
        return solve_linked(
            pde, stops, self.scheme, self.planner, cases, self.allow_unstable, self.pauses
        )

    def for_shifted(self, problem: Problem, keep: Keep = Keep.NOTHING) -> "Climber":
        """A climber for a slightly different problem, on the same nodes and steps.

        Their errors then cancel in a difference.
        """
        first = pose(problem, self.first.grid)
        twin = Climber(problem, self.prepared._replace(first=first, grid_of=None), keep=keep)
        has_as_many_stops = list(map(len, twin.stops)) == list(map(len, self.stops))
        if has_as_many_stops:
            twin._paces = self._paces
        return twin
