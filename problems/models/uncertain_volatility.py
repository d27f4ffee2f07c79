"""A volatility that is known only to lie in a band."""

from attrs import field, frozen

from pdekit.core import Controlled, checks
from pdekit.problems.models.black_scholes import BlackScholes
from pdekit.problems.models.model import Model


@frozen
class UncertainVolatility(Model):
    """The holder's "worst" or "best" value over all volatility paths within the band.

    The equation is nonlinear, so a portfolio must be priced as one payoff.
    """

    rate: float = field(validator=checks.Number())
    min_volatility: float = field(validator=checks.Number(at_least=0))
    max_volatility: float = field(validator=checks.Number(at_least=0))
    case: str = field(validator=checks.OneOf("worst", "best"))
    dividend_yield: float = field(default=0.0, validator=checks.Number())

    def __attrs_post_init__(self) -> None:
        checks.Number(at_least=self.min_volatility).check("max_volatility", self.max_volatility)

    def equation(self) -> Controlled:
        # V_τ is linear in σ², so its extremes are at the band's ends.
        ends = (
            BlackScholes(self.rate, sigma, self.dividend_yield)
            for sigma in (self.min_volatility, self.max_volatility)
        )
        return Controlled(
            [end.equation() for end in ends], "min" if self.case == "worst" else "max"
        )
