"""The θ-method and its named members."""

from attrs import field, frozen

from pdekit.core import Quantity, Step, TimeStepper, checks


@frozen
class ThetaMethod(TimeStepper):
    """V⁺ = V + k [(1 − θ) F(V) + θ F(V⁺)]. Stable for any step once θ ≥ ½.

    Attributes:
        theta: θ, the implicit share of the step, from 0 to 1.
    """

    theta: float = field(validator=checks.Number(at_least=0, at_most=1))

    @property
    def order(self) -> int:
        return 2 if self.theta == 1 / 2 else 1

    def advance(self, step: Step) -> Quantity:
        v, k = step.value, step.size
        known = v + (1 - self.theta) * k * step.slope(v)
        return step.solve(known, self.theta * k)


@frozen
class ExplicitEuler(ThetaMethod):
    """θ = 0: first order, and stable only for k up to about ΔS² / 2a."""

    theta: float = field(default=0.0, init=False, repr=False)


@frozen
class ImplicitEuler(ThetaMethod):
    """θ = 1: first order, monotone, and strongly damping."""

    theta: float = field(default=1.0, init=False, repr=False)


@frozen
class CrankNicolson(ThetaMethod):
    """θ = ½: second order but undamped, so a payoff's kink rings in gamma."""

    theta: float = field(default=0.5, init=False, repr=False)
