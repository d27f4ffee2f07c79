"""An option on one stock."""

from typing import Any

from attrs import field, frozen

from pdekit.core import PDE, Array, Boundary, Event, Problem, Profile, checks
from pdekit.problems.exercise import European, Exercise
from pdekit.problems.model import Model
from pdekit.problems.payoffs import Payoff

_BOUNDARY = checks.Instance(Boundary, "ZeroGamma()", optional=True)


@frozen
class Option(Problem):
    """A payoff at a maturity under a model. `lower` and `upper` replace the payoff's boundaries."""

    payoff: Payoff = field(validator=checks.Instance(Payoff, "Put(strike=100)"))
    maturity: float = field(validator=checks.Number(above=0))
    model: Model = field(
        validator=checks.Instance(Model, "BlackScholes(rate=0.05, volatility=0.2)")
    )
    exercise: Exercise = field(
        default=European(), validator=checks.Instance(Exercise, "European()")
    )
    lower: Boundary | None = field(default=None, kw_only=True, validator=_BOUNDARY)
    upper: Boundary | None = field(default=None, kw_only=True, validator=_BOUNDARY)

    @property
    def is_plain(self) -> bool:
        """Whether it has no more than a payoff, a model and an exercise right."""
        return True

    def value_without_volatility(self, spot: Any, t: Any) -> Any:
        """The value at calendar time t if the stock followed its forward."""
        forward = spot * self.model.growth(t, self.maturity)
        return self.model.discount(t, self.maturity) * self.payoff(forward)

    def pose(self, nodes: Array) -> PDE:
        checks.Number(at_least=0).check("the grid's lowest spot", nodes[0])
        if self.exercise != European():
            raise ValueError("exercise is early; use binomial_tree")
        return PDE(
            self.model.equation(),
            Profile(self.payoff, self.payoff.kinks),
            self.maturity,
            self.lower
            or self.payoff.boundary(lambda t: self.value_without_volatility(nodes[0], t)),
            self.upper
            or self.payoff.boundary(lambda t: self.value_without_volatility(nodes[-1], t)),
            events=[Event(time) for time in self.model.stopping_times],
        )
