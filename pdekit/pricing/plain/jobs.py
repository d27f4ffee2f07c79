"""Write legs as jobs for the time loop, and run them.

In x = S / spot, everything in a plain contract is made of straight lines. On nodes in geometric
progression the Black–Scholes equation looks the same at each, so one row serves them all.
"""

from typing import NamedTuple

import numpy as np

from pdekit.core import Array, Coefficients, SpatialOperator
from pdekit.core.engine.control import Resolution, halvable, in_few_counts
from pdekit.core.engine.estimate import SPACE_DIVISORS, SPACE_GRAIN, TIME_DIVISORS, TIME_GRAIN
from pdekit.core.engine.plan import stacked
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.threads import check_interrupt
from pdekit.core.operator import checked_row
from pdekit.kernels.contact import READING
from pdekit.kernels.jit import Indices, Mask, Records
from pdekit.kernels.jobs import JOB, STRETCH, Batch, Plans, Rules, Stretch
from pdekit.kernels.march import march, room_for
from pdekit.kernels.step import FAR
from pdekit.kernels.stops import ACTION, AT_LEAST, MOVE, REPLACE
from pdekit.kernels.tables import NOTHING, PIECE, STENCIL, Tables
from pdekit.pricing.plain.layout import place_grids

READ_AT = np.array([0.0, -2.0, -1.0, 1.0, 2.0])  # where to read, in `probe`s from the spot
AT_A_DIVIDEND = (AT_LEAST, REPLACE, REPLACE, MOVE, AT_LEAST)
WORK_PER_CALL = 3e8  # intervals × steps: Python sees Ctrl-C between calls of the kernel
NUDGE = 1e-10  # of a spot: more than the nodes' rounding, so a node on a level is on its side


class Stretches(NamedTuple):
    """All the legs' spans in one list: each one's leg, and each leg's first."""

    spans: Records
    legs: Records
    owner: Indices
    first: Indices


def flattened(legs: Records, spans: Records) -> Stretches:
    """From a row of spans for each leg."""
    counts = legs["stretches"]
    owner = np.arange(len(legs)).repeat(counts)
    if spans.shape[1] == 1:
        return Stretches(spans[:, 0], legs, owner, owner)
    first = np.cumsum(counts) - counts
    places = owner * spans.shape[1] + np.arange(owner.size) - first[owner]
    return Stretches(spans.ravel().take(places), legs.take(owner), owner, first)


def _x(legs: Records, y: Array | float) -> Array:
    return np.asarray(np.exp(legs["sign"] * (y - legs["spot"])))


