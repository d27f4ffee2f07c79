"""Sample functions of S into the tables that the kernels read."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from pdekit.kernels.jit import Array, compiled
from pdekit.kernels.kinks import ON_THE_NODE
from pdekit.kernels.stops import (
    ACTION,
    AT_LEAST,
    TableAction,
    TableStop,
    sample_with_kinks,
    scratch_for,
)
from pdekit.kernels.tables import PIECE, STENCIL, Piece, Tables, fit_pieces

_sample_with_kinks = compiled(sample_with_kinks)


class Kinked(Protocol):
    """What a table is made from. A `Profile` is one."""

    @property
    def function(self) -> Callable[..., object]: ...

    @property
    def kinks(self) -> Sequence[float]: ...

    def __call__(self, spot: Array, /) -> Array: ...


class Tabulator:
    """Collects tables. Each is exact at the `nodes`, and sampled more finely in a short piece."""

    def __init__(self, nodes: Array, stencil: int = STENCIL) -> None:
        self.nodes = nodes
        self.stencil = stencil
        self.pieces: list[Piece] = []
        self._x: list[Array] = []
        self._values: list[Array] = []
        self._samples = 0
        # Each profile is kept with its table, so that its function's id is not used again.
        self._known: dict[tuple[int, Sequence[float]], tuple[int, Kinked]] = {}

    def add(self, profile: Kinked) -> int:
        """The profile's table. A function that comes again is sampled once."""
        key = id(profile.function), profile.kinks
        if key not in self._known:
            self._known[key] = len(self.pieces), profile
            x = self._add_pieces(profile.kinks)
            self._x.append(x)
            self._values.append(profile(x))
        return self._known[key][0]

    def _add_pieces(self, kinks: Sequence[float]) -> Array:
        """Split the nodes at the kinks. Returns where to sample."""
        nodes, points = self.nodes, []
        lowest, highest = float(nodes[0]), float(nodes[-1])
        first, start = 0, lowest
        for kink in kinks:
            if not start <= kink <= highest:
                continue
            cell = min(int(nodes.searchsorted(kink, "right")), nodes.size - 1) - 1
            left, right = float(nodes[cell]), float(nodes[cell + 1])
            near = ON_THE_NODE * (right - left)
            on_node = cell if kink - left < near else cell + 1 if right - kink < near else None
            if on_node is None:
                points.append(self._add_piece(nodes[first : cell + 1], start, kink, kink))
                first, start = cell + 1, kink
                continue
            # Rounding decides which branch that node is on, so it makes a piece of its own.
            node = float(nodes[on_node])
            if on_node > 0 and on_node >= first and start < min(kink, node):
                until = min(kink, node)
                points.append(self._add_piece(nodes[first:on_node], start, until, until))
            first, start = on_node + 1, math.nextafter(max(kink, node), math.inf)
            until = start if first < nodes.size else math.inf
            points.append(self._add_piece(nodes[on_node:first], node, node, until))
        if first < nodes.size:
            points.append(self._add_piece(nodes[first:], start, highest, math.inf))
        return np.concatenate(points)

    def _add_piece(self, nodes: Array, start: float, end: float, until: float) -> Array:
        """A piece through these nodes, with more samples from `start` to `end` if they are few."""
        x = nodes
        if nodes.size < self.stencil and end - start > 1e-10 * abs(end):
            spacing = (end - start) / (self.stencil + 1)
            own = nodes.tolist()
            more = (start + spacing * n for n in range(1, self.stencil + 1))
            apart = [each for each in more if all(abs(each - node) > spacing / 4 for node in own)]
            x = np.array(sorted(own + apart))
        elif not nodes.size:
            x = np.array([(start + end) / 2])
        stop = self._samples + x.size
        self.pieces.append(Piece(self._samples, stop, until, start, end, kinked=True))
        self._samples = stop
        return x

    def tables(self, spare_nodes: int = 0) -> Tables:
        """All the tables so far, with room after them for a solution on that many nodes."""
        count = len(self.pieces)
        x = np.concatenate([*self._x, np.zeros(spare_nodes)])
        differences = np.zeros((self.stencil, x.size))
        if count:
            differences[0, : self._samples] = np.concatenate(self._values)
        # A solution has at most a piece for each node, and a copy of each of the obstacle's.
        pieces = np.empty(2 * count + spare_nodes, PIECE)
        pieces[:count] = self.pieces
        tables = Tables(x, differences, pieces)
        fit_pieces(tables, count)
        return tables


def crossings(first: Kinked, second: Kinked, nodes: Array) -> list[float]:
    """Where two profiles cross, among the nodes."""
    tabulator = Tabulator(nodes)
    after = tabulator.add(first)
    actions = np.array([TableAction(AT_LEAST, tabulator.add(second))], ACTION)
    scratch = scratch_for(nodes.size, 1, len(tabulator.pieces))
    count = _sample_with_kinks(TableStop(tabulator.tables(), after, actions), nodes, scratch)
    declared = {piece.until for piece in tabulator.pieces}
    return [kink for kink in scratch.kinks[:count].tolist() if kink not in declared]
