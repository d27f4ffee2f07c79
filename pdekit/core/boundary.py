"""What holds at an end of the grid."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from pdekit.core.equation import Coefficients
from pdekit.core.functions import Quantity


class Edge(NamedTuple):
    """The equation at one end of the grid.

    It is the constraint Σ weights · V = data, or with `evolves`, V_τ(end) = Σ weights · V + data.

    Attributes:
        weights: Of the values at the end node and its neighbours, counted inward. Each is a
            number, or an array shaped like the times that `Boundary.edge` was given.
        data: The term without V: a number, or such an array.
        evolves: Whether the end follows a differential equation in τ, the time to maturity.
            The weights are then per year, and the data in units of V per year.
    """

    weights: Sequence[Quantity]
    data: Quantity
    evolves: bool = False


class Boundary(ABC):
    """A condition at one end of the grid. A subclass writes `edge`."""

    @abstractmethod
    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Quantity) -> Edge:
        """The end's equation.

        Args:
            nodes: The end node and its neighbours, running inward: one more of them than the
                operator's order.
            equation: The coefficients at the times t.
            t: Calendar times in years, as an array that covers many steps at once.
        """
