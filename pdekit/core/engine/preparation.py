"""Before a problem's ladder is climbed: survey it, and find how wide its grid must be."""

import warnings

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike

from pdekit.core.engine.control import COARSEST
from pdekit.core.engine.cutoff import Inner, ends_within_reach, inner_part, open_ends, widened
from pdekit.core.engine.gathering import gathered
from pdekit.core.engine.ladder import Climber, GridOf, Posed, Prepared, marks_of, pose
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.sampling import scale_of, sizes, values_at
from pdekit.core.engine.schedule import stops_of
from pdekit.core.engine.survey import Feature, features_of, pauses_of
from pdekit.core.errors import AccuracyWarning
from pdekit.core.functions import sample
from pdekit.core.grid import Grid, nodes_of
from pdekit.core.problem import Problem
from pdekit.kernels.jit import Array, Indices, Mask

TRIAL_INTERVALS, TRIAL_STEPS = 96, 24  # an end's effect is wanted only roughly
TRIAL_GROWTH = 2.0  # the most from one cell to the next, at the ends
CUT_OFF_SAFETY = 2.0  # for that roughness, and for what lies beyond the wider grid too
NEGLIGIBLE_CUT_OFF = 1e-8  # of the scale: a hundredth of the default tolerance
MOST_WIDENINGS = 3  # each takes an option's end about a thousand times as far


@frozen(eq=False)
class _Grids:
    """A problem's own grids, gathered around its features and widened. `first` is on its own."""

    own: GridOf
    first: Posed
    features: list[Feature]
    widenings: Indices  # of each end

    @property
    def are_own(self) -> bool:
        return not (self.features or self.widenings.any())

    def wider(self, ends: Mask) -> "_Grids":
        return evolve(self, widenings=self.widenings + ends)

    def widened(self, nodes: Array) -> Array:
        limits = self.first.parts[0].limits
        return widened(nodes, limits, self.widenings) if limits and self.widenings.any() else nodes

    def grid(self, intervals: int) -> Grid | ArrayLike:
        if self.are_own:
            return self.own(intervals)
        marks = [x for pde in self.first.parts for x in marks_of(pde)]
        return self.widened(gathered(nodes_of(self.own(intervals)), self.features, marks))

    def inner(self) -> Inner:
        return inner_part(self.first.parts[0], self.widened(self.first.nodes))


def prepare(
    problem: Problem,
    first: Posed,
    scheme: Scheme,
    grid_of: GridOf | None,
    spots: Array | None = None,
) -> Prepared:
    """`first` is on the grid that is given, or on one of `grid_of`'s. `spots` will be read."""
    scale, nodes = problem.scale, first.nodes
    pauses = [time for pde in first.parts for time in pauses_of(pde, nodes, scale)]
    prepared = Prepared(first, scheme, None, inner_part(first.parts[0], nodes), pauses)
    if grid_of is None:
        return prepared

    features = [each for pde in first.parts for each in features_of(pde, nodes, scale, pauses)]
    most_widenings = MOST_WIDENINGS
    if not scheme.planner().is_stable:  # the smallest cell limits its steps, so none may be tiny
        features, most_widenings = [each._replace(jump=0.0) for each in features], 0
    edges = [each for each in features if each.is_edge]
    kinks = [each.x for each in edges if each.is_in_terminal]
    prepared = prepared._replace(kinks=kinks, has_edges=bool(edges))

    grids = _Grids(grid_of, first, features, np.zeros(2, int))
    grids = _around_kinks(grids, kinks, most_widenings)
    grids, cut_off = _wide_enough(problem, prepared, grids, _points(grids, spots), most_widenings)
    if not grids.are_own:
        first = pose(problem, grids.grid(first.intervals), first.intervals)
    return prepared._replace(first=first, grid_of=grids.grid, inner=grids.inner(), cut_off=cut_off)


def _around_kinks(grids: _Grids, kinks: list[float], most: int) -> _Grids:
    """Widened until none of them lies among the outer nodes."""
    for _ in range(most if kinks else 0):
        inner = grids.inner()
        is_beyond = np.array([min(kinks) < inner.lowest, max(kinks) > inner.highest])
        grids = grids.wider(is_beyond & open_ends(grids.first.parts[0], grids.first.nodes))
    return grids


def _points(grids: _Grids, spots: Array | None) -> Array:
    """What will be read, in the PDE's own variable."""
    nodes, change = grids.widened(grids.first.nodes), grids.first.parts[0].coordinates
    if spots is None:
        return grids.inner().of(nodes)
    x = sample("the state", change.state, spots, 0.0) if change else spots
    return x.clip(nodes[0], nodes[-1])


def _wide_enough(
    problem: Problem, trial: Prepared, grids: _Grids, points: Array, most: int
) -> tuple[_Grids, float]:
    """Widen until that no longer moves the values. Also returns how far it would move them."""
    nodes, ends = grids.widened(grids.first.nodes), np.zeros(2, bool)
    for pde in grids.first.parts:
        ends |= ends_within_reach(pde, stops_of(pde, False, trial.pauses), nodes, points)
    moved = 0.0
    while ends.any():
        try:
            moved = CUT_OFF_SAFETY * _difference(problem, trial, grids, grids.wider(ends), points)
        except (ValueError, ArithmeticError) as error:
            if not moved:
                warnings.warn(
                    "the grid's ends may matter, and `error` leaves them out, since on a wider "
                    f"grid {error}",
                    AccuracyWarning,
                    stacklevel=2,
                )
            break
        if moved <= NEGLIGIBLE_CUT_OFF or grids.widenings.max() >= most:
            break
        grids = grids.wider(ends)
    return grids, moved


def _trial_intervals(first: Posed) -> int:
    """Enough that neighbouring cells do not differ wildly, which would swamp the ends' effect."""
    log_growth = abs(np.diff(np.log(np.diff(first.nodes))))[[0, -1]].max()
    needed = max(first.intervals * log_growth / np.log(TRIAL_GROWTH), TRIAL_INTERVALS)
    return COARSEST * int(needed / COARSEST)


def _difference(
    problem: Problem, trial: Prepared, narrow: _Grids, wide: _Grids, points: Array
) -> float:
    """Over the values' `sizes`. Both solves share nodes and steps, so other errors cancel."""
    intervals, steps, values = _trial_intervals(trial.first), TRIAL_STEPS, []
    for grids in (wide, narrow):  # the wide one needs the more steps, if stability limits them
        posed = pose(problem, grids.grid(intervals))
        climb = Climber(problem, trial._replace(first=posed)).climb(intervals, steps, runs=1)
        steps = climb.steps
        values.append(values_at(climb.runs, points)[0])
    size = sizes(values[1], scale_of(climb.runs, narrow.inner(), problem.scale))
    return float(np.max(abs(values[0] - values[1]) / size))
