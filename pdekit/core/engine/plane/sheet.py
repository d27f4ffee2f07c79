"""A plane's values at one time, read between the nodes."""

from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from pdekit.core import checks
from pdekit.core.engine.plane.assembly import PlaneAssembly
from pdekit.core.engine.plane.stops import on_line
from pdekit.core.engine.schedule import HAIR, Stop, binds
from pdekit.core.engine.sheet import Jet
from pdekit.core.functions import differentiate, evaluate, sample
from pdekit.core.profile import Profile
from pdekit.kernels import plane
from pdekit.kernels.jit import Array, Mask

PROBE = 1e-2  # of a cell: the step that differences a known function
LAPSE = PROBE**3  # of the maturity: the step of a difference in time
IN_CONTACT = 1e-12  # of a value: a node this near to the obstacle rests on it

# An array of derivatives holds ∂ᵃ⁺ᵇV / ∂xᵃ∂yᵇ at [a, b, point].
V = (0, 0)
V_X, V_Y = (1, 0), (0, 1)
V_XX, V_XY, V_YY = (2, 0), (1, 1), (0, 2)


def _jet(d: Array, spots: int) -> Jet:
    """Value, delta and gamma, from derivatives. With two spots, each order adds an axis of two."""
    if spots == 1:
        return Jet(d[V], d[V_X], d[V_XX])
    delta = np.array([d[V_X], d[V_Y]]).T
    gamma = np.array([[d[V_XX], d[V_XY]], [d[V_XY], d[V_YY]]]).transpose(2, 0, 1)
    return Jet(d[V], delta, gamma)


def _cell_width(nodes: Array, at: Array) -> Array:
    return np.interp(at, nodes[1:], np.diff(nodes))


