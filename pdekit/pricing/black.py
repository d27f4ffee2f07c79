"""Black's formula, inverted quickly. It is a first guess, and never a result."""

import numpy as np

from pdekit.core import Array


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
