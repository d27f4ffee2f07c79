"""Heston's stochastic variance, and Bates's model, which adds Merton's jumps to it."""

import math
from collections.abc import Callable

import numpy as np
from attrs import evolve, field, frozen

from pdekit.core import Array, Coefficient, Domain, Quantity, TwoFactorEquation, checks, evaluate
from pdekit.problems.models.black_scholes import evaluate_volatility, refuse_spot_alone
from pdekit.problems.models.curves import PiecewiseConstant, jump_times
from pdekit.problems.models.fractions import RATE_OR_CURVE
from pdekit.problems.models.jumps import NOT_NEGATIVE, Merton
from pdekit.problems.models.two_factor import CORRELATION, Factor, TwoFactorModel

LEVERAGE = checks.Number(at_least=0, or_callable=True, optional=True)

LARGEST_JUMP = 6.0  # deviations from the mean jump: the grid has room for one such
TAIL = 9.0  # the variance passes its grid's top with a chance of about exp(−TAIL)
# With half as long a reach, the grid's ends begin to show. `accuracy` in benchmarks/two_factors.py
# checks these on random contracts.
DENSE_VARIANCE = 0.4  # of the mean variance: below it, the nodes are densest
REACH_IN_DEVIATIONS = 4.0
REACH_IN_TAILS = 2.0
LEAST_VARIANCE = 1e-8  # that a grid is laid out for
LEVERAGE_SAMPLES = 9  # times at which the leverage is averaged, to size a grid


class _StochasticVariance(TwoFactorModel):
    """What Heston's and Bates's models share: the diffusion, and the size of their grids."""

    variance: float
    mean_reversion: float
    long_term_variance: float
    vol_of_variance: float
    correlation: float
    leverage: Coefficient | None
    lowest_spot = 0.0

    def __attrs_post_init__(self) -> None:
        refuse_spot_alone("leverage", self.leverage or 1.0)

    @property
    def stopping_times(self) -> list[float]:
        return jump_times(self.rate, self.dividend_yield, self.leverage or 1.0)

    def _levered(self, spot: Quantity, t: Quantity) -> Quantity:
        """L · S."""
        if self.leverage is None:
            return spot
        return evaluate_volatility("leverage", self.leverage, spot, t) * spot

    def _diffusion(self, extra_yield: float = 0.0) -> TwoFactorEquation:
        """Heston's equation in (S, v), with `extra_yield` taken off the stock's drift."""
        kappa = self.mean_reversion
        eta = self.long_term_variance
        xi = self.vol_of_variance

        def rate(t: Quantity) -> Quantity:
            return evaluate("rate", self.rate, t)

        def carry(t: Quantity) -> Quantity:
            return rate(t) - evaluate("dividend_yield", self.dividend_yield, t) - extra_yield

        curves = self.rate, self.dividend_yield, self.leverage
        return TwoFactorEquation(
            diffusion=(
                lambda s, v, t: v / 2 * self._levered(s, t) ** 2,
                lambda s, v: xi**2 / 2 * v,
            ),
            convection=(lambda s, v, t: carry(t) * s, lambda s, v: kappa * (eta - v)),
            mixed=lambda s, v, t: self.correlation * xi * v * self._levered(s, t),
            reaction=lambda s, v, t: -rate(t),
            geometric=(True, False),
            is_stepwise=all(isinstance(c, PiecewiseConstant) or not callable(c) for c in curves),
        )

    def _memory(self, maturity: float) -> float:
        """∫ exp(−κ t) dt: for how long a shock to the variance lasts."""
        kappa = self.mean_reversion
        return -math.expm1(-kappa * maturity) / kappa if kappa else maturity

    def _mean_variance(self, maturity: float) -> float:
        """The expected variance, averaged over the time to the maturity."""
        gap = self.variance - self.long_term_variance
        mean = self.long_term_variance + gap * self._memory(maturity) / maturity
        return max(mean, LEAST_VARIANCE)

    def _variance_scale(self, maturity: float) -> float:
        """The variance's law has the tail exp(−v / scale)."""
        return self.vol_of_variance**2 * self._memory(maturity) / 2

    def factor(self, maturity: float) -> Factor:
        """The variance, per year, and its range until the maturity, in years.

        That is from 0 up to where √v, which is nearly normal in its upper tail, hardly gets.
        """
        reverted_share = self.mean_reversion * self._memory(maturity)
        final_mean = self.variance + reverted_share * (self.long_term_variance - self.variance)
        usual = max(self.variance, final_mean, LEAST_VARIANCE)
        top = (math.sqrt(usual) + math.sqrt(TAIL * self._variance_scale(maturity))) ** 2
        width = DENSE_VARIANCE * self._mean_variance(maturity)
        return Factor(self.variance, lower=0.0, upper=max(top, 2 * usual), centre=0.0, width=width)

    def _mean_leverage(self, spot: float, maturity: float) -> float:
        if self.leverage is None:
            return 1.0
        times = np.linspace(0, maturity, LEVERAGE_SAMPLES)
        return float(np.mean(self._levered(np.array([spot]), times))) / spot

    def deviation(self, spot: float, maturity: float) -> float:
        """As `Model.deviation`, on the likeliest paths: a wild variance is mostly low."""
        mean = self._mean_variance(maturity)
        likely = mean / (1 + self._variance_scale(maturity) / mean)
        return self._mean_leverage(spot, maturity) * math.sqrt(likely * maturity)

    def reach(self, spot: float, maturity: float) -> float:
        """As `TwoFactorModel.reach`, for tails that are exponential.

        Their scale is about ξ times the time for which a shock to the variance lasts.
        """
        deviation = math.sqrt(self._mean_variance(maturity) * maturity)
        tail = self.vol_of_variance * self._memory(maturity)
        unlevered = REACH_IN_DEVIATIONS * deviation + REACH_IN_TAILS * tail
        return self._mean_leverage(spot, maturity) * unlevered


