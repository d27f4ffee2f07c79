"""Black's formula, and its quick inverse. They serve quotes and guesses, and never a price.

`stock` and `cash` are the present values of the two things that exercise exchanges, and a
`deviation` is σ √T. A call and a put at one strike have the same time value.
"""

import numpy as np

from pdekit.core import Array

NEWTON_STEPS = 4
MOST_TIME_VALUE = 0.999  # of its upper bound, which no finite deviation reaches
AT_THE_MONEY = 2.5  # about √(2π): the deviation there, over the time value's share of that bound
# These keep Newton's step finite where the value underflows, or has levelled off.
LEAST_VALUE, LEAST_ELASTICITY = 1e-300, 1e-3
LONGEST_STEP = 1  # in ln σ


def black_time_value(stock: Array, cash: Array, deviation: Array) -> Array:
    """The time value of a European option, which is the price of the one out of the money."""
    from scipy.special import ndtr

    small, large = np.minimum(stock, cash), np.maximum(stock, cash)
    with np.errstate(divide="ignore", invalid="ignore"):
        d1 = deviation / 2 - np.log(large / small) / deviation
    return np.where(np.isnan(d1), 0.0, small * ndtr(d1) - large * ndtr(d1 - deviation))


def black_deviation(stock: Array, cash: Array, time_value: Array) -> tuple[Array, Array]:
    """The σ √T at which a European option has that time value, and the value's elasticity there.

    This is Newton's method on ln(time value) against ln σ, which is nearly straight and concave.
    The elasticity is that curve's slope.
    """
    from scipy.special import ndtr

    small, large = np.minimum(stock, cash), np.maximum(stock, cash)
    distance = np.log(large / small)  # from the money
    target = np.minimum(time_value / small, MOST_TIME_VALUE)
    # The first term of the guess holds far from the money, and the second at it.
    deviation = distance / np.sqrt(-2 * np.log(target) + distance) + AT_THE_MONEY * target
    for _ in range(NEWTON_STEPS):
        d1 = deviation / 2 - distance / deviation
        value = np.maximum(ndtr(d1) - large / small * ndtr(d1 - deviation), LEAST_VALUE)
        log_vega = deviation * np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi)  # ∂value / ∂ln σ
        elasticity = np.maximum(log_vega / value, LEAST_ELASTICITY)
        step = np.log(target / value) / elasticity
        deviation = deviation * np.exp(np.clip(step, -LONGEST_STEP, LONGEST_STEP))
    return deviation, elasticity
