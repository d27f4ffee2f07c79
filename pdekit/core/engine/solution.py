"""The result of a solve."""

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
    """Today's values, and the Greeks at any spot on the grid, for numbers or arrays.

    `setup` holds the problem and the parts that solved it. Where `solve` chose the grid or the
    steps, `error` estimates the largest error that its choices leave.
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
        """The nodes that were solved on."""
        return self._parts[0].today.nodes

    @property
    def values(self) -> Array:
        """Today's value at each node."""
        first, *others = (part.today for part in self._parts)
        return sum((sheet.at(self.nodes) for sheet in others), first.values)

    @property
    def times(self) -> Array:
        """The calendar time of each level, from 0 to the maturity."""
        return self._parts[0].times

    @property
    def surface(self) -> Array:
        """The values at each of the `times` (rows) and `nodes` (columns)."""
        total = self._parts[0].surface
        if total is None:
            raise ValueError("the surface was not kept; pass keep_surface=True to solve")
        for part in self._parts[1:]:
            pde, nodes = part.run.pde, part.run.nodes
            readers = (
                Reader(pde, nodes, pde.maturity - t, part.reader.stencil) for t in part.times
            )
            rows = zip(readers, np.asarray(part.surface), strict=True)
            total = total + np.array([each.sheet(nodes, row).at(self.nodes) for each, row in rows])
        return total

    @property
    def exercise_boundary(self) -> ExerciseBoundary:
        """Where early exercise begins, at each time level and between the nodes."""
        if self._parts[0].today.pde.obstacle is None:
            raise ValueError(
                "the problem has no exercise boundary; pass exercise=American(), or if it has yet "
                "to become another option, solve that one"
            )
        times, places, below = self._parts[0].exercise_boundary
        return ExerciseBoundary(
            times, self.setup.problem.spot(places, times) if times.size else places, below
        )

    def _total(self, spot: ArrayLike, read: Callable[[Sheet, Array], Array]) -> Any:
        spots = finite_array("spot", spot)
        return np.reshape(sum(read(part.today, spots) for part in self._parts), spots.shape)[()]

    def value(self, spot: ArrayLike) -> Any:
        """V."""
        return self._total(spot, lambda sheet, spots: sheet.read(spots).value)

    def delta(self, spot: ArrayLike) -> Any:
        """∂V/∂S."""
        return self._total(spot, lambda sheet, spots: sheet.read(spots).slope)

    def gamma(self, spot: ArrayLike) -> Any:
        """∂²V/∂S²."""
        return self._total(spot, lambda sheet, spots: sheet.read(spots).curvature)

    def theta(self, spot: ArrayLike) -> Any:
        """∂V/∂t, per unit of calendar time."""
        return self._total(spot, lambda sheet, spots: sheet.theta(spots))
