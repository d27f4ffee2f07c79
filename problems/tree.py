"""The Cox–Ross–Rubinstein binomial tree, as a reference method."""

import math

import numpy as np

from pdekit.core import Array, checks
from pdekit.problems.contracts.option import Option
from pdekit.problems.models.black_scholes import constant_parameters

FLOATS_PER_LEVEL = 10  # the memory that a tree is taken to need
FARTHEST = 600  # in ln S. Nodes beyond it carry no probability, and their spots would overflow


def binomial_tree(option: Option, spot: float, steps: int) -> float:
    """Today's value by the Cox–Ross–Rubinstein tree, in units of the price.

    A European option takes O(steps) work, and one with early exercise O(steps²).

    Args:
        option: One with no barrier or dividend, under a `BlackScholes` of plain numbers.
        spot: Today's spot, in units of the price.
        steps: The number of equal steps to the maturity.
    """
    _check_arguments(option, spot, steps)
    model = option.model
    k = option.maturity / steps
    move = model.deviation(spot, k)  # of ln S, up or down, in one step
    growth = model.growth(0, k)
    if not move > abs(math.log(growth)):
        raise ValueError(
            f"steps is {steps}, at which the tree's probabilities leave [0, 1]; pass more "
            "steps or more volatility"
        )
    up = (growth - math.exp(-move)) / (2 * math.sinh(move))  # the probability of a move up

    # At every spot that the tree reaches. Each level has every other one.
    log_returns = np.clip(move * np.arange(-steps, steps + 1), -FARTHEST, FARTHEST)
    payoffs = option.payoff(spot * np.exp(log_returns))
    values = payoffs[::2]
    may_exercise = option.exercise.allowed(k * np.arange(steps, dtype=np.float64), k)
    if not may_exercise.any():
        chances = _binomial_chances(steps, up)
        return float(model.discount(0, option.maturity) * (chances @ values) / chances.sum())

    discount = model.discount(0, k)
    for level in reversed(range(steps)):
        values = discount * (up * values[1:] + (1 - up) * values[:-1])
        if may_exercise[level]:
            values = np.maximum(values, payoffs[steps - level : steps + level + 1 : 2])
    return float(values[0])


def _check_arguments(option: Option, spot: float, steps: int) -> None:
    checks.Instance(Option, "Option(...)").check("option", option)
    checks.Number(above=0).check("spot", spot)
    checks.Count().check("steps", steps)
    checks.fits_in_memory("steps", steps, FLOATS_PER_LEVEL * steps)
    constant_parameters(option.model)
    if not option.is_plain:
        raise ValueError(
            "option has dividends or a barrier, which the tree does not take; use solve"
        )


def _binomial_chances(steps: int, up: float) -> Array:
    """The probabilities of 0, 1, …, `steps` moves up."""
    from scipy.special import gammaln, xlog1py, xlogy

    ups = np.arange(steps + 1)
    downs = steps - ups
    log_paths = gammaln(steps + 1) - gammaln(ups + 1) - gammaln(downs + 1)
    return np.asarray(np.exp(log_paths + xlogy(ups, up) + xlog1py(downs, -up)))
