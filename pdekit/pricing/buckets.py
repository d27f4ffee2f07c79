"""The derivatives of a price in every cell of a curve or a table, from one transposed run."""

import numpy as np

from pdekit.core import Array, Equation, Problem
from pdekit.core.engine.adjoint.response import Response, has_response
from pdekit.core.engine.history import History
from pdekit.core.engine.ladder import Climber, Prepared, pose
from pdekit.core.engine.run import Keep
from pdekit.pricing.cells import Curve, Table, cells_of, onto_cells
from pdekit.pricing.shifting import Target, shifted

SHIFT = 1e-6  # small enough for one side, since the grid, the steps and most of contact stay
# A check may miss by this share of the root sum of the cells' squares. The two ways differ by the
# error of discretisation, which at the default tolerance is about a tenth of that.
AGREEMENT = 0.01
ROUNDING = 1e-12  # of a value, in a solve


class _Runs:
    """The finest run of a price, for any shift of the field."""

    def __init__(
        self, problem: Problem, target: Target, base: Prepared, intervals: int, steps: int
    ) -> None:
        self.problem = problem
        self.target = target
        self.scheme = base.scheme._replace(pasting=False)
        self.base = base._replace(scheme=self.scheme, grid_of=None)
        self.intervals = intervals
        self.steps = steps

    def climber(self, shift: Array | float, keep: Keep = Keep.NOTHING) -> Climber:
        problem = shifted(self.problem, self.target, shift)
        first = pose(problem, self.base.first.grid)
        return Climber(problem, self.base._replace(first=first), keep=keep)

    def solved(self, climber: Climber) -> list[History]:
        return [part[0] for part in climber.climb(self.intervals, self.steps, runs=1).runs]


def _values(parts: list[History], spots: Array) -> Array:
    return np.asarray(sum(part.today.read(spots).value for part in parts))


def by_adjoint(
    problem: Problem,
    target: Target,
    field: Curve | Table,
    base: Prepared,
    resolution: tuple[int, int],
    spots: Array,
) -> Array | None:
    """As spot × cells, or None if the field does more than set a linear equation's coefficients.

    It is taken to act at each spot and time through its value there. Two shifted solves check that.
    """
    runs = _Runs(problem, target, base, *resolution)
    unshifted, parallel = runs.climber(0.0, Keep.SURFACE), runs.climber(SHIFT)
    if not all(map(has_response, unshifted.first.parts, unshifted.stops)):
        return None
    parts, shape = runs.solved(unshifted), cells_of(field).shape
    found = np.zeros((spots.size, *shape))
    for history, changed in zip(parts, parallel.first.parts, strict=True):
        assert isinstance(changed.equation, Equation)
        response = Response(history, runs.scheme)
        source = response.source_of(changed.equation) / SHIFT
        places = np.zeros(1)
        if isinstance(field, Table):
            places = problem.spot(history.run.nodes, response.times)
        for n, spot in enumerate(spots.tolist()):
            amounts = source * response.to_sources(spot)
            found[n] += onto_cells(field, amounts, places, response.times.ravel())

    values, by_cell = _values(parts, spots), found.reshape(spots.size, -1)
    allowed = AGREEMENT * np.linalg.norm(by_cell, axis=1).max()
    allowed += ROUNDING * (abs(values).max() + (problem.scale or 0.0)) / SHIFT
    irregular = np.random.default_rng(0).random(shape)
    for pattern, climber in (
        (np.ones(shape), parallel),
        (irregular, runs.climber(SHIFT * irregular)),
    ):
        actual = (_values(runs.solved(climber), spots) - values) / SHIFT
        if np.any(abs(actual - by_cell @ pattern.ravel()) > allowed):
            return None
    return found
