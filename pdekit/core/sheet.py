"""One PDE's values at one time, read between the nodes."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from attrs import frozen

from pdekit.core.checks import refuse
from pdekit.core.contact import in_contact
from pdekit.core.functions import Coefficient, differentiate, sample
from pdekit.core.problem import PDE
from pdekit.core.profile import Profile
from pdekit.core.timeline import SAME_TIME
from pdekit.kernels.interpolation import jets
from pdekit.kernels.jit import Array, Indices, Mask


@frozen(eq=False, slots=False)
class Sheet:
    """Values at the nodes at calendar `time`, interpolated through `points` nodes."""

    pde: PDE
    nodes: Array
    values: Array
    time: float
    points: int
    find_rates: Callable[["Sheet"], Array]

    @cached_property
    def obstacle(self) -> Profile | None:
        """The obstacle in force."""
        obstacle = self.pde.obstacle
        active = obstacle and obstacle.start <= self.time + SAME_TIME * self.pde.maturity
        return obstacle.at(self.time) if obstacle and active else None

    @cached_property
    def held(self) -> Mask:
        """The nodes on the obstacle."""
        return (
            in_contact(self.values, self.obstacle(self.nodes))
            if self.obstacle
            else np.zeros(self.nodes.size, bool)
        )

    def _interpolated(self, table: Array, x: Array) -> tuple[Array, Indices]:
        """The jet of a table at x, and x's cell. Gamma jumps where contact ends, so no stencil
        reaches across that: it keeps to the run of free nodes beside the cell."""
        nodes, size = self.nodes, self.nodes.size
        cell = np.clip(np.searchsorted(nodes, x, side="right") - 1, 0, size - 2)
        walls = np.concatenate([[-1], np.flatnonzero(self.held), [size]])
        run = np.searchsorted(walls, cell + self.held[cell])
        low, high = walls[run - 1] + 1, walls[run]
        short = high - low < 3
        low, high = np.where(short, cell, low), np.where(short, cell + 2, high)
        count = np.minimum(self.points, high - low)
        return jets(nodes, table, np.clip(cell + 1 - count // 2, low, high - count), count, x), cell

    def _jet(self, x: Array) -> tuple[Array, Mask]:
        jet, cell = self._interpolated(self.values, x)
        if self.obstacle is None:
            return jet, np.zeros(x.size, bool)
        left, right = self.held[cell], self.held[cell + 1]
        floor = differentiate(self.obstacle, x, np.diff(self.nodes)[cell] / 64)
        # Within the last cell of contact, the edge is where the gap stops shrinking.
        past_edge = (left != right) & ((jet[1] - floor[1]) * np.where(left, 1, -1) <= 0)
        on_node = (left & (x == self.nodes[cell])) | (right & (x == self.nodes[cell + 1]))
        held = (left & right) | past_edge | on_node | (jet[0] < floor[0])
        return np.where(held, floor, jet), held

    def jet(self, x: Array) -> Array:
        """Value, slope and curvature in the PDE's own variable."""
        return self._jet(x)[0]

    def _rate(self, x: Array) -> Array:
        rate, held = self._interpolated(self.rates, x)[0][0], self._jet(x)[1]
        if self.pde.obstacle and held.any():
            moment = 1e-7 * self.pde.maturity
            now, later = (self.pde.obstacle.at(self.time + n * moment)(x) for n in (1, 2))
            rate = np.where(held, (later - now) / moment, rate)
        return np.asarray(rate)

    def _is_outside(self, x: Array) -> Mask:
        return (x <= self.pde.domain.lower) | (x >= self.pde.domain.upper)

    @cached_property
    def rates(self) -> Array:
        """∂V/∂t at the nodes."""
        return self.find_rates(self)

    def profile(self) -> Profile:
        """The values as a function, continued in a straight line beyond the grid."""

        def value(x: Array) -> Array:
            flat = np.ravel(x).astype(float)
            inside = np.clip(flat, self.nodes[0], self.nodes[-1])
            height, slope, _ = self.jet(inside)
            line = height + slope * (flat - inside)
            return np.reshape(np.where(self._is_outside(flat), domain.outside, line), np.shape(x))

        domain = self.pde.domain
        return Profile(value, [limit for limit in domain[:2] if np.isfinite(limit)])

    def _now(self, function: Coefficient, spot: Array) -> Array:
        return sample("the state", function, spot, self.time)

    def _state(self, spot: Array) -> tuple[Array, Mask]:
        change = self.pde.coordinates
        x = spot if change is None else self._now(change.state, spot)
        low, high = self.nodes[[0, -1]]
        margin = 1e-13 * (high - low)
        remedy = (
            f"that is off the grid, [{low:g}, "
            f"{high:g}]{' in its own variable' if change else ''}, so widen the grid"
        )
        refuse(
            "spot", spot, ((x < low - margin) | (x > high + margin)) & ~self._is_outside(x), remedy
        )
        return np.clip(x.ravel(), low, high), self._is_outside(x.ravel())

    def read(self, spot: Array) -> Array:
        """Value, delta and gamma, flattened."""
        (state, outside), change = self._state(spot), self.pde.coordinates
        w = np.where(outside, self.pde.domain.outside * np.eye(3, 1), self.jet(state))
        if change is None:
            return w
        flat = spot.ravel()
        step = 1e-3 * np.where(flat == 0, 1, abs(flat))
        x, scale = (
            differentiate(partial(self._now, function), flat, step)
            for function in (change.state, change.scale)
        )
        slope, curvature = w[1] * x[1], w[2] * x[1] ** 2 + w[1] * x[2]
        return np.array(
            [
                scale[0] * w[0],
                scale[1] * w[0] + scale[0] * slope,
                scale[2] * w[0] + 2 * scale[1] * slope + scale[0] * curvature,
            ]
        )

    def theta(self, spot: Array) -> Array:
        """∂V/∂t at a fixed spot, flattened."""
        (state, outside), change = self._state(spot), self.pde.coordinates
        rate: Array = np.where(outside, 0.0, self._rate(state))
        if change is None:
            return rate
        step = 1e-5 * self.pde.maturity
        times = self.time + step * np.arange(3)[:, None]
        x, scale = (
            sample("the state", f, spot.ravel(), times) for f in (change.state, change.scale)
        )
        x_rate, scale_rate = ((4 * u[1] - 3 * u[0] - u[2]) / (2 * step) for u in (x, scale))
        value, slope, _ = self.jet(state)
        return np.where(outside, 0.0, scale_rate * value + scale[0] * (slope * x_rate + rate))


