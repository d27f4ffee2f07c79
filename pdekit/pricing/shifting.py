"""Derivatives in a model's field: shift it, and difference the values."""

import math
from collections.abc import Callable

import numpy as np

from pdekit.core import Array, Problem, UnstableError
from pdekit.pricing.cells import Curve, VolatilityGrid, cells_of
from pdekit.pricing.fields import Target, cell_shape, fields_of, shifted

RATES = ("rate", "dividend_yield")  # early exercise begins where these pass zero
# Small against any curvature, and far above rounding. The grid and the steps stay as they are, so
# their errors cancel.
SHIFT_SHARE = 2e-3
RATE_SHIFT, RATE_SHARE = 1e-5, 0.1  # a rate moves by the lesser of the first and this share of it
LEAST_RATE = 1e-6  # nearer to zero, rho is taken here
SLIGHT_SIZE = 1e-3  # of a field: a share of less would be lost in rounding
USUAL_SIZE = 0.1  # sizes the shift of a field that is a function, or zero

ValueOf = Callable[[Problem], Array]


def rate_derivative(
    value: Callable[[Array], Array], rate: Array, widest: Array | float = RATE_SHIFT
) -> Array:
    """The slope of `value`, a function of the rate's shift, by a central difference.

    No shift reaches a rate of zero, where exercise begins. So for a rate at or very near zero, the
    difference is centred a little way off.
    """
    widest = np.minimum(widest, RATE_SHIFT)
    is_zero = rate == 0
    from_zero = np.where(is_zero, (1 + RATE_SHARE) * widest, np.maximum(abs(rate), LEAST_RATE))
    shift = np.where(is_zero, widest, np.minimum(RATE_SHARE * from_zero, widest))

    def slope_at(centre: Array) -> Array:
        up = value(centre - rate + shift)
        down = value(centre - rate - shift)
        return np.asarray((up - down) / (2 * shift))

    centre = np.copysign(from_zero, rate)
    slope = slope_at(centre)
    if not is_zero.any():
        return slope
    # At zero the two sides agree only in the limit. Exercise shortens the life, and so lessens rho.
    other_side = slope_at(-centre)
    return np.where(is_zero & (abs(other_side) > abs(slope)), other_side, slope)


def _difference(value: Callable[[float], Array], shift: float) -> Array:
    """The slope of `value` at 0: central, or on one side if the model refuses the other."""
    values: dict[float, Array] = {}
    for side in (shift, -shift):
        try:
            values[side] = value(side)
        except UnstableError:
            raise
        except ValueError:  # a function's values are checked only as it is solved
            has_neither_side = side < 0 and not values
            if has_neither_side:
                raise
    if len(values) == 2:
        return (values[shift] - values[-shift]) / (2 * shift)
    side, near = values.popitem()
    return (4 * near - 3 * value(0.0) - value(2 * side)) / (2 * side)


def derivative(problem: Problem, target: Target, value: ValueOf) -> Array:
    """The derivative of `value`, with the cells' axes last. Each cell is shifted in turn."""
    shape = cell_shape(problem, target)
    directions = [unit.reshape(shape) for unit in np.eye(math.prod(shape))]
    by_cell = [_along(problem, target, direction, value) for direction in directions]
    return np.stack(by_cell, axis=-1).reshape(by_cell[0].shape + shape)


def _along(problem: Problem, target: Target, direction: Array, value: ValueOf) -> Array:
    """The derivative as the cells move in that direction, by a shift that suits the smallest."""

    def after(shift: Array | float) -> Array:
        return value(shifted(problem, target, float(shift) * direction))

    moved = _moved_cells(problem, target, direction)
    _, _, field_name = target.name.rpartition(".")
    if field_name in RATES:
        nearest_to_zero = min(moved, key=abs, default=1.0)
        return rate_derivative(after, np.array(nearest_to_zero))
    size = min((abs(cell) for cell in moved if cell != 0), default=USUAL_SIZE)
    return _difference(after, SHIFT_SHARE * max(size, SLIGHT_SIZE))


def _moved_cells(problem: Problem, target: Target, direction: Array) -> list[float]:
    """The present values of the cells that move. A plain function has none to go by."""
    moved: list[float] = []
    for field in fields_of(problem, target):
        if isinstance(field, Curve | VolatilityGrid) or not callable(field):
            cells = cells_of(field)
            moved.extend(cells[np.broadcast_to(direction != 0, cells.shape)])
    return moved
