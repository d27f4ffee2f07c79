"""One implicit step of `WIDTH` problems at once. Arrays are node × lane.

Each lane has its own number of nodes, constant rows of M and A, step and obstacle, and solves
(M − w A) U = M (α₁ U₁ + α₂ U₂) above the obstacle. `state` holds them, a row for each field.
"""

from typing import Any

from pdekit.kernels.jit import FLOOR, Array, inlined, leaf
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
FIELDS = 26


@inlined
def exp(x: Any) -> Any:
    """By Taylor's series once the powers of two are taken out; x is clipped to ±700."""
    x = smaller(larger(x, -700.0), 700.0)
    twos = floor(x * 1.4426950408889634 + 0.5)
    rest = (x - twos * 0.6931471803691238) - twos * 1.9082149292705877e-10
    series = spread(1.0)
    for n in range(13, 0, -1):
        series = 1.0 + series * (rest * (1.0 / n))
    return series * two_to_the(twos)


@inlined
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


@leaf
def _sweep(
    state: Array,
    stock: Array,
    now: Array,
    before: Array,
    ratios: Array,
    out: Array,
    top: int,
    way: int,
    scales: Any,
    bounded: bool,
) -> None:
    """Eliminate in direction `way`, then substitute back above the obstacle (Brennan–Schwartz)."""
    cash, shares, low, high = scales
    last, weight = load(state, LAST), load(state, PLAN + 2) * load(state, LENGTH)
    alpha_now, alpha_before = load(state, PLAN), load(state, PLAN + 1)
    m_behind, m_own, m_ahead = load(state, MASS - way), load(state, MASS), load(state, MASS + way)
    pull = weight * load(state, STIFFNESS + way)
    behind, own, ahead = (
        weight * load(state, STIFFNESS - way) - m_behind,
        m_own - weight * load(state, STIFFNESS),
        pull - m_ahead,
    )
    start, end = (top, 0) if way < 0 else (0, top)
    y, x = (high, low) if way < 0 else (low, high)
    store(out, start, y)
    store(out, end, x)

    # Each row becomes xᵢ = yᵢ + ratioᵢ · (the next x).
    ratio, node = spread(0.0), spread(start)
    z_behind = alpha_now * load(now, start) + alpha_before * load(before, start)
    z_own = alpha_now * load(now, start + way) + alpha_before * load(before, start + way)
    bend_cash, bend_shares = load(state, BEND) * cash, load(state, BEND + 1) * shares
    free, edge, edge_gap, edge_coupling, edge_bend = node > -1.0, spread(-1.0), ratio, ratio, ratio
    for i in range(start + way, end, way):
        node = node + way
        inside = node < last
        z_ahead = alpha_now * load(now, i + way) + alpha_before * load(before, i + way)
        rhs = FLOOR + m_behind * z_behind + m_own * z_own + m_ahead * z_ahead
        z_behind, z_own = z_own, z_ahead
        inverse = 1.0 / (own - behind * ratio)
        y, ratio = (
            where(inside, (rhs + behind * y) * inverse, high),
            where(inside, ahead * inverse, 0.0),
        )
        store(out, i, y)
        store(ratios, i, ratio)
        if bounded:  # follow the free nodes, to find the last one before contact
            here = load(stock, i)
            gap = y + ratio * (cash - shares * load(stock, i + way)) - (cash - shares * here)
            coupling, bend = pull * inverse, larger(bend_cash - bend_shares * here, 0.0)
            free = free & ((gap + coupling * bend > 0.0) | ~inside)
            noted = free & inside
            edge, edge_gap = where(noted, node, edge), where(noted, gap, edge_gap)
            edge_coupling, edge_bend = (
                where(noted, coupling, edge_coupling),
                where(noted, bend, edge_bend),
            )

    lifted = cash + _pasted(edge_gap, edge_coupling, edge_bend)
    for i in range(end - way, start, -way):
        x = load(out, i) + load(ratios, i) * x
        if bounded:
            x = larger(x, where(node == edge, lifted, cash) - shares * load(stock, i))
            node = node - way
        store(out, i, x)


@leaf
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
    elapsed = load(state, PLAN + 3) * load(state, LENGTH)
    grow, shares = exp(load(state, RATES) * elapsed), exp(load(state, RATES + 1) * elapsed)
    flat, sloped = exp(load(state, RATES + 2) * elapsed), exp(load(state, RATES + 3) * elapsed)
    cash = load(state, CASH) * grow
    low = load(state, LOW) * grow + load(state, LOW + 1) * flat + load(state, LOW + 2) * sloped
    high = load(state, HIGH) * grow + load(state, HIGH + 1) * flat + load(state, HIGH + 2) * sloped
    low = larger(larger(low, 0.0), cash - shares * load(stock, 0))
    high = larger(larger(high, 0.0), cash - shares * load(state, LAST_STOCK))
    for sweep in range(max(sweeps, 1)):
        _sweep(
            state,
            stock,
            now,
            before,
            ratios,
            spare if sweep else new,
            top,
            2 * sweep - 1,
            (cash, shares, low, high),
            sweeps > 0,
        )
    if sweeps == 2:
        for i in range(top):
            store(new, i, larger(load(new, i), load(spare, i)))
