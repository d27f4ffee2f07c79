"""Before a problem's ladder is climbed: survey it, and find how wide its grid must be."""

import math
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike

from pdekit.core.engine.coarsening import marks_of
from pdekit.core.engine.cutoff import (
    NEGLIGIBLE_CUT_OFF,
    Inner,
    ends_within_reach,
    inner_part,
    widened,
)
from pdekit.core.engine.estimate import SPACE_GRAIN, multiple_of
from pdekit.core.engine.gathering import gathered
from pdekit.core.engine.history import History
from pdekit.core.engine.ladder import Climb, Climber, GridOf, Posed, Prepared, best_of, pose
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.sampling import scale_of, sizes, values_at
from pdekit.core.engine.schedule import stops_of
from pdekit.core.engine.survey import Feature, features_of, pauses_of
from pdekit.core.errors import AccuracyWarning
from pdekit.core.functions import sample
from pdekit.core.grid import Grid, nodes_of
from pdekit.core.link import with_underlyings
from pdekit.core.problem import Problem
from pdekit.kernels.jit import Array, Indices, Mask

TRIAL_INTERVALS, TRIAL_STEPS = 96, 48  # an end's effect is wanted only roughly
TRIAL_GROWTH = 2.0  # the most from one cell to the next, at the ends
CUT_OFF_SAFETY = 2.0  # for that roughness, and for what lies beyond the wider grid too
MOST_WIDENINGS = 16  # outer shares, at one end. An option's first takes it a thousand times as far


@frozen(eq=False)
class _Grids:
    """A problem's grids of any size, gathered around its features and widened."""

    own: GridOf  # the grids before that
    first: Posed  # on one of those
    features: list[Feature]
    widenings: Indices  # how many outer shares are added at each end

    @property
    def kinks(self) -> list[float]:
        """The terminal value's kinks that were not declared."""
        return [feature.x for feature in self.features if feature.is_kink]

    def wider(self, ends: Mask) -> "_Grids":
        """These grids, with one outer share at those ends, or twice as many as they have."""
        more = np.where(ends, np.maximum(self.widenings, 1), 0)
        return evolve(self, widenings=self.widenings + more)

    def widened(self, nodes: Array) -> Array:
        """Those nodes, with the outer shares added."""
        limits = self.first.parts[0].limits
        if limits and self.widenings.any():
            return widened(nodes, limits, self.widenings)
        return nodes

    def grid(self, intervals: int) -> Grid | ArrayLike:
        """The problem's grid with that many intervals, gathered and widened."""
        if not (self.features or self.widenings.any()):
            return self.own(intervals)
        marks = []
        for pde in self.first.parts:
            marks += marks_of(pde)
        nodes = nodes_of(self.own(intervals))
        return self.widened(gathered(nodes, self.features, marks))

    def ungathered(self, intervals: int) -> Array:
        """The problem's grid with that many intervals, only widened."""
        return self.widened(nodes_of(self.own(intervals)))

    def inner(self) -> Inner:
        """The part of the widened grid whose values count."""
        return inner_part(self.first.parts[0], self.widened(self.first.nodes))

    def points_read(self, spots: Array | None) -> Array:
        """The spots in the PDE's own variable, or if there are none, all the inner nodes."""
        nodes = self.widened(self.first.nodes)
        if spots is None:
            return self.inner().of(nodes)
        coordinates = self.first.parts[0].coordinates
        x = sample("the state", coordinates.state, spots, 0.0) if coordinates else spots
        return x.clip(nodes[0], nodes[-1])


class _Surveyor(NamedTuple):
    """Finds a problem's features on any of its grids."""

    problem: Problem
    pauses: list[float]
    allows_tiny_cells: bool

    def survey(self, grid_of: GridOf, first: Posed) -> _Grids:
        """`grid_of`'s grids, with the features that are seen on the `first` of them."""
        features = []
        for pde in with_underlyings(first.parts):
            pauses = [time for time in self.pauses if time < pde.maturity]
            features += features_of(pde, first.nodes, self.problem.scale, pauses)
        if not self.allows_tiny_cells:  # which a jump would be given
            features = [feature._replace(jump=0.0) for feature in features]
        return _Grids(grid_of, first, features, widenings=np.zeros(2, int))

    def around_kinks(self, grids: _Grids) -> _Grids:
        """Survey again, on the grids that the problem chooses once it is told of its kinks."""
        grid_of = partial(self.problem.grid_around, np.array(grids.kinks))
        intervals = grids.first.intervals
        return self.survey(grid_of, pose(self.problem, grid_of(intervals), intervals))

    def with_new_ground(self, grids: _Grids, inner: Inner) -> _Grids:
        """Survey again, on the widened grids."""
        intervals = grids.first.intervals
        first = pose(self.problem, grids.ungathered(intervals), intervals)
        wide = self.survey(grids.ungathered, first)
        # Far out, the mere growth of a function passes for roughness.
        kept = [feature for feature in wide.features if feature.is_edge or inner.holds(feature.x)]
        return evolve(wide, features=kept)


class _Widening(NamedTuple):
    """Grids that are wide enough, and how far wider ones would move the values."""

    grids: _Grids
    cut_off: float  # over the values' `sizes`


