"""One PDE's values at one time, read between the nodes."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from attrs import frozen

from pdekit.core.checks import refuse
from pdekit.core.functions import Coefficient, differentiate, sample
from pdekit.core.problem import PDE
from pdekit.core.profile import Profile, local_polynomial
from pdekit.kernels.jit import Array


@frozen(eq=False, slots=False)
class Sheet:
    """Values at the nodes at calendar `time`, interpolated through `points` nodes."""

    pde: PDE
    nodes: Array
    values: Array
    time: float
    points: int
    given_rates: Callable[[], Array] | None = None

    def jet(self, x: Array) -> Array:
        """Value, slope and curvature in the PDE's own variable."""
        return local_polynomial(self.nodes, self.values, x, self.points)

    @cached_property
    def rates(self) -> Array:
        """∂V/∂t at the nodes, from the equation."""
        if self.given_rates:
            return self.given_rates()
        value, slope, curvature = self.jet(self.nodes)
        x, now = self.nodes, self.pde.equation.at(self.time)
        return np.asarray(
            -(
                now.diffusion(x) * curvature
                + now.convection(x) * slope
                + now.reaction(x) * value
                + now.source(x)
            )
        )

    def profile(self) -> Profile:
        """The values as a function, continued in a straight line beyond the grid."""

        def value(x: Array) -> Array:
            flat = np.ravel(x).astype(float)
            inside = np.clip(flat, self.nodes[0], self.nodes[-1])
            height, slope, _ = self.jet(inside)
            return np.reshape(height + slope * (flat - inside), np.shape(x))

        return Profile(value)

    def _now(self, function: Coefficient, spot: Array) -> Array:
        return sample("the state", function, spot, self.time)

    def _state(self, spot: Array) -> Array:
        change = self.pde.coordinates
        x = spot if change is None else self._now(change.state, spot)
        low, high = self.nodes[[0, -1]]
        margin = 1e-13 * (high - low)
        remedy = (
            f"that is off the grid, [{low:g}, "
            f"{high:g}]{' in its own variable' if change else ''}, so widen the grid"
        )
        refuse("spot", spot, (x < low - margin) | (x > high + margin), remedy)
        return np.clip(x.ravel(), low, high)

    def read(self, spot: Array) -> Array:
        """Value, delta and gamma, flattened."""
        w, change = self.jet(self._state(spot)), self.pde.coordinates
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
        state, change = self._state(spot), self.pde.coordinates
        rate: Array = local_polynomial(self.nodes, self.rates, state, self.points)[0]
        if change is None:
            return rate
        step = 1e-5 * self.pde.maturity
        times = self.time + step * np.arange(3)[:, None]
        x, scale = (
            sample("the state", f, spot.ravel(), times) for f in (change.state, change.scale)
        )
        x_rate, scale_rate = ((4 * u[1] - 3 * u[0] - u[2]) / (2 * step) for u in (x, scale))
        value, slope, _ = self.jet(state)
        return np.asarray(scale_rate * value + scale[0] * (slope * x_rate + rate))
