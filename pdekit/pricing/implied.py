"""`implied_volatility`: sort out the quotes that no volatility fits, and search for the rest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Array, Coefficient, checks
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.defaults import AskedScheme
from pdekit.pricing.falling import lowest_volatility, may_fall_to
from pdekit.pricing.inputs import MOST_VOLATILITY, Options, checked_options, worker_count
from pdekit.pricing.plain.block import ex_dividend, in_blocks
from pdekit.pricing.plain.limits import payoff, without_volatility
from pdekit.pricing.plain.solvers import Solver, solver_for
from pdekit.pricing.searching import search_volatility
from pdekit.pricing.terms import Schedule
from pdekit.pricing.valuation import Numbers, shaped

REASONS = (
    "",
    "below intrinsic value, so no volatility fits",
    "at intrinsic value, so no single volatility fits",
    "at or above the upper bound, so no volatility fits",
    f"above the price at a volatility of {MOST_VOLATILITY:g}",
    "no time left, so the price does not depend on volatility",
    "not resolved within the limit on work",
)
SOLVED, BELOW, AT_INTRINSIC, ABOVE, TOO_VOLATILE, EXPIRED, UNRESOLVED = range(len(REASONS))
ROUNDING = 1e-13  # of the larger of spot and strike: less time value than this is none


class ImpliedVolatility(NamedTuple):
    """What `implied_volatility` returns with `on_failure="nan"`, in the arguments' shape.

    Attributes:
        volatility: Per √year, or NaN where none fits.
        reason: Why none fits, or "" where one does.
    """

    volatility: Numbers
    reason: Any  # a string, or an array of them


class Implied(NamedTuple):
    """Each row's volatility or NaN, and its reason as an index into `REASONS`."""

    volatility: Array
    reason: Indices


def _bounds(options: Options) -> tuple[Array, Array]:
    """The price as volatility tends to zero, which is the intrinsic value, and to infinity."""
    after = ex_dividend(options)
    exercised_now = options.american * payoff(options, options.spot)
    floor = np.maximum(without_volatility(after), exercised_now)

    # At most, a call is worth the stock that it receives, and a put the strike.
    market, is_call = options.for_life, options.call > 0
    received = np.where(is_call, after.spot, options.strike)
    discount = np.exp(-np.where(is_call, market.dividend_yield, market.rate) * options.maturity)
    best_discount = np.where(options.american > 0, np.maximum(discount, 1), discount)
    ceiling = np.maximum(received * best_discount, exercised_now)
    return floor, ceiling


def _is_exercised_without_volatility(options: Options, floor: Array) -> Mask:
    return (options.american > 0) & (floor > 0) & (floor <= payoff(options, options.spot))


def _reasons_from_bounds(
    options: Options, quote: Array, floor: Array, ceiling: Array, is_exercised: Mask
) -> Indices:
    """Why each quote has no volatility, or `SOLVED` if it lies between its bounds."""
    rounding = ROUNDING * np.maximum(options.spot, options.strike)
    # An American option is worth its intrinsic value over a whole range of volatilities, and a
    # quote too near that to tell apart has no single one either.
    margin = np.where(is_exercised, options.tolerance / 2, rounding)
    cases = {  # the first that holds counts
        EXPIRED: options.maturity == 0,
        BELOW: quote < floor - options.tolerance,
        AT_INTRINSIC: quote <= floor + margin,
        ABOVE: quote >= ceiling,
    }
    return np.select(list(cases.values()), list(cases), SOLVED)


def _implied_block(options: Options, quote: Array, solver: Solver) -> Implied:
    floor, ceiling = _bounds(options)
    is_exercised = _is_exercised_without_volatility(options, floor)
    reason = _reasons_from_bounds(options, quote, floor, ceiling, is_exercised)
    volatility = np.full(len(quote), np.nan)

    within = reason == SOLVED
    if within.any():
        outcome = search_volatility(
            options.take(within), quote[within], floor[within], is_exercised[within], solver
        )
        failure = np.where(outcome.is_too_volatile, TOO_VOLATILE, UNRESOLVED)
        volatility[within] = outcome.volatility
        reason[within] = np.where(np.isnan(outcome.volatility), failure, SOLVED)

    falling = np.flatnonzero((reason == BELOW) & may_fall_to(options, floor - quote))
    if falling.size:
        volatility[falling] = lowest_volatility(options.take(falling), quote[falling], solver)
        reason[falling] = np.where(np.isnan(volatility[falling]), BELOW, SOLVED)
    return Implied(volatility, reason)


