"""What a contract pays."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import Array, Boundary, checks
from pdekit.problems.boundaries import Dirichlet


class Payoff(ABC):
    """A function of the spot. A subclass writes `__call__`, and `kinks` if it has any."""

    @abstractmethod
    def __call__(self, spot: Array) -> Array:
        """The amount paid."""

    @property
    def kinks(self) -> tuple[float, ...]:
        """The spots where the payoff or its slope jumps."""
        return ()

    def boundary(self, value_without_volatility: Callable[[Any], Any]) -> Boundary:
        """The usual condition at an end of the grid.

        Far from its kinks a payoff is linear, so volatility does not change its value.
        """
        return Dirichlet(value_without_volatility)


@frozen
class _Struck(Payoff):
    strike: float = field(validator=checks.Number(at_least=0))

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.strike,)


@frozen
class Call(_Struck):
    """max(S − strike, 0)."""

    def __call__(self, spot: Array) -> Array:
        return np.maximum(np.subtract(spot, self.strike), 0.0)


@frozen
class Put(_Struck):
    """max(strike − S, 0)."""

    def __call__(self, spot: Array) -> Array:
        return np.maximum(np.subtract(self.strike, spot), 0.0)
