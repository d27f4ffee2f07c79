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
from pdekit.core.engine.pacing import pace_of, stiffness_of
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
from pdekit.kernels.jit import Array, Indices

MOST_STEPS_FOR_STABILITY = 1_000_000
MOST_STEPS_FOR_ITERATION = 10_000
# How many times dearer a node's step is than in the compiled loop with rows that hold.
VARYING_COST, ITERATED_COST, SPARSE_COST, CONDITIONAL_COST = 8, 30, 100, 16

Result = TypeVar("Result")
GridOf = Callable[[int], Grid | ArrayLike]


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
    inner: Inner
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
    """Each part, extrapolated if its first two runs differ in their steps."""
    weight = estimate.extrapolation_weight(scheme)
    return [
        fine if fine is halved else fine.extrapolated(halved, weight)
        for fine, halved, *_ in climb.runs
    ]


def with_enough_steps(attempt: Callable[[int], Result], steps: int) -> Result:
    """At that many steps, or at as many more as stability or an iteration needs."""
    while True:
        try:
            return attempt(steps)
        except StepLimitError as error:
            if not error.steps_needed or error.steps_needed > MOST_STEPS_FOR_STABILITY:
                raise
            steps = estimate.multiple_of(estimate.TIME_GRAIN, steps * max(error.shortfall, 1.05))
        except ConvergenceError:  # an iteration converges sooner on a shorter step
            if steps >= MOST_STEPS_FOR_ITERATION:
                raise
            steps *= int(control.MOST_GROWTH)


