"""How the underlying moves."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pdekit.core import Boundary, Coefficient, Dynamics, Equation, equations_of, evaluate
from pdekit.problems.models.curves import integral, jump_times, stepwise

PEAK_SAMPLES = 257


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
        times = maturity * (np.arange(32) + 0.5) / 32
        diffusion = [e.at(times).diffusion(np.array([spot])) for e in equations_of(self.equation())]
        return float(
            np.sqrt(2 * max(each.sum() / each.size for each in diffusion) * maturity) / spot
        )
