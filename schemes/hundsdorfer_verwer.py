"""Hundsdorfer and Verwer's splitting scheme."""

import math

from attrs import field, frozen

from pdekit.core import Quantity, SplitStep, SplittingScheme
from pdekit.schemes.douglas import THETA, corrected


@frozen
class HundsdorferVerwer(SplittingScheme):
    """The trapezoidal rule on Douglas's step, corrected around that step. Second order at any θ.

    It is stable for any diffusion once θ ≥ 1 − √2/2. The default θ suits a strong drift too.

    Attributes:
        theta: θ, the implicit share of each correction along an axis, from 0 to 1.
    """

    theta: float = field(default=1 / 2 + math.sqrt(3) / 6, validator=THETA)
    order = 2

    def split(self, step: SplitStep) -> Quantity:
        v, k = step.value, step.size
        euler = v + k * step.slope(v)
        first = corrected(step, euler, self.theta * k, around=v)
        guess = v + k / 2 * (step.slope(v) + step.slope(first))
        return corrected(step, guess, self.theta * k, around=first)