def implied_rows(options: Options, quote: Array, workers: int) -> Implied:
    """The implied volatilities of checked options, a block at a time."""
    volatility = np.empty(quote.size)
    reason = np.empty(quote.size, np.int64)
    solver = solver_for(AskedScheme(), options)

    def work(rows: slice) -> None:
        volatility[rows], reason[rows] = _implied_block(options.take(rows), quote[rows], solver)

    in_blocks(work, quote.size, workers)
    return Implied(volatility, reason)


def _refuse_first_failure(
    options: Options, quote: Array, reason: Indices, shape: tuple[int, ...]
) -> None:
    has_failed = reason != SOLVED
    first = int(np.argmax(has_failed))
    (floor,), (ceiling,) = _bounds(options.take([first]))
    remedy = (
        f"{REASONS[reason[first]]} (prices lie between {floor:.8g} and "
        f'{ceiling:.8g}); check the quote, or pass on_failure="nan"'
    )
    checks.refuse("price", quote.reshape(shape), has_failed.reshape(shape), remedy)


def implied_volatility(
    kind: ArrayLike,
    price: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike | Coefficient,
    *,
    style: ArrayLike = "european",
    dividend_yield: ArrayLike | Coefficient = 0.0,
    dividends: Schedule | Sequence[Schedule] = None,
    tolerance: ArrayLike | None = None,
    workers: int | None = None,
    on_failure: str = "raise",
) -> Any:
    """The volatility at which a call or a put is worth `price`, within `tolerance` of that price.

    Arguments broadcast as in NumPy. No volatility fits a quote at or below intrinsic value (the
    price with no volatility), or above the upper bound. A put whose dividends may exhaust the
    stock can be worth less than its intrinsic value; it gets the lowest volatility that fits.

    Args:
        kind: "call" or "put".
        price: The quote, in the strike's currency.
        spot: The stock's price, before any dividend at time 0.
        strike: In the same currency as the spot.
        maturity: In years from today.
        rate: Continuous, per year; 5% is 0.05. It and the yield may each be a curve in calendar
            time for all rows.
        style: "european" or "american".
        dividend_yield: Continuous, per year.
        dividends: As for `pdekit.price`: a list of (time in years, cash amount) and of
            `ProportionalDividend`s, or such a list for each row.
        tolerance: The absolute error to meet in the price, not in the volatility; by default a
            millionth of the strike.
        workers: Threads; by default one for each core.
        on_failure: For a quote that no volatility fits, "raise" raises a `ValueError` that says
            why, and "nan" gives NaN.

    Returns:
        The volatility per √year, where 20% is 0.2, as a number or an array of the arguments'
            shape. With `on_failure="nan"` it is a pair, `(volatility, reason)`, whose reason is
            "" where a volatility fits.
    """
    checks.OneOf("raise", "nan").check("on_failure", on_failure)
    shape, options, quote = checked_options(
        {
            "kind": kind,
            "style": style,
            "payoff": "vanilla",
            "price": price,
            "spot": spot,
            "strike": strike,
            "maturity": maturity,
            "rate": rate,
            "dividend_yield": dividend_yield,
            "volatility": 0.0,
            "tolerance": tolerance,
            "dividends": dividends,
        }
    )
    volatility, reason = implied_rows(options, quote, worker_count(workers))
    if on_failure == "nan":
        in_words = np.array(REASONS, dtype=object)[reason]
        return ImpliedVolatility(shaped(volatility, shape), shaped(in_words, shape))
    if reason.any():
        _refuse_first_failure(options, quote, reason, shape)
    return shaped(volatility, shape)
