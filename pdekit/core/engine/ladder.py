"""Any problem under the error control: pose it, and run its ladder."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from attrs import evolve
from numpy.typing import ArrayLike

from pdekit.core.composite import Controlled, Coupled, equations_of
from pdekit.core.engine import control
from pdekit.core.engine.assembly import is_tridiagonal
from pdekit.core.engine.cutoff import Inner
from pdekit.core.engine.driver import Case, solve_pde
from pdekit.core.engine.history import History
from pdekit.core.engine.run import Keep, Scheme
from pdekit.core.engine.sampling import Runs, Samples, sizes
from pdekit.core.engine.schedule import Stop, is_steady_between, spreads, stops_of
from pdekit.core.engine.stability import StepLimitError
from pdekit.core.errors import ConvergenceError
from pdekit.core.grid import Grid, nodes_of
from pdekit.core.problem import PDE, Problem, posed
from pdekit.core.profile import Profile
from pdekit.core.timeline import Counts, Steps
from pdekit.kernels.jit import Array, Indices

MOST_STEPS_FOR_STABILITY = 1_000_000
MOST_STEPS_FOR_ITERATION = 400
# How many times dearer a node's step is than in the compiled loop with rows that hold.
VARYING_COST, ITERATED_COST, SPARSE_COST, CONDITIONAL_COST = 8, 30, 100, 16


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
    pauses: list[float]  # calendar times at which to stop, besides the events
    kinks: Sequence[float] = ()  # of the terminal value, besides those that it declares
    has_edges: bool = False  # whether the survey found any in space
    cut_off: float = 0.0  # the ends' effect, over the values' `sizes`


def every_other(nodes: Array, marks: Sequence[float] = ()) -> Array:
    """The grid with about half the intervals. It keeps those of the `marks` that are nodes."""
    places = nodes.searchsorted(marks).tolist()
    kept = {n for n, mark in zip(places, marks, strict=True) if n < nodes.size and nodes[n] == mark}
    anchors = [*(sorted(kept) or [0]), nodes.size - 1]
    chosen = np.zeros(nodes.size, bool)
    chosen[anchors[0] :: -2] = True
    for start, end in pairwise(anchors):
        chosen[start:end:2] = True
    chosen[0] = chosen[-1] = True
    return nodes[chosen]


def marks_of(pde: PDE) -> list[float]:
    """The places that are best kept as nodes: the terminal value's kinks and the domain's ends."""
    return [*pde.terminal.kinks, pde.domain.lower, pde.domain.upper]


class _Pace(NamedTuple):
    """A part's stretches, as seen from the place `x` where it bends the most."""

    x: float
    shares: list[float]  # each one's steps, over those of a problem with no stops
    sharpest: float  # the least that a kink has spread by the next jump, or by today


