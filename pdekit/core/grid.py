"""Where the nodes are."""

from abc import ABC, abstractmethod

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import Count, Number, finite_array, fits_in_memory, increasing
from pdekit.kernels.jit import Array

FLOATS_PER_NODE = 60  # the peak of a solve, assembly included
FLOATS_PER_PLANE_NODE = 90
FEWEST_PLANE_NODES = 5  # on an axis: the mixed term spans them


class Grid(ABC):
    """A set of nodes. A plain array of nodes serves wherever a grid does."""

    @property
    @abstractmethod
    def nodes(self) -> Array:
        """The nodes, in increasing order."""


def nodes_of(grid: Grid | ArrayLike) -> Array:
    """A checked copy of a grid's nodes."""
    if isinstance(grid, TensorGrid):
        raise ValueError("grid is a TensorGrid, where one axis belongs; pass a grid of one factor")
    nodes = increasing("nodes", grid.nodes if isinstance(grid, Grid) else grid, at_least=3)
    fits_in_memory("the number of nodes", nodes.size, FLOATS_PER_NODE * nodes.size)
    return np.array(nodes)


@frozen(eq=False)
class TensorGrid(Grid):
    """For two factors: every node of `first` with every node of `second`."""

    first: Grid | ArrayLike
    second: Grid | ArrayLike
    nodes: tuple[Array, Array] = field(init=False, repr=False)  # type: ignore[assignment]

    def __attrs_post_init__(self) -> None:
        x, y = nodes_of(self.first), nodes_of(self.second)
        fits_in_memory(
            "the grid", f"{x.size} × {y.size} nodes", FLOATS_PER_PLANE_NODE * x.size * y.size
        )
        object.__setattr__(self, "nodes", (x, y))


def tensor_grid(grid: object) -> TensorGrid:
    """That grid, which must be one."""
    if not isinstance(grid, TensorGrid):
        raise ValueError(
            f"grid is {grid!r:.60}, and the problem has two factors; pass TensorGrid(first, second)"
        )
    return grid


@frozen
class _Span(Grid):
    lower: float = field(validator=Number())
    upper: float = field(validator=Number())
    intervals: int = field(validator=Count(at_least=2))

    def __attrs_post_init__(self) -> None:
        Number(above=self.lower).check("upper", self.upper)
        fits_in_memory("intervals", self.intervals, FLOATS_PER_NODE * self.intervals)


@frozen
class UniformGrid(_Span):
    """`intervals` equal cells from `lower` to `upper`."""

    @property
    def nodes(self) -> Array:
        nodes = self.lower + (self.upper - self.lower) / self.intervals * np.arange(
            self.intervals + 1.0
        )
        nodes[-1] = self.upper
        return nodes


@frozen
class LogGrid(_Span):
    """Cells that are equal in ln S, so `lower` is positive."""

    lower: float = field(validator=Number(above=0))
    upper: float = field(validator=Number())
    intervals: int = field(validator=Count(at_least=2))

    @property
    def nodes(self) -> Array:
        return np.geomspace(self.lower, self.upper, self.intervals + 1)


def _points(points: ArrayLike) -> tuple[float, ...]:
    return tuple(finite_array("points", points).ravel().tolist())


@frozen
class SinhGrid(_Span):
    """Dense around `points`: the nodes are even in Σ asinh((S − point) / width).

    Cells are smallest within `width` of a point, and by default that is a twentieth of the
    range. With `log`, the same is done in ln S, and `width` is a distance in ln S. The grid is
    bent slightly so that each spot in `through` is an even-numbered node, where there is room.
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
        marks = np.array([self.lower, self.upper, *self.points], dtype=float)
        if self.log:
            marks = np.log(marks)
        lower, upper, points = marks[0], marks[1], marks[2:, None]
        width = self.width or (upper - lower) / 20

        def index(x: Array) -> Array:
            return np.asarray(np.arcsinh((x - points) / width).sum(axis=0))

        spots = sorted(spot for spot in self.through if self.lower < spot < self.upper)
        first, last = index(marks[:2])
        cell = (last - first) / self.intervals
        places = (index(np.log(spots) if self.log else np.array(spots)) - first) / cell
        numbers, pinned = _bent(self.intervals, places.tolist())
        target = first + cell * numbers
        if len(points) == 1:
            x = points[0] + width * np.sinh(target)
        else:
            reach = np.arcsinh((upper - lower) / width)
            table = np.sort(points + width * np.sinh(np.linspace(-reach, reach, 401)), axis=None)
            x = np.interp(target, index(table), table)
            for _ in range(5):  # Newton's method, from a guess good to three digits
                x -= (index(x) - target) / (1 / np.hypot(x - points, width)).sum(axis=0)
        nodes: Array = np.exp(x) if self.log else x
        nodes[0], nodes[-1] = self.lower, self.upper
        for node, which in pinned.items():
            nodes[node] = spots[which]
        return nodes


def _bent(intervals: int, places: list[float]) -> tuple[Array, dict[int, int]]:
    """The numbers 0 to `intervals`, shifted smoothly so that an even one falls on each place.

    Also returns which place each such number took. A place too near another, or an end, gets none.
    """
    numbers = np.arange(intervals + 1.0)
    anchors, shifts, pinned = [0], [0.0], {}
    for which, place in enumerate(places):
        node = 2 * round(place / 2)
        shift = place - node
        # Between anchors, cells change by up to 1.5 · (change of shift) / distance: under a half.
        has_room = node - anchors[-1] > 3 * abs(shift - shifts[-1])
        if has_room and intervals - node > 3 * abs(shift):
            anchors.append(node)
            shifts.append(shift)
            pinned[node] = which
    if not pinned:
        return numbers, pinned
    between = np.interp(numbers, [*anchors, intervals], range(len(anchors) + 1))
    whole = np.floor(between)
    t = between - whole
    eased = whole + t * t * (3 - 2 * t)  # level at each anchor, so the cells have no step there
    return numbers + np.interp(eased, range(len(anchors) + 1), [*shifts, 0.0]), pinned
