"""Heston's stochastic variance, and Bates's model, which adds Merton's jumps to it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from pdekit.core import Array, Coefficient, Domain, TwoFactorEquation, arity, checks, evaluate
from pdekit.problems.models.black_scholes import refuse_spot_alone
from pdekit.problems.models.curves import PiecewiseConstant, jump_times
from pdekit.problems.models.jumps import Merton
from pdekit.problems.models.two_factor import CORRELATION, DEVIATIONS_TO_END, Factor, TwoFactorModel

CURVE, NOT_NEGATIVE = checks.Number(or_callable=True), checks.Number(at_least=0)
LEVERAGE = checks.Number(at_least=0, or_callable=True, optional=True)
TAIL = 9.0  # the variance passes its grid's top with a chance of about exp(−TAIL)
# With half as long a reach, the grid's ends begin to show. `accuracy` in benchmarks/two_factors.py
# checks these on random contracts.
DENSE_VARIANCE = 0.4  # of the mean variance: below it, the nodes are densest
REACH_IN_DEVIATIONS, REACH_IN_TAILS = 4.0, 2.0
LEAST_VARIANCE = 1e-8  # that a grid is laid out for


class _StochasticVariance(TwoFactorModel):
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

    def _levered(self, spot: Any, t: Any) -> Any:
        if self.leverage is None:
            return spot
        arguments = (spot, t) if arity(self.leverage) > 1 else (t,)
        leverage = evaluate("leverage", self.leverage, *arguments)
        if np.count_nonzero(leverage < 0):
            raise ValueError(f"leverage falls to {np.min(leverage):g}; it must not be negative")
        return leverage * spot

    def _diffusion(self, extra_yield: float = 0.0) -> TwoFactorEquation:
        kappa, eta, xi = self.mean_reversion, self.long_term_variance, self.vol_of_variance

        def rate(t: Any) -> Any:
            return evaluate("rate", self.rate, t)

        def carry(t: Any) -> Any:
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
        gap = self.variance - self.long_term_variance
        return max(
            self.long_term_variance + gap * self._memory(maturity) / maturity, LEAST_VARIANCE
        )

    def _variance_scale(self, maturity: float) -> float:
        """The variance's law has the tail exp(−v / scale)."""
        return self.vol_of_variance**2 * self._memory(maturity) / 2

    def factor(self, maturity: float) -> Factor:
        """Up to where √v, which is nearly normal in its upper tail, hardly gets."""
        reverted = self.mean_reversion * self._memory(maturity)
        final = self.variance + reverted * (self.long_term_variance - self.variance)
        usual = max(self.variance, final, LEAST_VARIANCE)
        top = (math.sqrt(usual) + math.sqrt(TAIL * self._variance_scale(maturity))) ** 2
        width = DENSE_VARIANCE * self._mean_variance(maturity)
        return Factor(self.variance, 0.0, max(top, 2 * usual), centre=0.0, width=width)

    def _mean_leverage(self, spot: float, maturity: float) -> float:
        if self.leverage is None:
            return 1.0
        return float(np.mean(self._levered(np.array([spot]), np.linspace(0, maturity, 9)))) / spot

    def deviation(self, spot: float, maturity: float) -> float:
        """Of the likeliest paths. A wild variance is mostly below its mean."""
        mean = self._mean_variance(maturity)
        likely = mean / (1 + self._variance_scale(maturity) / mean)
        return self._mean_leverage(spot, maturity) * math.sqrt(likely * maturity)

    def reach(self, spot: float, maturity: float) -> float:
        """The tails are exponential, with a scale of about ξ · memory."""
        deviation = math.sqrt(self._mean_variance(maturity) * maturity)
        tail = self.vol_of_variance * self._memory(maturity)
        unlevered = REACH_IN_DEVIATIONS * deviation + REACH_IN_TAILS * tail
        return self._mean_leverage(spot, maturity) * unlevered


@frozen
class Heston(_StochasticVariance):
    """dS = (rate − dividend_yield) S dt + L √v S dW, and dv = κ (η − v) dt + ξ √v dZ.

    Attributes:
        rate: Continuous and yearly: a number, or a curve in calendar time.
        variance: Today's v. A volatility of 20% is a variance of 0.04.
        mean_reversion: κ, per year.
        long_term_variance: η.
        vol_of_variance: ξ. Feller's condition, 2 κ η ≥ ξ², need not hold.
        correlation: Of dW and dZ.
        dividend_yield: Like the rate.
        leverage: L, as a function of (S, t) or a `VolatilityTable`. It is 1 if left out.
    """

    rate: Coefficient = field(validator=CURVE)
    variance: float = field(validator=NOT_NEGATIVE)
    mean_reversion: float = field(validator=NOT_NEGATIVE)
    long_term_variance: float = field(validator=NOT_NEGATIVE)
    vol_of_variance: float = field(validator=NOT_NEGATIVE)
    correlation: float = field(validator=CORRELATION)
    dividend_yield: Coefficient = field(default=0.0, validator=CURVE)
    leverage: Coefficient | None = field(default=None, kw_only=True, validator=LEVERAGE)

    def equation(self) -> TwoFactorEquation:  # type: ignore[override]
        return self._diffusion()


@frozen
class Bates(_StochasticVariance):
    """`Heston`'s fields, and `Merton`'s jumps.

    They come at `jump_intensity` a year, and ln S jumps by a normal of that mean and volatility.
    """

    rate: Coefficient = field(validator=CURVE)
    variance: float = field(validator=NOT_NEGATIVE)
    mean_reversion: float = field(validator=NOT_NEGATIVE)
    long_term_variance: float = field(validator=NOT_NEGATIVE)
    vol_of_variance: float = field(validator=NOT_NEGATIVE)
    correlation: float = field(validator=CORRELATION)
    jump_intensity: float
    jump_mean: float
    jump_volatility: float
    dividend_yield: Coefficient = field(default=0.0, validator=CURVE)
    leverage: Coefficient | None = field(default=None, kw_only=True, validator=LEVERAGE)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._jumps()  # which checks its fields

    def _jumps(self) -> Merton:
        return Merton(0.0, 0.0, self.jump_intensity, self.jump_mean, self.jump_volatility)

    def equation(self) -> TwoFactorEquation:  # type: ignore[override]
        intensity = self.jump_intensity

        def coupling(nodes: Array, domain: Domain) -> Callable[[Array], Array]:
            arriving = self._jumps().equation().coupling(nodes, domain)
            return lambda values: arriving(values) - intensity * values

        mean_jump = math.expm1(self.jump_mean + self.jump_volatility**2 / 2)
        return evolve(
            self._diffusion(intensity * mean_jump), coupling=coupling if intensity else None
        )

    def deviation(self, spot: float, maturity: float) -> float:
        diffused = super().deviation(spot, maturity)
        # Where a jump is unlikely, the payoff's kink spreads by diffusion alone.
        chance = -math.expm1(-self.jump_intensity * maturity)
        return math.hypot(diffused, chance * self._jumps().deviation(spot, maturity))

    def reach(self, spot: float, maturity: float) -> float:
        one_jump = (
            abs(self.jump_mean) + DEVIATIONS_TO_END * self.jump_volatility
            if self.jump_intensity
            else 0.0
        )
        many = REACH_IN_DEVIATIONS * self._jumps().deviation(spot, maturity)
        return super().reach(spot, maturity) + max(one_jump, many)
