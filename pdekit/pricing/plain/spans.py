"""Divide each leg's life at its dividends and its curves' steps, and give each part its market."""

import math

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Record, Records, compiled, leaf, record
from pdekit.pricing.inputs import Options
from pdekit.pricing.terms import Dividends, Means

# The spans of a leg run from its maturity back to today.
SPAN = record(
    start=np.float64,  # in calendar time
    length=np.float64,
    # At its end in calendar time, S / K drops to max(kept · S / K − dividend, 0).
    dividend=np.float64,
    kept=np.float64,
    # Its means of σ² / 2, r and r − q.
    diffusion=np.float64,
    rate=np.float64,
    carry=np.float64,
    is_shielded=np.bool_,  # whether a coming dividend makes a put worth holding throughout
    # What `domains` chooses.
    has_obstacle=np.bool_,  # whether exercise can pay within it
    low=np.float64,  # y at the grid's ends, at its end
    high=np.float64,
    low_is_barrier=np.bool_,
    high_is_barrier=np.bool_,
    scale=np.float64,  # the finest length that matters in it
    # Its notes on the paths from the spot, as they are at its end.
    middle=np.float64,  # y on the likeliest path
    low_lag=np.float64,  # what earlier dividends have added to the low path's distance from it
    high_lag=np.float64,
    exhausted=np.float64,  # a low path's y, if a coming dividend may take all of the stock, or ∞
    # Its first resolution, which `layout` chooses, and that over the leg's.
    intervals=np.float64,
    steps=np.float64,
    intervals_share=np.float64,
    steps_share=np.float64,
)
SAME_DATE = 1e-12  # of the maturity
LEAST_SHIELDED = 0.25  # of a span: a shorter part saves less than another stop costs


@leaf
def _divide_life(leg: Record, spans: Records, times: Array, cash: Array, kept: Array) -> None:
    """Fill in a span for the time between each two dates, going back from the maturity."""
    count = 0
    end = leg.maturity  # of the next span
    dividend, share = 0.0, 1.0  # what is paid there, and what is kept
    for payment in range(times.size - 1, -2, -1):  # −1 stands for today
        time = times[payment] if payment >= 0 else 0.0
        if time < end * (1 - SAME_DATE):
            span = spans[count]
            span.start = time
            span.length = end - time
            span.dividend = dividend
            span.kept = share
            count += 1
            end = time
            dividend, share = 0.0, 1.0
        if payment >= 0 and time <= leg.maturity * (1 + SAME_DATE):
            # The later shares are taken of what is left.
            dividend += share * cash[payment] / leg.strike
            share *= kept[payment]
    leg.span_count = count


@compiled
def _divide_lives(legs: Records, spans: Records, times: Array, cash: Array, kept: Array) -> None:
    for i in range(len(legs)):
        _divide_life(legs[i], spans[i], times[i], cash[i], kept[i])


@leaf
def _shield(leg: Record, given: Records, spans: Records) -> None:
    """Copy the spans, and part from each the time in which a plain put is never exercised.

    Waiting for a dividend D gains it, and loses the interest on K. That pays until the interest
    has come to `credit` = ln(1 + D / K), unless the yield is negative.
    """
    is_put = leg.american and leg.sign > 0 and leg.is_vanilla and not leg.has_barrier
    count = 0
    credit = 0.0
    for s in range(leg.span_count):
        spans[count] = given[s]
        span = spans[count]
        count += 1
        credit = math.log(math.exp(credit) + span.dividend)
        if not is_put or span.rate < span.carry:
            credit = 0.0
        interest = max(span.rate, 0.0) * span.length
        span.is_shielded = credit > LEAST_SHIELDED * interest
        if span.is_shielded and credit < interest * (1 - SAME_DATE):
            # The credit runs out within the span. The earlier part becomes a span of its own.
            spans[count] = given[s]
            rest = spans[count]
            count += 1
            span.length *= credit / interest
            rest.length -= span.length
            span.start += rest.length
            rest.dividend = 0.0
            rest.kept = 1.0
        credit = max(credit - interest, 0.0)
    leg.span_count = count


@compiled
def _shield_puts(legs: Records, given: Records, spans: Records) -> None:
    for i in range(len(legs)):
        _shield(legs[i], given[i], spans[i])


def _steps_that_matter(legs: Records, options: Options) -> Dividends:
    """The curves' steps, as payments of nothing.

    Between dividends, a leg that can neither be exercised nor hit a barrier sees only their means.
    """
    curves = options.curves
    assert curves
    rate = options.rate[:, None] + curves.rate
    dividend_yield = options.dividend_yield[:, None] + curves.dividend_yield
    is_live = curves.starts < options.maturity[:, None]
    is_vanilla_call = (options.call > 0) & (options.digital == 0)
    call_is_held = (dividend_yield <= 0) & (rate >= dividend_yield)  # as row × step
    is_never_exercised = is_vanilla_call & (call_is_held | ~is_live).all(axis=1)
    matters = legs["has_barrier"] | (legs["american"] & ~is_never_exercised)
    return Dividends.of_nothing(np.where(matters[:, None], curves.starts[1:], np.inf))


def spans_of(legs: Records, options: Options) -> Records:
    """A row of spans for each leg, whose option is in the same row of `options`."""
    none = np.empty((len(legs), 0))
    stops = options.dividends or Dividends(times=none, cash=none, kept=none)
    if options.curves:
        stops = stops.merged(_steps_that_matter(legs, options))
    most = 1 + (stops.times < options.maturity[:, None]).sum(axis=1).max()
    spans = np.zeros((len(legs), most), SPAN)
    # The kernel is compiled for arrays that are contiguous and its own.
    _divide_lives(legs, spans, stops.times.copy(), stops.cash.copy(), stops.kept.copy())
    set_market(legs, spans, options)
    if options.dividends and legs["american"].any():
        shielded = np.zeros((len(legs), 2 * most), SPAN)  # each span may become two
        _shield_puts(legs, spans, shielded)
        return shielded
    return spans


def _write_market(records: Records, market: Means) -> None:
    records["diffusion"] = market.variance / 2
    records["rate"] = market.rate
    records["carry"] = market.carry


def set_market(legs: Records, spans: Records, options: Options) -> None:
    """Give each leg and each of its spans the means of its option's market."""
    _write_market(legs, options.for_life)
    by_column = spans.T  # the market takes the rows as its last axis
    start = by_column["start"]
    _write_market(by_column, options.market(start, start + by_column["length"]))
