"""The two-step backward differentiation formula."""

from attrs import frozen

from pdekit.core import Quantity, Step, TimeStepper
from pdekit.schemes.theta_method import ImplicitEuler


@frozen
class BDF2(TimeStepper):
    """The parabola through the last two values and the new one has slope F at the new one.

    Second order and strongly damping for one solve a step; steps may be uneven.
    """

    order = 2
    start = (ImplicitEuler(),)

    def advance(self, step: Step) -> Quantity:
        ratio = step.size / step.past_size(1)
        known = ((1 + ratio) ** 2 * step.value - ratio**2 * step.past_value(1)) / (1 + 2 * ratio)
        return step.solve(known, step.size * (1 + ratio) / (1 + 2 * ratio))
