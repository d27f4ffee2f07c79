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
from pdekit.kernels.jit import Array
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
    """The maps of positions, in calendar order."""
    actions = (jump for jump in reversed(stop.jumps) if isinstance(jump, Action))
    return [action.operand for action in actions if action.kind == MOVE]


def stop_matrix(
    stop: Stop, nodes: Array, scheme: Scheme, at: Linearised, obstacle: Profile | None = None
) -> scipy.sparse.csr_array:
    """∂(values before) / ∂(values after), for a stop that `is_data`."""
    tabulator = Tabulator(nodes, scheme.stencil)
    actions = np.array(stop.actions(tabulator), ACTION)
    floor = NOTHING if obstacle is None else tabulator.add(obstacle)
    tabulated = TableStop(tabulator.tables(nodes.size), len(tabulator.pieces), actions)
    scratch = scratch_for(nodes.size, actions.size, len(tabulated.tables.pieces))
    # Without a move, a row reads no further than a stencil on either side.
    period = nodes.size if _moves(stop) else 2 * scheme.stencil + 1
    probe = Probe(nodes, at.values, at.bumps, period, floor, scheme.smoothing_order)
    room = np.empty((3, nodes.size))
    entries = np.empty(2 * scheme.stencil * nodes.size, ENTRY)
    count = find_entries(tabulated, probe, scratch, room, entries)
    if count > entries.size:
        entries = np.empty(count, ENTRY)
        find_entries(tabulated, probe, scratch, room, entries)
    entries = entries[:count]
    places = entries["row"], entries["column"]
    return scipy.sparse.csr_array((entries["weight"], places), shape=(nodes.size, nodes.size))


def reading_weights(run: Run, scheme: Scheme, at: Linearised, spot: float) -> Array:
    """∂(the value at the spot) / ∂(today's values), across any event of today."""
    reader = Reader(run.pde, run.nodes, run.pde.maturity, scheme.stencil)
    spots = np.array([spot])

    def read(values: Array) -> float:
        history = History(run, reader, values[None], None, Recording(run))
        return float(history.today.read(spots).value[0])

    place = reader.sheet(run.nodes, at.values).states(spots)
    for move in _moves(run.stops[-1]):
        place = move(place)
    centre = int(run.nodes.searchsorted(place[0]))
    unbumped, weights = read(at.values), np.zeros(run.nodes.size)
    for i in range(max(centre - scheme.stencil, 0), min(centre + scheme.stencil, run.nodes.size)):
        if at.bumps[i]:
            bumped = at.values.copy()
            bumped[i] += at.bumps[i]
            weights[i] = (read(bumped) - unbumped) / at.bumps[i]
    return weights
