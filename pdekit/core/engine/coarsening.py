"""The coarser grids of a ladder, whose nodes are among the finest one's."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pdekit.core.problem import PDE
from pdekit.kernels.jit import Array


def marks_of(pde: PDE) -> list[float]:
    """The places that are best kept as nodes: the terminal value's kinks and the domain's ends."""
    return [*pde.terminal.kinks, pde.domain.lower, pde.domain.upper]


def every_other(nodes: Array, marks: Sequence[float] = ()) -> Array:
    """The grid with about half the intervals. It keeps those of the `marks` that are nodes."""
    places = nodes.searchsorted(marks).tolist()
    kept = {n for n, mark in zip(places, marks, strict=True) if n < nodes.size and nodes[n] == mark}
    anchors = [*(sorted(kept) or [0]), nodes.size - 1]
    chosen = np.zeros(nodes.size, bool)
    chosen[anchors[0] :: -2] = True
    for start, end in pairwise(anchors):
        chosen[start:end:2] = True
    chosen[0] = chosen[-1] = True
    return nodes[chosen]
