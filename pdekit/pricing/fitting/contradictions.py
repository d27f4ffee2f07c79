"""Which quotes of one expiry cannot all hold, whatever the model."""

import warnings

import numpy as np
import scipy

from pdekit.core import Array


def _slope_changes(strikes: Array) -> "scipy.sparse.csr_array":
    """The matrix that takes call prices to the rise from each slope to the next.

    The slope after the last strike is 0, so prices fall and are convex if no rise is negative.
    """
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
    with_zero_strike = _slope_changes(np.append(0.0, distinct))
    # The rises of the slope are from_stock + bends @ prices.
    from_stock = with_zero_strike[:, [0]].toarray().ravel() * stock
    bends = with_zero_strike[:, 1:]
    if distinct.size == strikes.size:
        is_above_floor = (calls + room >= floor).all()
        is_convex = (from_stock + bends @ calls[np.argsort(strikes)] >= 0).all()
        if is_above_floor and is_convex:
            return np.zeros(strikes.size)

    # The unknowns are the price at each distinct strike, and then each quote's move.
    own_price = scipy.sparse.csr_array((np.ones(which.size), (np.arange(which.size), which)))
    own_move = scipy.sparse.eye_array(strikes.size)
    constraints = scipy.sparse.block_array(
        [
            [-bends, None],  # no slope falls
            [own_price, -own_move],  # price ≤ call + room + move
            [-own_price, -own_move],  # price ≥ call − room − move
        ]
    )
    limits = np.concatenate([from_stock, calls + room, room - calls])
    lowest = np.zeros(distinct.size + strikes.size)
    lowest[which] = np.minimum(floor, stock)
    objective = np.append(np.zeros(distinct.size), costs)

    unit = np.median(room)  # of price, so that the solver's tolerance is far within a spread
    bounds = np.column_stack([lowest / unit, np.full(lowest.size, np.inf)])
    result = scipy.optimize.linprog(objective, constraints, limits / unit, bounds=bounds)
    if not result.success:
        warnings.warn(
            f"one expiry's quotes could not be checked for arbitrage: {result.message}",
            stacklevel=2,
        )
        return np.zeros(strikes.size)
    return np.asarray(unit * result.x[distinct.size :])
