"""One PDE's values at one time, read at any spot."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import refuse
from pdekit.core.composite import Controlled, equations_of
from pdekit.core.engine.schedule import Stop, binds, caps, just_after
from pdekit.core.functions import Coefficient, differentiate, sample
from pdekit.core.problem import PDE, Coordinates, Obstacle
from pdekit.core.profile import Profile
from pdekit.core.tabulation import Tabulator
from pdekit.kernels.contact import CONTACT_ROUNDING, READING, fit_solution, read_solution
from pdekit.kernels.jit import Array, Mask, Records, compiled
from pdekit.kernels.tables import NOTHING, PIECE, Tables

_fit = compiled(fit_solution)
_read = compiled(read_solution)

OFF_GRID = 1e-13  # of the grid's width: a point this far beyond an end is there by rounding
# The steps of differences.
MOMENT = 1e-7  # of the maturity: of an obstacle or an event, in time
CEILING_STEP = 1 / 64  # of a cell: of the ceiling, well short of its corners
EVENT_STEP = 1 / 16  # of a cell: of the values just before an event
COORDINATE_STEP = 1e-3  # of the spot: of a change of coordinates
COORDINATE_MOMENT = 1e-5  # of the maturity: of that change, in time


def is_on_floor(values: Array, heights: Array) -> Mask:
    """Where the values rest on the obstacle's heights, to rounding, even if those are zero."""
    return np.asarray(values <= heights + CONTACT_ROUNDING * abs(heights))


def is_on_ceiling(values: Array, heights: Array) -> Mask:
    """Where the values reach the ceiling's heights, to rounding."""
    return np.asarray(values >= heights - CONTACT_ROUNDING * abs(heights))


class Jet(NamedTuple):
    """A function and its first two derivatives, at some points."""

    value: Array
    slope: Array
    curvature: Array


def _jet_of(function: Callable[[Array], Array], x: Array, step: Array) -> Jet:
    """A smooth function's jet, by central differences."""
    value, slope, curvature = differentiate(function, x, step)
    return Jet(value, slope, curvature)


class Shelf(NamedTuple):
    """Tables, with the obstacle's among them, and room for a solution from the piece `spare` on."""

    tables: Tables
    obstacle: int
    spare: int


class Reader:
    """What the sheets of one PDE at one τ share: the obstacle, as a table on the finest nodes."""

    def __init__(
        self, pde: PDE, nodes: Array, tau: float, stencil: int, shelf: Shelf | None = None
    ) -> None:
        self.pde = pde
        self.time = just_after(pde, tau)
        self.obstacle = pde.obstacle.at(self.time) if pde.obstacle and binds(pde, tau) else None
        self.ceiling = pde.ceiling.at(self.time) if pde.ceiling and caps(pde, tau) else None
        self.stencil = stencil
        if shelf is None:
            tabulator = Tabulator(nodes, stencil)
            obstacle = NOTHING if self.obstacle is None else tabulator.add(self.obstacle)
            shelf = Shelf(tabulator.tables(nodes.size), obstacle, len(tabulator.pieces))
        self._shelf = shelf

    def sheet(
        self, nodes: Array, values: Array, source: Callable[[], Array | None] = lambda: None
    ) -> "Sheet":
        """The sheet of those values. `source` gives what a coupling adds, at the nodes."""
        return Sheet(self, nodes, values, source)

    def fitted(
        self, nodes: Array, values: Array, above_obstacle: bool = True
    ) -> Callable[[Array], Records]:
        """The function that reads those values at any points."""
        shared, obstacle, table = self._shelf
        pieces = shared.pieces.view(np.uint8).copy().view(PIECE)  # far quicker than by fields
        tables = Tables(shared.x.copy(), shared.differences.copy(), pieces)
        obstacle = obstacle if above_obstacle else NOTHING
        _fit(tables, table, nodes, values, obstacle, np.empty(nodes.size))

        def read(x: Array) -> Records:
            readings = np.empty(x.size, READING)
            _read(tables, table, obstacle, np.array(x, float), readings)
            return readings

        return read


