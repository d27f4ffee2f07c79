"""Crank–Nicolson with Rannacher's damped start."""

from typing import Any

from attrs import field, frozen

from pdekit.core import Step, TimeStepper, checks
from pdekit.schemes.theta_method import CrankNicolson


@frozen
class _TwoImplicitHalves(TimeStepper):
    order = 1

    def advance(self, step: Step) -> Any:
        half = step.size / 2
        return step.solve(step.solve(step.value, half), half)


@frozen
class Rannacher(CrankNicolson):
    """Crank–Nicolson, with each of the first `damped_steps` taken as two implicit Euler halves."""

    damped_steps: int = field(default=2, validator=checks.Count(at_least=0))

    @property
    def start(self) -> tuple[TimeStepper, ...]:
        return (_TwoImplicitHalves(),) * self.damped_steps
