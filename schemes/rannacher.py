"""Crank–Nicolson with Rannacher's damped start."""

from attrs import field, frozen

from pdekit.core import Quantity, Step, TimeStepper, checks
from pdekit.schemes.theta_method import CrankNicolson


@frozen
class _TwoImplicitHalves(TimeStepper):
    """One step, as two implicit Euler steps of half its length."""

    order = 1

    def advance(self, step: Step) -> Quantity:
        half = step.size / 2
        midway = step.solve(step.value, half)
        return step.solve(midway, half)


@frozen
class Rannacher(CrankNicolson):
    """Crank–Nicolson, after a few steps that damp a payoff's kink.

    Attributes:
        damped_steps: How many steps, from maturity and from each event, are each taken as two
            implicit Euler halves.
    """

    damped_steps: int = field(default=2, validator=checks.Count(at_least=0))

    @property
    def start(self) -> tuple[TimeStepper, ...]:
        return (_TwoImplicitHalves(),) * self.damped_steps
