"""The grid that an `Option` suggests: dense around its kinks, and wide enough for its model."""

from __future__ import annotations

import math
import statistics
from typing import TYPE_CHECKING

from pdekit.core import Array, Grid, SinhGrid, TensorGrid
from pdekit.problems.models.two_factor import LEAST_SOLVED_REACH, TwoFactorModel

if TYPE_CHECKING:
    from pdekit.problems.contracts.option import Option

# The reach of a grid in ln S: so many deviations, and with one factor at least a factor of about a
# thousand in S.
DEVIATIONS_TO_END = 6
LEAST_REACH = 7
LEAST_DEVIATIONS_ON_PLANE = 4
MOST_REACH = 100

# The reach of a grid in S itself. Twice the six that a normal law needs allows for a volatility
# that grows. Where the spots are not known, twenty more leave room for them.
SPREADS_BEYOND_SPOTS = 12
SPREADS_FOR_ANY_SPOT = 32

# With little volatility, a grid is laid out for a deviation of this share of the drift, or this.
LEAST_SHARE_OF_DRIFT = 1 / 4
LEAST_DEVIATION = 1e-4


def option_grid(option: Option, spots: Array, intervals: int) -> Grid:
    """A grid with that many cells in S, to be read at the spots, or anywhere if there are none."""
    model = option.model
    if model.lowest_spot == 0:
        grid = _grid_in_log_spot(option, spots, intervals)
    else:
        grid = _grid_in_spot(option, spots, intervals)
    if isinstance(model, TwoFactorModel):
        return TensorGrid(grid, model.factor(option.maturity).grid(intervals))
    return grid


def _grid_in_log_spot(option: Option, spots: Array, intervals: int) -> SinhGrid:
    """For a stock that stops at zero."""
    model, barrier = option.model, option.barrier
    positive = spots[spots > 0]
    extremes = _extremes(positive)
    kinks = [kink for kink in _kinks(option) if kink > 0]
    points = kinks or sorted(set(extremes)) or [model.typical_spot]

    middle = statistics.median(points)
    drift = _drift(option)
    deviation = model.deviation(middle, option.maturity)
    deviation = max(deviation, LEAST_SHARE_OF_DRIFT * drift, LEAST_DEVIATION)
    reach = _reach(option, middle, deviation, drift, is_read_anywhere=not spots.size)
    far = math.exp(min(reach, MOST_REACH))
    covered = points + extremes
    lower, upper = _within_barrier(option, min(covered) / far, max(covered) * far)

    if option.factor_count == 2 and extremes and not barrier:
        spot = statistics.geometric_mean(extremes)
        points = [_towards(spot, point, most=deviation) for point in points]
    points = _clipped(points, lower, upper)
    width = min(deviation, 1)
    is_read_at_zero = positive.size < spots.size and not (barrier and barrier.is_hit(0.0))
    if is_read_at_zero:  # which has no logarithm
        return SinhGrid(0, upper, intervals, points, width * points[0], through=kinks)
    return SinhGrid(lower, upper, intervals, points, width, log=True, through=kinks)


def _grid_in_spot(option: Option, spots: Array, intervals: int) -> SinhGrid:
    """For a stock that does not stop at zero."""
    model, maturity = option.model, option.maturity
    extremes = _extremes(spots)
    kinks = _kinks(option)
    points = kinks or sorted(set(extremes)) or [model.typical_spot]
    covered = points + extremes

    size = max(map(abs, covered))
    drift = size * _drift(option)
    spread = model.spread(statistics.median(points), maturity)
    spread = max(spread, LEAST_SHARE_OF_DRIFT * drift, LEAST_DEVIATION * size) or 1.0
    paid = sum(dividend.before(0.0) for dividend in option.dividends if dividend.time <= maturity)
    spreads = SPREADS_BEYOND_SPOTS if extremes else SPREADS_FOR_ANY_SPOT
    reach = spreads * spread + 2 * drift + paid

    lowest = max(min(covered) - reach, model.lowest_spot)
    lower, upper = _within_barrier(option, lowest, max(covered) + reach)
    return SinhGrid(lower, upper, intervals, _clipped(points, lower, upper), spread, through=kinks)


def _reach(
    option: Option, spot: float, deviation: float, drift: float, is_read_anywhere: bool
) -> float:
    """How far the grid goes in ln S. A wide one costs one factor little, and two factors much."""
    if not isinstance(option.model, TwoFactorModel):
        return max(DEVIATIONS_TO_END * deviation + drift, LEAST_REACH)
    least = LEAST_SOLVED_REACH if is_read_anywhere else LEAST_DEVIATIONS_ON_PLANE * deviation
    return max(option.model.reach(spot, option.maturity) + drift, least)


def _drift(option: Option) -> float:
    """How far the forward lies from the spot, in ln S."""
    return abs(math.log(option.model.growth(0.0, option.maturity)))


def _kinks(option: Option) -> list[float]:
    """The payoff's kinks and the barrier's levels, in order."""
    levels = filter(math.isfinite, option.barrier.bounds) if option.barrier else ()
    return sorted([*option.payoff.kinks, *levels])


def _extremes(spots: Array) -> list[float]:
    """The lowest and the highest of the spots, if there are any."""
    return [float(spots.min()), float(spots.max())] if spots.size else []


def _clipped(points: list[float], lower: float, upper: float) -> list[float]:
    return [min(max(point, lower), upper) for point in points]


def _within_barrier(option: Option, lower: float, upper: float) -> tuple[float, float]:
    """A grid's ends, moved in to any barrier that ends the option whenever it is hit."""
    barrier = option.barrier
    if not barrier or barrier.knocks_in or barrier.times or barrier.window:
        return lower, upper
    lower_level, upper_level = barrier.bounds
    return max(lower, lower_level), min(upper, upper_level)


def _towards(spot: float, kink: float, most: float) -> float:
    """Where a coarse grid is best densest: midway in ln S, but within `most` of the kink."""
    halfway = math.log(spot / kink) / 2
    return kink * math.exp(min(max(halfway, -most), most))