class BaseClimber(ABC, Generic[SolvedRun]):
    """The runs of one problem at any resolution. `steps` are kept if they are given."""

    def __init__(
        self,
        problem: Problem,
        prepared: Prepared,
        steps: Steps | None = None,
        keep: Keep = Keep.NOTHING,
        allow_unstable: bool = False,
    ) -> None:
        first, scheme = prepared.first, prepared.scheme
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
        self.power = self.planner.grading(has_free_boundary)

    def traits(self, work_limit: float) -> control.Traits:
        """For a limit on work that suits the quickest kind of problem."""
        parts, dynamics = self.first.parts, self.first.parts[0].equation
        if not is_tridiagonal(self.scheme.operator):
            work_limit /= SPARSE_COST
        elif isinstance(dynamics, Coupled):
            work_limit /= ITERATED_COST
        elif isinstance(dynamics, Controlled) or self._needs_tables_for_each_stage():
            work_limit /= VARYING_COST
        if self.planner.has_step_limit:  # steps then grow with the square of the intervals
            work_limit /= CONDITIONAL_COST
        has_jumps = any(event.jump for pde in parts for event in pde.events)
        is_linked = any(pde.link for pde in parts)  # which brings kinks at any place
        kinks = {kink for pde in parts for kink in pde.terminal.kinks}
        has_features = bool(self.pauses or self.prepared.kinks) or self.prepared.is_gathered
        is_rough = (
            has_jumps or is_linked or has_features or len(kinks) > 1
        )  # one is a node of every run
        return control.Traits(
            has_obstacle=np.array([self.has_obstacle]),
            is_rough=np.array([is_rough]),
            work_limit=work_limit,
            in_space=self.prepared.grid_of is not None,
            in_time=self.steps is None,
        )

    def _with_kinks(self, pde: PDE) -> PDE:
        if not self.prepared.kinks:
            return pde
        kinks = [*pde.terminal.kinks, *self.prepared.kinks]
        return evolve(pde, terminal=Profile(pde.terminal.function, kinks))

    def _needs_tables_for_each_stage(self) -> bool:
        pde = self.first.parts[0]
        if pde.obstacle and arity(pde.obstacle.payoff) > 1:
            return True
        if pde.ceiling or any(part.link for part in self.first.parts):
            return True
        return not all(is_steady_between(e, self.stops[0]) for e in equations_of(pde.equation))

    @abstractmethod
    def solve(self, pde: PDE, stops: Sequence[Stop], cases: Sequence[Case]) -> list[SolvedRun]:
        """Each case."""

    def shares(self, part: int) -> Sequence[float]:
        """Each stretch's steps, over those of a problem with no stops."""
        return self._paces[part].shares

    def counts(self, steps: int, part: int = 0) -> list[int]:
        """The steps of each stretch at a resolution of that many."""
        shares = self.shares(part)
        return [estimate.multiple_of(estimate.TIME_GRAIN, steps * share) for share in shares]

    def climb(self, intervals: int, steps: int, runs: int = estimate.RUNS) -> Climb[SolvedRun]:
        """The first few runs of the ladder, with more steps if stability needs them."""
        here = self.first
        if self.prepared.grid_of is not None and intervals != here.intervals:
            here = pose(self.problem, self.prepared.grid_of(intervals), intervals)

        def attempt(steps: int) -> Climb[SolvedRun]:
            parts = range(len(here.parts))
            return Climb(here, steps, [self._runs(here, part, steps, runs) for part in parts])

        return with_enough_steps(attempt, steps) if self.steps is None else attempt(steps)

    def _runs(self, here: Posed, part: int, steps: int, count: int) -> list[SolvedRun]:
        """Runs that would be the same, on an axis that is kept, are solved once."""
        pde, counts = self._with_kinks(here.parts[part]), self.counts(steps, part)
        stops = self.stops[part]
        if here is not self.first:
            stops = stops_of(pde, self.scheme.pastes, self.pauses)
        grids = {1: here.nodes, 2: every_other(here.nodes)}
        # A `SinhGrid` makes its marks even nodes, so only the second halving could lose them.
        grids[4] = every_other(grids[2], marks_of(pde))
        timelines = {
            n: Counts([each // n for each in counts], self.power) for n in {*estimate.TIME_DIVISORS}
        }
        rungs = estimate.rungs(count, self.prepared.grid_of is not None, self.steps is None)
        distinct = list(dict.fromkeys(rungs))
        keeps = {
            (1, 1): self.keep,
            (1, 2): Keep.SURFACE if self.keep == Keep.SURFACE else Keep.NOTHING,
        }
        cases = [
            Case(
                grids[space],
                timelines[time] if self.steps is None else self.steps,
                keeps.get((space, time), Keep.NOTHING),
            )
            for space, time in distinct
        ]
        found = self.solve(pde, stops, cases)
        return [found[distinct.index(rung)] for rung in rungs]

    def ladder(
        self, resolution: control.Resolution, sample: Callable[[list[list[SolvedRun]]], Samples]
    ) -> control.Ladder[Climb[SolvedRun]]:
        """One row for the error control."""
        climb = self.climb(int(resolution.intervals[0]), int(resolution.steps[0]))
        samples, nodes = sample(climb.runs), climb.posed.nodes
        is_sharp = self.prepared.is_gathered or any(pace.is_sharp(nodes) for pace in self._paces)
        taken = sum(len(plan.levels) - 1 for plan in climb.runs[0][0].run.timeline.plans)
        return control.Ladder(
            values=samples.values[:, :, None],
            gamma=None if samples.gamma is None else samples.gamma[:, None],
            scale=samples.scale,
            tolerance=samples.tolerance[None],
            other_error=self.prepared.cut_off * sizes(samples.values[0, :1], samples.scale),
            resolution=control.Resolution(resolution.intervals, np.array([climb.steps])),
            load=taken / climb.steps * (nodes.size - 1) / resolution.intervals,
            is_sharp=np.array([is_sharp]),
            stiffness=stiffness_of(climb.posed.parts[0], nodes),
            result=climb,
        )

    def refine(
        self,
        intervals: int,
        steps: int,
        sample: Callable[[list[list[SolvedRun]]], Samples],
        work_limit: float,
    ) -> control.Attempt[Climb[SolvedRun]]:
        """The last attempt of the error control, which starts from that resolution."""

        def ladder(
            rows: Indices, resolution: control.Resolution
        ) -> control.Ladder[Climb[SolvedRun]]:
            return self.ladder(resolution, sample)

        first = control.Resolution(np.array([intervals]), np.array([steps]))
        for attempt in control.refine(ladder, first, self.scheme, self.traits(work_limit)):
            last = attempt
        return last


class Climber(BaseClimber[History]):
    """Solves one problem at any resolution."""

    def solve(self, pde: PDE, stops: Sequence[Stop], cases: Sequence[Case]) -> list[History]:
        return solve_linked(
            pde, stops, self.scheme, self.planner, cases, self.allow_unstable, self.pauses
        )

    def for_shifted(self, problem: Problem, keep: Keep = Keep.NOTHING) -> "Climber":
        """Of a problem much like this one, on the same nodes and steps, so that errors cancel."""
        first = pose(problem, self.first.grid)
        twin = Climber(problem, self.prepared._replace(first=first, grid_of=None), keep=keep)
        if list(map(len, twin.stops)) == list(map(len, self.stops)):
            twin._paces = self._paces
        return twin
