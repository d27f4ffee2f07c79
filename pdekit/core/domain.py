"""Limits within which an equation holds."""

import math
from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import Array

SLIVER = 1 / 4  # of a cell: a node this near a limit is dropped, as it would only add rounding


class Domain(NamedTuple):
    """The range in which an equation holds, such as the spots at which no barrier is hit.

    Attributes:
        lower: Its lower limit, in the units of the nodes.
        upper: Its upper limit.
        outside: V on and beyond the limits.
    """

    lower: float = -math.inf
    upper: float = math.inf
    outside: float = 0.0

    def cut(self, nodes: Array) -> Array:
        """The nodes within the domain, ending exactly on each limit that the grid reaches."""
        if self.lower <= nodes[0] and nodes[-1] <= self.upper:
            return nodes
        first, last = np.clip([self.lower, self.upper], nodes[0], nodes[-1])
        margin = SLIVER * np.gradient(nodes)
        inner = nodes[(nodes > first + margin) & (nodes < last - margin)]
        if not inner.size:
            raise ValueError(
                f"the grid has no node between {self.lower:g} and {self.upper:g}; refine it "
                "or move it"
            )
        return np.concatenate([[first], inner, [last]])
