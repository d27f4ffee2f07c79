"""Before a problem's ladder is climbed: survey it, and find how wide its grid must be."""

import math
import warnings
from functools import partial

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
    """A problem's own grids, gathered around its features and widened. `first` is on its own."""

    own: GridOf
    first: Posed
    features: list[Feature]
    widenings: Indices  # of each end

    @property
    def kinks(self) -> list[float]:
        """Those of the terminal value that were not declared."""
        return [each.x for each in self.features if each.is_kink]

    def wider(self, ends: Mask) -> "_Grids":
        """By one outer share at those ends, or by as many as they have."""
        return evolve(self, widenings=self.widenings + ends * np.maximum(self.widenings, 1))

    def widened(self, nodes: Array) -> Array:
        limits = self.first.parts[0].limits
        return widened(nodes, limits, self.widenings) if limits and self.widenings.any() else nodes

    def grid(self, intervals: int) -> Grid | ArrayLike:
        if not (self.features or self.widenings.any()):
            return self.own(intervals)
        marks = [x for pde in self.first.parts for x in marks_of(pde)]
        return self.widened(gathered(nodes_of(self.own(intervals)), self.features, marks))

    def bare(self, intervals: int) -> Array:
        """Widened, but not gathered."""
        return self.widened(nodes_of(self.own(intervals)))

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
    pauses = [
        time for pde in with_underlyings(first.parts) for time in pauses_of(pde, nodes, scale)
    ]
    prepared = Prepared(first, scheme, None, inner_part(first.parts[0], nodes), nodes, pauses)
    if grid_of is None:
        return prepared

    # The smallest cell limits the steps of a conditionally stable scheme, so none may be tiny.
    allows_tiny_cells = not scheme.planner().has_step_limit
    grids = _surveyed(problem, grid_of, first, pauses, allows_tiny_cells)
    if grids.kinks and spots is None and first.parts[0].coordinates is None:
        # The problem chose its grid without knowing of them, so it may be dense somewhere else.
        grid_of = partial(problem.grid_around, np.array(grids.kinks))
        first = pose(problem, grid_of(first.intervals), first.intervals)
        grids = _surveyed(problem, grid_of, first, pauses, allows_tiny_cells)
    most = MOST_WIDENINGS if allows_tiny_cells else 0
    prepared = prepared._replace(kinks=grids.kinks)
    grids, cut_off = _wide_enough(problem, prepared, grids, _points(grids, spots), most)
    inner = grids.inner()
    if grids.widenings.any():  # the new ground is surveyed too
        wide = pose(problem, grids.bare(first.intervals), first.intervals)
        grids = _surveyed(problem, grids.bare, wide, pauses, allows_tiny_cells)
        # Far out, the mere growth of a function passes for roughness.
        features = [each for each in grids.features if each.is_edge or inner.holds(each.x)]
        grids = evolve(grids, features=features)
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


def _surveyed(
    problem: Problem, grid_of: GridOf, first: Posed, pauses: list[float], gathers_at_jumps: bool
) -> _Grids:
    features = [
        each if gathers_at_jumps else each._replace(jump=0.0)
        for pde in with_underlyings(first.parts)
        for each in features_of(
            pde, first.nodes, problem.scale, [t for t in pauses if t < pde.maturity]
        )
    ]
    return _Grids(grid_of, first, features, np.zeros(2, int))


def _points(grids: _Grids, spots: Array | None) -> Array:
    """What will be read, in the PDE's own variable."""
    nodes, change = grids.widened(grids.first.nodes), grids.first.parts[0].coordinates
    if spots is None:
        return grids.inner().of(nodes)
    x = sample("the state", change.state, spots, 0.0) if change else spots
    return x.clip(nodes[0], nodes[-1])


def _wide_enough(
    problem: Problem, prepared: Prepared, grids: _Grids, points: Array, most: int
) -> tuple[_Grids, float]:
    """Widen until that no longer moves the values. Also returns how far it would move them."""
    nodes, ends = grids.widened(grids.first.nodes), np.zeros(2, bool)
    for pde in grids.first.parts:
        ends |= ends_within_reach(pde, stops_of(pde, False, prepared.pauses), nodes, points)
    if not ends.any():
        return grids, 0.0
    best, least = grids, math.inf
    while least > NEGLIGIBLE_CUT_OFF and grids.widenings.max() <= most:
        try:
            with np.errstate(all="ignore"):  # a grid that overflows is refused
                moved = _difference(problem, prepared, grids, grids.wider(ends), points)
        except (ValueError, ArithmeticError) as error:
            if least == math.inf:
                warnings.warn(
                    "the grid's ends may matter, and `error` leaves them out, since on a wider "
                    f"grid {error}",
                    AccuracyWarning,
                    stacklevel=2,
                )
                return grids, 0.0
            break
        # Far enough out, the equation may be too wild to solve, and the moves then grow again.
        if not CUT_OFF_SAFETY * moved < least:
            break
        best, least = grids, CUT_OFF_SAFETY * moved
        grids = grids.wider(ends)
    return best, least


def _trial_intervals(first: Posed) -> int:
    """Enough that neighbouring cells do not differ wildly, which would swamp the ends' effect."""
    log_growth = abs(np.diff(np.log(np.diff(first.nodes))))[[0, -1]].max()
    needed = max(first.intervals * log_growth / np.log(TRIAL_GROWTH), TRIAL_INTERVALS)
    return multiple_of(SPACE_GRAIN, needed)


def _difference(
    problem: Problem, prepared: Prepared, narrow: _Grids, wide: _Grids, points: Array
) -> float:
    """Over the values' `sizes`. Both solves share nodes and steps, so other errors cancel."""
    intervals = _trial_intervals(prepared.first)

    def solved(grids: _Grids, steps: int) -> Climb[History]:
        first = pose(problem, grids.grid(intervals))
        return Climber(problem, prepared._replace(first=first)).climb(intervals, steps, runs=2)

    on_wide = solved(wide, TRIAL_STEPS)
    on_narrow = solved(narrow, on_wide.steps)  # stability may have raised them
    before, after = (
        values_at([[part] for part in best_of(climb, prepared.scheme)], points)
        for climb in (on_narrow, on_wide)
    )
    size = sizes(before, scale_of(on_narrow.runs, narrow.inner(), problem.scale))
    return float(np.max(abs(after - before) / size))
