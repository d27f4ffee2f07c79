"""How the underlying moves."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pdekit.core import Equation


class Model(ABC):
    """A stock's dynamics. A subclass has a `rate` and a `dividend_yield`, and writes `equation`."""

    rate: float
    dividend_yield: float

    @abstractmethod
    def equation(self) -> Equation:
        """The pricing equation in the spot."""

    def discount(self, start: Any, end: Any) -> Any:
        """The value at calendar time `start` of 1 paid at `end`."""
        return np.exp(-self.rate * (end - start))

    def growth(self, start: Any, end: Any) -> Any:
        """The forward for `end` over the spot at `start`."""
        return np.exp((self.rate - self.dividend_yield) * (end - start))

    def deviation(self, spot: float, maturity: float) -> float:
        """About one standard deviation of ln S at the maturity, from this spot."""
        times = maturity * (np.arange(32) + 0.5) / 32
        diffusion = self.equation().at(times).diffusion(np.array([spot]))
        return float(np.sqrt(2 * np.mean(diffusion) * maturity) / spot)