@frozen(eq=False)
class PlaneSheet:
    """`values` are x × y, and hold just after any event at the `stop`.

    The methods take points as two flat arrays, x and y.
    """

    assembly: PlaneAssembly
    values: Array
    stop: Stop
    stencil: int

    def extrapolated(self, halved: "PlaneSheet", weight: float) -> "PlaneSheet":
        """This sheet, plus `weight` times its change from one with half as many steps.

        Contact stays where this one has it.
        """
        change = weight * (self.values - halved.values)
        return evolve(self, values=np.where(self.in_contact, self.values, self.values + change))

    @property
    def t(self) -> float:
        """Its calendar time, a hair inside the stretch that ends here."""
        maturity = self.assembly.pde.maturity
        return maturity - self.stop.tau + HAIR * maturity

    @property
    def _binds(self) -> bool:
        return binds(self.assembly.pde, self.stop.tau)

    def _floor_at_nodes(self) -> Array:
        return self.assembly.floor(np.array([self.t]), binds=True).reshape(self.values.shape)

    @property
    def in_contact(self) -> Mask:
        """The nodes that rest on the obstacle."""
        if not self._binds:
            return np.zeros(self.values.shape, bool)
        floor = self._floor_at_nodes()
        return np.asarray(self.values <= floor + IN_CONTACT * abs(floor))

    @property
    def exercised(self) -> Mask:
        """The nodes that rest on an obstacle other than 0, which a far value only rounds to."""
        if not self._binds:
            return np.zeros(self.values.shape, bool)
        return np.asarray(self.in_contact & (self._floor_at_nodes() != 0))

    def _interpolated(self, values: Array, x: Array, y: Array) -> Array:
        """The derivatives of the polynomial through the values around each point."""
        x_nodes, y_nodes = self.assembly.nodes
        derivatives = np.zeros((plane.DERIVATIVES, plane.DERIVATIVES, x.size))
        room = np.empty((2, plane.DERIVATIVES, self.stencil))
        plane.read(x_nodes, y_nodes, values, np.array(x), np.array(y), room, derivatives)
        return derivatives

    def _differenced(self, function: Callable[[Array, Array], Array], x: Array, y: Array) -> Array:
        """The derivatives of a function of (x, y), by finite differences."""
        x_nodes, y_nodes = self.assembly.nodes
        x_step = PROBE * _cell_width(x_nodes, x)
        y_step = PROBE * _cell_width(y_nodes, y)

        def derivatives_in_y(at_x: Array) -> Array:
            return differentiate(lambda at_y: function(at_x, at_y), y, y_step)

        return differentiate(derivatives_in_y, x, x_step)

    def _floor(self, x: Array, y: Array, later: float = 0.0) -> Array:
        """The obstacle at the points, now or that much `later`."""
        assert self.assembly.pde.obstacle
        return sample("the obstacle", self.assembly.pde.obstacle.payoff, x, y, self.t + later)

    def _rests(self, x: Array, y: Array, value: Array) -> Mask:
        """Whether each point is in contact: its value is no higher, or its cell's corners rest."""
        if not self._binds:
            return np.zeros(x.size, bool)
        x_nodes, y_nodes = self.assembly.nodes
        i = x_nodes.searchsorted(x).clip(1, x_nodes.size - 1)
        j = y_nodes.searchsorted(y).clip(1, y_nodes.size - 1)
        held = self.in_contact
        corners_rest = held[i, j] & held[i - 1, j] & held[i, j - 1] & held[i - 1, j - 1]
        return np.asarray(corners_rest | (value <= self._floor(x, y)))

    def is_beside_contact(self, x: Array, y: Array) -> Mask:
        """Whether the edge of contact lies among the nodes within one of each point's cell."""
        exercised = self.exercised
        is_beside = np.zeros(x.size, bool)
        if not exercised.any():
            return is_beside
        x_nodes, y_nodes = self.assembly.nodes
        upper_corners = zip(x_nodes.searchsorted(x), y_nodes.searchsorted(y), strict=True)
        for n, (i, j) in enumerate(upper_corners):
            around = exercised[max(i - 2, 0) : i + 2, max(j - 2, 0) : j + 2]
            is_beside[n] = around.any() and not around.all()
        return is_beside

    def _is_outside(self, x: Array) -> Mask:
        domain = self.assembly.pde.domain
        return (x <= domain.lower) | (x >= domain.upper)

    def _after_events(self, x: Array, y: Array) -> Array:
        """V's derivatives just after any event."""
        x_nodes = self.assembly.nodes[0]
        on_grid = x.clip(x_nodes[0], x_nodes[-1])
        derivatives = self._interpolated(self.values, on_grid, y)
        # Beyond the grid's ends in x, V and its derivatives in y go on in a straight line.
        derivatives[0] += (x - on_grid) * derivatives[1]
        rests = self._rests(x, y, derivatives[V])
        if rests.any():
            derivatives[..., rests] = self._differenced(self._floor, x[rests], y[rests])
        is_outside = self._is_outside(x)
        derivatives[..., is_outside] = 0.0
        derivatives[V][is_outside] = self.assembly.pde.domain.outside
        return derivatives

    def line_at(self, y: float) -> Profile:
        """V along x, just after any event."""

        def value(x: Array) -> Array:
            flat = np.ravel(x).astype(float)
            derivatives = self._after_events(flat, np.full(flat.size, y))
            return np.reshape(derivatives[V], np.shape(x))

        return Profile(value)

    def _value_before_events(self, x: Array, y: Array) -> Array:
        """V just before the events, from crossing the stop on the line through each point."""
        x_nodes = self.assembly.nodes[0]
        values = np.empty(x.size)
        for place in np.unique(y).tolist():
            line = on_line(self.stop, place).before(self.line_at(place), x_nodes)
            is_on_line = y == place
            values[is_on_line] = line(x[is_on_line])
        return values

    def value(self, x: Array, y: Array) -> Array:
        """V just before any event, at points that may be off the grid."""
        if self.stop.jumps:
            return self._value_before_events(x, y)
        return np.asarray(self._after_events(x, y)[V])

    def check(self, x: Array, y: Array) -> None:
        """Raise for a point that is off the grid, unless it is outside the domain."""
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
        """Value, delta and gamma just before any event, at points on the grid."""
        self.check(x, y)
        if self.stop.jumps:
            derivatives = self._differenced(self._value_before_events, x, y)
        else:
            derivatives = self._after_events(x, y)
        return _jet(derivatives, self.assembly.pde.spot_count)

    def theta(self, x: Array, y: Array) -> Array:
        """∂V/∂t, from the equation."""
        self.check(x, y)
        if not self.stop.jumps:
            return self._theta_after_events(x, y)
        # An event today passes on a small change of V, as it passes on V.
        lapse = LAPSE * self.assembly.pde.maturity
        every_x, every_y = self.assembly.points()
        change = lapse * self._theta_after_events(every_x, every_y).reshape(self.values.shape)
        later = evolve(self, values=self.values + change)
        return (later.value(x, y) - self.value(x, y)) / lapse

    def _theta_after_events(self, x: Array, y: Array) -> Array:
        """Minus the equation's right side, or in contact, the obstacle's own rate."""
        equation = self.assembly.pde.equation
        d = self._interpolated(self.values, x, y)
        terms = (
            (equation.diffusion[0], d[V_XX]),
            (equation.diffusion[1], d[V_YY]),
            (equation.mixed, d[V_XY]),
            (equation.convection[0], d[V_X]),
            (equation.convection[1], d[V_Y]),
            (equation.reaction, d[V]),
            (equation.source, 1.0),
        )
        theta = -sum(
            evaluate("a coefficient", coefficient, x, y, self.t) * derivative
            for coefficient, derivative in terms
        )
        coupling = self.assembly.coupling
        if coupling.matrix.size:
            source = coupling.matrix @ self.values + coupling.offset[:, None]
            theta -= self._interpolated(source, x, y)[V]
        rests = self._rests(x, y, d[V])
        if rests.any():
            lapse = LAPSE * self.assembly.pde.maturity
            floor_rate = (self._floor(x, y, later=lapse) - self._floor(x, y)) / lapse
            theta = np.where(rests, floor_rate, theta)
        return np.where(self._is_outside(x), 0.0, theta)
