"""The derivatives of a price in every cell of a curve or a table, from one transposed run."""

import numpy as np

from pdekit.core import Array, Equation, Problem
from pdekit.core.engine.adjoint.response import Response, has_response
from pdekit.core.engine.history import History
from pdekit.core.engine.ladder import Climber, Prepared
from pdekit.core.engine.run import Keep
from pdekit.pricing.cells import Curve, VolatilityGrid, cells_of, onto_cells
from pdekit.pricing.fields import Target, shifted

SHIFT = 1e-6  # small enough for one side, since the grid, the steps and most of contact stay
# A check may miss by this share of the cells' size. The two ways differ by the error of
# discretisation, which is mostly under a tenth of that.
AGREEMENT = 0.005
ROUNDING = 1e-12  # of a value, in a solve


def values_at(parts: list[History], spots: Array) -> Array:
    """Today's value of a problem at the spots, which is the sum over its solved parts."""
    return np.asarray(sum(part.today.read(spots).value for part in parts))


def _finest_runs(climber: Climber, intervals: int, steps: int) -> list[History]:
    """Each part, solved once at that resolution."""
    return [finest for (finest,) in climber.climb(intervals, steps, runs=1).runs]


def _by_cell(
    problem: Problem,
    field: Curve | VolatilityGrid,
    parts: list[History],
    parallel: Climber,
    spots: Array,
) -> Array:
    """The derivatives as spot × cells.

    Shifting the whole field, as `parallel` does, acts as a source at each node and stage. Each
    cell gets its share of what that source is worth.
    """
    derivatives = np.zeros((spots.size, *cells_of(field).shape))
    for history, changed in zip(parts, parallel.first.parts, strict=True):
        assert isinstance(changed.equation, Equation)
        response = Response(history, parallel.scheme)
        source = response.source_of(changed.equation) / SHIFT
        if isinstance(field, VolatilityGrid):
            node_spots = problem.spot(history.run.nodes, response.times)
        else:
            node_spots = np.zeros(1)  # a curve does not read them
        for row, spot in enumerate(spots.tolist()):
            amounts = source * response.to_sources(spot)
            derivatives[row] += onto_cells(field, amounts, node_spots, response.times.ravel())
    return derivatives


def _agrees(derivatives: Array, pattern: Array, actual: Array, rounding: float, norm: int) -> bool:
    """Whether the derivatives foretell the `actual` slope along that pattern of the cells."""
    by_cell = derivatives.reshape(len(derivatives), -1)
    allowed = AGREEMENT * np.linalg.norm(by_cell, norm, axis=1).max() + rounding
    return bool(np.all(abs(actual - by_cell @ pattern.ravel()) <= allowed))


def by_adjoint(
    problem: Problem,
    target: Target,
    field: Curve | VolatilityGrid,
    base: Prepared,
    resolution: tuple[int, int],
    spots: Array,
) -> Array | None:
    """The derivatives as spot × cells, or None if the field does more than set coefficients.

    The equation must be linear, and the field is taken to act at each spot and time through its
    value there. Two shifted solves check that.
    """
    scheme = base.scheme._replace(pasting=False)
    original = Climber(problem, base._replace(scheme=scheme))
    unshifted = original.for_shifted(problem, Keep.SURFACE)
    parallel = original.for_shifted(shifted(problem, target, SHIFT))
    if not all(map(has_response, unshifted.first.parts, unshifted.stops)):
        return None
    parts = _finest_runs(unshifted, *resolution)
    derivatives = _by_cell(problem, field, parts, parallel, spots)

    values = values_at(parts, spots)
    rounding = ROUNDING * (abs(values).max() + (problem.scale or 0.0)) / SHIFT

    def slope_of(climber: Climber) -> Array:
        return (values_at(_finest_runs(climber, *resolution), spots) - values) / SHIFT

    # A parallel shift shows an effect that is missing.
    shape = cells_of(field).shape
    parallel_slope = slope_of(parallel)
    is_whole = _agrees(derivatives, np.ones(shape), parallel_slope, rounding, norm=1)

    # An irregular one, less its parallel half, shows an effect that is in the wrong cell.
    pattern = np.random.default_rng(0).random(shape)
    irregular = original.for_shifted(shifted(problem, target, SHIFT * pattern))
    centred_slope = slope_of(irregular) - parallel_slope / 2
    is_placed = _agrees(derivatives, pattern - 0.5, centred_slope, rounding, norm=2)
    return derivatives if is_whole and is_placed else None
