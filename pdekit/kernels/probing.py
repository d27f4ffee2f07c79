"""Find a stop's matrix by crossing it, once for each set of bumped nodes."""

from typing import NamedTuple

import numpy as np

from pdekit.kernels.contact import fit_solution
from pdekit.kernels.jit import Array, Records, compiled, hot, leaf, record
from pdekit.kernels.stops import Scratch, TableStop, cross

ENTRY = record(row=np.int64, column=np.int64, weight=np.float64)


class Probe(NamedTuple):
    """The values after a stop, and how to bump them."""

    nodes: Array
    values: Array
    bumps: Array  # for each node; 0 leaves its column empty
    period: int  # nodes this far apart are bumped together, so no row may read two of them
    obstacle: int  # the table that the values rest on, or `NOTHING`
    order: int  # of the correction at a kink


@leaf
def _cross(stop: TableStop, probe: Probe, values: Array, scratch: Scratch, out: Array) -> None:
    """Carry those values across the stop, as the time loop would."""
    room = scratch.nodes.operand
    fit_solution(stop.tables, stop.after, probe.nodes, values, probe.obstacle, room)
    cross(stop, probe.nodes, probe.order, scratch, out)


@hot
def _nearest_bumped(row: int, first: int, last: int, period: int) -> int:
    """Which of the nodes first, first + period, …, last lies nearest to node `row`."""
    nearest = first + (row - first + period // 2) // period * period
    return min(max(nearest, first), last)


@compiled
def find_entries(
    stop: TableStop, probe: Probe, scratch: Scratch, room: Array, entries: Records
) -> int:
    """Count the entries of ∂(before) / ∂(after), and note as many as `entries` has room for.

    `stop.after` is a spare table, and `room` has three rows of nodes.
    """
    unbumped, bumped, response = room[0], room[1], room[2]
    size = len(probe.nodes)
    period = probe.period
    count = 0
    _cross(stop, probe, probe.values, scratch, unbumped)
    for first in range(min(period, size)):
        for i in range(size):
            bumped[i] = probe.values[i]
        for i in range(first, size, period):
            bumped[i] += probe.bumps[i]
        _cross(stop, probe, bumped, scratch, response)
        last = first + (size - 1 - first) // period * period
        for row in range(size):
            column = _nearest_bumped(row, first, last, period)
            if response[row] != unbumped[row] and probe.bumps[column] != 0:
                if count < len(entries):
                    entries[count].row = row
                    entries[count].column = column
                    entries[count].weight = (response[row] - unbumped[row]) / probe.bumps[column]
                count += 1
    return count
