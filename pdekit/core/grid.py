"""Where the nodes are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import Count, Number, finite_array, fits_in_memory, increasing
from pdekit.kernels.jit import Array

FLOATS_PER_NODE = 60  # the peak of a solve, assembly included
FLOATS_PER_PLANE_NODE = 90  # the same with two factors
FEWEST_PLANE_NODES = 5  # on an axis: the mixed term spans them

WIDTHS_IN_RANGE = 20  # a `SinhGrid`'s default width is its range over this
# A `SinhGrid` with several points inverts its map by Newton's method. The first guess comes from a
# table with this many samples around each point, and is good to three digits.
GUESS_SAMPLES = 401
NEWTON_STEPS = 5
# Between two pinned nodes, cells change by up to 1.5 · (change of shift) / distance. With this many
# cells of distance for each cell of shift, that stays under a half.
ROOM_PER_SHIFT = 3


class Grid(ABC):
    """A set of nodes. A plain array of nodes serves wherever a grid does."""

    @property
    @abstractmethod
    def nodes(self) -> Array:
        """The nodes, in increasing order: spots, unless the problem has its own variable."""


def nodes_of(grid: Grid | ArrayLike) -> Array:
    """A checked copy of a grid's nodes."""
    if isinstance(grid, TensorGrid):
        raise ValueError("grid is a TensorGrid, where one axis belongs; pass a grid of one factor")
    nodes = increasing("nodes", grid.nodes if isinstance(grid, Grid) else grid, at_least=3)
    fits_in_memory("the number of nodes", nodes.size, FLOATS_PER_NODE * nodes.size)
    return np.array(nodes)


@frozen(eq=False)
class TensorGrid(Grid):
    """For two factors: every node of one axis with every node of the other.

    Attributes:
        first: The `Grid` or the array of nodes along x, which is usually the spot.
        second: The same along y, the second factor.
        nodes: The two axes' nodes, as the pair of arrays (x, y).
    """

    first: Grid | ArrayLike
    second: Grid | ArrayLike
    nodes: tuple[Array, Array] = field(init=False, repr=False)  # type: ignore[assignment]

    def __attrs_post_init__(self) -> None:
        x = nodes_of(self.first)
        y = nodes_of(self.second)
        floats = FLOATS_PER_PLANE_NODE * x.size * y.size
        fits_in_memory("the grid", f"{x.size} × {y.size} nodes", floats)
        object.__setattr__(self, "nodes", (x, y))


def tensor_grid(grid: object) -> TensorGrid:
    """The grid of a problem with two factors. Raises unless it is a `TensorGrid`."""
    if not isinstance(grid, TensorGrid):
        raise ValueError(
            f"grid is {grid!r:.60}, and the problem has two factors; pass TensorGrid(first, second)"
        )
    return grid


@frozen
class _BetweenEnds(Grid):
    """A grid that is given by its two ends and its number of cells."""

    lower: float = field(validator=Number())
    upper: float = field(validator=Number())
    intervals: int = field(validator=Count(at_least=2))

    def __attrs_post_init__(self) -> None:
        Number(above=self.lower).check("upper", self.upper)
        fits_in_memory("intervals", self.intervals, FLOATS_PER_NODE * self.intervals)


@frozen
class UniformGrid(_BetweenEnds):
    """Equal cells.

    Attributes:
        lower: The first node, in the units of the problem's variable, such as the spot.
        upper: The last node.
        intervals: The number of cells. There is one more node.
    """

    @property
    def nodes(self) -> Array:
        spacing = (self.upper - self.lower) / self.intervals
        nodes = self.lower + spacing * np.arange(self.intervals + 1.0)
        nodes[-1] = self.upper
        return nodes


@frozen
class LogGrid(_BetweenEnds):
    """Cells that are equal in ln S. The nodes are still values of S.

    Attributes:
        lower: The first node, above 0, in the units of S.
        upper: The last node.
        intervals: The number of cells. There is one more node.
    """

    lower: float = field(validator=Number(above=0))
    upper: float = field(validator=Number())
    intervals: int = field(validator=Count(at_least=2))

    @property
    def nodes(self) -> Array:
        return np.geomspace(self.lower, self.upper, self.intervals + 1)


def _points(points: ArrayLike) -> tuple[float, ...]:
    return tuple(finite_array("points", points).ravel().tolist())


