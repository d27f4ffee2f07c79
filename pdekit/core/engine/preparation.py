"""Before a problem's ladder is climbed: survey it, and find how wide its grid must be."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core.engine.cutoff import inner_nodes, may_reach_an_end, widened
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
from pdekit.kernels.jit import Array

TRIAL_INTERVALS, TRIAL_STEPS = 96, 24  # an end's effect is wanted only roughly
CUT_OFF_SAFETY = 2.0  # for that roughness, and for what lies beyond the wider grid too
NEGLIGIBLE_CUT_OFF = 1e-8  # of the scale: a hundredth of the default tolerance
MOST_WIDENINGS = 3  # each takes an option's ends about a thousand times as far


class _Grids(NamedTuple):
    """A problem's own grids, gathered around its features and widened."""

    own: GridOf
    posed: Posed
    features: list[Feature]
    widenings: int = 0

    def __call__(self, intervals: int) -> Grid | ArrayLike:
        grid, parts = self.own(intervals), self.posed.parts
        if not (self.features or self.widenings):
            return grid
        marks = [x for pde in parts for x in marks_of(pde)]
        return widened(parts, gathered(nodes_of(grid), self.features, marks), self.widenings)


def prepare(
    problem: Problem,
    first: Posed,
    scheme: Scheme,
    grid_of: GridOf | None,
    spots: Array | None = None,
) -> Prepared:
    """`first` is on the grid that is given, or on one of `grid_of`'s. `spots` will be read."""
    scale = problem.scale
    pauses = [time for pde in first.parts for time in pauses_of(pde, first.nodes, scale)]
    if grid_of is None:
        return Prepared(first, scheme, None, pauses)
    features = [
        each for pde in first.parts for each in features_of(pde, first.nodes, scale, pauses)
    ]
    is_stable = scheme.planner().is_stable
    if not is_stable:  # the smallest cell limits its steps, and a jump's would be tiny
        features = [each._replace(jump=0.0) for each in features]
    grids, cut_off = _Grids(grid_of, first, features), 0.0
    points = _points(first, spots)
    if any(
        may_reach_an_end(pde, stops_of(pde, False, pauses), first.nodes, points)
        for pde in first.parts
    ):
        trial = Prepared(first, scheme, None, pauses)
        grids, cut_off = _wide_enough(problem, trial, grids, points, MOST_WIDENINGS * is_stable)
    if features or grids.widenings:
        first = pose(problem, grids(first.intervals), first.intervals)
    return Prepared(first, scheme, grids, pauses, cut_off)


def _points(first: Posed, spots: Array | None) -> Array:
    """What will be read, in the PDE's own variable."""
    pde = first.parts[0]
    if spots is None:
        return inner_nodes(pde, first.nodes)
    x = sample("the state", pde.coordinates.state, spots, 0.0) if pde.coordinates else spots
    return x.clip(first.nodes[0], first.nodes[-1])


def _wide_enough(
    problem: Problem, trial: Prepared, grids: _Grids, points: Array, most: int
) -> tuple[_Grids, float]:
    """Widen until that no longer moves the values. Also returns how far it would move them.

    The wider grid keeps the other's nodes and steps, so their errors cancel.
    """
    moved = 0.0
    while True:
        wider = grids._replace(widenings=grids.widenings + 1)
        try:
            moved = CUT_OFF_SAFETY * _difference(problem, trial, grids, wider, points)
        except (ValueError, ArithmeticError) as error:
            if not grids.widenings:
                warnings.warn(
                    f"the grid's ends may matter, and `error` leaves them out, since on a wider "
                    f"grid {error}",
                    AccuracyWarning,
                    stacklevel=2,
                )
            return grids, moved
        if moved <= NEGLIGIBLE_CUT_OFF or grids.widenings == most:
            return grids, moved
        grids = wider


def _difference(
    problem: Problem, trial: Prepared, narrow: _Grids, wide: _Grids, points: Array
) -> float:
    steps, values = TRIAL_STEPS, []
    for grids in (wide, narrow):  # the wide one needs the more steps, if stability limits them
        posed = pose(problem, grids(TRIAL_INTERVALS))
        climb = Climber(problem, trial._replace(first=posed)).climb(TRIAL_INTERVALS, steps, runs=1)
        steps = climb.steps
        values.append(values_at(climb.runs, points)[0])
    size = sizes(values[1], scale_of(climb.runs, problem.scale))
    return float(np.max(abs(values[0] - values[1]) / size))
