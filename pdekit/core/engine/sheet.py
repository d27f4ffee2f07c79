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
from pdekit.core.problem import PDE
from pdekit.core.profile import Profile
from pdekit.core.tabulation import Tabulator
from pdekit.kernels.contact import CONTACT_ROUNDING, READING, fit_solution, read_solution
from pdekit.kernels.jit import Array, Mask, Records, compiled
from pdekit.kernels.tables import NOTHING, PIECE, Tables

_fit, _read = compiled(fit_solution), compiled(read_solution)
MOMENT = 1e-7  # of the maturity: the step of a difference in time
PROBE = 1 / 64  # of a cell: the step of a difference of the ceiling, well short of its corners


def is_on_ceiling(values: Array, heights: Array) -> Mask:
    """To rounding."""
    return np.asarray(values >= heights - CONTACT_ROUNDING * abs(heights))


class Jet(NamedTuple):
    """A function and its first two derivatives, at some points."""

    value: Array
    slope: Array
    curvature: Array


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
        """Those values. `source` gives what a coupling adds to the equation, at the nodes."""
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

    def _is_capped(self, x: Array, value: Array) -> Mask:
        """Where the value reaches the ceiling, or the nodes on both sides do."""
        ceiling = self.reader.ceiling
        if ceiling is None:
            return np.zeros(x.size, bool)
        held = is_on_ceiling(self.values, ceiling(self.nodes))
        cell = self.nodes.searchsorted(x).clip(1, self.nodes.size - 1)
        return np.asarray((held[cell] & held[cell - 1]) | (value >= ceiling(x)))

    def _below_ceiling(self, read: Callable[[Array], Records], x: Array) -> Records:
        found = read(x)
        capped = self._is_capped(x, found["value"]) & ~found["held"]
        if self.reader.ceiling is not None and capped.any():
            step = PROBE * np.interp(x[capped], self.nodes, np.gradient(self.nodes))
            jet = differentiate(self.reader.ceiling, x[capped], step)
            for name, part in zip(Jet._fields, jet, strict=True):
                found[name][capped] = part
        return found

    def jet(self, x: Array) -> Jet:
        """Within the domain."""
        found = self._read(x)
        return Jet(found["value"], found["slope"], found["curvature"])

    def _exact_jet(self, x: Array) -> Jet:
        """`jet`, with the obstacle's own value where its table would be off by rounding."""
        found, obstacle = self._read(x), self.reader.obstacle
        value = found["value"]
        if obstacle is not None:
            floor = obstacle(x)
            value = np.where(found["held"], floor, np.maximum(value, floor))
        return Jet(value, found["slope"], found["curvature"])

    def rate(self, x: Array) -> Array:
        """∂V/∂t at a fixed x: from the equation, or in contact, the obstacle's."""
        found, pde, time = self._read(x), self.pde, self.reader.time
        sides = [
            now.diffusion(x) * found["curvature"]
            + now.convection(x) * found["slope"]
            + now.reaction(x) * found["value"]
            + now.source(x)
            for now in (equation.at(time) for equation in equations_of(pde.equation))
        ]
        side = sides[0]
        if isinstance(pde.equation, Controlled):
            side = np.max(sides, axis=0) if pde.equation.choose == "max" else np.min(sides, axis=0)
        if (source := self.source()) is not None:
            side = side + self.reader.fitted(self.nodes, np.array(source), False)(x)["value"]
        rate = -side
        contacts = (pde.ceiling, self._is_capped(x, found["value"])), (pde.obstacle, found["held"])
        for obstacle, rests in contacts:
            if obstacle and rests.any():
                moment = MOMENT * pde.maturity
                soon, later = (obstacle.at(time + n * moment)(x) for n in (1, 2))
                rate = np.where(rests, (later - soon) / moment, rate)
        return np.asarray(rate * np.ones(x.size))

    def is_outside(self, x: Array) -> Mask:
        """On or beyond a limit of the domain."""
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

        return Profile(
            value, [limit for limit in (domain.lower, domain.upper) if np.isfinite(limit)]
        )

    def _today(self, function: Coefficient, spot: Array) -> Array:
        return sample("the state", function, spot, self.reader.time)

    def states(self, spot: Array) -> Array:
        """The spots' x, wherever that lies."""
        change = self.pde.coordinates
        return spot if change is None else self._today(change.state, spot)

    def state(self, spot: Array) -> tuple[Array, Mask]:
        """The spots' x, flattened and within the grid, and which are outside the domain."""
        change, x = self.pde.coordinates, self.states(spot)
        low, high = float(self.nodes[0]), float(self.nodes[-1])
        margin, outside = 1e-13 * (high - low), self.is_outside(x)
        off_grid = ((x < low - margin) | (x > high + margin)) & ~outside
        if np.count_nonzero(off_grid):
            variable = " in its own variable" if change else ""
            remedy = f"that is off the grid, [{low:g}, {high:g}]{variable}, so widen the grid"
            refuse("spot", spot, off_grid, remedy)
        return np.minimum(np.maximum(x.ravel(), low), high), outside.ravel()

    def unit(self, spot: Array) -> Array | float:
        """The V that a value of 1 in the PDE's own terms stands for."""
        change = self.pde.coordinates
        return 1.0 if change is None else self._today(change.scale, spot.ravel())

    def read(self, spot: Array) -> Jet:
        """Value, delta and gamma, flattened."""
        (x, outside), change = self.state(spot), self.pde.coordinates
        w = self._exact_jet(x)
        if np.count_nonzero(outside):
            value = np.where(outside, self.pde.domain.outside, w.value)
            w = Jet(value, w.slope * ~outside, w.curvature * ~outside)
        if change is None:
            return w
        flat = spot.ravel()
        step = 1e-3 * np.where(flat == 0, 1, abs(flat))
        state = Jet(*differentiate(partial(self._today, change.state), flat, step))
        scale = Jet(*differentiate(partial(self._today, change.scale), flat, step))
        slope = w.slope * state.slope
        curvature = w.curvature * state.slope**2 + w.slope * state.curvature
        return Jet(
            scale.value * w.value,
            scale.slope * w.value + scale.value * slope,
            scale.curvature * w.value + 2 * scale.slope * slope + scale.value * curvature,
        )

    def theta(self, spot: Array) -> Array:
        """∂V/∂t at a fixed spot, flattened."""
        (x, outside), change = self.state(spot), self.pde.coordinates
        rate = self.rate(x)
        if change is not None:
            step = 1e-5 * self.pde.maturity
            times = self.reader.time + step * np.arange(3)[:, None]
            state, scale = (
                sample("the state", f, spot.ravel(), times) for f in (change.state, change.scale)
            )
            state_rate, scale_rate = (
                (4 * u[1] - 3 * u[0] - u[2]) / (2 * step) for u in (state, scale)
            )
            w = self.jet(x)
            rate = scale_rate * w.value + scale[0] * (w.slope * state_rate + rate)
        return np.where(outside, 0.0, rate)


