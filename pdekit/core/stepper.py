"""Time steppers: one step of V' = F(V), written once."""

from abc import ABC, abstractmethod
from typing import Protocol

from pdekit.core.checks import Count, Instance
from pdekit.core.functions import Quantity

# How far weights that are printed to eight digits can be off together. Each is off by half a unit,
# and an order condition or R(∞) combines several, with factors of up to ten.
ROUNDED_WEIGHTS = 2e-7


class Step(Protocol):
    """What a stepper's formula works with. F(V) stands for M⁻¹(A V + g), which is never formed.

    Steps run in the time to maturity, so a past value is one nearer to the maturity. Values can be
    added and scaled. The time that each belongs to follows from how it was built.
    """

    @property
    def size(self) -> Quantity:
        """The length k of this step, in years."""

    @property
    def value(self) -> Quantity:
        """V at the start of this step."""

    def slope(self, value: Quantity) -> Quantity:
        """F(value), in units of V per year."""

    def solve(self, known: Quantity, weight: Quantity) -> Quantity:
        """The Y that satisfies Y = known + weight · F(Y).

        `known` is in units of V, and `weight` in years, such as θ k.
        """

    def past_value(self, steps_ago: int) -> Quantity:
        """V that many steps before `value`."""

    def past_size(self, steps_ago: int) -> Quantity:
        """The length, in years, of the step that began at `past_value(steps_ago)`."""


class TimeStepper(ABC):
    """Advances the solution. A subclass declares `order` and writes `advance`."""

    @property
    @abstractmethod
    def order(self) -> int:
        """The order of accuracy in the step length; `order = 2` in the class body declares it."""

    @property
    def start(self) -> "tuple[TimeStepper, ...]":
        """The steppers that take the first steps, one each, from maturity and from each event.

        They damp a rough payoff, or make the past values that a multistep formula needs.
        """
        return ()

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    @abstractmethod
    def advance(self, step: Step) -> Quantity:
        """V at the end of the step, built from what `step` offers."""


def check_stepper(stepper: TimeStepper) -> None:
    """Raise unless `stepper` is a complete time stepper."""
    is_stepper = Instance(TimeStepper, "CrankNicolson()")
    is_stepper.check("stepper", stepper)
    name = type(stepper).__name__
    Count().check(f"{name}.order", stepper.order)
    if not isinstance(stepper.start, tuple | list):
        raise TypeError(f"{name}.start is {stepper.start!r}; pass a tuple, such as (TRBDF2(),)")
    for starter in stepper.start:
        is_stepper.check(f"an entry of {name}.start", starter)