@frozen(eq=False, slots=False)
class Sheet:
    """Values at the nodes. x is the PDE's own variable, which need not be the spot."""

    reader: Reader
    nodes: Array
    values: Array
    source: Callable[[], Array | None]

    @property
    def pde(self) -> PDE:
        """What was solved."""
        return self.reader.pde

    @cached_property
    def _read(self) -> Callable[[Array], Records]:
        read = self.reader.fitted(self.nodes, self.values)
        return read if self.reader.ceiling is None else partial(self._below_ceiling, read)

    def _cell_width(self, x: Array) -> Array:
        """The nodes' spacing around x."""
        return np.asarray(np.interp(x, self.nodes, np.gradient(self.nodes)))

    def _is_capped(self, x: Array, value: Array) -> Mask:
        """Where the value reaches the ceiling, or the nodes on both sides do."""
        ceiling = self.reader.ceiling
        if ceiling is None:
            return np.zeros(x.size, bool)
        held = is_on_ceiling(self.values, ceiling(self.nodes))
        cell = self.nodes.searchsorted(x).clip(1, self.nodes.size - 1)
        return np.asarray((held[cell] & held[cell - 1]) | (value >= ceiling(x)))

    def _below_ceiling(self, read: Callable[[Array], Records], x: Array) -> Records:
        """The readings at x, with the ceiling's own jet where the value rests on that."""
        readings = read(x)
        capped = self._is_capped(x, readings["value"]) & ~readings["held"]
        if self.reader.ceiling is not None and capped.any():
            step = CEILING_STEP * self._cell_width(x[capped])
            ceiling = _jet_of(self.reader.ceiling, x[capped], step)
            readings["value"][capped] = ceiling.value
            readings["slope"][capped] = ceiling.slope
            readings["curvature"][capped] = ceiling.curvature
        return readings

    def jet(self, x: Array) -> Jet:
        """The value and its derivatives in x, at points within the domain."""
        readings = self._read(x)
        return Jet(readings["value"], readings["slope"], readings["curvature"])

    def _exact_jet(self, x: Array) -> Jet:
        """`jet`, with the obstacle's own value where its table would be off by rounding."""
        readings = self._read(x)
        value = readings["value"]
        if self.reader.obstacle is not None:
            floor = self.reader.obstacle(x)
            value = np.where(readings["held"], floor, np.maximum(value, floor))
        return Jet(value, readings["slope"], readings["curvature"])

    def _right_side(self, x: Array, readings: Records) -> Array:
        """∂V/∂τ as the equation gives it, with a control's best choice and a coupling's source."""
        pde = self.pde
        choices = []
        for equation in equations_of(pde.equation):
            now = equation.at(self.reader.time)
            choices.append(
                now.diffusion(x) * readings["curvature"]
                + now.convection(x) * readings["slope"]
                + now.reaction(x) * readings["value"]
                + now.source(x)
            )
        side = choices[0]
        if isinstance(pde.equation, Controlled):
            best = np.max if pde.equation.choose == "max" else np.min
            side = best(choices, axis=0)
        source = self.source()
        if source is not None:
            read_source = self.reader.fitted(self.nodes, np.array(source), above_obstacle=False)
            side = side + read_source(x)["value"]
        return np.asarray(side)

    def _rate_of_bound(self, bound: Obstacle, x: Array) -> Array:
        """∂/∂t of the obstacle or the ceiling."""
        moment = MOMENT * self.pde.maturity
        soon = bound.at(self.reader.time + moment)(x)
        later = bound.at(self.reader.time + 2 * moment)(x)
        return (later - soon) / moment

    def rate(self, x: Array) -> Array:
        """∂V/∂t at a fixed x: from the equation, or in contact, the obstacle's or the ceiling's."""
        pde = self.pde
        readings = self._read(x)
        rate = -self._right_side(x, readings)
        is_capped = self._is_capped(x, readings["value"])
        if pde.ceiling and is_capped.any():
            rate = np.where(is_capped, self._rate_of_bound(pde.ceiling, x), rate)
        if pde.obstacle and readings["held"].any():
            rate = np.where(readings["held"], self._rate_of_bound(pde.obstacle, x), rate)
        return np.asarray(rate * np.ones(x.size))

    def is_outside(self, x: Array) -> Mask:
        """Whether each x is on or beyond a limit of the domain."""
        return (x <= self.pde.domain.lower) | (x >= self.pde.domain.upper)

    def at(self, x: Array) -> Array:
        """The values at any x, continued in a straight line beyond the grid."""
        return np.where(self.is_outside(x), self.pde.domain.outside, self.jet(x).value)

    def profile(self) -> Profile:
        """`at`, as an event sees it: at a limit of the domain, it has the value just inside."""
        domain = self.pde.domain

        def value(x: Array) -> Array:
            flat = np.ravel(x).astype(float)
            inside = self.jet(flat).value
            beyond = (flat < domain.lower) | (flat > domain.upper)
            return np.reshape(np.where(beyond, domain.outside, inside), np.shape(x))

        kinks = [limit for limit in (domain.lower, domain.upper) if np.isfinite(limit)]
        return Profile(value, kinks)

    def _today(self, function: Coefficient, spot: Array) -> Array:
        """One of the functions of the change of coordinates, at this sheet's time."""
        return sample("the state", function, spot, self.reader.time)

    def states(self, spot: Array) -> Array:
        """The spots' x, wherever that lies."""
        change = self.pde.coordinates
        return spot if change is None else self._today(change.state, spot)

    def state(self, spot: Array) -> tuple[Array, Mask]:
        """The spots' x, flattened and within the grid, and which are outside the domain."""
        x = self.states(spot)
        low, high = float(self.nodes[0]), float(self.nodes[-1])
        margin = OFF_GRID * (high - low)
        outside = self.is_outside(x)
        off_grid = ((x < low - margin) | (x > high + margin)) & ~outside
        if np.count_nonzero(off_grid):
            variable = " in its own variable" if self.pde.coordinates else ""
            remedy = f"that is off the grid, [{low:g}, {high:g}]{variable}, so widen the grid"
            refuse("spot", spot, off_grid, remedy)
        return np.minimum(np.maximum(x.ravel(), low), high), outside.ravel()

    def unit(self, spot: Array) -> Array | float:
        """The V that a value of 1 in the PDE's own terms stands for."""
        change = self.pde.coordinates
        return 1.0 if change is None else self._today(change.scale, spot.ravel())

    def read(self, spot: Array) -> Jet:
        """Value, delta and gamma, flattened."""
        x, outside = self.state(spot)
        w = self._exact_jet(x)
        if np.count_nonzero(outside):
            inside = ~outside
            value = np.where(inside, w.value, self.pde.domain.outside)
            w = Jet(value, w.slope * inside, w.curvature * inside)
        change = self.pde.coordinates
        return w if change is None else self._in_spot(change, spot.ravel(), w)

    def _in_spot(self, change: Coordinates, spot: Array, w: Jet) -> Jet:
        """The jet of V(S) = scale(S) · w(state(S)), by the chain and product rules."""
        step = COORDINATE_STEP * np.where(spot == 0, 1, abs(spot))
        state = _jet_of(partial(self._today, change.state), spot, step)
        scale = _jet_of(partial(self._today, change.scale), spot, step)
        slope = w.slope * state.slope
        curvature = w.curvature * state.slope**2 + w.slope * state.curvature
        return Jet(
            scale.value * w.value,
            scale.slope * w.value + scale.value * slope,
            scale.curvature * w.value + 2 * scale.slope * slope + scale.value * curvature,
        )

    def _with_rate(self, function: Coefficient, spot: Array) -> tuple[Array, Array]:
        """`_today`'s values, and their ∂/∂t by a one-sided difference of second order."""
        step = COORDINATE_MOMENT * self.pde.maturity
        times = self.reader.time + step * np.arange(3)[:, None]
        now, soon, later = sample("the state", function, spot, times)
        return now, (4 * soon - 3 * now - later) / (2 * step)

    def theta(self, spot: Array) -> Array:
        """∂V/∂t at a fixed spot, flattened."""
        x, outside = self.state(spot)
        rate = self.rate(x)
        change = self.pde.coordinates
        if change is not None:
            _, state_rate = self._with_rate(change.state, spot.ravel())
            scale, scale_rate = self._with_rate(change.scale, spot.ravel())
            w = self.jet(x)
            rate = scale_rate * w.value + scale * (w.slope * state_rate + rate)
        return np.where(outside, 0.0, rate)


