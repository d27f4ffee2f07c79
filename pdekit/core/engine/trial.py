"""One step of a stepper's formula on plain numbers, for an equation whose solution is known."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.functions import on_arrays
from pdekit.core.stepper import ROUNDED_WEIGHTS, TimeStepper
from pdekit.kernels.jit import Array

OfTime = Callable[[Array], Array]
# The past steps over the present one, the latest first, and so on again.
EQUAL = (1.0,)
UNEVEN = (0.8, 1.1, 0.9)
CLEARLY_INEXACT = 10  # times what rounded weights explain: a chosen margin


class Manufactured(NamedTuple):
    """V' = slope(t) + rate(t) · (V − solution(t)), where `slope` is the solution's."""

    solution: OfTime
    slope: OfTime
    rate: OfTime


class _Trial:
    """A `Step` from t = 0, with exact past values. A value holds V, and then its time."""

    def __init__(self, equation: Manufactured, size: Array, ratios: Sequence[float]) -> None:
        self.equation = equation
        self.size = size
        self.ratios = ratios
        self.value = self.past_value(0)

    def past_size(self, steps_ago: int) -> Array:
        if steps_ago == 0:
            return self.size
        return self.size * self.ratios[(steps_ago - 1) % len(self.ratios)]

    def past_value(self, steps_ago: int) -> Array:
        t = -sum((self.past_size(j + 1) for j in range(steps_ago)), np.zeros_like(self.size))
        return np.array([self.equation.solution(t), t])

    def slope(self, value: Array) -> Array:
        v, t = value
        equation = self.equation
        slope = equation.slope(t) + equation.rate(t) * (v - equation.solution(t))
        return np.array([slope, np.ones_like(t)])

    def solve(self, known: Array, weight: Array | float) -> Array:
        known_v, known_t = known
        t = known_t + weight
        rate = self.equation.rate(t)
        source = self.equation.slope(t) - rate * self.equation.solution(t)
        v = (known_v + weight * source) / (1 - weight * rate)
        return np.array([v, t])


def local_error(
    stepper: TimeStepper, equation: Manufactured, size: Array, ratios: Sequence[float]
) -> Array:
    """The error of one step of each size, after steps that were `ratios` times as long."""
    new_v, _ = on_arrays(stepper.advance, _Trial(equation, size, ratios))
    return np.asarray(abs(new_v - equation.solution(size)))


def needs_equal_steps(stepper: TimeStepper) -> bool:
    """Whether, within its order, it integrates some power of t exactly only on equal steps."""
    powers = np.arange(1, stepper.order + 1)
    monomials = Manufactured(
        solution=lambda t: t**powers,
        slope=lambda t: powers * t ** (powers - 1),
        rate=np.zeros_like,
    )
    sizes = np.ones(powers.size)
    on_equal = local_error(stepper, monomials, sizes, EQUAL)
    on_uneven = local_error(stepper, monomials, sizes, UNEVEN)
    # A weight's rounding is magnified by the past value that it multiplies.
    rounding = ROUNDED_WEIGHTS * np.maximum(len(stepper.start), 1.0) ** powers
    return bool(((on_equal <= rounding) & (on_uneven > CLEARLY_INEXACT * rounding)).any())
