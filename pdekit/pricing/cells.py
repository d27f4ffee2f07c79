"""The numbers in a model's field: itself, a curve's pillars, or a table's cells."""

import attrs
import numpy as np

from pdekit.core import Array, arity, evaluate
from pdekit.problems import PiecewiseConstant, PiecewiseLinear, VolatilitySpline, VolatilityTable
from pdekit.problems.models.surfaces import Splines, place_among

Curve = PiecewiseConstant | PiecewiseLinear
VolatilityGrid = VolatilityTable | VolatilitySpline


def cells_of(field: object) -> Array:
    """The field's numbers. A plain function has one, its parallel shift, which is 0."""
    if isinstance(field, Curve):
        return np.array(field.values)
    if isinstance(field, VolatilityGrid):
        return np.array(field.volatilities)
    return np.array(0.0 if callable(field) else field, float)


def plus(name: str, field: object, shift: Array | float) -> object:
    """The field, with the shift added to its cells. Errors call it by the `name`."""
    if isinstance(field, Curve):
        return attrs.evolve(field, values=cells_of(field) + shift)
    if isinstance(field, VolatilityGrid):
        return attrs.evolve(field, volatilities=cells_of(field) + shift)
    if not callable(field):
        return (cells_of(field) + shift).tolist()
    if arity(field) > 1:
        return lambda spot, t: evaluate(name, field, spot, t) + shift
    return lambda t: evaluate(name, field, t) + shift


def onto_cells(field: Curve | VolatilityGrid, amounts: Array, spots: Array, times: Array) -> Array:
    """Σ amounts · ∂field(spot, time) / ∂cell, for each cell.

    The amounts are time × place, and the spots broadcast to that.
    """
    if isinstance(field, VolatilityTable):
        return _onto_table(field, amounts, spots, times)
    if isinstance(field, VolatilitySpline):
        return _onto_spline(field, amounts, spots, times)
    return _onto_curve(field, amounts, times)


def _onto_curve(curve: Curve, amounts: Array, times: Array) -> Array:
    """A curve is linear in its pillars, so its derivative in one is the curve of that one alone."""
    by_time = amounts.sum(axis=1)
    unit_curves = [attrs.evolve(curve, values=unit) for unit in np.eye(len(curve.values))]
    return np.array([unit_curve(times) @ by_time for unit_curve in unit_curves])


def _onto_table(table: VolatilityTable, amounts: Array, spots: Array, times: Array) -> Array:
    """Each amount goes to the four cells around it, by their bilinear weights."""
    down, row = np.modf(place_among(table.times, times)[:, None])
    across, column = np.modf(place_among(table.spots, spots))
    # A margin of one row and one column gives the last ones a neighbour. It gets nothing.
    height, width = len(table.times) + 1, len(table.spots) + 1
    totals = np.zeros(height * width)
    for its_row, row_weight in ((row, 1 - down), (row + 1, down)):
        for its_column, column_weight in ((column, 1 - across), (column + 1, across)):
            cells = (its_row * width + its_column).astype(int)
            shares = row_weight * column_weight * amounts
            totals += np.bincount(cells.ravel(), shares.ravel(), totals.size)
    return totals.reshape(height, width)[:-1, :-1]


def _onto_spline(spline: VolatilitySpline, amounts: Array, spots: Array, times: Array) -> Array:
    """Each amount goes to the row that holds at its time, by the B-splines' values at its spot."""
    totals = np.zeros(np.shape(spline.spots))
    unit_heights = np.eye(totals.shape[1])
    spots = np.broadcast_to(spots, amounts.shape)
    rows = np.searchsorted(spline.times[:-1], times)
    for row in np.unique(rows):
        in_row = rows == row
        distinct, which = np.unique(spots[in_row], return_inverse=True)
        by_spot = np.bincount(which.ravel(), amounts[in_row].ravel())
        totals[row] = by_spot @ Splines(spline.spots[row]).combined(unit_heights, distinct)
    return totals
