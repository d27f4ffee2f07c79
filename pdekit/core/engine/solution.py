"""The result of a solve."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import finite_array
from pdekit.core.engine.history import ExerciseBoundary, History
from pdekit.core.engine.sheet import Reader, Sheet
from pdekit.core.setup import Setup
from pdekit.kernels.jit import Array


@frozen(eq=False, repr=False)
class Solution:
    """What `solve` returns: today's values, and the Greeks at any spot on the grid.

    Each method takes a spot or an array of them, and gives a number or an array of that shape. A
    spot that is off the grid raises a ValueError, unless it is beyond the problem's domain.

    Attributes:
        setup: The problem, and the parts that solved it.
        error: An estimate of the largest error that `solve`'s own choice of the grid or the steps
            leaves, in units of the price. It is None if both were given.
    """

    setup: Setup
    _parts: Sequence[History]
    error: float | None = None

    def __repr__(self) -> str:
        setup = self.setup
        return (
            f"<Solution on {self.nodes.size} nodes by {setup.operator!r} and "
            f"{self.times.size - 1} steps of {setup.stepper!r}>"
        )

    @property
    def nodes(self) -> Array:
        """The nodes that were solved on, in the equation's own variable.

        That is the spot, unless the problem is posed in other coordinates, as an Asian is.
        """
        return self._parts[0].today.nodes

    @property
    def values(self) -> Array:
        """Today's value at each of the `nodes`.

        It is in units of the price, unless the problem's coordinates scale it. `value` always is.
        """
        total = self._parts[0].today.values
        for part in self._parts[1:]:
            total = total + part.today.at(self.nodes)
        return total

    @property
    def times(self) -> Array:
        """The calendar time of each level, in years, from 0 (today) to the maturity."""
        return self._parts[0].times

    @property
    def surface(self) -> Array:
        """The values at each of the `times` (rows) and `nodes` (columns), in the unit of `values`.

        It needs `keep_surface=True`.
        """
        total = self._parts[0].surface
        if total is None:
            raise ValueError("the surface was not kept; pass keep_surface=True to solve")
        for part in self._parts[1:]:
            total = total + _surface_at(part, self.nodes)
        return total

    @property
    def exercise_boundary(self) -> ExerciseBoundary:
        """Where early exercise begins, at each time level and between the nodes.

        It has three arrays: the calendar `times` in years, the `spots`, and whether the exercise
        region lies `below` each. A time appears once for each edge that the region then has.
        """
        first = self._parts[0]
        if first.today.pde.obstacle is None:
            raise ValueError(
                "the problem has no exercise boundary; pass exercise=American(), or if it has yet "
                "to become another option, solve that one"
            )
        boundary = first.exercise_boundary
        if not boundary.times.size:
            return boundary
        return boundary._replace(spots=self.setup.problem.spot(boundary.spots, boundary.times))

    def _total(self, spot: ArrayLike, read: Callable[[Sheet, Array], Array]) -> Array | float:
        """The sum of what is read from each part, in the shape of `spot`."""
        spots = finite_array("spot", spot)
        total = sum(read(part.today, spots) for part in self._parts)
        return np.reshape(total, spots.shape)[()]  # which makes a number of an array with no axes

    def value(self, spot: ArrayLike) -> Any:
        """Today's value V at the spot S, in units of the price."""
        return self._total(spot, lambda sheet, spots: sheet.read(spots).value)

    def delta(self, spot: ArrayLike) -> Any:
        """∂V/∂S at the spot S, in units of the price per unit of the spot."""
        return self._total(spot, lambda sheet, spots: sheet.read(spots).slope)

    def gamma(self, spot: ArrayLike) -> Any:
        """∂²V/∂S² at the spot S: the change of delta per unit of the spot."""
        return self._total(spot, lambda sheet, spots: sheet.read(spots).curvature)

    def theta(self, spot: ArrayLike) -> Any:
        """∂V/∂t at the spot, in units of the price per year of calendar time."""
        return self._total(spot, lambda sheet, spots: sheet.theta(spots))


def _surface_at(part: History, x: Array) -> Array:
    """A part's surface, read at other places than its nodes, as time × x."""
    pde = part.run.pde
    nodes = part.run.nodes
    levels = []
    for t, values in zip(part.times, np.asarray(part.surface), strict=True):
        reader = Reader(pde, nodes, pde.maturity - t, part.reader.stencil)
        levels.append(reader.sheet(nodes, values).at(x))
    return np.array(levels)
