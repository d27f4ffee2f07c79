"""One implicit step of `WIDTH` problems at once. Arrays are node × lane.

Each lane has its own number of nodes, constant rows of M and A, step and obstacle, and solves
(M − w A) U = M (α₁ U₁ + α₂ U₂) above the obstacle. `state` holds them, a row for each field.
"""

import math
from typing import Any

from pdekit.kernels.jit import FLOOR, Array, hot
from pdekit.kernels.lanes import (
    floor,
    larger,
    load,
    root,
    smaller,
    spread,
    store,
    two_to_the,
    where,
)

# Fixed for a stretch of steps.
MASS, STIFFNESS = 1, 4  # the diagonal entries; the lower and upper ones lie on either side
LAST, LENGTH = 6, 7  # the last node, and the stretch's duration
# The obstacle is CASH · exp(rate₀ s) − exp(rate₁ s) · stock[i] at time s into the stretch, and
# its pasting curvature is BEND and BEND + 1 times those two terms.
RATES, CASH, BEND = 8, 12, 13
# An end's value is the sum of three numbers, times exp(rate s) for rates 0, 2 and 3.
LOW, HIGH = 15, 18
LAST_STOCK = 21  # stock[LAST]
# Set for each step, from the stepper's plan: α₁, α₂, and w and s over the duration.
PLAN = 22
# Worked out for each step: the middles of the rows of w A and of M − w A, the obstacle's and its
# curvature's two factors, and the two ends' values.
PULL, ROW, NOW_CASH, NOW_BEND, ENDS = 27, 30, 32, 34, 36
FIELDS = 38
TAYLOR = tuple(1 / math.factorial(n) for n in range(12, -1, -1))


@hot
def exp(x: Any) -> Any:
    """By Taylor's series once the powers of two are taken out; x is clipped to ±700."""
    x = smaller(larger(x, -700.0), 700.0)
    twos = floor(x * 1.4426950408889634 + 0.5)
    rest = (x - twos * 0.6931471803691238) - twos * 1.9082149292705877e-10
    series = spread(0.0)
    for coefficient in TAYLOR:
        series = series * rest + coefficient
    return series * two_to_the(twos)


@hot
def _pasted(gap: Any, coupling: Any, bend: Any) -> Any:
    """The height above the obstacle at the first free node, if the edge lies θ cells before it.

    Smooth pasting makes the height bend · θ² there, and bend · (1 − θ)² at the node in contact
    once the solution is continued smoothly. `gap` is the height that the row gives without that
    continuation, so gap = bend · (θ² − coupling · (1 − θ)²).
    """
    reach = larger(coupling + gap / (bend + FLOOR), 0.0)
    theta = reach / (coupling + root(larger(coupling * coupling + (1.0 - coupling) * reach, FLOOR)))
    theta = smaller(theta, 1.0)
    return bend * theta * theta


@hot
def _known(state: Array, now: Array, before: Array, i: int) -> Any:
    return load(state, PLAN) * load(now, i) + load(state, PLAN + 1) * load(before, i)


@hot
def _obstacle(state: Array, stock: Array, i: int) -> Any:
    return load(state, NOW_CASH) - load(state, NOW_CASH + 1) * load(stock, i)