def _third_difference(changes: Array) -> Array:
    """From a function's changes over one, two and three steps."""
    one, two, three = changes
    return np.asarray(three - 3 * two + 3 * one)


@frozen(eq=False, slots=False)
class JumpedSheet(Sheet):
    """The values just before today's events.

    No time has passed to smooth their jumps and kinks, so they are read from the events'
    own formulas, and not between nodes.
    """

    after: Sheet
    stop: Stop
    function: Profile  # the values before the stop, at any x

    @classmethod
    def before(cls, after: Sheet, stop: Stop) -> "JumpedSheet":
        """The sheet just before the stop, from the one just after it."""
        function = stop.before(after.profile(), after.nodes)
        values = function(after.nodes)
        return cls(after.reader, after.nodes, values, after.source, after, stop, function)

    def jet(self, x: Array) -> Jet:
        """The jet by one-sided differences, on the side that is smoother."""
        step = EVENT_STEP * self._cell_width(x)
        value = self.function(x)
        offsets = step * np.arange(1, 4)[:, None]
        left = self.function(x - offsets) - value
        right = self.function(x + offsets) - value
        left_is_smoother = abs(_third_difference(left)) < abs(_third_difference(right))
        one, two, three = np.where(left_is_smoother, left, right)
        step = np.where(left_is_smoother, -step, step)
        slope = (18 * one - 9 * two + 2 * three) / (6 * step)
        curvature = (4 * two - 5 * one - three) / step**2
        return Jet(value, slope, curvature)

    def _exact_jet(self, x: Array) -> Jet:
        return self.jet(x)

    def rate(self, x: Array) -> Array:
        """∂V/∂t, from the change if the events were a moment later."""
        moment = MOMENT * self.pde.maturity
        after = self.after.profile()

        def later(points: Array) -> Array:
            inside = np.clip(np.ravel(points), self.nodes[0], self.nodes[-1])
            rate = self.after.rate(inside).reshape(np.shape(points))
            return after(points) + moment * np.where(self.is_outside(points), 0.0, rate)

        before_later = self.stop.before(Profile(later), self.nodes)
        return (before_later(x) - self.function(x)) / moment


