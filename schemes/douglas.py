"""Douglas's splitting scheme."""

from typing import Any

from attrs import field, frozen

from pdekit.core import SplitStep, SplittingScheme, checks

THETA = checks.Number(at_least=0, at_most=1)


def corrected(step: SplitStep, guess: Any, weight: Any, around: Any) -> Any:
    """Yⱼ = Yⱼ₋₁ + weight · (Fⱼ(Yⱼ) − Fⱼ(around)) along each axis in turn, from Y₀ = guess."""
    for axis in (0, 1):
        guess = step.solve(guess - weight * step.slope(around, axis), weight, axis)
    return guess


@frozen
class Douglas(SplittingScheme):
    """An explicit Euler step, corrected along each axis. Stable for any step once θ ≥ ½.

    The mixed term is never corrected, so it is of first order. Without one, θ = ½ has the second.
    """

    theta: float = field(default=1 / 2, validator=THETA)
    order = 1

    def split(self, step: SplitStep) -> Any:
        v, k = step.value, step.size
        return corrected(step, v + k * step.slope(v), self.theta * k, v)
