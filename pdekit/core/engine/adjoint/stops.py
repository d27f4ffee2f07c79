"""The matrices of a stop and of a reading, found by bumping the values that they are given.

So they are those of the code that a solve runs, with its corrections at kinks and at contact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core.engine.history import History, Recording
from pdekit.core.engine.run import Run, Scheme
from pdekit.core.engine.schedule import Stop
from pdekit.core.engine.sheet import Reader
from pdekit.core.jump import Action
from pdekit.core.profile import Profile
from pdekit.core.tabulation import Tabulator
from pdekit.kernels.jit import Array, Records
from pdekit.kernels.probing import ENTRY, Probe, find_entries
from pdekit.kernels.stops import ACTION, MOVE, TableStop, scratch_for
from pdekit.kernels.tables import NOTHING


class Linearised(NamedTuple):
    """The values at which a derivative is taken, and each one's bump, or 0 if it cannot move."""

    values: Array
    bumps: Array

    @classmethod
    def exactly(cls, size: int) -> Linearised:
        """For a linear map, whose columns are what it makes of unit vectors."""
        return cls(np.zeros(size), np.ones(size))


def _moves(stop: Stop) -> list[Profile]:
    """The functions by which a stop's jumps move x, in calendar order."""
    actions = [jump for jump in reversed(stop.jumps) if isinstance(jump, Action)]
    return [action.operand for action in actions if action.kind == MOVE]


def stop_matrix(
    stop: Stop, nodes: Array, scheme: Scheme, at: Linearised, obstacle: Profile | None = None
) -> scipy.sparse.csr_array:
    """∂(values before) / ∂(values after), for a stop that `is_data`.

    `obstacle` is the one that the values after it rest on, if any.
    """
    tabulator = Tabulator(nodes, scheme.stencil)
    actions = np.array(stop.actions(tabulator), ACTION)
    floor = NOTHING if obstacle is None else tabulator.add(obstacle)
    spare_table = len(tabulator.pieces)
    tabulated = TableStop(tabulator.tables(nodes.size), spare_table, actions)
    # Without a move, a row reads no further than a stencil on either side.
    period = nodes.size if _moves(stop) else 2 * scheme.stencil + 1
    probe = Probe(nodes, at.values, at.bumps, period, floor, scheme.smoothing_order)
    entries = _entries(tabulated, probe, expected=2 * scheme.stencil * nodes.size)
    places = (entries["row"], entries["column"])
    return scipy.sparse.csr_array((entries["weight"], places), shape=(nodes.size, nodes.size))


def _entries(stop: TableStop, probe: Probe, expected: int) -> Records:
    """The entries of a stop's matrix. If there are more than `expected`, it is probed again."""
    size = probe.nodes.size
    scratch = scratch_for(size, stop.actions.size, len(stop.tables.pieces))
    room = np.empty((3, size))
    entries = np.empty(expected, ENTRY)
    count = find_entries(stop, probe, scratch, room, entries)
    if count > entries.size:
        entries = np.empty(count, ENTRY)
        find_entries(stop, probe, scratch, room, entries)
    return entries[:count]


def reading_weights(run: Run, scheme: Scheme, at: Linearised, spot: float) -> Array:
    """∂(the value at the spot) / ∂(today's values), across any event of today."""
    reader = Reader(run.pde, run.nodes, run.pde.maturity, scheme.stencil)
    spots = np.array([spot])

    def read(values: Array) -> float:
        history = History(run, reader, values[None], coupling=None, recording=Recording(run))
        return float(history.today.read(spots).value[0])

    # Only the nodes within a stencil of where today's events take the spot can count.
    x = reader.sheet(run.nodes, at.values).states(spots)
    for move in _moves(run.stops[-1]):
        x = move(x)
    centre = int(run.nodes.searchsorted(x[0]))
    nearby = range(max(centre - scheme.stencil, 0), min(centre + scheme.stencil, run.nodes.size))

    unbumped = read(at.values)
    weights = np.zeros(run.nodes.size)
    for i in nearby:
        if at.bumps[i]:
            bumped = at.values.copy()
            bumped[i] += at.bumps[i]
            weights[i] = (read(bumped) - unbumped) / at.bumps[i]
    return weights