@hot
def _sweep(
    state: Array,
    stock: Array,
    now: Array,
    before: Array,
    ratios: Array,
    out: Array,
    top: int,
    way: int,
    bounded: bool,
) -> None:
    """Eliminate in direction `way`, then substitute back above the obstacle (Brennan–Schwartz).

    Constants are read from `state` where they are used: there are too few registers to hold
    them, and its rows are aligned where the stack's are not.
    """
    start, end = (top, 0) if way < 0 else (0, top)
    y, x = load(state, ENDS + (1 - way) // 2), load(state, ENDS + (1 + way) // 2)
    store(out, start, y)
    store(out, end, x)

    # Each row becomes xᵢ = yᵢ + ratioᵢ · (the next x).
    ratio, node = spread(0.0), spread(start)
    z_behind, z_own = _known(state, now, before, start), _known(state, now, before, start + way)
    free, edge, edge_gap, edge_coupling, edge_bend = node > -1.0, spread(-1.0), ratio, ratio, ratio
    for i in range(start + way, end, way):
        node = node + way
        inside = node < load(state, LAST)
        z_ahead = _known(state, now, before, i + way)
        rhs = (
            FLOOR
            + load(state, MASS - way) * z_behind
            + load(state, MASS) * z_own
            + load(state, MASS + way) * z_ahead
        )
        z_behind, z_own = z_own, z_ahead
        behind = load(state, ROW - way)
        inverse = 1.0 / (load(state, ROW) + behind * ratio)
        y = where(inside, (rhs - behind * y) * inverse, load(state, ENDS + 1))
        ratio = where(inside, (0.0 - load(state, ROW + way)) * inverse, 0.0)
        store(out, i, y)
        store(ratios, i, ratio)
        if bounded:  # follow the free nodes, to find the last one before contact
            gap = y + ratio * _obstacle(state, stock, i + way) - _obstacle(state, stock, i)
            coupling = load(state, PULL + way) * inverse
            bend = larger(load(state, NOW_BEND) - load(state, NOW_BEND + 1) * load(stock, i), 0.0)
            free = free & ((gap + coupling * bend > 0.0) | ~inside)
            noted = free & inside
            edge, edge_gap = where(noted, node, edge), where(noted, gap, edge_gap)
            edge_coupling, edge_bend = (
                where(noted, coupling, edge_coupling),
                where(noted, bend, edge_bend),
            )

    lift = _pasted(edge_gap, edge_coupling, edge_bend)
    for i in range(end - way, start, -way):
        x = load(out, i) + load(ratios, i) * x
        if bounded:
            x = larger(x, _obstacle(state, stock, i) + where(node == edge, lift, 0.0))
            node = node - way
        store(out, i, x)


@hot
def step(
    state: Array,
    stock: Array,
    now: Array,
    before: Array,
    new: Array,
    ratios: Array,
    spare: Array,
    top: int,
    sweeps: int,
) -> None:
    """Fill `new` up to node `top`. `sweeps` is 0 with no obstacle within the grid, 1 if contact
    reaches in from the low end, and 2 if it may lie anywhere."""
    weight, elapsed = (
        load(state, PLAN + 2) * load(state, LENGTH),
        load(state, PLAN + 3) * load(state, LENGTH),
    )
    for side in range(-1, 2):
        store(state, PULL + side, weight * load(state, STIFFNESS + side))
        store(state, ROW + side, load(state, MASS + side) - load(state, PULL + side))
    grow, shares = exp(load(state, RATES) * elapsed), exp(load(state, RATES + 1) * elapsed)
    flat, sloped = exp(load(state, RATES + 2) * elapsed), exp(load(state, RATES + 3) * elapsed)
    cash = load(state, CASH) * grow
    store(state, NOW_CASH, cash)
    store(state, NOW_CASH + 1, shares)
    store(state, NOW_BEND, load(state, BEND) * cash)
    store(state, NOW_BEND + 1, load(state, BEND + 1) * shares)
    for end in range(2):
        field = HIGH if end else LOW
        value = (
            load(state, field) * grow
            + load(state, field + 1) * flat
            + load(state, field + 2) * sloped
        )
        payoff = cash - shares * (load(state, LAST_STOCK) if end else load(stock, 0))
        store(state, ENDS + end, larger(larger(value, 0.0), payoff))
    if sweeps == 0:  # each call is compiled for its own constants
        _sweep(state, stock, now, before, ratios, new, top, -1, False)
    else:
        _sweep(state, stock, now, before, ratios, new, top, -1, True)
    if sweeps == 2:
        _sweep(state, stock, now, before, ratios, spare, top, 1, True)
        for i in range(top):
            store(new, i, larger(load(new, i), load(spare, i)))
