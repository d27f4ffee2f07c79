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

SHORTEST_PIECE = 1e-10  # of its place: a shorter one is given no samples besides its nodes


class Kinked(Protocol):
    """What a table is made from. A `Profile` is one."""

    @property
    def function(self) -> Callable[..., object]: ...

    @property
    def kinks(self) -> Sequence[float]: ...

    def __call__(self, spot: Array, /) -> Array: ...


class Tabulator:
    """Collects tables. Each is exact at the `nodes`, and sampled more finely in a short piece.

    `stencil` is the number of samples that a table interpolates between.
    """

    def __init__(self, nodes: Array, stencil: int = STENCIL) -> None:
        self.nodes = nodes
        self.stencil = stencil
        self.pieces: list[Piece] = []
        self._x: list[Array] = []
        self._values: list[Array] = []
        self._sample_count = 0
        # Each profile is kept with its table, so that its function's id is not used again.
        self._known: dict[tuple[int, Sequence[float]], tuple[int, Kinked]] = {}

    def add(self, profile: Kinked) -> int:
        """The profile's table, as its first piece's index. A repeated one is sampled only once."""
        key = id(profile.function), profile.kinks
        if key not in self._known:
            self._known[key] = len(self.pieces), profile
            x = self._add_pieces(profile.kinks)
            self._x.append(x)
            self._values.append(profile(x))
        table, _ = self._known[key]
        return table

    def _add_pieces(self, kinks: Sequence[float]) -> Array:
        """Split the nodes into pieces at the kinks. Returns where to sample."""
        nodes = self.nodes
        highest = float(nodes[-1])
        samples = []
        first = 0  # the next piece's first node
        start = float(nodes[0])  # and where that piece begins
        for kink in kinks:
            if not start <= kink <= highest:
                continue
            cell, on_node = _locate(nodes, kink)
            if on_node is None:
                samples.append(self._add_piece(nodes[first : cell + 1], start, kink, until=kink))
                first = cell + 1
                start = kink
                continue
            # Rounding decides which branch that node is on, so it makes a piece of its own.
            node = float(nodes[on_node])
            end = min(kink, node)
            if on_node > 0 and on_node >= first and start < end:
                samples.append(self._add_piece(nodes[first:on_node], start, end, until=end))
            first = on_node + 1
            start = math.nextafter(max(kink, node), math.inf)
            until = start if first < nodes.size else math.inf
            samples.append(self._add_piece(nodes[on_node:first], node, node, until))
        if first < nodes.size:
            samples.append(self._add_piece(nodes[first:], start, highest, until=math.inf))
        return np.concatenate(samples)

    def _add_piece(self, nodes: Array, start: float, end: float, until: float) -> Array:
        """Add a piece from `start` to `end`, which is read below `until`. Returns its samples."""
        if nodes.size < self.stencil and end - start > SHORTEST_PIECE * abs(end):
            x = _filled_in(nodes.tolist(), start, end, self.stencil)
        elif nodes.size:
            x = nodes
        else:
            x = np.array([(start + end) / 2])
        stop = self._sample_count + x.size
        self.pieces.append(Piece(self._sample_count, stop, until, start, end, kinked=True))
        self._sample_count = stop
        return x

    def tables(self, spare_nodes: int = 0) -> Tables:
        """All the tables so far, with room after them for a solution on that many nodes."""
        count = len(self.pieces)
        x = np.concatenate([*self._x, np.zeros(spare_nodes)])
        differences = np.zeros((self.stencil, x.size))
        if count:
            differences[0, : self._sample_count] = np.concatenate(self._values)
        # A solution has at most a piece for each node, and a copy of each of the obstacle's.
        pieces = np.empty(2 * count + spare_nodes, PIECE)
        pieces[:count] = self.pieces
        tables = Tables(x, differences, pieces)
        fit_pieces(tables, count)
        return tables


def _locate(nodes: Array, kink: float) -> tuple[int, int | None]:
    """The index of the cell that holds the kink, and of the node that it is on, if any."""
    cell = min(int(nodes.searchsorted(kink, "right")), nodes.size - 1) - 1
    left, right = float(nodes[cell]), float(nodes[cell + 1])
    near = ON_THE_NODE * (right - left)
    if kink - left < near:
        return cell, cell
    if right - kink < near:
        return cell, cell + 1
    return cell, None


def _filled_in(nodes: list[float], start: float, end: float, count: int) -> Array:
    """The nodes, and `count` even samples from `start` to `end`, less any that crowd a node."""
    spacing = (end - start) / (count + 1)
    samples = list(nodes)
    for n in range(1, count + 1):
        x = start + spacing * n
        if all(abs(x - node) > spacing / 4 for node in nodes):
            samples.append(x)
    return np.array(sorted(samples))


def crossings(first: Kinked, second: Kinked, nodes: Array) -> list[float]:
    """Where two profiles cross, among the nodes.

    Those are the new kinks that the compiled loop finds at a stop that takes their maximum.
    """
    tabulator = Tabulator(nodes)
    first_table = tabulator.add(first)
    second_table = tabulator.add(second)
    actions = np.array([TableAction(AT_LEAST, second_table)], ACTION)
    stop = TableStop(tabulator.tables(), first_table, actions)
    scratch = scratch_for(nodes.size, 1, len(tabulator.pieces))
    count = _sample_with_kinks(stop, nodes, scratch)
    declared = {piece.until for piece in tabulator.pieces}
    return [kink for kink in scratch.kinks[:count].tolist() if kink not in declared]
