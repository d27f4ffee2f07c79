"""A two-factor problem under the error control. Both axes are refined, and halved, together."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.engine import control, estimate
from pdekit.core.engine.coarsening import every_other
from pdekit.core.engine.cutoff import OUTER_SHARE
from pdekit.core.engine.ladder import SPARSE_COST, VARYING_COST, with_enough_steps
from pdekit.core.engine.plane.assembly import PlaneAssembly
from pdekit.core.engine.plane.driver import PlaneResult, PlaneSolver, check_scheme, runs_in_lanes
from pdekit.core.engine.plane.stability import times_to_check
from pdekit.core.engine.plane.survey import check_reflection, pauses_on_plane
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.sampling import (
    BESIDE,
    Samples,
    as_one_point,
    usual_size,
    with_nodes_beside,
)
from pdekit.core.engine.schedule import Stop, Timeline, stops_of
from pdekit.core.grid import Grid, TensorGrid, tensor_grid
from pdekit.core.plane import TwoFactorPDE, posed_on_plane
from pdekit.core.problem import Problem
from pdekit.core.splitting import SplittingScheme
from pdekit.core.timeline import Counts, Steps, divide_steps
from pdekit.kernels.jit import Array

# The multiplier that holds V on an obstacle lags by a step, and that error is the leading one.
LAGGED_MULTIPLIER_ORDER = 1
FILL_IN_COST = 10  # times that of SuperLU in one factor, since a plane's factors fill in
UNSAMPLED_SHARE = 2 * OUTER_SHARE  # of the nodes, beside each side: runs are not compared there

PlaneRuns = list[list[PlaneResult]]  # part × run


class PlaneClimb(NamedTuple):
    """A problem's runs at one resolution."""

    grid: TensorGrid
    steps: int
    runs: PlaneRuns
    scheme: Scheme

    def best(self) -> list[PlaneResult]:
        """Each part's finest run, extrapolated if the first two runs differ in their steps."""
        weight = estimate.extrapolation_weight(self.scheme)
        best = []
        for runs in self.runs:
            fine, halved = runs[:2]
            best.append(fine.extrapolated(halved, weight))
        return best


def _settling_levels(count: int) -> Array:
    """Levels from 0 to 1 for a lagging multiplier. It suffers from long steps, so they are even.

    The last ones shrink, which lets the ripples that it leaves beside the edge of contact fade.
    """
    even = np.linspace(0, 1, count + 1)
    return even + (1 - even) * even**4


