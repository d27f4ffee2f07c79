"""Limits within which an equation holds."""

import math
from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import Array


class Domain(NamedTuple):
    """The equation holds between `lower` and `upper`; on and beyond them, V is `outside`."""

    lower: float = -math.inf
    upper: float = math.inf
    outside: float = 0.0

    def cut(self, nodes: Array) -> Array:
        """The nodes within, ending exactly on each limit that the grid reaches."""
        if self.lower <= nodes[0] and nodes[-1] <= self.upper:
            return nodes
        limits = np.clip([self.lower, self.upper], nodes[0], nodes[-1])
        spacing = np.gradient(nodes)
        # A sliver of a cell would only add rounding error.
        inner = nodes[(nodes > limits[0] + spacing / 4) & (nodes < limits[1] - spacing / 4)]
        if not inner.size:
            raise ValueError(
                f"the grid has no node between {self.lower:g} and {self.upper:g}; refine it "
                "or move it"
            )
        return np.concatenate([limits[:1], inner, limits[1:]])
