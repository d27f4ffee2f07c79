"""Craig and Sneyd's splitting scheme, and in 't Hout and Welfert's modification of it."""

from attrs import field, frozen

from pdekit.core import Quantity, SplitStep, SplittingScheme
from pdekit.schemes.douglas import THETA, corrected


@frozen
class CraigSneyd(SplittingScheme):
    """Douglas's step, taken again with the mean of the mixed term. Second order only at θ = ½.

    Attributes:
        theta: θ, the implicit share of each correction along an axis, from 0 to 1.
    """

    theta: float = field(default=1 / 2, validator=THETA)

    @property
    def order(self) -> int:
        return 2 if self.theta == 1 / 2 else 1

    def split(self, step: SplitStep) -> Quantity:
        v, k = step.value, step.size
        euler = v + k * step.slope(v)
        first = corrected(step, euler, self.theta * k, around=v)
        guess = euler + k / 2 * (step.mixed(first) - step.mixed(v))
        return corrected(step, guess, self.theta * k, around=v)


@frozen
class ModifiedCraigSneyd(SplittingScheme):
    """Second order at any θ, and stable for any step and any correlation once θ ≥ ⅓.

    Attributes:
        theta: θ, the implicit share of each correction along an axis, from 0 to 1.
    """

    theta: float = field(default=1 / 3, validator=THETA)
    order = 2

    def split(self, step: SplitStep) -> Quantity:
        v, k = step.value, step.size
        theta = self.theta
        euler = v + k * step.slope(v)
        first = corrected(step, euler, theta * k, around=v)
        guess = euler + theta * k * (step.mixed(first) - step.mixed(v))
        guess += (1 / 2 - theta) * k * (step.slope(first) - step.slope(v))
        return corrected(step, guess, theta * k, around=v)
