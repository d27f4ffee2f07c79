"""Black's formula, and its quick inverse. They serve quotes and guesses, and never a price."""

import numpy as np

from pdekit.core import Array


def black_time_value(stock: Array, cash: Array, deviation: Array) -> Array:
    """That of a European option at σ √T, with `stock` and `cash` as below."""
    from scipy.special import ndtr

    small, large = np.minimum(stock, cash), np.maximum(stock, cash)
    with np.errstate(divide="ignore", invalid="ignore"):
        d1 = deviation / 2 - np.log(large / small) / deviation
    return np.where(np.isnan(d1), 0.0, small * ndtr(d1) - large * ndtr(d1 - deviation))


def black_deviation(stock: Array, cash: Array, time_value: Array) -> tuple[Array, Array]:
    """The σ √T at which a European option has that time value, and the value's elasticity there.

    `stock` and `cash` are the present values of the two things that exercise exchanges. This is
    Newton's method on ln(time value) against ln σ, which is nearly straight and concave.
    """
    from scipy.special import ndtr

    small, large = np.minimum(stock, cash), np.maximum(stock, cash)
    distance, target = np.log(large / small), np.minimum(time_value / small, 0.999)
    deviation = distance / np.sqrt(-2 * np.log(target) + distance) + 2.5 * target
    for _ in range(4):
        d1 = deviation / 2 - distance / deviation
        value = np.maximum(ndtr(d1) - large / small * ndtr(d1 - deviation), 1e-300)
        elasticity = np.maximum(deviation * np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi) / value, 1e-3)
        deviation = deviation * np.exp(np.clip(np.log(target / value) / elasticity, -1, 1))
    return deviation, elasticity
