"""Splitting schemes: a step of V' = F₀(V) + Fx(V) + Fy(V) that solves along one axis at a time."""

from abc import abstractmethod
from typing import Any, Protocol

from pdekit.core.stepper import Step, TimeStepper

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
    def size(self) -> Any:
        """The length k of this step."""

    @property
    def value(self) -> Any:
        """V at the start of this step."""

    def slope(self, value: Any, axis: int | None = None) -> Any:
        """The part of F(value) along that axis, or else all of F(value)."""

    def mixed(self, value: Any) -> Any:
        """F₀(value)."""

    def solve(self, known: Any, weight: Any, axis: int) -> Any:
        """The Y that satisfies Y = known + weight · slope(Y, axis)."""


class SplittingScheme(TimeStepper):
    """Advances two factors. A subclass writes `split`, and declares its `order` with a mixed term.

    It is a one-factor stepper too: all of F then lies along the first axis.
    """

    @abstractmethod
    def split(self, step: SplitStep) -> Any:
        """V at the end of the step."""

    def advance(self, step: Step) -> Any:
        result = self.split(_OneFactor(step))
        if result is None:
            raise TypeError(f"{self!r}.split returned None; return the new value")
        return result


def checked_axis(axis: int) -> int:
    """One that a formula names."""
    if axis not in (0, 1):
        raise ValueError(f"split names the axis {axis!r}; pass 0 or 1")
    return axis


class _OneFactor:
    """A `SplitStep` with F₀ = Fy = 0."""

    def __init__(self, step: Step) -> None:
        self._step = step
        self.size, self.value = step.size, step.value

    def slope(self, value: Any, axis: int | None = None) -> Any:
        return 0 * self.value if axis else self._step.slope(value)

    def mixed(self, value: Any) -> Any:
        return 0 * self.value

    def solve(self, known: Any, weight: Any, axis: int) -> Any:
        return known if axis else self._step.solve(known, weight)