@frozen(eq=False, slots=False)
class JumpedSheet(Sheet):
    """The values just before today's events.

    No time has passed to smooth their jumps and kinks, so they are read from the events'
    own formulas, and not between nodes.
    """

    after: Sheet
    undo: Callable[[Profile], Profile]

    @classmethod
    def before(cls, after: Sheet, undo: Callable[[Profile], Profile]) -> "JumpedSheet":
        """From the values just after the events, and what takes them back across."""
        values = undo(after.profile())(after.nodes)
        return cls(
            after.pde, after.nodes, values, after.time, after.points, after.find_rates, after, undo
        )

    @cached_property
    def _function(self) -> Profile:
        return self.undo(self.after.profile())

    def _jet(self, x: Array) -> tuple[Array, Mask]:
        function, step = self._function, np.interp(x, self.nodes, np.gradient(self.nodes)) / 16
        value = function(x)
        left, right = (
            function(x + side * step * np.arange(1, 4)[:, None]) - value for side in (-1, 1)
        )
        # One-sided differences, on the side that is smoother.
        roughness = [abs(d[2] - 3 * d[1] + 3 * d[0]) for d in (left, right)]
        d, step = (
            np.where(roughness[0] < roughness[1], left, right),
            np.where(roughness[0] < roughness[1], -step, step),
        )
        slope, curvature = (
            (18 * d[0] - 9 * d[1] + 2 * d[2]) / (6 * step),
            (4 * d[1] - 5 * d[0] - d[2]) / step**2,
        )
        return np.array([value, slope, curvature]), np.zeros(x.size, bool)

    def _rate(self, x: Array) -> Array:
        moment = 1e-7 * self.pde.maturity
        drift = Profile(
            lambda s: (
                self.after.profile()(s)
                + moment
                * self.after._rate(np.clip(np.ravel(s), *self.nodes[[0, -1]])).reshape(np.shape(s))
                * ~self._is_outside(s)
            )
        )
        return (self.undo(drift)(x) - self._function(x)) / moment