@frozen(eq=False, slots=False)
class PatchedSheet(Sheet):
    """The values `within` a domain, and another PDE's `beyond` it."""

    within: Sheet
    beyond: Sheet

    @classmethod
    def of(cls, within: Sheet, beyond: Sheet) -> "PatchedSheet":
        """Its nodes are those within, and it can be read wherever the other can."""
        return cls(within.reader, within.nodes, within.values, within.source, within, beyond)

    def _either(self, x: Array, read: Callable[[Sheet, Array], ArrayLike]) -> Array:
        """What `read` gives, from whichever of the two sheets holds at each x."""
        inside = read(self.within, x.clip(self.nodes[0], self.nodes[-1]))
        return np.where(self.within.is_outside(x), read(self.beyond, x), inside)

    def jet(self, x: Array) -> Jet:
        return Jet(*self._either(x, lambda sheet, at: sheet.jet(at)))

    def _exact_jet(self, x: Array) -> Jet:
        return Jet(*self._either(x, lambda sheet, at: sheet._exact_jet(at)))

    def rate(self, x: Array) -> Array:
        return self._either(x, lambda sheet, at: sheet.rate(at))

    def is_outside(self, x: Array) -> Mask:
        return self.beyond.is_outside(x)

    def state(self, spot: Array) -> tuple[Array, Mask]:
        return self.beyond.state(spot)
