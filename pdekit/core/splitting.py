"""Splitting schemes: a step of V' = F₀(V) + Fx(V) + Fy(V) that solves along one axis at a time."""

from abc import abstractmethod
from typing import Protocol

from pdekit.core.functions import Quantity
from pdekit.core.stepper import Step, TimeStepper

# The end of an error about a formula, which both the time loop and a proof may raise.
NOT_A_VALUE = (
    "gives the step an increment, or weights of V that do not add up to 1; write each stage for "
    "the value itself"
)


class SplitStep(Protocol):
    """What a splitting scheme's formula works with. An axis is 0 or 1.

    Fx and Fy hold the derivatives along one axis, and half of the reaction each. F₀ holds the mixed
    term, the source and any coupling. Time passes with F₀, as if it held the equation τ' = 1.
    The methods take values of V, which meet the boundaries, and never increments.
    """

    @property
    def size(self) -> Quantity:
        """The length k of this step, in years."""

    @property
    def value(self) -> Quantity:
        """V at the start of this step, which is its end nearer to the maturity."""

    def slope(self, value: Quantity, axis: int | None = None) -> Quantity:
        """The part of F(value) along that axis, or else all of it, in units of V per year."""

    def mixed(self, value: Quantity) -> Quantity:
        """F₀(value), in units of V per year."""

    def solve(self, known: Quantity, weight: Quantity, axis: int) -> Quantity:
        """The Y that satisfies Y = known + weight · slope(Y, axis).

        `known` is in units of V, and `weight` in years, such as θ k.
        """


class SplittingScheme(TimeStepper):
    """Advances two factors. A subclass writes `split`, and declares its `order`.

    That is the order that it has on an equation with a mixed term, which may be lower than without.
    It is a one-factor stepper too: all of F then lies along the first axis.
    """

    @abstractmethod
    def split(self, step: SplitStep) -> Quantity:
        """V at the end of the step, built from what `step` offers."""

    def advance(self, step: Step) -> Quantity:
        """`split`, for an equation with one factor."""
        result = self.split(_OneFactor(step))
        if result is None:
            raise TypeError(f"{self!r}.split returned None; return the new value")
        return result


def checked_axis(axis: int) -> int:
    """An axis that a formula names. Raises unless it is 0 or 1."""
    if axis not in (0, 1):
        raise ValueError(f"split names the axis {axis!r}; pass 0 or 1")
    return axis


class _OneFactor:
    """A `SplitStep` with F₀ = Fy = 0."""

    def __init__(self, step: Step) -> None:
        self._step = step
        self.size = step.size
        self.value = step.value

    def slope(self, value: Quantity, axis: int | None = None) -> Quantity:
        return 0 * self.value if axis else self._step.slope(value)

    def mixed(self, value: Quantity) -> Quantity:
        return 0 * self.value

    def solve(self, known: Quantity, weight: Quantity, axis: int) -> Quantity:
        return known if axis else self._step.solve(known, weight)