@frozen
class Heston(_StochasticVariance):
    """dS = (rate − dividend_yield) S dt + L √v S dW, and dv = κ (η − v) dt + ξ √v dZ.

    Attributes:
        rate: The interest rate, continuous and per year, so 5% is 0.05: a number, or a curve in
            calendar time.
        variance: Today's v, per year. A volatility of 20% is a variance of 0.04.
        mean_reversion: κ, per year.
        long_term_variance: η, in the unit of `variance`.
        vol_of_variance: ξ, per year. Feller's condition, 2 κ η ≥ ξ², need not hold.
        correlation: Of dW and dZ, from −1 to 1.
        dividend_yield: Like the rate.
        leverage: L, a pure number: a function of S and calendar time in years, or a
            `VolatilityTable`. It is 1 if left out.
    """

    rate: Coefficient = field(validator=RATE_OR_CURVE)
    variance: float = field(validator=NOT_NEGATIVE)
    mean_reversion: float = field(validator=NOT_NEGATIVE)
    long_term_variance: float = field(validator=NOT_NEGATIVE)
    vol_of_variance: float = field(validator=NOT_NEGATIVE)
    correlation: float = field(validator=CORRELATION)
    dividend_yield: Coefficient = field(default=0.0, validator=RATE_OR_CURVE)
    leverage: Coefficient | None = field(default=None, kw_only=True, validator=LEVERAGE)

    def equation(self) -> TwoFactorEquation:  # type: ignore[override]
        return self._diffusion()


@frozen
class Bates(_StochasticVariance):
    """`Heston`'s model, with `Merton`'s jumps in the stock.

    Attributes:
        rate: The interest rate, continuous and per year, so 5% is 0.05: a number, or a curve in
            calendar time.
        variance: Today's v, per year. A volatility of 20% is a variance of 0.04.
        mean_reversion: κ, per year.
        long_term_variance: η, in the unit of `variance`.
        vol_of_variance: ξ, per year.
        correlation: Of the stock's and the variance's shocks, from −1 to 1.
        jump_intensity: The expected number of jumps per year.
        jump_mean: The mean of one jump in ln S, which is normal.
        jump_volatility: Its standard deviation, for one jump and not per √year.
        dividend_yield: Like the rate.
        leverage: L, as in `Heston`.
    """

    rate: Coefficient = field(validator=RATE_OR_CURVE)
    variance: float = field(validator=NOT_NEGATIVE)
    mean_reversion: float = field(validator=NOT_NEGATIVE)
    long_term_variance: float = field(validator=NOT_NEGATIVE)
    vol_of_variance: float = field(validator=NOT_NEGATIVE)
    correlation: float = field(validator=CORRELATION)
    jump_intensity: float
    jump_mean: float
    jump_volatility: float
    dividend_yield: Coefficient = field(default=0.0, validator=RATE_OR_CURVE)
    leverage: Coefficient | None = field(default=None, kw_only=True, validator=LEVERAGE)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._jumps()  # which checks its fields

    def _jumps(self) -> Merton:
        """The jumps alone, with no rate and no diffusion."""
        return Merton(0.0, 0.0, self.jump_intensity, self.jump_mean, self.jump_volatility)

    def equation(self) -> TwoFactorEquation:  # type: ignore[override]
        intensity = self.jump_intensity

        def coupling(nodes: Array, domain: Domain) -> Callable[[Array], Array]:
            arriving = self._jumps().equation().coupling(nodes, domain)
            return lambda values: arriving(values) - intensity * values

        mean_jump = math.expm1(self.jump_mean + self.jump_volatility**2 / 2)
        diffusion = self._diffusion(extra_yield=intensity * mean_jump)
        return evolve(diffusion, coupling=coupling if intensity else None)

    def deviation(self, spot: float, maturity: float) -> float:
        diffused = super().deviation(spot, maturity)
        # Where a jump is unlikely, the payoff's kink spreads by diffusion alone.
        chance = -math.expm1(-self.jump_intensity * maturity)
        return math.hypot(diffused, chance * self._jumps().deviation(spot, maturity))

    def reach(self, spot: float, maturity: float) -> float:
        one_jump = 0.0
        if self.jump_intensity:
            one_jump = abs(self.jump_mean) + LARGEST_JUMP * self.jump_volatility
        many_jumps = REACH_IN_DEVIATIONS * self._jumps().deviation(spot, maturity)
        return super().reach(spot, maturity) + max(one_jump, many_jumps)
