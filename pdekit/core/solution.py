"""The result of a solve."""

from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import finite_array, refuse
from pdekit.core.problem import PDE
from pdekit.core.profile import local_polynomial
from pdekit.kernels.jit import Array


@frozen(eq=False)
class Solution:
    """Today's values, and their Greeks at any spot on the grid, for numbers or arrays."""

    nodes: Array
    values: Array
    times: Array
    _pde: PDE = field(repr=False)
    _order: int = field(repr=False)
    _surface: Array | None = field(repr=False)

    @property
    def surface(self) -> Array:
        """The values at each of the calendar `times` (rows) and `nodes` (columns)."""
        if self._surface is None:
            raise ValueError("the surface was not kept; pass keep_surface=True to solve")
        return self._surface

    def _jet(self, spot: ArrayLike) -> Any:
        x = finite_array("spot", spot)
        low, high = self.nodes[[0, -1]]
        refuse(
            "spot",
            x,
            (x < low) | (x > high),
            f"that is off the grid, [{low:g}, {high:g}], so widen the grid",
        )
        return local_polynomial(self.nodes, self.values, x.ravel(), self._order + 2).reshape(
            3, *x.shape
        )

    def value(self, spot: ArrayLike) -> Any:
        """V."""
        return self._jet(spot)[0]

    def delta(self, spot: ArrayLike) -> Any:
        """∂V/∂S."""
        return self._jet(spot)[1]

    def gamma(self, spot: ArrayLike) -> Any:
        """∂²V/∂S²."""
        return self._jet(spot)[2]

    def theta(self, spot: ArrayLike) -> Any:
        """∂V/∂t, per unit of calendar time."""
        value, delta, gamma = self._jet(spot)
        x, now = np.asarray(spot, dtype=float), self._pde.equation.at(0.0)
        return -(
            now.diffusion(x) * gamma
            + now.convection(x) * delta
            + now.reaction(x) * value
            + now.source(x)
        )
