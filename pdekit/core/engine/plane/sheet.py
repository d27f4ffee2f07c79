"""A plane's values at one time, read between the nodes."""

from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from pdekit.core import checks
from pdekit.core.engine.plane.assembly import Assembly
from pdekit.core.engine.plane.stops import on_line
from pdekit.core.engine.schedule import HAIR, Stop, binds
from pdekit.core.engine.sheet import Jet
from pdekit.core.functions import differentiate, evaluate, sample
from pdekit.core.profile import Profile
from pdekit.kernels import plane
from pdekit.kernels.jit import Array, Mask

PROBE = 1e-2  # of a cell: the step that differences a known function
IN_CONTACT = 1e-12  # of a value


def _reading(jet: Array, spots: int) -> Jet:
    """From order in x × order in y × point. With two spots, each derivative adds an axis of two."""
    if spots == 1:
        return Jet(*jet[:, 0])
    gamma = np.array([[jet[2, 0], jet[1, 1]], [jet[1, 1], jet[0, 2]]])
    return Jet(jet[0, 0], np.array([jet[1, 0], jet[0, 1]]).T, gamma.transpose(2, 0, 1))


@frozen(eq=False)
class Sheet:
    """`values` are x × y, and hold just after any event at the `stop`."""

    assembly: Assembly
    values: Array
    stop: Stop
    stencil: int

    def extrapolated(self, halved: "Sheet", weight: float) -> "Sheet":
        """With the run on half as many steps. Contact stays where this one has it."""
        change = weight * (self.values - halved.values)
        return evolve(self, values=np.where(self.in_contact, self.values, self.values + change))

    @property
    def t(self) -> float:
        """In calendar time, a hair inside the stretch that ends here."""
        maturity = self.assembly.pde.maturity
        return maturity - self.stop.tau + HAIR * maturity

    @property
    def _binds(self) -> bool:
        return binds(self.assembly.pde, self.stop.tau)

    @property
    def in_contact(self) -> Mask:
        """The nodes that rest on the obstacle."""
        if not self._binds:
            return np.zeros(self.values.shape, bool)
        floor = self.assembly.floor(np.array([self.t]), True).reshape(self.values.shape)
        return np.asarray(self.values <= floor + IN_CONTACT * abs(floor))

    @property
    def exercised(self) -> Mask:
        """Those of them at which it is not 0, which a value far from its payoff only rounds to."""
        floor = self.assembly.floor(np.array([self.t]), self._binds).sum(axis=0)
        return np.asarray(self.in_contact & (floor != 0).reshape(self.values.shape))

    def interpolated(self, x: Array, y: Array, values: Array | None = None) -> Array:
        """The polynomial's derivatives, as order in x × order in y × point."""
        jet = np.zeros((plane.DERIVATIVES, plane.DERIVATIVES, x.size))
        room = np.empty((2, plane.DERIVATIVES, self.stencil))
        table = self.values if values is None else values
        plane.read(*self.assembly.nodes, table, np.array(x), np.array(y), room, jet)
        return jet

    def _differenced(self, function: Callable[[Array, Array], Array], x: Array, y: Array) -> Array:
        """The same, of a function of (x, y)."""
        in_x, in_y = (
            PROBE * np.interp(at, nodes[1:], np.diff(nodes))
            for at, nodes in zip((x, y), self.assembly.nodes, strict=True)
        )
        return differentiate(lambda u: differentiate(lambda v: function(u, v), y, in_y), x, in_x)

    def _floor(self, x: Array, y: Array, later: float = 0.0) -> Array:
        assert self.assembly.pde.obstacle
        return sample("the obstacle", self.assembly.pde.obstacle.payoff, x, y, self.t + later)

    def _rests(self, x: Array, y: Array, value: Array) -> Mask:
        """Whether each point does: its value is no higher, or its cell's corners all rest."""
        if not self._binds:
            return np.zeros(x.size, bool)
        i, j = (
            nodes.searchsorted(at).clip(1, nodes.size - 1)
            for at, nodes in zip((x, y), self.assembly.nodes, strict=True)
        )
        held = self.in_contact
        is_within = held[i, j] & held[i - 1, j] & held[i, j - 1] & held[i - 1, j - 1]
        return np.asarray(is_within | (value <= self._floor(x, y)))

    def is_beside_contact(self, x: Array, y: Array) -> Mask:
        """Whether the edge of contact lies among the nodes within one of each point's cell."""
        held, is_beside = self.exercised, np.zeros(x.size, bool)
        cells = (
            nodes.searchsorted(at) for at, nodes in zip((x, y), self.assembly.nodes, strict=True)
        )
        for n, (i, j) in enumerate(zip(*cells, strict=True) if held.any() else ()):
            around = held[max(i - 2, 0) : i + 2, max(j - 2, 0) : j + 2]
            is_beside[n] = around.any() and not around.all()
        return is_beside

    def _is_outside(self, x: Array) -> Mask:
        domain = self.assembly.pde.domain
        return (x <= domain.lower) | (x >= domain.upper)

    def _after_events(self, x: Array, y: Array) -> Array:
        """Beyond the grid's ends in x, V goes on in a straight line."""
        nodes = self.assembly.nodes[0]
        within = x.clip(nodes[0], nodes[-1])
        jet = self.interpolated(within, y)
        jet[0] += (x - within) * jet[1]
        rests = self._rests(x, y, jet[0, 0])
        if rests.any():
            jet[..., rests] = self._differenced(self._floor, x[rests], y[rests])
        outside = self._is_outside(x)
        jet[..., outside] = 0.0
        jet[0, 0, outside] = self.assembly.pde.domain.outside
        return jet

    def line_at(self, y: float) -> Profile:
        """V along x, just after any event."""

        def value(x: Array) -> Array:
            flat = np.ravel(x).astype(float)
            return np.reshape(self._after_events(flat, np.full(flat.size, y))[0, 0], np.shape(x))

        return Profile(value)

    def _before_events(self, x: Array, y: Array) -> Array:
        values = np.empty(x.size)
        for place in np.unique(y).tolist():
            line = on_line(self.stop, place).before(self.line_at(place), self.assembly.nodes[0])
            values[y == place] = line(x[y == place])
        return values

    def value(self, x: Array, y: Array) -> Array:
        """At points that may be off the grid."""
        if self.stop.jumps:
            return self._before_events(x, y)
        return np.asarray(self._after_events(x, y)[0, 0])

    def check(self, x: Array, y: Array) -> None:
        """Raise for a point that is off the grid."""
        names = ("spot", "the second factor")
        for name, at, nodes in zip(names, (x, y), self.assembly.nodes, strict=True):
            is_off = (at < nodes[0]) | (at > nodes[-1])
            is_off &= ~self._is_outside(x)
            remedy = (
                f"the grid runs from {nodes[0]:g} to {nodes[-1]:g} there, so pass a wider one, or "
                "ask `price`"
            )
            checks.refuse(name, at.squeeze(), is_off.squeeze(), remedy)

    def read(self, x: Array, y: Array) -> Jet:
        """At points on the grid."""
        self.check(x, y)
        if self.stop.jumps:
            return _reading(
                self._differenced(self._before_events, x, y), self.assembly.pde.spot_count
            )
        return _reading(self._after_events(x, y), self.assembly.pde.spot_count)

    def theta(self, x: Array, y: Array) -> Array:
        """∂V/∂t, from the equation."""
        self.check(x, y)
        if not self.stop.jumps:
            return self._theta_after_events(x, y)
        # An event today passes on a small change of V, as it passes on V.
        lapse = PROBE**3 * self.assembly.pde.maturity
        every = [each.ravel() for each in np.meshgrid(*self.assembly.nodes, indexing="ij")]
        change = lapse * self._theta_after_events(*every).reshape(self.values.shape)
        later = evolve(self, values=self.values + change)
        return (later.value(x, y) - self.value(x, y)) / lapse

    def _theta_after_events(self, x: Array, y: Array) -> Array:
        equation, jet = self.assembly.pde.equation, self.interpolated(x, y)
        terms = (
            (equation.diffusion[0], jet[2, 0]),
            (equation.diffusion[1], jet[0, 2]),
            (equation.mixed, jet[1, 1]),
            (equation.convection[0], jet[1, 0]),
            (equation.convection[1], jet[0, 1]),
            (equation.reaction, jet[0, 0]),
            (equation.source, 1.0),
        )
        theta = -sum(evaluate("a coefficient", term, x, y, self.t) * part for term, part in terms)
        matrix, offset = self.assembly.coupling
        if matrix.size:
            theta -= self.interpolated(x, y, matrix @ self.values + offset[:, None])[0, 0]
        rests = self._rests(x, y, jet[0, 0])
        if rests.any():
            lapse = PROBE**3 * self.assembly.pde.maturity
            theta = np.where(rests, (self._floor(x, y, lapse) - self._floor(x, y)) / lapse, theta)
        return np.where(self._is_outside(x), 0.0, theta)