def shared_out(stretches: Stretches, resolution: Resolution) -> Resolution:
    """Each stretch's, from its leg's. The steps always suit the whole ladder, if the leg's do."""
    if stretches.owner.size == stretches.first.size:
        return resolution
    spans = stretches.spans
    intervals, steps = (column[stretches.owner] for column in resolution)
    grain = np.where(steps % TIME_GRAIN, TIME_GRAIN // 2, TIME_GRAIN)
    # Stretches of one size run quickest together, so the sizes are few too.
    sizes = in_few_counts(intervals * spans["intervals"], SPACE_GRAIN)
    sizes = np.where(stretches.legs["stretches"] > 1, sizes, intervals)
    return halvable(sizes, steps * spans["steps"], grain)


class Grids(NamedTuple):
    """Each stretch's lowest node, and the ratio between its nodes when the intervals are halved."""

    lowest: Array
    coarse_ratio: Array


def grids_of(stretches: Stretches, intervals: Indices) -> Grids:
    """For each stretch's number of intervals."""
    legs, cells = stretches.legs, intervals / 2
    is_last = np.zeros(len(legs), bool)
    is_last[stretches.first] = True
    low, spacing = place_grids(legs, stretches.spans, is_last, cells)
    return Grids(_x(legs, np.where(legs["sign"] > 0, low, low + cells * spacing)), np.exp(spacing))


class _Lines:
    """Collects tables whose pieces are straight lines, an array of them at a time."""

    def __init__(self) -> None:
        self._lines: list[Array] = []
        self.count = 0

    def add(self, *pieces: tuple[Array | float, Array | float, Array | float]) -> Indices:
        """Tables from the height at x = 0, the slope and the end of each piece in turn."""
        size = np.broadcast(*(part for piece in pieces for part in piece)).size
        lines = np.empty((3, size, len(pieces)))
        for n, (height, slope, until) in enumerate(pieces):
            lines[0, :, n], lines[1, :, n], lines[2, :, n] = height, slope, until
        self._lines.append(lines.reshape(3, -1))
        self.count += size * len(pieces)
        return np.arange(self.count - size * len(pieces), self.count, len(pieces))

    def tables(self, spare_nodes: int) -> Tables:
        """Each line is Newton's form through x = 0 and x = 1."""
        heights, slopes, untils = np.concatenate(self._lines, axis=1)
        samples = 2 * self.count
        x = np.zeros(samples + spare_nodes)
        x[1:samples:2] = 1.0
        differences = np.empty((STENCIL, x.size))
        differences[0, :samples:2] = heights
        differences[0, 1:samples:2] = heights + slopes
        differences[1, :samples:2] = slopes
        pieces = np.zeros(self.count + 2 * spare_nodes, PIECE)
        own = pieces[: self.count]
        own["first"] = np.arange(0, samples, 2)
        own["stop"] = own["first"] + 2
        own["until"] = untils
        own["low"], own["high"] = -np.inf, np.inf
        own["kinked"] = True
        return Tables(x, differences, pieces)


def _payoffs(legs: Records, lines: _Lines) -> Indices:
    """A put's line comes first, and a call's after the kink."""
    is_put, strike = legs["sign"] > 0, _x(legs, 0.0)
    height = np.where(legs["per_share"], -strike, legs["cash"])
    slope = np.where(legs["per_share"], 1.0, -legs["shares"] / strike)
    kink = _x(legs, legs["kink"]) * (1 + NUDGE * legs["sign"] * (legs["shares"] == 0))
    return lines.add(
        (height * is_put, slope * is_put, kink), (height * ~is_put, slope * ~is_put, np.inf)
    )


class _Ends(NamedTuple):
    """What is known of the lowest and the highest x: for a call, y runs the other way."""

    lower: Array
    upper: Array


def _in_x(legs: Records, low: Array, high: Array) -> _Ends:
    is_put = legs["sign"] > 0
    return _Ends(np.where(is_put, low, high), np.where(is_put, high, low))


def _settled_from(stretches: Stretches) -> Array:
    """After each stretch's dividend, the x beyond which the value is that of the grid's end.

    That end keeps its value, and its slope is only noise, which a straight line would magnify.
    """
    legs, later = stretches.legs, np.roll(stretches.spans, 1)
    y = later["high"] - legs["sign"] * later["carry"] * legs["moves"] * later["length"]
    is_open = later["high_is_barrier"].copy()
    is_open[stretches.first] = True  # at the maturity there is no grid, only the payoff
    return np.where(is_open, np.where(legs["sign"] > 0, FAR, 0.0), _x(legs, y))


def _dividend_stops(
    stretches: Stretches, payoffs: Indices, lines: _Lines, records: Records
) -> Records:
    """The same actions for each stretch, of which it takes a run.

    Going back in time: the holder may exercise, beyond each barrier the value is its rebate, the
    stock drops, and the holder may exercise again. The first is needed only where the stock may
    drop to 0, which lies below the later grid.
    """
    legs, dividend, kept = stretches.legs, stretches.spans["dividend"], stretches.spans["kept"]
    is_paid = (dividend > 0) | (kept < 1)
    has_stop = np.ones(len(legs), bool)  # even with no dividend, the grid's ends change
    has_stop[stretches.first] = is_paid[stretches.first]
    may_exercise = legs["american"] & is_paid & ~stretches.spans["is_shielded"]
    if not has_stop.any():
        return np.empty(0, ACTION)
    actions = np.zeros((len(legs), len(AT_A_DIVIDEND)), ACTION)
    actions["kind"] = AT_A_DIVIDEND
    exercise_after, below, above, drop, exercise = actions.T
    is_exhausted = legs["american"] & np.isfinite(stretches.spans["exhausted"])
    has_barrier = legs["has_barrier"]
    if (has_barrier | is_exhausted).any():
        levels = _in_x(legs, _x(legs, legs["low_barrier"]), _x(legs, legs["high_barrier"]))
        rebates = _in_x(legs, legs["low_rebate"], legs["high_rebate"])
        below["table"] = lines.add((rebates.lower, 0.0, np.inf))
        below["lower"] = np.where(levels.lower > 0, levels.lower * (1 - NUDGE), -np.inf)
        below["upper"] = np.inf
        above["table"] = lines.add((rebates.upper, 0.0, np.inf))
        above["lower"], above["upper"] = -np.inf, levels.upper * (1 + NUDGE)
    amount = dividend * _x(legs, 0.0)
    least, most = _in_x(legs, np.where(legs["sign"] > 0, 0.0, FAR), _settled_from(stretches))
    drop["table"] = lines.add(
        (least, 0.0, (least + amount) / kept),
        (-amount, kept, (most + amount) / kept),
        (most, 0.0, np.inf),
    )
    drop["inverse"] = lines.add((amount / kept, 1 / kept, np.inf))
    exercise["table"] = exercise_after["table"] = payoffs[stretches.owner]
    start = len(AT_A_DIVIDEND) * np.arange(len(legs))
    move = start + AT_A_DIVIDEND.index(MOVE)
    first = np.where(has_barrier, start + AT_A_DIVIDEND.index(REPLACE), move)
    records["first_action"] = first = np.where(is_exhausted, start, first)
    records["stop_action"] = np.where(has_stop, move + 1 + may_exercise, first)
    return actions.ravel()


def _rows(operator: SpatialOperator, stretches: Stretches, ratio: Array) -> Array:
    """M and A, as grid × stretch × matrix × band × (first row, the others, last row).

    Unless it is a barrier, the end in the money takes the solution as straight. The other keeps
    its value: there, a straight line under a strong drift would magnify any error.
    """
    legs, spans = stretches.legs, stretches.spans
    a, is_still = spans["diffusion"].copy(), ~legs["moves"]
    b, c = spans["carry"] * is_still, -spans["rate"] * is_still
    equation = Coefficients(
        lambda x: a * x * x, lambda x: b * x, lambda x: c + 0 * x, lambda x: 0 * x, True
    )
    row = checked_row(operator, (1 / ratio, np.ones_like(ratio), ratio.copy()), equation)
    rows = np.zeros((2, 3, 3, *ratio.shape))
    mass, stiffness = rows
    for band in range(3):
        mass[band, 1], stiffness[band, 1] = row.mass_weights[band], row.stiffness[band]
    if not np.isfinite(rows).all():
        raise ValueError(
            f"{operator!r} has a weight that is not finite for one of these options; check its "
            "formula where the drift or the rate is zero, or choose another operator"
        )
    mass[1, 0] = mass[1, 2] = 1.0
    is_straight = _in_x(legs, ~stretches.spans["low_is_barrier"], np.zeros(len(legs), bool))
    if is_still.any():
        # V_τ = b x V_x + c V, with the slope of the end's own cell.
        up = b / (ratio - 1) * is_straight.lower
        down = b * ratio / (ratio - 1) * is_straight.upper
        stiffness[1, 0], stiffness[2, 0] = c * is_straight.lower - up, up
        stiffness[0, 2], stiffness[1, 2] = -down, c * is_straight.upper + down
    return rows.transpose(3, 4, 0, 1, 2)


def _plans(planner: Planner, steps: Indices, has_obstacle: Mask) -> tuple[Plans, Indices, Indices]:
    """The plans that some jobs need, and each job's first row and number of stages in them."""
    keys = 2 * steps + has_obstacle
    kinds = np.flatnonzero(np.bincount(keys.ravel()))
    plans = [planner.graded(kind // 2, planner.grading(kind % 2 == 1)) for kind in kinds.tolist()]
    counts = np.array([len(plan.stages) for plan in plans])
    which = kinds.searchsorted(keys)
    lookback = max(plan.lookback for plan in plans)
    return stacked(plans, lookback), (np.cumsum(counts) - counts)[which], counts[which]


def _points(legs: Records, today: Records) -> Array:
    """The spot and the probes beside it, as leg × point, within today's grid."""
    moved = legs["sign"] * today["carry"] * legs["moves"] * today["length"]
    y = legs["spot"] + READ_AT[:, None] * legs["probe"]
    y[1:] = np.minimum(np.maximum(y[1:], today["low"] - moved), today["high"] - moved)
    return _x(legs, y).T


def _repeated(records: Records, count: int) -> Records:
    """As that many rows. Copying bytes is many times quicker than copying fields."""
    return records.view(np.uint8)[None].repeat(count, axis=0).view(records.dtype)


class _Offsets(NamedTuple):
    """Where the rebates and the points begin among the batch's numbers. The rows come first."""

    rebates: int
    points: int


def _for_all_runs(
    stretches: Stretches, grids: Grids, payoffs: Indices, offsets: _Offsets
) -> Records:
    """Each stretch's record, as far as it is the same in every run of the ladder."""
    legs, spans = stretches.legs, stretches.spans
    is_barrier = _in_x(legs, spans["low_is_barrier"], spans["high_is_barrier"])
    records = _repeated(np.array([Stretch()], STRETCH), len(legs))[:, 0]
    records["first_node"] = grids.lowest
    records["dilation"] = np.where(legs["moves"], spans["carry"], 0.0)
    records["growth"] = np.where(legs["moves"], spans["rate"], 0.0)
    records["length"] = spans["length"]
    records["alike"] = True
    records["low_constrained"] = is_barrier.lower
    records["high_constrained"] = is_barrier.upper
    records["ends"] = offsets.rebates + 2 * np.arange(len(legs))
    records["obstacle"] = np.where(spans["has_obstacle"], payoffs[stretches.owner], NOTHING)
    records["way"] = np.where(spans["has_obstacle"], -legs["sign"], 1)
    return records


def _jobs(legs: Records, stretches: Stretches, payoffs: Indices, points: int, runs: int) -> Records:
    """As run × leg."""
    jobs = np.empty((runs, len(legs)), JOB)
    jobs["terminal"] = payoffs
    jobs["first_stretch"] = len(stretches.owner) * np.arange(runs)[:, None] + stretches.first
    jobs["stop_stretch"] = jobs["first_stretch"] + legs["stretches"]
    jobs["points"] = points + READ_AT.size * np.arange(len(legs))
    jobs["readings"] = READ_AT.size * np.arange(jobs.size).reshape(jobs.shape)
    return jobs


def batch_of(
    legs: Records,
    spans: Records,
    resolution: Resolution,
    operator: SpatialOperator,
    planner: Planner,
    runs: int,
) -> Batch:
    """A job for each of the first `runs` of each leg's ladder, with readings in that order."""
    stretches = flattened(legs, spans)
    own, owner = stretches.legs, stretches.owner
    space = np.array(SPACE_DIVISORS[:runs])[:, None]
    time = np.array(TIME_DIVISORS[:runs])[:, None]
    intervals, steps = shared_out(stretches, resolution)
    grids = grids_of(stretches, intervals)
    divisors, grid = np.unique(space[:, 0], return_inverse=True)
    ratios = grids.coarse_ratio ** (divisors[:, None] / 2)
    plans, plan, stages = _plans(planner, steps // time, stretches.spans["has_obstacle"])

    rows = _rows(operator, stretches, ratios)
    rebates = np.transpose(_in_x(own, own["low_rebate"], own["high_rebate"]))
    points = _points(legs, stretches.spans[stretches.first + legs["stretches"] - 1])
    offsets = _Offsets(rebates=rows.size, points=rows.size + rebates.size)

    lines = _Lines()
    payoffs = _payoffs(legs, lines)
    shared = _for_all_runs(stretches, grids, payoffs, offsets)
    actions = _dividend_stops(stretches, payoffs, lines, shared)
    records = _repeated(shared, runs)
    records["size"] = intervals // space + 1
    records["ratio"] = ratios[grid]
    records["rows"] = rows[0, 0].size * (grid[:, None] * len(owner) + np.arange(len(owner)))
    records["plan"] = plan
    records["stop"] = stages

    jobs = _jobs(legs, stretches, payoffs, offsets.points, runs)
    return Batch(
        jobs=jobs.ravel(),
        stretches=records.ravel(),
        actions=actions,
        tables=lines.tables(int(intervals.max()) + 1),
        spare_pieces=lines.count,
        plans=plans,
        numbers=np.concatenate([rows.ravel(), rebates.ravel(), points.ravel()]),
        rules=Rules(smoothing_order=int(operator.order), corner_width=0, points=READ_AT.size),
        solver_settings=np.empty(0),
        exchange=np.empty(0),
        readings=np.empty(jobs.size * READ_AT.size, READING),
    )


def run_batch(batch: Batch, in_lanes: bool) -> None:
    """Fill in the batch's readings."""
    work = float(batch.stretches["size"] @ batch.stretches["stop"])
    calls = min(1 + int(work / WORK_PER_CALL), len(batch.jobs))
    for call in range(calls):
        check_interrupt()
        part = batch._replace(jobs=batch.jobs[call::calls].copy())
        march(part, room_for(part, in_lanes))
