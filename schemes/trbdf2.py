"""The trapezoidal rule followed by BDF2, within one step."""

import math

from attrs import frozen

from pdekit.core import Quantity, Step, TimeStepper

GAMMA = 2 - math.sqrt(2)  # gives both stages the same matrix


@frozen
class TRBDF2(TimeStepper):
    """The trapezoidal rule over the first γ = 2 − √2 of the step, and then BDF2 to its end.

    Second order and strongly damping, with no past values, for two solves a step.
    """

    order = 2

    def advance(self, step: Step) -> Quantity:
        v = step.value
        weight = GAMMA * step.size / 2
        midway = step.solve(v + weight * step.slope(v), weight)
        known = (midway - (1 - GAMMA) ** 2 * v) / (GAMMA * (2 - GAMMA))
        return step.solve(known, weight)
