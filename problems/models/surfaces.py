"""Local volatilities that are given by a table of numbers."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core import Array, Quantity, checks

DEGREE = 3  # cubic: with two continuous derivatives, a scheme keeps its order across the knots


def floats(values: ArrayLike) -> tuple[float, ...]:
    """Finite numbers as a flat tuple, which a frozen class can hash and compare."""
    return tuple(checks.finite_array("the curve", values).ravel().tolist())


def _rows(values: ArrayLike) -> tuple[tuple[float, ...], ...]:
    table = np.atleast_2d(checks.finite_array("the table", values))
    return tuple(floats(row) for row in table)


def _check_volatilities(volatilities: ArrayLike, shape: tuple[int, ...]) -> None:
    table = np.array(volatilities)
    if table.shape != shape:
        raise ValueError(f"volatilities has shape {table.shape}; pass times × spots, {shape}")
    checks.refuse("volatilities", table, table < 0, "pass a volatility of at least 0")


@frozen
class VolatilityTable:
    """Local volatility that is bilinear within a table, and flat beyond it.

    Attributes:
        spots: The spot of each column, in units of the price. They increase.
        times: The calendar time of each row, in years. They increase.
        volatilities: As times × spots, per √year: 20% is 0.2. They are local volatilities, and not
            implied ones.
    """

    spots: tuple[float, ...] = field(converter=floats)
    times: tuple[float, ...] = field(converter=floats)
    volatilities: tuple[tuple[float, ...], ...] = field(converter=_rows)

    def __attrs_post_init__(self) -> None:
        rows = checks.increasing("times", self.times, 1).size
        columns = checks.increasing("spots", self.spots, 1).size
        _check_volatilities(self.volatilities, (rows, columns))

    def __call__(self, spot: ArrayLike, t: ArrayLike) -> Array:
        """The volatility at those spots, and at calendar times t in years."""
        from scipy.ndimage import map_coordinates

        rows, columns = np.broadcast_arrays(
            place_among(self.times, t), place_among(self.spots, spot)
        )
        table = np.array(self.volatilities)
        values = map_coordinates(table, [rows.ravel(), columns.ravel()], order=1, mode="nearest")
        return np.reshape(values, rows.shape)


def place_among(points: tuple[float, ...], x: ArrayLike) -> Array:
    """Where x lies among the points, as a fractional index between the first and the last."""
    return np.asarray(np.interp(np.asarray(x), points, np.arange(len(points))))


class Splines:
    """A cubic B-spline in ln S around each of some spots. The first and the last level off at 1."""

    def __init__(self, spots: ArrayLike) -> None:
        logs = np.log(spots)
        beyond = np.arange(1, DEGREE + 2)  # further knots, spaced as the outermost two spots are
        before = logs[0] - (logs[1] - logs[0]) * beyond[::-1]
        after = logs[-1] + (logs[-1] - logs[-2]) * beyond
        self.knots = np.concatenate([before, logs, after])
        self.lowest, self.highest = np.exp([before[-1], after[0]])

    def combined(self, heights: Array, spot: Array) -> Array:
        """Σ heights · splines. A second axis of the heights becomes the result's last."""
        # Two more splines reach in from beyond each end, and take that end's height.
        padded = heights[np.arange(-2, len(heights) + 2).clip(0, len(heights) - 1)]
        spline = scipy.interpolate.BSpline.construct_fast(self.knots, padded, DEGREE)
        return np.asarray(spline(np.log(np.clip(spot, self.lowest, self.highest))))


@frozen
class VolatilitySpline:
    """Local volatility that is smooth in the spot, and steps in time. It is what a fit gives.

    Each row is a cubic B-spline in ln S, with a control value near each of its spots. So it lies
    between the least and the greatest of those values, and levels off beyond its spots.

    Attributes:
        spots: A row of increasing spots for each time, in units of the price.
        times: Row i holds up to the calendar time `times[i]`, in years. The last holds for good.
        volatilities: The control values, shaped like `spots`, per √year: 20% is 0.2.
    """

    spots: tuple[tuple[float, ...], ...] = field(converter=_rows)
    times: tuple[float, ...] = field(converter=floats)
    volatilities: tuple[tuple[float, ...], ...] = field(converter=_rows)

    def __attrs_post_init__(self) -> None:
        rows = checks.increasing("times", self.times, 1).size
        checks.Number(above=0).check("times[0]", self.times[0])
        if len(self.spots) != rows:
            raise ValueError(f"spots has {len(self.spots)} rows; pass one for each of {rows} times")
        for i, spots in enumerate(self.spots):
            checks.increasing(f"spots[{i}]", spots, at_least=2)
            checks.Number(above=0).check(f"spots[{i}][0]", spots[0])
        _check_volatilities(self.volatilities, np.shape(self.spots))

    @cached_property
    def _splines_and_heights(self) -> list[tuple[Splines, Array]]:
        pairs = zip(self.spots, self.volatilities, strict=True)
        return [(Splines(spots), np.array(heights)) for spots, heights in pairs]

    def __call__(self, spot: ArrayLike, t: Quantity) -> Array:
        """The volatility at those spots, and at calendar times t in years."""
        row_at_time = np.searchsorted(self.times[:-1], t)
        spots, rows = np.broadcast_arrays(np.asarray(spot, float), row_at_time)
        values = np.empty(spots.shape)
        for row in np.unique(row_at_time):
            splines, heights = self._splines_and_heights[row]
            in_row = rows == row
            values[in_row] = splines.combined(heights, spots[in_row])
        return values