class PlaneClimber:
    """Solves the ladder of one problem at any resolution.

    `grid` is one to keep, or a function that gives one with that many intervals. If `steps` are
    given, every run takes exactly those.
    """

    def __init__(
        self,
        problem: Problem,
        scheme: Scheme,
        grid: TensorGrid | Callable[[int], Grid],
        steps: Steps | None = None,
        keep_surface: bool = False,
        allow_unstable: bool = False,
    ) -> None:
        check_scheme(scheme)
        self.problem = problem
        self.scheme = scheme
        self.grid = grid
        self.steps = steps
        self.keep_surface = keep_surface
        self.allow_unstable = allow_unstable and steps is not None
        self.planner = scheme.planner()
        self._pauses: list[float] | None = None if steps is None else []  # until it is surveyed

    def climb(self, intervals: int, steps: int, runs: int = estimate.RUNS) -> PlaneClimb:
        """Solve the first few runs of the ladder, with more steps if stability needs them."""
        grid = tensor_grid(self.grid(intervals) if callable(self.grid) else self.grid)
        x, y = grid.nodes
        parts = posed_on_plane(self.problem, x, y)
        if self._pauses is None:
            self._pauses = self._survey(parts, x, y)
        scheme = self.scheme
        if any(map(self._has_lagging_multiplier, parts)):
            scheme = scheme._replace(highest_time_order=LAGGED_MULTIPLIER_ORDER)

        def attempt(steps: int) -> PlaneClimb:
            by_part = [self._runs(pde, x, y, steps, runs) for pde in parts]
            return PlaneClimb(grid, steps, by_part, scheme)

        return with_enough_steps(attempt, steps) if self.steps is None else attempt(steps)

    def solve(self) -> list[PlaneResult]:
        """Each part, on the grid and the steps that were given."""
        return self.climb(intervals=0, steps=0, runs=2).best()  # neither count is read

    def refine(
        self, intervals: int, steps: int, sample: Callable[[PlaneRuns], Samples], work_limit: float
    ) -> control.Attempt[PlaneClimb]:
        """The last attempt of the error control, which starts from that resolution.

        `sample` reads the runs where they are compared. `work_limit` is in nodes × steps, for the
        quickest kind of problem.
        """
        first = control.one_row(intervals, steps)
        # The traits come from the posed problem, so the first ladder is climbed beforehand.
        ready = [self._ladder(first, sample)]
        traits = self._traits(ready[0].result, work_limit)

        def ladder(resolution: control.Resolution) -> control.Ladder[PlaneClimb]:
            return ready.pop() if ready else self._ladder(resolution, sample)

        return control.refine_one_row(ladder, first, ready[0].result.scheme, traits)

    def _survey(self, parts: Sequence[TwoFactorPDE], x: Array, y: Array) -> list[float]:
        """Warn if the operator does not suit the problem, and find the problem's pauses."""
        check_reflection(parts[0], x, y, self.scheme.operator)
        pauses = []
        for pde in parts:
            pauses += pauses_on_plane(pde, x, y, self.problem.scale)
        return pauses

    def _has_lagging_multiplier(self, pde: TwoFactorPDE) -> bool:
        return isinstance(self.scheme.stepper, SplittingScheme) and pde.obstacle is not None

    def _timeline(
        self, pde: TwoFactorPDE, stops: Sequence[Stop], steps: int, divisor: int
    ) -> Timeline:
        """The timeline of a run that divides the steps of that resolution by `divisor`."""
        taus = [stop.tau for stop in stops]
        if self.steps is not None:
            return Timeline(stops, divide_steps(self.steps, taus), self.planner)
        lengths = np.diff(taus)
        shares = np.sqrt(lengths / pde.maturity).tolist()
        counts = [count // divisor for count in estimate.steps_by_stretch(steps, shares)]
        # No splitting scheme damps a mode that is stiff along both axes, so steps start short.
        power = self.planner.grading(is_rough=True)
        may_be_uneven = power != 1
        if may_be_uneven and self._has_lagging_multiplier(pde):
            levels = [
                length * _settling_levels(count)
                for length, count in zip(lengths, counts, strict=True)
            ]
            return Timeline(stops, levels, self.planner)
        return Timeline(stops, Counts(counts, power), self.planner)

    def _runs(
        self, pde: TwoFactorPDE, x: Array, y: Array, steps: int, count: int
    ) -> list[PlaneResult]:
        """The first `count` runs of one part. Those that would be the same are solved once."""
        rungs = estimate.rungs(count, in_space=callable(self.grid), in_time=self.steps is None)
        stops = stops_of(pde, pasting=False, pauses=self._pauses or ())
        time_divisors = {rung.time for rung in rungs}
        timelines = {time: self._timeline(pde, stops, steps, time) for time in time_divisors}
        marks = [*getattr(pde.terminal, "kinks", ()), pde.domain.lower, pde.domain.upper]

        solved: dict[estimate.Rung, PlaneResult] = {}
        for space in sorted({rung.space for rung in rungs}):
            if space > 1:
                x, y = every_other(x, marks), every_other(y)
            assembly = PlaneAssembly(pde, x, y, self.scheme.operator)
            if space == 1:
                assembly.correlation(times_to_check(assembly))  # which raises if it is beyond 1
            solver = PlaneSolver(assembly, stops, self.scheme)
            for rung in sorted({rung for rung in rungs if rung.space == space}):
                keep_surface = self.keep_surface and rung == rungs[0]
                solved[rung] = solver.run(timelines[rung.time], keep_surface, self.allow_unstable)
        return [solved[rung] for rung in rungs]

    def _ladder(
        self, resolution: control.Resolution, sample: Callable[[PlaneRuns], Samples]
    ) -> control.Ladder[PlaneClimb]:
        """Climb at that resolution, and give the result as one row for the error control."""
        climb = self.climb(int(resolution.intervals[0]), int(resolution.steps[0]))
        samples = sample(climb.runs)
        finest = climb.runs[0][0]
        node_count = finest.today.assembly.size
        steps_taken = finest.timeline.levels.size - 1
        return control.Ladder(
            values=samples.values[:, :, None],
            gamma=None,
            scale=samples.scale,
            tolerance=samples.tolerance[None],
            other_error=0.0,
            resolution=control.Resolution(resolution.intervals, np.array([climb.steps])),
            work_factor=node_count * steps_taken / (resolution.intervals**2 * climb.steps),
            is_sharp=np.array([False]),
            rounding_gain=node_count,
            result=climb,
        )

    def _traits(self, first: PlaneClimb, work_limit: float) -> control.Traits:
        parts = [runs[0].today.assembly.pde for runs in first.runs]
        equation = parts[0].equation
        if not runs_in_lanes(self.scheme):
            work_limit /= FILL_IN_COST * SPARSE_COST
        elif equation.coupling or equation.varies_between_stops:
            work_limit /= VARYING_COST
        has_jumps = any(map(_has_jumps, parts))
        return control.Traits(
            has_obstacle=np.array([any(pde.obstacle for pde in parts)]),
            is_rough=np.array([has_jumps or bool(self._pauses)]),
            work_limit=work_limit,
            in_space=callable(self.grid),
            in_time=self.steps is None,
            axes=2,
        )


def _has_jumps(pde: TwoFactorPDE) -> bool:
    return any(event.jump for event in pde.events)


def _values_at(runs: PlaneRuns, x: Array, y: Array, count: int | None = None) -> Array:
    """The sum of the parts, for the first `count` runs, as run × point."""
    by_part = []
    for part in runs:
        by_part.append([outcome.today.value(x, y) for outcome in part[:count]])
    return np.asarray(np.sum(by_part, axis=0))


def _away_from_sides(nodes: Array) -> Array:
    skipped = int(UNSAMPLED_SHARE * nodes.size)
    return nodes[skipped : nodes.size - skipped]


def _inner_points(runs: PlaneRuns) -> tuple[Array, Array]:
    """The coarsest run's nodes, away from the sides; or with a present y, those along x there."""
    coarsest = runs[0][-1].today.assembly
    x_nodes, y_nodes = map(_away_from_sides, coarsest.nodes)
    if coarsest.pde.today is not None:
        y_nodes = np.array([coarsest.pde.today])
    x, y = np.meshgrid(x_nodes, y_nodes)
    return x.ravel(), y.ravel()


def scale_of(runs: PlaneRuns, declared: float | None) -> float:
    """The scale that the problem has `declared`, or else the usual size of its values."""
    if declared:
        return declared
    x, y = _inner_points(runs)
    return usual_size(_values_at(runs, x, y, count=1))


def at_points(runs: PlaneRuns, x: Array, y: Array, tolerance: Array, scale: float) -> Samples:
    """The runs' values at some points, and beside them along x."""
    for part in runs:
        part[0].today.check(x, y)
    finest = runs[0][0].today.assembly
    sample_x = with_nodes_beside(x, finest.nodes[0])
    sample_y = np.tile(y, 1 + BESIDE.size)
    values = _values_at(runs, sample_x, sample_y)
    by_sample = values.reshape(len(values), -1, x.size)
    return Samples(by_sample, gamma=None, tolerance=tolerance, scale=scale)


def across_the_grid(runs: PlaneRuns, share: float, declared: float | None) -> Samples:
    """The runs' values at the inner points, with a tolerance of that `share` of the scale.

    Beside the edge of contact, the runs do not converge in order, so that is left out.
    """
    x, y = _inner_points(runs)
    coarsest = runs[0][-1].today
    is_clear = ~coarsest.is_beside_contact(x, y)
    if is_clear.any():
        x, y = x[is_clear], y[is_clear]
    values = _values_at(runs, x, y)
    return as_one_point(values, share, scale_of(runs, declared))
