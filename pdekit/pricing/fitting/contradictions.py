"""Which quotes of one expiry cannot all hold, whatever the model."""

import warnings

import numpy as np
import scipy

from pdekit.core import Array


def _slope_changes(strikes: Array) -> "scipy.sparse.csr_array":
    """Takes call prices to the rise from each slope to the next. The one after the last is 0."""
    count = strikes.size
    differences = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count))
    slopes = scipy.sparse.diags_array(1 / np.diff(strikes)) @ differences
    changes = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count - 1))
    return scipy.sparse.csr_array(changes @ slopes)


def least_moves(
    strikes: Array, calls: Array, room: Array, floor: Array, stock: float, costs: Array
) -> Array:
    """How far beyond its spread each call's price must move, to leave no arbitrage.

    Prices must fall with the strike, be convex in it, and lie above the `floor` that the earlier
    expiries set. Each may move freely by its `room`, and a strike of zero is worth the `stock`.
    The sum of the moves times their `costs` is made least, which puts them on few quotes.
    """
    distinct, which = np.unique(strikes, return_inverse=True)
    bends = _slope_changes(np.append(0.0, distinct))
    from_stock, bends = bends[:, [0]].toarray().ravel() * stock, bends[:, 1:]
    is_sound = distinct.size == strikes.size and (calls + room >= floor).all()
    if is_sound and (from_stock + bends @ calls[np.argsort(strikes)] >= 0).all():
        return np.zeros(strikes.size)

    # The unknowns are the price at each distinct strike, and then each quote's move.
    unit = np.median(room)  # so that the solver's tolerance is far within a spread
    own = scipy.sparse.csr_array((np.ones(which.size), (np.arange(which.size), which)))
    moves = scipy.sparse.eye_array(strikes.size)
    constraints = scipy.sparse.block_array([[-bends, None], [own, -moves], [-own, -moves]])
    limits = np.concatenate([from_stock, calls + room, room - calls])
    lowest = np.zeros(distinct.size + strikes.size)
    lowest[which] = np.minimum(floor, stock)
    bounds = np.column_stack([lowest / unit, np.full(lowest.size, np.inf)])
    cost = np.append(np.zeros(distinct.size), costs)
    result = scipy.optimize.linprog(cost, constraints, limits / unit, bounds=bounds)
    if not result.success:
        warnings.warn(
            f"one expiry's quotes could not be checked for arbitrage: {result.message}",
            stacklevel=2,
        )
        return np.zeros(strikes.size)
    return np.asarray(unit * result.x[distinct.size :])
