"""The three-step backward differentiation formula."""

from attrs import frozen

from pdekit.core import Quantity, Step, TimeStepper, difference_weights
from pdekit.schemes.trbdf2 import TRBDF2


@frozen
class BDF3(TimeStepper):
    """The cubic through the last three values and the new one has slope F at the new one.

    Third order for one solve a step; steps may be uneven. It is stable within 86° of the negative
    axis: for any step on a diffusion, but not on waves that a strong drift carries undamped.
    """

    order = 3
    start = (TRBDF2(), TRBDF2())

    def advance(self, step: Step) -> Quantity:
        k = step.size
        last, earlier = step.past_size(1), step.past_size(2)
        levels = [k, 0, -last, -last - earlier]  # in time, from the start of this step
        w = difference_weights(levels, k, derivative=1)
        past = w[1] * step.value + w[2] * step.past_value(1) + w[3] * step.past_value(2)
        return step.solve(-past / w[0], 1 / w[0])
