"""Write each plain option as a sum of legs, each of which is one job.

A leg is a put-like payoff in y = sign · ln(S / K), so that one set of rules lays out calls and
puts alike. It is solved in x = S / spot, for its value over a `unit`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Indices, Mask, Records, record
from pdekit.pricing.inputs import Options

LEG = record(
    # The contract. Below `kink`, it pays `cash` − `shares` · eʸ: of S for a call, of K for a put.
    sign=np.float64,
    spot=np.float64,  # as a y
    strike=np.float64,
    maturity=np.float64,
    kink=np.float64,
    cash=np.float64,
    shares=np.float64,
    per_share=np.bool_,  # whether it is counted in the stock, as a call is
    american=np.bool_,
    has_barrier=np.bool_,
    low_barrier=np.float64,  # as a y
    low_rebate=np.float64,  # over the unit
    high_barrier=np.float64,
    high_rebate=np.float64,
    # The market's means over its life: σ² / 2, r and r − q.
    diffusion=np.float64,
    rate=np.float64,
    carry=np.float64,
    tolerance=np.float64,  # over the unit
    # What `spans`, `domains` and `layout` choose.
    stretches=np.int64,
    has_obstacle=np.bool_,  # whether exercise can pay between dividends
    moves=np.bool_,  # whether the grid follows the forward, and holds undiscounted values
    aim=np.float64,  # the tolerance, less what the Greeks need
    digits=np.float64,  # how many times that is below its size
    cut_off=np.float64,  # the error of ending the grid where it does
    probe=np.float64,  # in y: how far from the spot the error is also sampled
    resolving=np.float64,  # the intervals at which a kink spreads over a cell in every stretch
    intervals=np.float64,  # with the steps, the most that any of its spans takes
    steps=np.float64,
    load=np.float64,  # its work, over intervals × steps
)


class Legs(NamedTuple):
    """Legs, the option that each belongs to, which of its legs it is, and its unit."""

    records: Records
    rows: Indices
    numbers: Indices
    unit: Array


def _plain(options: Options) -> tuple[Records, Array]:
    vanilla = options.digital == 0
    # A strike of zero has no logarithm; one this small changes nothing within the tolerance.
    tiny = 1e-3 * np.minimum(options.tolerance, 1e-6 * options.spot)
    strike = np.where(options.strike > 0, options.strike, tiny)
    sign = 1 - 2 * options.call
    legs = np.zeros(len(strike), LEG)
    legs["sign"] = sign
    legs["spot"] = sign * np.log(options.spot / strike)
    legs["strike"] = strike
    legs["maturity"] = options.maturity
    legs["cash"] = 1.0
    legs["shares"] = vanilla
    legs["per_share"] = vanilla & (options.call > 0)
    legs["american"] = options.american
    legs["low_barrier"] = -np.inf
    legs["high_barrier"] = np.inf
    return legs, np.where(vanilla, np.where(options.call > 0, options.spot, strike), 1.0)


def _knock_out(
    legs: Records,
    level: Array,
    down: Mask,
    rebate: Array | float,
    rows: Mask | bool = True,
) -> None:
    """End the legs at a level below the spot (`down`) or above, unless they end sooner."""
    y = legs["sign"] * np.log(level / legs["strike"])
    is_low = (legs["sign"] > 0) == down
    lows = rows & is_low & (y > legs["low_barrier"])
    highs = rows & ~is_low & (y < legs["high_barrier"])
    legs["has_barrier"] |= lows | highs
    for end, chosen in (("low", lows), ("high", highs)):
        legs[f"{end}_barrier"] = np.where(chosen, y, legs[f"{end}_barrier"])
        legs[f"{end}_rebate"] = np.where(chosen, rebate, legs[f"{end}_rebate"])


def _parts(options: Options) -> Iterator[tuple[Records, Indices, Array]]:
    barriers = options.barriers
    legs, unit = _plain(options)
    if barriers:
        _knock_out(
            legs, barriers.level, barriers.is_down, barriers.rebate / unit, ~barriers.knocks_in
        )
    touches = is_touch(options)
    if touches.any():
        _knock_out(legs, legs["strike"], options.call == 0, 1.0, touches)
        legs["cash"][touches] = 0.0
        legs["american"][touches] = False
    yield legs, np.arange(len(legs)), unit
    if barriers and barriers.knocks_in.any():
        # Until the hit, the holder has handed back the plain option for the rebate.
        waiting = np.flatnonzero(barriers.knocks_in & ~barriers.is_hit(options.spot))
        back = legs[waiting]
        _knock_out(back, barriers.level[waiting], barriers.is_down[waiting], 0.0)
        yield back, waiting, -unit[waiting]
        paid = waiting[barriers.rebate[waiting] > 0]
        bet, _ = _plain(options.take(paid)._replace(digital=np.ones(paid.size)))
        bet["kink"] = np.inf
        _knock_out(bet, barriers.level[paid], barriers.is_down[paid], 0.0)
        yield bet, paid, barriers.rebate[paid]


def is_touch(options: Options) -> Mask:
    """While cash earns interest, an American digital is taken on first touching its strike."""
    lowest = options.rate
    if curves := options.curves:
        last = np.maximum(curves.starts.searchsorted(options.maturity) - 1, 0)
        lowest = lowest + np.minimum.accumulate(curves.rate)[last]
    return (options.digital > 0) & (options.american > 0) & (lowest >= 0)


def legs_of(options: Options) -> Legs:
    """The legs, which share each option's tolerance equally."""
    parts = list(_parts(options))
    legs, rows, unit = parts[0]
    tolerance = options.tolerance
    if len(parts) > 1:
        legs, rows, unit = (np.concatenate(column) for column in zip(*parts, strict=True))
        tolerance = (tolerance / np.bincount(rows))[rows]
    legs["tolerance"] = tolerance / abs(unit)
    numbers = np.arange(len(parts)).repeat([len(part) for part, _, _ in parts])
    return Legs(legs, rows, numbers, unit)
