"""A two-factor problem under the error control. Both axes are refined, and halved, together."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.engine import control, estimate
from pdekit.core.engine.coarsening import every_other
from pdekit.core.engine.cutoff import OUTER_SHARE
from pdekit.core.engine.ladder import SPARSE_COST, VARYING_COST, with_enough_steps
from pdekit.core.engine.plane.assembly import Assembly
from pdekit.core.engine.plane.driver import Outcome, Solver, check_scheme, runs_in_lanes
from pdekit.core.engine.plane.stability import times_to_check
from pdekit.core.engine.plane.survey import check_reflection, pauses_on_plane
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.sampling import BESIDE, Samples, sizes, usual_size
from pdekit.core.engine.schedule import Stop, Timeline, stops_of
from pdekit.core.grid import Grid, TensorGrid, tensor_grid
from pdekit.core.plane import TwoFactorPDE, posed_on_plane
from pdekit.core.problem import Problem
from pdekit.core.splitting import SplittingScheme
from pdekit.core.timeline import Counts, Steps, divide_steps
from pdekit.kernels.jit import Array, Indices

# The multiplier that holds V on an obstacle lags by a step, and that error is the leading one.
LAGGED_MULTIPLIER_ORDER = 1

Runs = list[list[Outcome]]  # part × run


class Climb(NamedTuple):
    """A problem's runs at one resolution."""

    grid: TensorGrid
    steps: int
    runs: Runs
    scheme: Scheme

    def best(self) -> list[Outcome]:
        """Each part, extrapolated if its first two runs differ in their steps."""
        weight = estimate.extrapolation_weight(self.scheme)
        return [fine.extrapolated(halved, weight) for fine, halved, *_ in self.runs]


def _settling(count: int) -> Array:
    """Levels from 0 to 1 for a lagging multiplier. It suffers from long steps, so they are even.

    The last ones shrink, which lets the ripples that it leaves beside the edge of contact fade.
    """
    even = np.linspace(0, 1, count + 1)
    return even + (1 - even) * even**4


class Climber:
    """Solves one problem at any resolution. A `grid` or `steps` that are given are kept."""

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

    def _lags(self, pde: TwoFactorPDE) -> bool:
        return isinstance(self.scheme.stepper, SplittingScheme) and pde.obstacle is not None

    def _timeline(
        self, pde: TwoFactorPDE, stops: Sequence[Stop], steps: int, divisor: int
    ) -> Timeline:
        taus = [stop.tau for stop in stops]
        if self.steps is not None:
            return Timeline(stops, divide_steps(self.steps, taus), self.planner)
        shares = np.sqrt(np.diff(taus) / pde.maturity).tolist()
        counts = [
            estimate.multiple_of(estimate.TIME_GRAIN, steps * each) // divisor for each in shares
        ]
        # No splitting scheme damps a mode that is stiff along both axes, so steps start short.
        power = self.planner.grading(is_rough=True)
        if power == 1 or not self._lags(pde):
            return Timeline(stops, Counts(counts, power), self.planner)
        levels = [length * _settling(n) for length, n in zip(np.diff(taus), counts, strict=True)]
        return Timeline(stops, levels, self.planner)

    def _runs(
        self, pde: TwoFactorPDE, nodes: Sequence[Array], steps: int, count: int
    ) -> list[Outcome]:
        rungs = estimate.rungs(count, in_space=callable(self.grid), in_time=self.steps is None)
        stops = stops_of(pde, pasting=False, pauses=self._pauses or ())
        timelines = {
            time: self._timeline(pde, stops, steps, time) for time in {t for _, t in rungs}
        }
        marks = [*getattr(pde.terminal, "kinks", ()), pde.domain.lower, pde.domain.upper]
        x, y = nodes
        found: dict[tuple[int, int], Outcome] = {}
        for space in sorted({space for space, _ in rungs}):
            if space > 1:
                x, y = every_other(x, marks), every_other(y)
            assembly = Assembly(pde, x, y, self.scheme.operator)
            if space == 1:
                assembly.correlation(times_to_check(assembly))
            solver = Solver(assembly, stops, self.scheme)
            for time in sorted({time for own, time in rungs if own == space}):
                keeps = self.keep_surface and not found
                found[space, time] = solver.run(timelines[time], keeps, self.allow_unstable)
        return [found[rung] for rung in rungs]

    def climb(self, intervals: int, steps: int, runs: int = estimate.RUNS) -> Climb:
        """The first few runs of the ladder, with more steps if stability needs them."""
        grid = tensor_grid(self.grid(intervals) if callable(self.grid) else self.grid)
        nodes = grid.nodes
        parts = posed_on_plane(self.problem, *nodes)
        if self._pauses is None:
            check_reflection(parts[0], *nodes, self.scheme.operator)
            scale = self.problem.scale
            self._pauses = [t for pde in parts for t in pauses_on_plane(pde, *nodes, scale)]
        scheme = self.scheme
        if any(map(self._lags, parts)):
            scheme = scheme._replace(highest_time_order=LAGGED_MULTIPLIER_ORDER)

        def attempt(steps: int) -> Climb:
            return Climb(
                grid, steps, [self._runs(pde, nodes, steps, runs) for pde in parts], scheme
            )

        return with_enough_steps(attempt, steps) if self.steps is None else attempt(steps)

    def solve(self) -> list[Outcome]:
        """Each part, on the grid and the steps that were given."""
        return self.climb(intervals=0, steps=0, runs=2).best()  # neither count is read

    def _ladder(
        self, resolution: control.Resolution, sample: Callable[[Runs], Samples]
    ) -> control.Ladder[Climb]:
        climb = self.climb(int(resolution.intervals[0]), int(resolution.steps[0]))
        samples, finest = sample(climb.runs), climb.runs[0][0]
        work = finest.today.assembly.size * (finest.timeline.levels.size - 1)
        return control.Ladder(
            values=samples.values[:, :, None],
            gamma=None,
            scale=samples.scale,
            tolerance=samples.tolerance[None],
            other_error=0.0,
            resolution=control.Resolution(resolution.intervals, np.array([climb.steps])),
            load=work / (resolution.intervals**2 * climb.steps),
            is_sharp=np.array([False]),
            stiffness=finest.today.assembly.size,
            result=climb,
        )

    def _traits(self, first: Climb, work_limit: float) -> control.Traits:
        parts = [part[0].today.assembly.pde for part in first.runs]
        equation = parts[0].equation
        if not runs_in_lanes(self.scheme):
            work_limit /= 10 * SPARSE_COST  # a plane's factors fill in
        elif equation.coupling or (equation.varies_between_stops):
            work_limit /= VARYING_COST
        has_jumps = any(event.jump for pde in parts for event in pde.events)
        return control.Traits(
            has_obstacle=np.array([any(pde.obstacle for pde in parts)]),
            is_rough=np.array([has_jumps or bool(self._pauses)]),
            work_limit=work_limit,
            in_space=callable(self.grid),
            in_time=self.steps is None,
            axes=2,
        )

    def refine(
        self, intervals: int, steps: int, sample: Callable[[Runs], Samples], work_limit: float
    ) -> control.Attempt[Climb]:
        """The last attempt of the error control, which starts from that resolution."""
        first = control.Resolution(np.array([intervals]), np.array([steps]))
        ready = [self._ladder(first, sample)]
        traits = self._traits(ready[0].result, work_limit)

        def ladder(rows: Indices, resolution: control.Resolution) -> control.Ladder[Climb]:
            return ready.pop() if ready else self._ladder(resolution, sample)

        return deque(control.refine(ladder, first, ready[0].result.scheme, traits), maxlen=1)[0]


