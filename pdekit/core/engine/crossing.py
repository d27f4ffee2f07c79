"""Values at the nodes across a stop, for the loops that run in Python."""

from __future__ import annotations

import numpy as np

from pdekit.core.engine.run import Scheme
from pdekit.core.engine.schedule import Stop
from pdekit.core.profile import Profile
from pdekit.core.tabulation import Tabulator
from pdekit.kernels.jit import Array, compiled
from pdekit.kernels.stops import ACTION, TableStop, cross, scratch_for

_cross = compiled(cross)


def crossed(stop: Stop, after: Profile, nodes: Array, scheme: Scheme) -> Array:
    """The values before the stop, corrected at their kinks if the scheme smooths."""
    tabulator = Tabulator(nodes, scheme.stencil)
    table = tabulator.add(stop.before(after, nodes))
    scratch = scratch_for(nodes.size, actions=0, pieces=len(tabulator.pieces))
    values = np.empty(nodes.size)
    tabulated = TableStop(tabulator.tables(), table, np.empty(0, ACTION))
    _cross(tabulated, nodes, scheme.smoothing_order, scratch, values)
    return values


def sampled(profile: Profile, nodes: Array, scheme: Scheme) -> Array:
    """The profile at the nodes, corrected at its kinks if the scheme smooths."""
    return crossed(Stop(0.0, []), profile, nodes, scheme)