def _pace(pde: PDE, stops: Sequence[Stop], nodes: Array) -> _Pace:
    kinks = [kink for kink in pde.terminal.kinks if nodes[0] < kink < nodes[-1]]
    x = kinks[len(kinks) // 2] if kinks else float(nodes[nodes.size // 2])
    variances = spreads(equations_of(pde.equation)[0], stops, np.array([x]))[0][:, 0]
    # The error of a stretch grows with the root of its share of the time, or if that is more, of
    # the variance: an earnings day can hold much of it.
    lengths = np.diff([stop.tau for stop in stops])
    shares = np.maximum(lengths / pde.maturity, variances / (variances.sum() or 1.0))
    jumps = [0, *(n for n, stop in enumerate(stops[:-1]) if n and stop.jumps)]
    least = np.add.reduceat(variances, jumps).min()
    return _Pace(x, np.sqrt(shares).tolist(), math.sqrt(least))


def _stiffness(pde: PDE, nodes: Array) -> float:
    diffusion = equations_of(pde.equation)[0].at(pde.maturity / 2).diffusion(nodes[1:])
    to_an_end = np.minimum(nodes[1:] - nodes[0], nodes[-1] - nodes[1:])  # which absorbs an error
    deviation = np.minimum(np.sqrt(diffusion * pde.maturity), to_an_end)
    return float(np.linalg.norm(deviation / (nodes[1:] - nodes[:-1])))


class Climb(NamedTuple):
    """A problem's runs at one resolution, as part × run."""

    posed: Posed
    steps: int
    runs: Runs

    def best(self, scheme: Scheme) -> list[History]:
        """Each part, extrapolated if its first two runs differ in their steps."""
        weight = control.extrapolation_weight(scheme)
        return [
            fine if fine is halved else fine.extrapolated(halved, weight)
            for fine, halved, *_ in self.runs
        ]


class Climber:
    """Solves one problem at any resolution. `steps` are kept if they are given."""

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
        self.first = first
        self.scheme = scheme
        self.grid_of = prepared.grid_of
        self.kinks = prepared.kinks
        self.has_edges = prepared.has_edges
        self.cut_off = prepared.cut_off
        self.pauses = prepared.pauses if steps is None else []
        self.steps = steps
        self.keep = keep
        self.allow_unstable = allow_unstable and steps is not None
        self.planner = scheme.planner()
        self._stops = [stops_of(pde, scheme.pastes, self.pauses) for pde in first.parts]
        self._paces = [
            _pace(pde, stops, first.nodes)
            for pde, stops in zip(first.parts, self._stops, strict=True)
        ]
        self.has_obstacle = any(pde.obstacle for pde in first.parts)
        has_free_boundary = self.has_obstacle or isinstance(first.parts[0].equation, Controlled)
        self.power = self.planner.grading(has_free_boundary)

    def traits(self, work_limit: float) -> control.Traits:
        """For a limit on work that suits the quickest kind of problem."""
        parts, dynamics = self.first.parts, self.first.parts[0].equation
        if not is_tridiagonal(self.scheme.operator):
            work_limit /= SPARSE_COST
        elif isinstance(dynamics, Coupled):
            work_limit /= ITERATED_COST
        elif not all(is_steady_between(each, self._stops[0]) for each in equations_of(dynamics)):
            work_limit /= VARYING_COST
        if not self.planner.is_stable:  # steps then grow with the square of the intervals
            work_limit /= CONDITIONAL_COST
        is_rough = any(event.jump for pde in parts for event in pde.events)
        return control.Traits(
            has_obstacle=np.array([self.has_obstacle]),
            is_rough=np.array([is_rough]),
            has_known_order=np.array([False]),
            work_limit=work_limit,
            in_space=self.grid_of is not None,
            in_time=self.steps is None,
        )

    def counts(self, steps: int, part: int = 0) -> list[int]:
        """The steps of each stretch at a resolution of that many. Each can be halved twice."""
        wanted = (max(steps * share, control.FEWEST_STEPS) for share in self._paces[part].shares)
        return [4 * math.ceil(count / 4) for count in wanted]

    def climb(self, intervals: int, steps: int, runs: int = control.RUNS) -> Climb:
        """The first few runs of the ladder, with more steps if stability needs them."""
        here = self.first
        if self.grid_of is not None and intervals != here.intervals:
            here = pose(self.problem, self.grid_of(intervals), intervals)
        while True:
            try:
                return Climb(
                    here,
                    steps,
                    [self._runs(here, part, steps, runs) for part in range(len(here.parts))],
                )
            except StepLimitError as error:
                needed = error.steps_needed
                if self.steps is not None or not needed or needed > MOST_STEPS_FOR_STABILITY:
                    raise
                steps = 4 * math.ceil(steps * max(error.shortfall, 1.05) / 4)
            except ConvergenceError:  # an iteration converges sooner on a shorter step
                if self.steps is not None or steps >= MOST_STEPS_FOR_ITERATION:
                    raise
                steps *= 4

    def _runs(self, here: Posed, part: int, steps: int, count: int) -> list[History]:
        """Runs that would be the same, on an axis that is kept, are solved once."""
        pde, counts = here.parts[part], self.counts(steps, part)
        if self.kinks:
            terminal = Profile(pde.terminal.function, [*pde.terminal.kinks, *self.kinks])
            pde = evolve(pde, terminal=terminal)
        stops = self._stops[part]
        if here is not self.first:
            stops = stops_of(pde, self.scheme.pastes, self.pauses)
        grids = {1: here.nodes, 2: every_other(here.nodes)}
        grids[4] = every_other(grids[2], marks_of(pde))
        timelines = {n: Counts([each // n for each in counts], self.power) for n in (1, 2, 4)}
        rungs = [
            (space if self.grid_of else 1, time if self.steps is None else 1)
            for space, time in zip(
                control.SPACE_DIVISORS[:count], control.TIME_DIVISORS, strict=False
            )
        ]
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
        found = solve_pde(pde, stops, self.scheme, self.planner, cases, self.allow_unstable)
        return [found[distinct.index(rung)] for rung in rungs]

    def _is_sharp(self, nodes: Array) -> bool:
        """Whether a kink is read again before it has spread over a cell."""
        cells = np.interp([pace.x for pace in self._paces], nodes[1:], nodes[1:] - nodes[:-1])
        return any(pace.sharpest < cell for pace, cell in zip(self._paces, cells, strict=True))

    def ladder(
        self, resolution: control.Resolution, sample: Callable[[Runs], Samples]
    ) -> control.Ladder[Climb]:
        """One row for the error control."""
        climb = self.climb(int(resolution.intervals[0]), int(resolution.steps[0]))
        samples, nodes = sample(climb.runs), climb.posed.nodes
        taken = sum(len(plan.levels) - 1 for plan in climb.runs[0][0].run.timeline.plans)
        return control.Ladder(
            values=samples.values[:, :, None],
            gamma=None if samples.gamma is None else samples.gamma[:, None],
            scale=samples.scale,
            tolerance=samples.tolerance[None],
            other_error=self.cut_off * sizes(samples.values[0, :1], samples.scale),
            resolution=control.Resolution(resolution.intervals, np.array([climb.steps])),
            load=taken / climb.steps * (nodes.size - 1) / resolution.intervals,
            is_sharp=np.array([self.has_edges or self._is_sharp(nodes)]),
            stiffness=_stiffness(climb.posed.parts[0], nodes),
            result=climb,
        )

    def refine(
        self, intervals: int, steps: int, sample: Callable[[Runs], Samples], work_limit: float
    ) -> control.Attempt[Climb]:
        """The last attempt of the error control, which starts from that resolution."""

        def ladder(rows: Indices, resolution: control.Resolution) -> control.Ladder[Climb]:
            return self.ladder(resolution, sample)

        first = control.Resolution(np.array([intervals]), np.array([steps]))
        for attempt in control.refine(ladder, first, self.scheme, self.traits(work_limit)):
            last = attempt
        return last
