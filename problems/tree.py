"""The Cox–Ross–Rubinstein binomial tree, as a reference method."""

import math

import numpy as np

from pdekit.core import checks
from pdekit.problems.contracts.option import Option
from pdekit.problems.models.black_scholes import constant_parameters


def binomial_tree(option: Option, spot: float, steps: int) -> float:
    """The tree's value under constant Black–Scholes parameters.

    A European option takes O(steps) work, and one with early exercise O(steps²).
    """
    from scipy.special import gammaln, xlog1py, xlogy

    checks.Instance(Option, "Option(...)").check("option", option)
    checks.Number(above=0).check("spot", spot)
    checks.Count().check("steps", steps)
    checks.fits_in_memory("steps", steps, 10 * steps)
    model = option.model
    constant_parameters(model)
    if not option.is_plain:
        raise ValueError(
            "option has dividends or a barrier, which the tree does not take; use solve"
        )
    k = option.maturity / steps
    move, growth = model.deviation(spot, k), model.growth(0, k)
    if not move > abs(math.log(growth)):
        raise ValueError(
            f"steps is {steps}, at which the tree's probabilities leave [0, 1]; pass more "
            "steps or more volatility"
        )
    up = (growth - math.exp(-move)) / (2 * math.sinh(move))
    ups = np.arange(steps + 1)
    # Nodes this far out carry no probability, and their spots would overflow.
    payoffs = option.payoff(spot * np.exp(np.clip(move * np.arange(-steps, steps + 1), -600, 600)))
    values = payoffs[::2]
    early = option.exercise.allowed(k * np.arange(steps), k)
    if not early.any():
        ways = gammaln(steps + 1) - gammaln(ups + 1) - gammaln(steps - ups + 1)
        chances = np.exp(ways + xlogy(ups, up) + xlog1py(steps - ups, -up))
        return float(model.discount(0, option.maturity) * (chances @ values) / chances.sum())
    discount = model.discount(0, k)
    for level in range(steps - 1, -1, -1):
        values = discount * (up * values[1:] + (1 - up) * values[:-1])
        if early[level]:
            values = np.maximum(values, payoffs[steps - level : steps + level + 1 : 2])
    return float(values[0])
