"""Hundsdorfer and Verwer's splitting scheme."""

import math
from typing import Any

from attrs import field, frozen

from pdekit.core import SplitStep, SplittingScheme
from pdekit.schemes.douglas import THETA, corrected


@frozen
class HundsdorferVerwer(SplittingScheme):
    """The trapezoidal rule on Douglas's step, corrected around that step. Second order at any θ.

    It is stable for any diffusion once θ ≥ 1 − √2/2. The usual θ suits a strong drift too.
    """

    theta: float = field(default=1 / 2 + math.sqrt(3) / 6, validator=THETA)
    order = 2

    def split(self, step: SplitStep) -> Any:
        v, k = step.value, step.size
        first = corrected(step, v + k * step.slope(v), self.theta * k, v)
        guess = v + k / 2 * (step.slope(v) + step.slope(first))
        return corrected(step, guess, self.theta * k, first)
