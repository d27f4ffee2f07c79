"""What holds at an end of the grid."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from pdekit.core.equation import Coefficients


class Edge(NamedTuple):
    """An end's equation, with weights counted inward from the end.

    It is Σ weights · V = data, or with `evolves`, V'(end) = Σ weights · V + data.
    """

    weights: Sequence[Any]
    data: Any
    evolves: bool = False


class Boundary(ABC):
    """A condition at one end. A subclass writes `edge`."""

    @abstractmethod
    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Any) -> Edge:
        """The end's equation at calendar times t.

        `nodes` run inward from the end: one more of them than the operator's order.
        """