def prepare(
    problem: Problem,
    first: Posed,
    scheme: Scheme,
    grid_of: GridOf | None,
    spots: Array | None = None,
) -> Prepared:
    """Find a problem's pauses, and unless its grid is given, gather and widen its grids.

    Args:
        problem: What is to be solved.
        first: The problem on the grid that is given, or on one of `grid_of`'s.
        scheme: How to solve it.
        grid_of: Its grids, or None to keep the first.
        spots: Those that will be read, or None for the whole inner part of the grid.
    """
    pauses = []
    for pde in with_underlyings(first.parts):
        pauses += pauses_of(pde, first.nodes, problem.scale)
    inner = inner_part(first.parts[0], first.nodes)
    prepared = Prepared(first, scheme, grid_of=None, inner=inner, guide=first.nodes, pauses=pauses)
    if grid_of is None:
        return prepared

    # The smallest cell limits the steps of a conditionally stable scheme, so none may be tiny.
    allows_tiny_cells = not scheme.planner().has_step_limit
    surveyor = _Surveyor(problem, pauses, allows_tiny_cells)
    grids = surveyor.survey(grid_of, first)
    if grids.kinks and spots is None and first.parts[0].coordinates is None:
        # The problem chose its grid without knowing of them, so it may be dense somewhere else.
        grids = surveyor.around_kinks(grids)
    prepared = prepared._replace(kinks=grids.kinks)

    most_widenings = MOST_WIDENINGS if allows_tiny_cells else 0
    points = grids.points_read(spots)
    grids, cut_off = _wide_enough(problem, prepared, grids, points, most_widenings)
    inner = grids.inner()
    if grids.widenings.any():
        grids = surveyor.with_new_ground(grids, inner)

    first = grids.first
    if grids.features:
        first = pose(problem, grids.grid(first.intervals), first.intervals)
    return prepared._replace(
        first=first,
        grid_of=grids.grid,
        inner=inner,
        kinks=grids.kinks,
        is_gathered=not np.array_equal(first.nodes, grids.first.nodes),
        cut_off=cut_off,
    )


def _wide_enough(
    problem: Problem, prepared: Prepared, grids: _Grids, points: Array, most_widenings: int
) -> _Widening:
    """Widen the grids until that no longer moves the values at the points."""
    nodes = grids.widened(grids.first.nodes)
    ends = np.zeros(2, bool)
    for pde in grids.first.parts:
        stops = stops_of(pde, pasting=False, pauses=prepared.pauses)
        ends |= ends_within_reach(pde, stops, nodes, points)
    if not ends.any():
        return _Widening(grids, cut_off=0.0)

    best = _Widening(grids, cut_off=math.inf)
    while best.cut_off > NEGLIGIBLE_CUT_OFF and grids.widenings.max() <= most_widenings:
        wider = grids.wider(ends)
        try:
            with np.errstate(all="ignore"):  # a grid that overflows is refused
                cut_off = CUT_OFF_SAFETY * _largest_move(problem, prepared, grids, wider, points)
        except (ValueError, ArithmeticError) as error:
            if best.cut_off < math.inf:
                break
            warnings.warn(
                "the grid's ends may matter, and `error` leaves them out, since on a wider "
                f"grid {error}",
                AccuracyWarning,
                stacklevel=2,
            )
            return _Widening(grids, cut_off=0.0)
        # Far enough out, the equation may be too wild to solve, and the moves then grow again.
        if not cut_off < best.cut_off:
            break
        best = _Widening(grids, cut_off)
        grids = wider
    return best


def _trial_intervals(first: Posed) -> int:
    """Enough that neighbouring cells do not differ wildly, which would swamp the ends' effect."""
    log_cells = np.log(np.diff(first.nodes))
    log_growth_at_ends = abs(np.diff(log_cells))[[0, -1]].max()
    needed = first.intervals * log_growth_at_ends / np.log(TRIAL_GROWTH)
    return multiple_of(SPACE_GRAIN, max(needed, TRIAL_INTERVALS))


def _largest_move(
    problem: Problem, prepared: Prepared, narrow: _Grids, wide: _Grids, points: Array
) -> float:
    """How far the wide grid moves the values at the points, over their `sizes`.

    Both solves share their nodes and steps, so other errors cancel.
    """
    intervals = _trial_intervals(prepared.first)

    def solve_on(grids: _Grids, steps: int) -> Climb[History]:
        first = pose(problem, grids.grid(intervals))
        climber = Climber(problem, prepared._replace(first=first))
        return climber.climb(intervals, steps, runs=2)

    def best_values(climb: Climb[History]) -> Array:
        one_run_each = [[history] for history in best_of(climb, prepared.scheme)]
        return values_at(one_run_each, points)

    on_wide = solve_on(wide, TRIAL_STEPS)
    on_narrow = solve_on(narrow, on_wide.steps)  # stability may have raised them
    before = best_values(on_narrow)
    after = best_values(on_wide)
    scale = scale_of(on_narrow.runs, narrow.inner(), problem.scale)
    return float(np.max(abs(after - before) / sizes(before, scale)))
