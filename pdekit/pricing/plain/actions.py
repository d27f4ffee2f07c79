"""The payoffs of plain options, and the actions at their dividends, as the time loop's tables.

In x = S / spot, everything in a plain contract is made of straight lines.
"""

from typing import NamedTuple

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Indices, Mask, Records
from pdekit.kernels.step import FAR
from pdekit.kernels.stops import ACTION, AT_LEAST, MOVE, REPLACE
from pdekit.kernels.tables import PIECE, STENCIL, Tables
from pdekit.pricing.plain.grids import Stretches, ends_in_x, travel, x_at

NUDGE = 1e-10  # of a spot: more than the nodes' rounding, so a node on a level is on its side

# The actions at a dividend, going back in time: the holder may exercise, beyond each barrier the
# value is its rebate, the stock drops, and the holder may exercise again. The first is needed only
# where the stock may drop to 0, which lies below the later grid.
EXERCISE_AFTER, LOWER_BARRIER, UPPER_BARRIER, DROP, EXERCISE_BEFORE = range(5)
ACTION_KINDS = (AT_LEAST, REPLACE, REPLACE, MOVE, AT_LEAST)


class StraightLine(NamedTuple):
    """height + slope · x, for x < until: one piece of each of some tables."""

    height: Array | float
    slope: Array | float
    until: Array | float = np.inf


class LineTabulator:
    """Collects tables whose pieces are straight lines, an array of them at a time."""

    def __init__(self) -> None:
        self._lines: list[Array] = []  # each as the fields of `StraightLine` × piece
        self.count = 0  # of pieces

    def add(self, *pieces: StraightLine) -> Indices:
        """Add a table of those pieces for each entry of their arrays. Returns the tables."""
        fields = [field for piece in pieces for field in piece]
        tables = np.broadcast(*fields).size
        lines = np.empty((len(StraightLine._fields), tables, len(pieces)))
        heights, slopes, untils = lines
        for n, piece in enumerate(pieces):
            heights[:, n] = piece.height
            slopes[:, n] = piece.slope
            untils[:, n] = piece.until
        self._lines.append(lines.reshape(len(StraightLine._fields), -1))
        first = self.count
        self.count += tables * len(pieces)
        return np.arange(first, self.count, len(pieces))

    def tables(self, spare_nodes: int) -> Tables:
        """All the tables so far, with room after them for a solution on that many nodes.

        Each line is Newton's form through x = 0 and x = 1.
        """
        heights, slopes, untils = np.concatenate(self._lines, axis=1)
        samples = 2 * self.count
        at_zero, at_one = slice(0, samples, 2), slice(1, samples, 2)
        x = np.zeros(samples + spare_nodes)
        x[at_one] = 1.0
        differences = np.empty((STENCIL, x.size))
        differences[0, at_zero] = heights
        differences[0, at_one] = heights + slopes
        differences[1, at_zero] = slopes

        pieces = np.zeros(self.count + 2 * spare_nodes, PIECE)
        lines = pieces[: self.count]
        lines["first"] = np.arange(0, samples, 2)
        lines["stop"] = lines["first"] + 2
        lines["until"] = untils
        lines["low"] = -np.inf
        lines["high"] = np.inf
        lines["kinked"] = True
        return Tables(x, differences, pieces)


class Stops(NamedTuple):
    """The actions of all the stops, and the run of them that each stretch begins with."""

    actions: Records
    first: Indices | int
    stop: Indices | int


def payoff_tables(legs: Records, tabulator: LineTabulator) -> Indices:
    """Add each leg's payoff: a line below the kink for a put, and above it for a call."""
    is_put = legs["sign"] > 0
    strike = x_at(legs, 0.0)
    height = np.where(legs["per_share"], -strike, legs["cash"])
    slope_of_put = np.where(legs["is_vanilla"], -1 / strike, 0.0)
    slope = np.where(legs["per_share"], 1.0, slope_of_put)
    nudge = np.where(legs["is_vanilla"], 0.0, NUDGE * legs["sign"])  # a digital pays at its strike
    kink = x_at(legs, legs["kink"]) * (1 + nudge)
    below = StraightLine(np.where(is_put, height, 0.0), np.where(is_put, slope, 0.0), until=kink)
    above = StraightLine(np.where(is_put, 0.0, height), np.where(is_put, 0.0, slope))
    return tabulator.add(below, above)


