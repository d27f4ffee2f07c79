"""How the underlying moves."""

import math
from abc import ABC, abstractmethod

import numpy as np

from pdekit.core import (
    Array,
    Boundary,
    Coefficient,
    Coefficients,
    Dynamics,
    Equation,
    Quantity,
    equations_of,
    evaluate,
)
from pdekit.problems.models.curves import integral, jump_times, stepwise

PEAK_SAMPLES = 257  # times among which the discount factor's peaks are looked for
SPREAD_SAMPLES = 32  # times at which the diffusion is averaged
# Calendar times, from now to a long contract's end, at which the equation is looked at near S = 0.
PROBE_TIMES = np.array([[1e-6], [0.1], [1.0], [10.0]])


class Model(ABC):
    """A stock's dynamics. A subclass has a `rate` and a `dividend_yield`, and writes `equation`.

    Attributes:
        rate: The interest rate, continuous and per year, so 5% is 0.05: a number, or a function of
            calendar time in years.
        dividend_yield: Like the rate.
        typical_spot: Where to centre a grid for a payoff with no kink, in units of the price.
    """

    rate: Coefficient
    dividend_yield: Coefficient
    typical_spot = 100.0

    @abstractmethod
    def equation(self) -> Dynamics:
        """The pricing equation in the spot."""

    @property
    def stopping_times(self) -> list[float]:
        """The calendar times, in years, at which a coefficient jumps."""
        return jump_times(self.rate, self.dividend_yield)

    @property
    def lowest_spot(self) -> float:
        """0 if the stock can neither diffuse nor drift past zero, and otherwise −∞.

        A model that is absorbed somewhere sets this itself, as `lowest_spot = 0.0`.
        """
        zero = np.zeros(1)
        try:
            crosses = any(
                (now.diffusion(zero) > 0).any() or (now.convection(zero) < 0).any()
                for now in self._in_the_spot(PROBE_TIMES)
            )
        except (ValueError, ArithmeticError):  # it has no meaning at zero
            return 0.0
        return -math.inf if crosses else 0.0

    def _in_the_spot(self, t: Array) -> list[Coefficients]:
        """The coefficients of each of its equations at calendar times t, as functions of S."""
        return [equation.at(t) for equation in equations_of(self.equation())]

    def boundary(self, spot: float) -> Boundary | None:
        """The condition at an end of the grid at that spot, or None for the payoff's usual one."""
        return None

    def risk_neutral(self, diffusion: Coefficient, geometric: bool = True) -> Equation:
        """The equation V_τ = diffusion · V_SS + (rate − dividend_yield) S V_S − rate · V.

        Args:
            diffusion: Half of the variance of dS, in units of price² per year, such as σ² S² / 2:
                a function of S, or of S and calendar time in years.
            geometric: Whether S is positive, and the diffusion vanishes like S² at zero.
        """
        rate, dividend_yield = self.rate, self.dividend_yield
        if not (callable(rate) or callable(dividend_yield)):
            carry = rate - dividend_yield
            return Equation(diffusion, lambda spot: carry * spot, -rate, geometric=geometric)

        def convection(spot: Quantity, t: Quantity) -> Quantity:
            carry = evaluate("rate", rate, t) - evaluate("dividend_yield", dividend_yield, t)
            return carry * spot

        def reaction(spot: Quantity, t: Quantity) -> Quantity:
            return -evaluate("rate", rate, t)

        return Equation(
            diffusion,
            stepwise(convection, rate, dividend_yield),
            stepwise(reaction, rate),
            geometric=geometric,
        )

    def discount(self, start: Quantity, end: Quantity) -> Quantity:
        """The value at `start` of 1 paid at `end`. Both are calendar times in years, or arrays."""
        return np.exp(-integral("rate", self.rate, start, end))

    def discount_peaks(self, maturity: float) -> list[float]:
        """The calendar times up to the maturity, in years, at which the rate turns positive.

        The discount factor peaks there, so that is when cash is best taken.
        """
        if not callable(self.rate):
            return []
        times = np.union1d(np.linspace(0, maturity, PEAK_SAMPLES), self.stopping_times)
        rises = np.diff(self.discount(0.0, times)) > 0
        is_peak = rises[:-1] & ~rises[1:]
        return list(times[1:-1][is_peak])

    def growth(self, start: Quantity, end: Quantity) -> Quantity:
        """The forward for `end` over the spot at `start`. Both are calendar times in years.

        It leaves out any discrete dividends.
        """
        interest = integral("rate", self.rate, start, end)
        paid_out = integral("dividend_yield", self.dividend_yield, start, end)
        return np.exp(interest - paid_out)

    def deviation(self, spot: float, maturity: float) -> float:
        """About one standard deviation of ln S, from this spot to the maturity in years.

        Under Black–Scholes it is σ √maturity. It sizes a grid.
        """
        return self.spread(spot, maturity) / spot

    def spread(self, spot: float, maturity: float) -> float:
        """As `deviation`, but of S itself, in units of the price."""
        times = maturity * (np.arange(SPREAD_SAMPLES) + 0.5) / SPREAD_SAMPLES
        diffusions = [now.diffusion(np.array([spot])) for now in self._in_the_spot(times)]
        greatest_mean = max(diffusion.sum() / diffusion.size for diffusion in diffusions)
        return float(np.sqrt(2 * greatest_mean * maturity))
