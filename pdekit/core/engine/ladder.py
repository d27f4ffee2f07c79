"""Any problem under the error control: pose it, run its ladder, and sample the results."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core.composite import Controlled, Coupled, equations_of
from pdekit.core.engine import control
from pdekit.core.engine.assembly import is_tridiagonal
from pdekit.core.engine.driver import Case, solve_pde
from pdekit.core.engine.history import History
from pdekit.core.engine.run import Keep, Scheme
from pdekit.core.engine.schedule import Stop, is_steady_between, stops_of
from pdekit.core.engine.stability import StepLimitError
from pdekit.core.functions import arity
from pdekit.core.grid import Grid, nodes_of
from pdekit.core.problem import PDE, Problem, posed
from pdekit.core.timeline import Counts, Steps
from pdekit.kernels.jit import Array, Indices

BESIDE = np.array([-0.1, -0.05, 0.05, 0.1])  # where else to sample, in shares of the nodes
MOST_STEPS_FOR_STABILITY = 1_000_000
# How many times dearer a node's step is than in the compiled loop with rows that hold.
VARYING_COST, ITERATED_COST, SPARSE_COST, CONDITIONAL_COST = 8, 30, 100, 16


class Posed(NamedTuple):
    """A problem on one grid."""

    grid: Grid | ArrayLike
    nodes: Array
    parts: Sequence[PDE]


def pose(problem: Problem, grid: Grid | ArrayLike) -> Posed:
    """The problem's parts on that grid."""
    nodes = nodes_of(grid)
    return Posed(grid, nodes, posed(problem, nodes))


def every_other(nodes: Array) -> Array:
    """The grid with half the intervals."""
    return np.concatenate([nodes[:-1:2], nodes[-1:]])