@frozen(eq=False, slots=False)
class JumpedSheet(Sheet):
    """The values just before today's events.

    No time has passed to smooth their jumps and kinks, so they are read from the events'
    own formulas, and not between nodes.
    """

    after: Sheet
    stop: Stop
    function: Profile

    @classmethod
    def before(cls, after: Sheet, stop: Stop) -> "JumpedSheet":
        """From the values just after the stop."""
        function = stop.before(after.profile(), after.nodes)
        return cls(
            after.reader, after.nodes, function(after.nodes), after.source, after, stop, function
        )

    def jet(self, x: Array) -> Jet:
        """By one-sided differences, on the side that is smoother."""
        step, value = np.interp(x, self.nodes, np.gradient(self.nodes)) / 16, self.function(x)
        offsets = step * np.arange(1, 4)[:, None]
        left, right = self.function(x - offsets) - value, self.function(x + offsets) - value
        left_third, right_third = (abs(d[2] - 3 * d[1] + 3 * d[0]) for d in (left, right))
        d = np.where(left_third < right_third, left, right)
        step = np.where(left_third < right_third, -step, step)
        slope = (18 * d[0] - 9 * d[1] + 2 * d[2]) / (6 * step)
        return Jet(value, slope, (4 * d[1] - 5 * d[0] - d[2]) / step**2)

    def _exact_jet(self, x: Array) -> Jet:
        return self.jet(x)

    def rate(self, x: Array) -> Array:
        """As if the events were a moment later."""
        moment, after = MOMENT * self.pde.maturity, self.after.profile()

        def later(points: Array) -> Array:
            inside = np.clip(np.ravel(points), self.nodes[0], self.nodes[-1])
            rate = self.after.rate(inside).reshape(np.shape(points))
            return after(points) + moment * rate * ~self.is_outside(points)

        return (self.stop.before(Profile(later), self.nodes)(x) - self.function(x)) / moment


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
