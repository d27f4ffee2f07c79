"""A volatility that is known only to lie in a band."""

from attrs import field, frozen

from pdekit.core import Controlled, checks
from pdekit.problems.models.black_scholes import BlackScholes
from pdekit.problems.models.fractions import RATE, VOLATILITY
from pdekit.problems.models.model import Model


@frozen
class UncertainVolatility(Model):
    """Black–Scholes with the worst or the best of all volatility paths within a band.

    The equation is nonlinear, so a portfolio must be priced as one payoff.

    Attributes:
        rate: The interest rate, continuous and per year: 5% is 0.05.
        min_volatility: The band's lower end, per √year: 20% is 0.2.
        max_volatility: Its upper end.
        case: "worst" for the lowest value to the holder, or "best" for the highest.
        dividend_yield: Continuous and per year, like the rate.
    """

    rate: float = field(validator=RATE)
    min_volatility: float = field(validator=VOLATILITY)
    max_volatility: float = field(validator=VOLATILITY)
    case: str = field(validator=checks.OneOf("worst", "best"))
    dividend_yield: float = field(default=0.0, validator=RATE)

    def __attrs_post_init__(self) -> None:
        checks.Number(at_least=self.min_volatility).check("max_volatility", self.max_volatility)

    def equation(self) -> Controlled:
        # V_τ is linear in σ², so its extremes are at the band's ends.
        calmest = BlackScholes(self.rate, self.min_volatility, self.dividend_yield)
        wildest = BlackScholes(self.rate, self.max_volatility, self.dividend_yield)
        choose = "min" if self.case == "worst" else "max"
        return Controlled([calmest.equation(), wildest.equation()], choose)
