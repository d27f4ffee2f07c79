"""Write each plain option as a sum of legs, each of which is one job.

A leg is a put-like payoff in y = sign · ln(S / K), so that one set of rules lays out calls and
puts alike. It is solved in x = S / spot, for its value over a `unit`.
"""

from typing import NamedTuple

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Indices, Mask, Records, record
from pdekit.pricing.inputs import Options
from pdekit.pricing.terms import Barriers

LEG = record(
    # The contract. Below `kink`, it pays `cash`, less eʸ if vanilla: of S for a call, K for a put.
    sign=np.float64,  # 1 for a put, and −1 for a call
    spot=np.float64,  # as a y
    strike=np.float64,
    maturity=np.float64,
    kink=np.float64,  # as a y
    cash=np.float64,
    is_vanilla=np.bool_,  # or else a digital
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
    span_count=np.int64,
    has_obstacle=np.bool_,  # whether exercise can pay between dividends
    moves=np.bool_,  # whether the grid follows the forward, and holds undiscounted values
    aim=np.float64,  # the tolerance, less what the Greeks need
    precision=np.float64,  # how many times that is below its size
    cut_off=np.float64,  # the error of ending the grid where it does
    probe=np.float64,  # in y: how far from the spot the error is also sampled
    resolving=np.float64,  # the intervals at which a kink spreads over a cell in every stretch
    intervals=np.float64,  # with the steps, the most that any of its spans takes
    steps=np.float64,
    work_factor=np.float64,  # its work, over intervals × steps
)

# A strike of zero has no logarithm, so one that changes nothing within the tolerance stands in.
TINY_STRIKE = 1e-3  # of the tolerance
SMALL_SPOT_SHARE = 1e-6  # of the spot: the most that the tolerance counts as there


class Legs(NamedTuple):
    """The legs of some options. Each option's first leg comes first, in the options' order."""

    records: Records
    rows: Indices  # the option that each belongs to
    numbers: Indices  # which of that option's legs it is
    unit: Array  # the price that a value of 1 stands for, which is negative for a leg that is sold


class _Part(NamedTuple):
    """One leg for each of some options, as in `Legs`."""

    records: Records
    rows: Indices
    unit: Array


def _plain(options: Options) -> _Part:
    """Each option's leg, as if it had no barrier."""
    is_call = options.call > 0
    is_vanilla = options.digital == 0
    tiny = TINY_STRIKE * np.minimum(options.tolerance, SMALL_SPOT_SHARE * options.spot)
    strike = np.where(options.strike > 0, options.strike, tiny)
    sign = np.where(is_call, -1.0, 1.0)
    legs = np.zeros(len(strike), LEG)
    legs["sign"] = sign
    legs["spot"] = sign * np.log(options.spot / strike)
    legs["strike"] = strike
    legs["maturity"] = options.maturity
    legs["cash"] = 1.0
    legs["is_vanilla"] = is_vanilla
    legs["per_share"] = is_vanilla & is_call
    legs["american"] = options.american
    legs["low_barrier"] = -np.inf
    legs["high_barrier"] = np.inf
    vanilla_unit = np.where(is_call, options.spot, strike)
    return _Part(legs, np.arange(len(legs)), unit=np.where(is_vanilla, vanilla_unit, 1.0))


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


def _first_legs(options: Options) -> _Part:
    """Each option's own leg, which for a knock-in is the plain option."""
    part = _plain(options)
    legs = part.records
    barriers = options.barriers
    if barriers:
        rebate = barriers.rebate / part.unit
        _knock_out(legs, barriers.level, barriers.is_down, rebate, rows=~barriers.knocks_in)
    touches = is_touch(options)
    if touches.any():  # a knock-out at the strike, whose rebate is all that it pays
        _knock_out(legs, legs["strike"], down=options.call == 0, rebate=1.0, rows=touches)
        legs["cash"][touches] = 0.0
        legs["american"][touches] = False
    return part


def _knock_in_legs(options: Options, barriers: Barriers, first: _Part) -> list[_Part]:
    """Until the hit, the holder of a knock-in has handed back the plain option for the rebate.

    So it is the plain option, less a knock-out, plus a bet that the barrier is never hit.
    """
    waiting = np.flatnonzero(barriers.knocks_in & ~barriers.is_hit(options.spot))
    handed_back = first.records[waiting]
    _knock_out(handed_back, barriers.level[waiting], barriers.is_down[waiting], rebate=0.0)

    paid = waiting[barriers.rebate[waiting] > 0]
    digitals = options.take(paid)._replace(digital=np.ones(paid.size))
    bets = _plain(digitals).records
    bets["kink"] = np.inf  # they pay at any spot
    _knock_out(bets, barriers.level[paid], barriers.is_down[paid], rebate=0.0)
    return [
        _Part(handed_back, waiting, unit=-first.unit[waiting]),
        _Part(bets, paid, unit=barriers.rebate[paid]),
    ]


def is_touch(options: Options) -> Mask:
    """Whether each is an American digital that is taken on first touching its strike.

    It is, as long as cash earns interest throughout its life.
    """
    lowest_rate = options.rate
    if curves := options.curves:
        last_step = np.maximum(curves.starts.searchsorted(options.maturity) - 1, 0)
        lowest_rate = lowest_rate + np.minimum.accumulate(curves.rate)[last_step]
    return (options.digital > 0) & (options.american > 0) & (lowest_rate >= 0)


def legs_of(options: Options) -> Legs:
    """The legs, which share each option's tolerance equally."""
    first = _first_legs(options)
    if options.barriers and options.barriers.knocks_in.any():
        parts = [first, *_knock_in_legs(options, options.barriers, first)]
        legs = Legs(
            records=np.concatenate([part.records for part in parts]),
            rows=np.concatenate([part.rows for part in parts]),
            numbers=np.arange(len(parts)).repeat([len(part.rows) for part in parts]),
            unit=np.concatenate([part.unit for part in parts]),
        )
        tolerance = (options.tolerance / np.bincount(legs.rows))[legs.rows]
    else:
        numbers = np.zeros(len(first.rows), np.int64)
        legs = Legs(first.records, first.rows, numbers, first.unit)
        tolerance = options.tolerance
    legs.records["tolerance"] = tolerance / abs(legs.unit)
    return legs
