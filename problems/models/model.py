"""How the underlying moves."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pdekit.core import (
    Boundary,
    Coefficient,
    Coefficients,
    Dynamics,
    Equation,
    equations_of,
    evaluate,
)
from pdekit.problems.models.curves import integral, jump_times, stepwise

PEAK_SAMPLES = 257
LOOKS = np.array(
    [[1e-6], [0.1], [1.0], [10.0]]
)  # calendar times, from now to a long contract's end


class Model(ABC):
    """A stock's dynamics. A subclass has a `rate` and a `dividend_yield`, and writes `equation`."""

    rate: Coefficient
    dividend_yield: Coefficient
    typical_spot = 100.0  # where to centre a grid for a payoff with no kink

    @abstractmethod
    def equation(self) -> Dynamics:
        """The pricing equation in the spot."""

    @property
    def stopping_times(self) -> list[float]:
        """The calendar times at which a coefficient jumps."""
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
                for now in self._in_the_spot(LOOKS)
            )
        except (ValueError, ArithmeticError):  # it has no meaning at zero
            return 0.0
        return -math.inf if crosses else 0.0

    def _in_the_spot(self, t: Any) -> list[Coefficients]:
        return [equation.at(t) for equation in equations_of(self.equation())]

    def boundary(self, spot: float) -> Boundary | None:
        """The condition at an end of the grid, if the payoff's usual one does not suit."""
        return None

    def risk_neutral(self, diffusion: Coefficient, geometric: bool = True) -> Equation:
        """The equation with this diffusion, the forward's drift, and discounting."""
        rate, dividend_yield = self.rate, self.dividend_yield
        if not (callable(rate) or callable(dividend_yield)):
            return Equation(
                diffusion, lambda spot: (rate - dividend_yield) * spot, -rate, geometric=geometric
            )

        def convection(spot: Any, t: Any) -> Any:
            return (
                evaluate("rate", rate, t) - evaluate("dividend_yield", dividend_yield, t)
            ) * spot

        return Equation(
            diffusion,
            stepwise(convection, rate, dividend_yield),
            stepwise(lambda spot, t: -evaluate("rate", rate, t), rate),
            geometric=geometric,
        )

    def discount(self, start: Any, end: Any) -> Any:
        """The value at calendar time `start` of 1 paid at `end`."""
        return np.exp(-integral("rate", self.rate, start, end))

    def discount_peaks(self, maturity: float) -> list[float]:
        """The calendar times at which the rate turns positive, when cash is best taken."""
        if not callable(self.rate):
            return []
        times = np.union1d(np.linspace(0, maturity, PEAK_SAMPLES), self.stopping_times)
        rises = np.diff(self.discount(0.0, times)) > 0
        return list(times[1:-1][rises[:-1] & ~rises[1:]])

    def growth(self, start: Any, end: Any) -> Any:
        """The forward for `end` over the spot at `start`."""
        return np.exp(
            integral("rate", self.rate, start, end)
            - integral("dividend_yield", self.dividend_yield, start, end)
        )

    def deviation(self, spot: float, maturity: float) -> float:
        """About one standard deviation of ln S at the maturity, from this spot."""
        return self.spread(spot, maturity) / spot

    def spread(self, spot: float, maturity: float) -> float:
        """About one standard deviation of S itself."""
        times = maturity * (np.arange(32) + 0.5) / 32
        diffusion = [now.diffusion(np.array([spot])) for now in self._in_the_spot(times)]
        return float(np.sqrt(2 * max(each.sum() / each.size for each in diffusion) * maturity))
