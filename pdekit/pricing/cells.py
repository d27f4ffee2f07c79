"""The numbers in a model's field: itself, a curve's pillars, or a table's cells."""

import itertools

import attrs
import numpy as np

from pdekit.core import Array, arity, evaluate
from pdekit.problems import PiecewiseConstant, PiecewiseLinear, VolatilitySpline, VolatilityTable
from pdekit.problems.models.surfaces import Splines, place_among

Curve = PiecewiseConstant | PiecewiseLinear
Table = VolatilityTable | VolatilitySpline


def cells_of(field: object) -> Array:
    """A plain function has one, its parallel shift, which is 0."""
    if isinstance(field, Curve):
        return np.array(field.values)
    if isinstance(field, Table):
        return np.array(field.volatilities)
    return np.array(0.0 if callable(field) else field, float)


def plus(name: str, field: object, shift: Array | float) -> object:
    """With the shift added to its cells."""
    if isinstance(field, Curve):
        return attrs.evolve(field, values=cells_of(field) + shift)
    if isinstance(field, Table):
        return attrs.evolve(field, volatilities=cells_of(field) + shift)
    if not callable(field):
        return (cells_of(field) + shift).tolist()
    if arity(field) > 1:
        return lambda spot, t: evaluate(name, field, spot, t) + shift
    return lambda t: evaluate(name, field, t) + shift


def onto_cells(field: Curve | Table, amounts: Array, spots: Array, times: Array) -> Array:
    """Σ amounts · ∂field(spot, time) / ∂cell, for each cell.

    The amounts are time × place, and the spots broadcast to that.
    """
    if isinstance(field, VolatilityTable):
        return _onto_table(field, amounts, spots, times)
    if isinstance(field, VolatilitySpline):
        return _onto_spline(field, amounts, spots, times)
    units = (attrs.evolve(field, values=unit) for unit in np.eye(len(field.values)))
    totals = amounts.sum(axis=1)
    return np.array([unit(times) @ totals for unit in units])


def _onto_table(table: VolatilityTable, amounts: Array, spots: Array, times: Array) -> Array:
    height, width = len(table.times), len(table.spots)
    down, row = np.modf(place_among(table.times, times)[:, None])
    across, column = np.modf(place_among(table.spots, spots))
    found = np.zeros((height + 1) * (width + 1))  # with a margin, which gets nothing
    for lower, right in itertools.product((0, 1), repeat=2):
        shares = (down if lower else 1 - down) * (across if right else 1 - across)
        cells = ((row + lower) * (width + 1) + column + right).astype(int)
        found += np.bincount(cells.ravel(), (shares * amounts).ravel(), found.size)
    return found.reshape(height + 1, width + 1)[:-1, :-1]


def _onto_spline(spline: VolatilitySpline, amounts: Array, spots: Array, times: Array) -> Array:
    found = np.zeros(np.shape(spline.spots))
    rows, spots = np.searchsorted(spline.times[:-1], times), np.broadcast_to(spots, amounts.shape)
    for i in np.unique(rows):
        distinct, which = np.unique(spots[rows == i], return_inverse=True)
        totals = np.bincount(which.ravel(), amounts[rows == i].ravel())
        found[i] = totals @ Splines(spline.spots[i]).combined(np.eye(found.shape[1]), distinct)
    return found
