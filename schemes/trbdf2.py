"""The trapezoidal rule followed by BDF2, within one step."""

import math
from typing import Any

from attrs import frozen

from pdekit.core import Step, TimeStepper

GAMMA = 2 - math.sqrt(2)  # gives both stages the same matrix


@frozen
class TRBDF2(TimeStepper):
    """Second order and strongly damping, with no past values, for two solves a step."""

    order = 2

    def advance(self, step: Step) -> Any:
        v, weight = step.value, GAMMA * step.size / 2
        midway = step.solve(v + weight * step.slope(v), weight)
        return step.solve((midway - (1 - GAMMA) ** 2 * v) / (GAMMA * (2 - GAMMA)), weight)
