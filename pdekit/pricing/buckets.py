"""The derivatives of a price in every cell of a curve or a table, from one transposed run."""

import numpy as np

from pdekit.core import Array, Equation, Problem
from pdekit.core.engine.adjoint.response import Response, has_response
from pdekit.core.engine.history import History
from pdekit.core.engine.ladder import Climber, Prepared
from pdekit.core.engine.run import Keep
from pdekit.pricing.cells import Curve, Table, cells_of, onto_cells
from pdekit.pricing.fields import Target, shifted

SHIFT = 1e-6  # small enough for one side, since the grid, the steps and most of contact stay
# A check may miss by this share of the cells' size. The two ways differ by the error of
# discretisation, which is mostly under a tenth of that.
AGREEMENT = 0.005
ROUNDING = 1e-12  # of a value, in a solve


def _values(parts: list[History], spots: Array) -> Array:
    return np.asarray(sum(part.today.read(spots).value for part in parts))


def _agrees(by_cell: Array, pattern: Array, actual: Array, rounding: float, norm: int) -> bool:
    allowed = AGREEMENT * np.linalg.norm(by_cell, norm, axis=1).max() + rounding
    return bool(np.all(abs(actual - by_cell @ pattern.ravel()) <= allowed))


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
    scheme = base.scheme._replace(pasting=False)
    plain = Climber(problem, base._replace(scheme=scheme))

    def solved(climber: Climber) -> list[History]:
        return [runs[0] for runs in climber.climb(*resolution, runs=1).runs]

    def after(pattern: Array | float) -> Climber:
        return plain.for_shifted(shifted(problem, target, SHIFT * pattern))

    unshifted, parallel = plain.for_shifted(problem, Keep.SURFACE), after(1.0)
    if not all(map(has_response, unshifted.first.parts, unshifted.stops)):
        return None
    parts, shape = solved(unshifted), cells_of(field).shape
    found = np.zeros((spots.size, *shape))
    for history, changed in zip(parts, parallel.first.parts, strict=True):
        assert isinstance(changed.equation, Equation)
        response = Response(history, scheme)
        source = response.source_of(changed.equation) / SHIFT
        places = np.zeros(1)
        if isinstance(field, Table):
            places = problem.spot(history.run.nodes, response.times)
        for n, spot in enumerate(spots.tolist()):
            amounts = source * response.to_sources(spot)
            found[n] += onto_cells(field, amounts, places, response.times.ravel())

    values = _values(parts, spots)
    irregular = np.random.default_rng(0).random(shape)
    in_parallel, irregularly = (
        (_values(solved(climber), spots) - values) / SHIFT
        for climber in (parallel, after(irregular))
    )
    rounding = ROUNDING * (abs(values).max() + (problem.scale or 0.0)) / SHIFT
    by_cell = found.reshape(spots.size, -1)
    # The first check sees an effect that is missing, and the second one that is misplaced.
    is_whole = _agrees(by_cell, np.ones(shape), in_parallel, rounding, norm=1)
    is_placed = _agrees(by_cell, irregular - 0.5, irregularly - in_parallel / 2, rounding, norm=2)
    return found if is_whole and is_placed else None
