"""Derivatives in a model's field: shift it, and difference the values."""

import math
from collections.abc import Callable

import numpy as np

from pdekit.core import Array, Problem, UnstableError
from pdekit.pricing.cells import Curve, Table, cells_of
from pdekit.pricing.fields import Target, cell_shape, fields_of, shifted

RATES = ("rate", "dividend_yield")  # early exercise begins where these pass zero
# Small against any curvature, and far above rounding. The grid and the steps stay as they are, so
# their errors cancel.
SHIFT_SHARE = 2e-3
RATE_SHIFT, RATE_SHARE = 1e-5, 0.1  # whichever is the less
LEAST_RATE = 1e-6  # nearer to zero, rho is taken here
SLIGHT_SIZE = 1e-3  # of a field: a share of less would be lost in rounding
USUAL_SIZE = 0.1  # sizes the shift of a field that is a function, or zero

Pricer = Callable[[Problem], Array]


def rate_derivative(
    value: Callable[[Array], Array], rate: Array, widest: Array | float = RATE_SHIFT
) -> Array:
    """Of `value`, a function of a shift. No shift reaches a rate of zero, where exercise begins."""
    widest, is_zero = np.minimum(widest, RATE_SHIFT), rate == 0
    size = np.where(is_zero, (1 + RATE_SHARE) * widest, np.maximum(abs(rate), LEAST_RATE))
    half = np.where(is_zero, widest, np.minimum(RATE_SHARE * size, widest))

    def slope_at(centre: Array) -> Array:
        up, down = value(centre - rate + half), value(centre - rate - half)
        return np.asarray((up - down) / (2 * half))

    slope = slope_at(np.copysign(size, rate))
    if not is_zero.any():
        return slope
    # At zero the two sides agree only in the limit. Exercise shortens the life, and so lessens rho.
    other = slope_at(-np.copysign(size, rate))
    return np.where(is_zero & (abs(other) > abs(slope)), other, slope)


def _difference(value: Callable[[float], Array], shift: float) -> Array:
    """Central, or on one side if the other is beyond what the model takes."""
    found = {}
    for side in (shift, -shift):
        try:
            found[side] = value(side)
        except UnstableError:
            raise
        except ValueError:  # a function's values are checked only as it is solved
            if side < 0 and not found:
                raise
    if len(found) == 2:
        return (found[shift] - found[-shift]) / (2 * shift)
    ((side, near),) = found.items()
    return (4 * near - 3 * value(0.0) - value(2 * side)) / (2 * side)


def derivative(problem: Problem, target: Target, value: Pricer) -> Array:
    """Of `value`, with the cells' axes last. Each cell is shifted in turn."""
    shape = cell_shape(problem, target)
    by_cell = [
        _along(problem, target, unit.reshape(shape), value) for unit in np.eye(math.prod(shape))
    ]
    return np.stack(by_cell, axis=-1).reshape(*by_cell[0].shape, *shape)


def _along(problem: Problem, target: Target, direction: Array, value: Pricer) -> Array:
    def after(shift: Array | float) -> Array:
        return value(shifted(problem, target, float(shift) * direction))

    fields = fields_of(problem, target)
    numeric = [f for f in fields if isinstance(f, Curve | Table) or not callable(f)]
    cells = (cells_of(field) for field in numeric)
    moved = [each[np.broadcast_to(direction != 0, each.shape)] for each in cells]
    present = np.concatenate([np.empty(0), *moved])
    if target.name.rpartition(".")[2] in RATES:
        return rate_derivative(after, np.array(min(present, key=abs, default=1.0)))
    size = min(abs(present[present != 0]), default=USUAL_SIZE)
    return _difference(after, SHIFT_SHARE * max(size, SLIGHT_SIZE))
