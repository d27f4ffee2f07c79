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
    marked = _marked_nodes(nodes, marks) or [0]
    is_kept = np.zeros(nodes.size, bool)
    # Count down from the first mark, and up from each mark to the next.
    is_kept[marked[0] :: -2] = True
    for start, end in pairwise([*marked, nodes.size - 1]):
        is_kept[start:end:2] = True
    is_kept[0] = is_kept[-1] = True
    return nodes[is_kept]


def _marked_nodes(nodes: Array, marks: Sequence[float]) -> list[int]:
    """The indices of the nodes that lie exactly on a mark, in order."""
    marked = set()
    for index, mark in zip(nodes.searchsorted(marks).tolist(), marks, strict=True):
        if index < nodes.size and nodes[index] == mark:
            marked.add(index)
    return sorted(marked)