@frozen
class SinhGrid(_BetweenEnds):
    """Dense around some points: the nodes are even in Σ asinh((S − point) / width).

    Attributes:
        lower: The first node, in the units of S.
        upper: The last node.
        intervals: The number of cells. There is one more node.
        points: The values of S around which the nodes gather, such as strikes.
        width: The cells are smallest within this distance of a point. It is in the units of S, or
            with `log` a distance in ln S. By default it is a twentieth of the range.
        log: Do the same in ln S. The ends, the points and the nodes are still values of S.
        through: Values of S that should be nodes. The grid is bent slightly to make each an
            even-numbered one, where there is room.
    """

    points: tuple[float, ...] = field(converter=_points)
    width: float | None = field(default=None, validator=Number(above=0, optional=True))
    log: bool = False
    through: tuple[float, ...] = field(default=(), kw_only=True, converter=_points)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.log:
            Number(above=0).check("lower", self.lower)
        if not self.points:
            raise ValueError("points is empty; pass at least one, or use UniformGrid")
        for point in self.points:
            Number(at_least=self.lower, at_most=self.upper).check("a value in points", point)

    @property
    def nodes(self) -> Array:
        marks = self._to_x([self.lower, self.upper, *self.points])
        ends, points = marks[:2], marks[2:]
        extent = ends[1] - ends[0]
        stretching = _Stretching(points[:, None], self.width or extent / WIDTHS_IN_RANGE)

        first, last = stretching.apply(ends)
        cell = (last - first) / self.intervals
        spots = sorted(spot for spot in self.through if self.lower < spot < self.upper)
        places = (stretching.apply(self._to_x(spots)) - first) / cell
        pins = _pins(self.intervals, spots, places.tolist())
        x = stretching.invert(first + cell * _bent_numbers(self.intervals, pins), extent)

        nodes: Array = np.exp(x) if self.log else x
        # Rounding must not move these.
        nodes[0], nodes[-1] = self.lower, self.upper
        for pin in pins:
            nodes[pin.node] = pin.spot
        return nodes

    def _to_x(self, spots: list[float]) -> Array:
        """The spots in the variable that is stretched: ln S, or S itself."""
        values = np.array(spots, dtype=float)
        return np.log(values) if self.log else values


class _Stretching(NamedTuple):
    """The map u(x) = Σ asinh((x − point) / width), in which a `SinhGrid`'s nodes are even."""

    points: Array  # as a column
    width: float

    def apply(self, x: Array) -> Array:
        """u(x)."""
        return np.asarray(np.arcsinh((x - self.points) / self.width).sum(axis=0))

    def invert(self, u: Array, extent: float) -> Array:
        """The x at which the map is u. Each lies within `extent` of the points."""
        points, width = self
        if len(points) == 1:
            return np.asarray(points[0] + width * np.sinh(u))
        reach = np.arcsinh(extent / width)
        offsets = width * np.sinh(np.linspace(-reach, reach, GUESS_SAMPLES))
        table = np.sort(points + offsets, axis=None)
        x: Array = np.interp(u, self.apply(table), table)
        for _ in range(NEWTON_STEPS):
            slope = (1 / np.hypot(x - points, width)).sum(axis=0)
            x -= (self.apply(x) - u) / slope
        return x


class _Pin(NamedTuple):
    """A node that is moved onto a spot."""

    node: int
    shift: float  # how far it moves, in cells
    spot: float


def _pins(intervals: int, spots: list[float], places: list[float]) -> list[_Pin]:
    """The even-numbered node nearest to each spot, whose place is counted in cells.

    A spot too near the one before it, or an end, gets none.
    """
    pins = []
    last_node = 0
    last_shift = 0.0
    for spot, place in zip(spots, places, strict=True):
        node = 2 * round(place / 2)
        shift = place - node
        has_room_before = node - last_node > ROOM_PER_SHIFT * abs(shift - last_shift)
        has_room_after = intervals - node > ROOM_PER_SHIFT * abs(shift)
        if has_room_before and has_room_after:
            pins.append(_Pin(node, shift, spot))
            last_node, last_shift = node, shift
    return pins


def _bent_numbers(intervals: int, pins: list[_Pin]) -> Array:
    """The numbers 0 to `intervals`, shifted smoothly: by each pin's shift, and not at the ends."""
    numbers = np.arange(intervals + 1.0)
    if not pins:
        return numbers
    anchors = [0, *[pin.node for pin in pins], intervals]
    shifts = [0.0, *[pin.shift for pin in pins], 0.0]
    ranks = range(len(anchors))
    between = np.interp(numbers, anchors, ranks)
    whole = np.floor(between)
    t = between - whole
    eased = whole + t * t * (3 - 2 * t)  # level at each anchor, so the cells have no step there
    return np.asarray(numbers + np.interp(eased, ranks, shifts))