def _write_barriers(legs: Records, tabulator: LineTabulator, actions: Records) -> None:
    """Fill in the actions that give the rebate beyond each barrier."""
    levels = ends_in_x(legs, x_at(legs, legs["low_barrier"]), x_at(legs, legs["high_barrier"]))
    rebates = ends_in_x(legs, legs["low_rebate"], legs["high_rebate"])

    below = actions[:, LOWER_BARRIER]
    below["table"] = tabulator.add(StraightLine(rebates.lower, slope=0.0))
    below["lower"] = np.where(levels.lower > 0, levels.lower * (1 - NUDGE), -np.inf)
    below["upper"] = np.inf

    above = actions[:, UPPER_BARRIER]
    above["table"] = tabulator.add(StraightLine(rebates.upper, slope=0.0))
    above["lower"] = -np.inf
    above["upper"] = levels.upper * (1 + NUDGE)


def _settled_from(stretches: Stretches) -> Array:
    """After each stretch's dividend, the x beyond which the value is that of the grid's end.

    That end keeps its value, and its slope is only noise, which a straight line would magnify.
    """
    legs = stretches.legs
    later = np.roll(stretches.spans, 1)
    is_unbounded = later["high_is_barrier"].copy()
    is_unbounded[stretches.first] = True  # at the maturity there is no grid, only the payoff
    farthest = np.where(legs["sign"] > 0, FAR, 0.0)
    return np.where(is_unbounded, farthest, x_at(legs, later["high"] - travel(legs, later)))


def _write_drops(stretches: Stretches, tabulator: LineTabulator, drops: Records) -> None:
    """Fill in the moves from x to kept · x − cash, which go no farther than they need to."""
    legs = stretches.legs
    kept = stretches.spans["kept"]
    cash = stretches.spans["dividend"] * x_at(legs, 0.0)
    deepest_in_the_money = np.where(legs["sign"] > 0, 0.0, FAR)
    least, most = ends_in_x(legs, deepest_in_the_money, _settled_from(stretches))
    drops["table"] = tabulator.add(
        StraightLine(least, slope=0.0, until=(least + cash) / kept),
        StraightLine(-cash, slope=kept, until=(most + cash) / kept),
        StraightLine(most, slope=0.0),
    )
    drops["inverse"] = tabulator.add(StraightLine(cash / kept, slope=1 / kept))


def _has_stop(stretches: Stretches, is_paid: Mask) -> Mask:
    """Between two stretches the grid's ends change. At the maturity, only a dividend acts."""
    has_stop = np.ones(len(is_paid), bool)
    has_stop[stretches.first] = is_paid[stretches.first]
    return has_stop


def dividend_stops(stretches: Stretches, payoffs: Indices, tabulator: LineTabulator) -> Stops:
    """Every stretch has all of `ACTION_KINDS`, and takes the run of them that it needs."""
    legs, spans = stretches.legs, stretches.spans
    is_paid = (spans["dividend"] > 0) | (spans["kept"] < 1)
    has_stop = _has_stop(stretches, is_paid)
    if not has_stop.any():
        return Stops(np.empty(0, ACTION), first=0, stop=0)
    exercises_after = legs["american"] & np.isfinite(spans["exhausted"])
    exercises_before = legs["american"] & is_paid & ~spans["is_shielded"]

    actions = np.zeros((len(legs), len(ACTION_KINDS)), ACTION)
    actions["kind"] = ACTION_KINDS
    if (legs["has_barrier"] | exercises_after).any():
        _write_barriers(legs, tabulator, actions)
    _write_drops(stretches, tabulator, actions[:, DROP])
    for exercise in (EXERCISE_AFTER, EXERCISE_BEFORE):
        actions["table"][:, exercise] = payoffs[stretches.owner]

    first = np.where(legs["has_barrier"], LOWER_BARRIER, DROP)
    first = np.where(exercises_after, EXERCISE_AFTER, first)
    last = np.where(exercises_before, EXERCISE_BEFORE, DROP)
    stop = np.where(has_stop, last + 1, first)
    start = len(ACTION_KINDS) * np.arange(len(legs))
    return Stops(actions.ravel(), start + first, start + stop)
