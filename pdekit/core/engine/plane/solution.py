"""The result of a solve in two factors."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import finite_array
from pdekit.core.engine.history import ExerciseBoundary
from pdekit.core.engine.plane.assembly import PlaneAssembly
from pdekit.core.engine.plane.driver import PlaneResult
from pdekit.core.engine.plane.sheet import PlaneSheet
from pdekit.core.engine.solution import Solution
from pdekit.core.errors import AccuracyWarning
from pdekit.core.plane import TwoFactorPDE
from pdekit.kernels.jit import Array, Mask

FRINGE_SHARE = 0.2  # of the nodes, beside a side that only cuts a range off


def points_of(pde: TwoFactorPDE, spot: ArrayLike, second: ArrayLike | None) -> Sequence[Array]:
    """The x and the y of the points that a user gives, in one shape."""
    x = finite_array("spot", spot)
    if second is not None:
        return np.broadcast_arrays(x, finite_array("second", second))
    if pde.today is not None:
        return x, np.full(x.shape, float(pde.today))
    if x.shape[-1:] != (2,):
        raise ValueError(f"spot is {spot!r:.80}, and there are two; pass both, such as (110, 100)")
    return x[..., 0], x[..., 1]


@frozen(eq=False, repr=False)
class TwoFactorSolution(Solution):
    """Today's values on the plane, and the Greeks at any point of it.

    A point is a spot and a `second` factor, which is today's if it is left out. With two spots,
    it is both, or an array whose last axis holds them. Delta then has a last axis of two, and gamma
    two such axes. `second` is in that factor's own unit: under Heston's model, a variance per year.
    The results' units are those of a `Solution`.
    """

    _parts: Sequence[PlaneResult]  # type: ignore[assignment]
    error: float | None = None

    def __repr__(self) -> str:
        x, y = self.nodes
        setup = self.setup
        return (
            f"<Solution on {x.size} × {y.size} nodes by {setup.operator!r} and "
            f"{self.times.size - 1} steps of {setup.stepper!r}>"
        )

    @property
    def _assembly(self) -> PlaneAssembly:
        return self._parts[0].today.assembly

    @property
    def _pde(self) -> TwoFactorPDE:
        return self._assembly.pde

    @property
    def nodes(self) -> tuple[Array, Array]:  # type: ignore[override]
        """The nodes of x, which is the spot, and those of y, which is the second factor."""
        return self._assembly.nodes

    @property
    def values(self) -> Array:
        """Today's value at each node, as x × y, in units of the price."""
        if len(self._parts) == 1 and not self._parts[0].today.stop.jumps:
            return self._parts[0].today.values
        x, y = self._assembly.points()
        total = sum(part.today.value(x, y) for part in self._parts)
        return np.reshape(total, self._assembly.shape)

    @property
    def times(self) -> Array:
        return np.asarray(self._pde.maturity - self._parts[0].timeline.levels[::-1])

    @property
    def surface(self) -> Array:
        """The values at each of the `times`, as time × x × y. It needs `keep_surface=True`."""
        first, *others = self._parts
        if first.surface is None:
            raise ValueError("the surface was not kept; pass keep_surface=True to solve")
        total = first.surface.copy()
        x, y = self._assembly.points()
        for part in others:
            no_events = part.today.stop._replace(jumps=[])
            for level, values in zip(total, np.asarray(part.surface), strict=True):
                sheet = evolve(part.today, values=values, stop=no_events)
                level += sheet.value(x, y).reshape(level.shape)
        return total

    @property
    def exercise_boundary(self) -> ExerciseBoundary:
        """Raises a ValueError: two factors have an `exercise_region` in its place."""
        raise ValueError("with two factors the boundary is a curve; read `exercise_region`")

    @property
    def exercise_region(self) -> Mask:
        """The nodes at which the holder exercises today, as x × y."""
        if self._pde.obstacle is None:
            raise ValueError("the problem has no exercise region; pass exercise=American()")
        return self._parts[0].today.exercised

    def _warn_if_far_out(self, x: Array, y: Array) -> None:
        """Warn of a point near a side that only cuts the range off, on a grid that pdekit chose."""
        if self.error is None or isinstance(self.setup.problem, TwoFactorPDE):
            return
        x_nodes, y_nodes = self.nodes
        axes = [(y, y_nodes)]
        if self._pde.spot_count == 2:  # far out along a lone spot, V is straight, and so right
            axes.append((x, x_nodes))
        for at, nodes in axes:
            low, high = np.quantile(nodes, [FRINGE_SHARE, 1 - FRINGE_SHARE])
            if nodes[0] == 0:  # a side at zero cuts nothing off
                low = nodes[0]
            if ((at < low) | (at > high)).any():
                warnings.warn(
                    f"a point lies outside {low:.4g} to {high:.4g}, where the grid's ends may move "
                    "the value by far more than `error`; ask `price` for it, or pass a wider grid",
                    AccuracyWarning,
                    stacklevel=4,
                )
                return

    def _sum(
        self,
        spot: ArrayLike,
        second: ArrayLike | None,
        read: Callable[[PlaneSheet, Array, Array], Array],
    ) -> Array | float:
        """The sum of what is read from each part, in the points' shape and then a Greek's own."""
        x, y = points_of(self._pde, spot, second)
        total = np.sum([read(part.today, x.ravel(), y.ravel()) for part in self._parts], axis=0)
        self._warn_if_far_out(x, y)
        return np.reshape(total, x.shape + total.shape[1:])[()]

    def value(self, spot: ArrayLike, second: ArrayLike | None = None) -> Any:
        return self._sum(spot, second, lambda sheet, x, y: sheet.read(x, y).value)

    def delta(self, spot: ArrayLike, second: ArrayLike | None = None) -> Any:
        return self._sum(spot, second, lambda sheet, x, y: sheet.read(x, y).slope)

    def gamma(self, spot: ArrayLike, second: ArrayLike | None = None) -> Any:
        return self._sum(spot, second, lambda sheet, x, y: sheet.read(x, y).curvature)

    def theta(self, spot: ArrayLike, second: ArrayLike | None = None) -> Any:
        return self._sum(spot, second, PlaneSheet.theta)