def _values(runs: Runs, x: Array, y: Array) -> Array:
    """The sum of the parts, as run × point."""
    return np.asarray(np.sum([[run.today.value(x, y) for run in part] for part in runs], axis=0))


def _inner_points(runs: Runs) -> list[Array]:
    """The coarsest run's nodes, away from the sides; or with a present y, those along x there."""
    assembly = runs[0][-1].today.assembly
    x, y = (
        nodes[(skip := int(2 * OUTER_SHARE * nodes.size)) : nodes.size - skip]
        for nodes in assembly.nodes
    )
    if assembly.pde.today is not None:
        y = np.array([assembly.pde.today])
    return [each.ravel() for each in np.meshgrid(x, y)]


def scale_of(runs: Runs, declared: float | None) -> float:
    """The problem's own, or else its usual value."""
    return declared or usual_size(_values([part[:1] for part in runs], *_inner_points(runs)))


def at_points(runs: Runs, x: Array, y: Array, tolerance: Array, scale: float) -> Samples:
    """The runs' values at some points, and beside them along x."""
    for part in runs:
        part[0].today.check(x, y)
    nodes = runs[0][0].today.assembly.nodes[0]
    beside = nodes.searchsorted(x) + (BESIDE[:, None] * nodes.size).astype(int)
    points = np.concatenate([x, nodes.take(beside, mode="clip").ravel()])
    values = _values(runs, points, np.tile(y, 1 + BESIDE.size))
    return Samples(values.reshape(len(values), -1, x.size), None, tolerance, scale)


def across_the_grid(runs: Runs, share: float, declared: float | None) -> Samples:
    """As samples of one point that is wanted to that share. Large values are scaled down.

    Beside the edge of contact, the runs do not converge in order, so that is left out.
    """
    x, y = _inner_points(runs)
    is_clear = ~runs[0][-1].today.is_beside_contact(x, y)
    points = (x[is_clear], y[is_clear]) if is_clear.any() else (x, y)
    values, scale = _values(runs, *points), scale_of(runs, declared)
    values *= scale / sizes(values[0], scale)
    return Samples(values[..., None], None, np.array([share * scale]), scale)