def _shares(pde: PDE, stops: Sequence[Stop], nodes: Array) -> list[float]:
    """Each stretch's steps, over those of a problem with no stops.

    The error of a stretch grows with the root of its share of the time, or if that is more, of
    the diffusion: an earnings day can hold much of it.
    """
    if len(stops) == 2:
        return [1.0]
    taus = np.array([stop.tau for stop in stops])
    lengths = taus[1:] - taus[:-1]
    shares, equation = lengths / pde.maturity, equations_of(pde.equation)[0]
    if arity(equation.diffusion) > 1:
        middles = pde.maturity - (taus[:-1] + lengths / 2)
        spread = lengths * equation.at(middles).diffusion(nodes[nodes.size // 2 :][:1])
        shares = np.maximum(shares, spread / (spread.sum() or 1.0))
    return list(map(math.sqrt, shares.tolist()))


class Climb(NamedTuple):
    """A problem's runs at one resolution, as part × run."""

    posed: Posed
    steps: int
    runs: list[list[History]]

    def best(self, scheme: Scheme) -> list[History]:
        """Each part, extrapolated if its first two runs differ in their steps."""
        weight = control.extrapolation_weight(scheme)
        return [
            fine if fine is halved else fine.extrapolated(halved, weight)
            for fine, halved, *_ in self.runs
        ]


class Climber:
    """Solves one problem at any resolution.

    `grid_of` gives the grid with that many intervals, or is None if the first is to be kept.
    Likewise, `steps` are kept if they are given.
    """

    def __init__(
        self,
        problem: Problem,
        first: Posed,
        scheme: Scheme,
        grid_of: Callable[[int], Grid] | None,
        steps: Steps | None = None,
        keep: Keep = Keep.NOTHING,
        allow_unstable: bool = False,
    ) -> None:
        self.problem = problem
        self.first = first
        self.scheme = scheme
        self.grid_of = grid_of
        self.steps = steps
        self.keep = keep
        self.allow_unstable = allow_unstable and steps is not None
        self.planner = scheme.planner()
        self._stops = [stops_of(pde, scheme.pastes) for pde in first.parts]
        self._shares = [
            _shares(pde, stops, first.nodes)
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
            work_limit=work_limit,
            in_space=self.grid_of is not None,
            in_time=self.steps is None,
        )

    def counts(self, steps: int, part: int = 0) -> list[int]:
        """The steps of each stretch at a resolution of that many. Each can be halved twice."""
        return [4 * math.ceil(steps * share / 4) for share in self._shares[part]]

    def climb(self, intervals: int, steps: int, runs: int = 4) -> Climb:
        """The first few runs of the ladder, with more steps if stability needs them."""
        here = self.first
        if self.grid_of is not None and intervals != here.nodes.size - 1:
            here = pose(self.problem, self.grid_of(intervals))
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

    def _runs(self, here: Posed, part: int, steps: int, count: int) -> list[History]:
        """Runs that would be the same, on an axis that is kept, are solved once."""
        pde, counts = here.parts[part], self.counts(steps, part)
        stops = self._stops[part] if here is self.first else stops_of(pde, self.scheme.pastes)
        grids = {1: here.nodes, 2: every_other(here.nodes)}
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

    def ladder(
        self, resolution: control.Resolution, sample: Callable[[Climb], "Samples"]
    ) -> control.Ladder[Climb]:
        """One row for the error control."""
        climb = self.climb(int(resolution.intervals[0]), int(resolution.steps[0]))
        samples = sample(climb)
        timeline = climb.runs[0][0].run.timeline
        taken = sum(len(plan.levels) - 1 for plan in timeline.plans)
        return control.Ladder(
            values=samples.values[:, :, None],
            gamma=None if samples.gamma is None else samples.gamma[:, None],
            scale=samples.scale,
            tolerance=samples.tolerance[None],
            other_error=0.0,
            resolution=control.Resolution(resolution.intervals, np.array([climb.steps])),
            stretches=np.array([taken / climb.steps]),
            result=climb,
        )

    def refine(
        self, intervals: int, steps: int, sample: Callable[[Climb], "Samples"], work_limit: float
    ) -> control.Attempt[Climb]:
        """The last attempt of the error control, which starts from that resolution."""

        def ladder(rows: Indices, resolution: control.Resolution) -> control.Ladder[Climb]:
            return self.ladder(resolution, sample)

        first = control.Resolution(np.array([intervals]), np.array([steps]))
        for attempt in control.refine(ladder, first, self.scheme, self.traits(work_limit)):
            last = attempt
        return last


class Samples(NamedTuple):
    """`control.Ladder`'s arrays for one row."""

    values: Array
    gamma: Array | None
    tolerance: Array
    scale: Array | float


def at_spots(climb: Climb, spots: Array, tolerance: Array, scale: Array) -> Samples:
    """The runs' values at and beside some spots."""
    values, gamma = np.zeros((4, 1 + BESIDE.size, spots.size)), np.zeros((4, spots.size))
    for runs in climb.runs:
        sheet, coarse = runs[0].today, runs[-1].run.nodes
        x, outside = sheet.state(spots)
        beside = coarse.searchsorted(x) + (BESIDE[:, None] * coarse.size).astype(int)
        points = np.concatenate([x, coarse.take(beside, mode="clip").ravel()])
        unit = sheet.unit(spots) * ~outside
        for n, history in enumerate(runs):
            jet = history.today.jet(points)
            values[n] += unit * jet.value.reshape(-1, spots.size)
            gamma[n] += unit * x * x * jet.curvature[: spots.size]
    return Samples(values, gamma, tolerance, scale)


def across_the_grid(climb: Climb, share: float, scale: float | None) -> Samples:
    """The runs' values at the nodes, each to that share of its own size or of the scale."""
    nodes = climb.runs[0][-1].run.nodes
    margin = nodes.size // 8  # the outermost nodes only carry the boundaries away
    x = nodes[margin : nodes.size - margin]
    values = np.sum([[history.today.at(x) for history in runs] for runs in climb.runs], axis=0)
    sizes = abs(values[0])
    scale = scale or float(np.quantile(sizes, 0.75)) or 1.0
    return Samples(values[:, None], None, share * np.maximum(sizes, scale), scale)
