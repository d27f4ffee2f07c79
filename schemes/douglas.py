"""Douglas's splitting scheme."""

from attrs import field, frozen

from pdekit.core import Quantity, SplitStep, SplittingScheme, checks

THETA = checks.Number(at_least=0, at_most=1)


def corrected(step: SplitStep, guess: Quantity, weight: Quantity, around: Quantity) -> Quantity:
    """Yⱼ = Yⱼ₋₁ + weight · (Fⱼ(Yⱼ) − Fⱼ(around)) along each axis in turn, from Y₀ = guess."""
    for axis in (0, 1):
        guess = step.solve(guess - weight * step.slope(around, axis), weight, axis)
    return guess


@frozen
class Douglas(SplittingScheme):
    """An explicit Euler step, corrected along each axis. Stable for any step once θ ≥ ½.

    The mixed term is never corrected, so it is of first order. Without one, θ = ½ has the second.

    Attributes:
        theta: θ, the implicit share of each correction along an axis, from 0 to 1.
    """

    theta: float = field(default=1 / 2, validator=THETA)
    order = 1

    def split(self, step: SplitStep) -> Quantity:
        v, k = step.value, step.size
        euler = v + k * step.slope(v)
        return corrected(step, euler, self.theta * k, around=v)
