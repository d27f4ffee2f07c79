"""`implied_volatility`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Array, Coefficient, checks
from pdekit.kernels.jit import Indices
from pdekit.pricing.black import black_deviation
from pdekit.pricing.defaults import Choice
from pdekit.pricing.falling import lowest_volatility, may_fall_to
from pdekit.pricing.inputs import (
    MOST_VOLATILITY,
    Options,
    checked_options,
    worker_count,
)
from pdekit.pricing.plain.block import ex_dividend, in_blocks, value_block
from pdekit.pricing.plain.limits import forward, payoff, without_volatility
from pdekit.pricing.plain.solvers import Solver, solver_for
from pdekit.pricing.terms import Schedule
from pdekit.pricing.valuation import shaped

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
MOST_ITERATIONS = 60
FINEST = 0.05  # of the tolerance: no price is solved for more finely


class ImpliedVolatility(NamedTuple):
    """Volatilities, with NaN where there is none, and the reason there ("" elsewhere)."""

    volatility: Any
    reason: Any


def _bounds(options: Options) -> tuple[Array, Array]:
    """The price as volatility tends to zero, which is the intrinsic value, and to infinity."""
    after, american = ex_dividend(options), options.american > 0
    now = options.american * payoff(options, options.spot)
    market = options.for_life
    decay = np.where(options.call > 0, market.dividend_yield, market.rate)
    discount = np.exp(-decay * options.maturity)
    ceiling = np.where(options.call > 0, after.spot, options.strike) * np.where(
        american, np.maximum(discount, 1), discount
    )
    return np.maximum(without_volatility(after), now), np.maximum(ceiling, now)


def _exercised_without_volatility(options: Options, floor: Array) -> Any:
    return (options.american > 0) & (floor > 0) & (floor <= payoff(options, options.spot))


def _black_guess(options: Options, time_value: Array) -> tuple[Array, Array]:
    """The volatility at which a European option has this time value, and its elasticity there."""
    market = options.for_life
    discount = np.exp(-market.rate * options.maturity)
    whole = options.spot * np.exp(-market.dividend_yield * options.maturity)
    stock = np.maximum(discount * forward(ex_dividend(options)), 0.01 * whole)
    cash = discount * options.strike
    deviation, elasticity = black_deviation(stock, cash, time_value)
    return np.minimum(deviation / np.sqrt(options.maturity), MOST_VOLATILITY), elasticity


def _search(options: Options, quote: Array, floor: Array, solver: Solver) -> tuple[Array, Any]:
    """A bracketed secant search in ln σ. Prices are only as accurate as each step can use."""
    target, count = quote - floor, len(quote)
    sigma, slope = _black_guess(options, target)
    x, low, high = np.log(sigma), np.full(count, -np.inf), np.full(count, np.inf)
    # A small time value must be met closely too, or the volatility would mean little.
    needed = np.minimum(options.tolerance, np.maximum(3e-3 * target, FINEST * options.tolerance))
    # Above the volatility at which exercise stops being optimal, time value grows like a square,
    # so its root is nearly straight where its logarithm is not, and pins σ down more tightly.
    pasted = _exercised_without_volatility(options, floor)
    needed = np.where(pasted, np.minimum(options.tolerance, 10 * needed), needed)
    smooth = options.american == 0  # then the guess is already right
    if options.dividends:
        smooth &= options.dividends.times.min(axis=1) > options.maturity
    accuracy = np.where(smooth, needed / 2, np.maximum(1e-2 * target, needed / 2))
    doubt = np.where(smooth, 0.05, 1.0)
    last_x, last_miss, last_noise = np.full((3, count), np.nan)
    found, reason, rows = np.full(count, np.nan), np.full(count, UNRESOLVED), np.arange(count)
    for _ in range(MOST_ITERATIONS):
        trial = options.take(rows)._replace(volatility=np.exp(x), tolerance=accuracy)
        results = value_block(trial, solver)
        excess, error = results.price - floor[rows], results.error
        gap = excess - target[rows]
        usable = excess > error
        miss, noise = (
            np.log(np.where(usable, excess, np.nan) / target[rows]),
            error / np.where(usable, excess, np.nan),
        )
        miss = np.where(pasted[rows], 2 * np.expm1(miss / 2), miss)
        low, high = (
            np.where(gap < -error, np.maximum(x, low), low),
            np.where(gap > error, np.minimum(x, high), high),
        )
        secant = (miss - last_miss) / np.where(x == last_x, np.nan, x - last_x)
        measured = (abs(miss - last_miss) > 3 * (noise + last_noise)) & (secant > 0)
        doubt = np.where(measured, abs(secant / slope - 1) + 0.05, doubt)  # of the slope
        slope = np.where(measured, secant, slope)
        newton = x - np.clip(miss / slope, -1.5, 1.5)
        halved = np.where(
            high == np.inf,
            x + 0.4,
            np.where(low == -np.inf, x - 0.7, low / 2 + np.minimum(high, 9) / 2),
        )
        inside = (newton > low) & (newton < high)
        following = np.minimum(np.where(inside, newton, halved), np.log(MOST_VOLATILITY))
        # The last Newton step is taken unchecked if even a doubtful slope leaves it close enough.
        done = (
            error + abs(gap) * np.where(inside, np.minimum(doubt + abs(miss), 1), 1) <= needed[rows]
        )
        found[rows[done]], reason[rows[done]] = np.exp(np.where(inside, following, x))[done], SOLVED
        reason[rows[~done & (low >= np.log(MOST_VOLATILITY))]] = TOO_VOLATILE
        going = (reason[rows] == UNRESOLVED) & (error <= accuracy)
        accuracy = np.maximum(
            needed[rows] * 0.7,
            np.minimum(abs(gap) / 50, accuracy * np.where(abs(gap) < 2 * error, 0.1, 1)),
        )
        keep = ~np.isnan(miss)
        last_x, last_miss, last_noise = (
            np.where(keep, new, old)[going]
            for new, old in ((x, last_x), (miss, last_miss), (noise, last_noise))
        )
        rows, x, low, high, slope, doubt, accuracy = (
            column[going] for column in (rows, following, low, high, slope, doubt, accuracy)
        )
        if not rows.size:
            break
    return found, reason


def implied_block(options: Options, quote: Array, solver: Solver) -> tuple[Array, Any]:
    """Each quote's volatility or NaN, and its index in `REASONS`."""
    floor, ceiling = _bounds(options)
    rounding = 1e-13 * np.maximum(options.spot, options.strike)
    # An American option is worth its intrinsic value over a whole range of volatilities, and a
    # quote too near that to tell apart has no single one either.
    margin = np.where(
        _exercised_without_volatility(options, floor), options.tolerance / 2, rounding
    )
    reason = np.select(
        [
            options.maturity == 0,
            quote < floor - options.tolerance,
            quote <= floor + margin,
            quote >= ceiling,
        ],
        [EXPIRED, BELOW, AT_INTRINSIC, ABOVE],
        SOLVED,
    )
    found, open_rows = np.full(len(quote), np.nan), reason == SOLVED
    if open_rows.any():
        found[open_rows], reason[open_rows] = _search(
            options.take(open_rows), quote[open_rows], floor[open_rows], solver
        )
    falls = np.flatnonzero((reason == BELOW) & may_fall_to(options, floor - quote))
    if falls.size:
        found[falls] = lowest_volatility(options.take(falls), quote[falls], solver)
        reason[falls] = np.where(np.isnan(found[falls]), BELOW, SOLVED)
    return found, reason


def implied_rows(options: Options, quote: Array, workers: int) -> tuple[Array, Indices]:
    """`implied_block`, for any number of them."""
    found, reason = np.empty(quote.size), np.empty(quote.size, np.int64)
    solver = solver_for(Choice(), options)

    def work(rows: slice) -> None:
        found[rows], reason[rows] = implied_block(options.take(rows), quote[rows], solver)

    in_blocks(work, quote.size, workers)
    return found, reason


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

    The other arguments are those of `pdekit.price`. A quote at or below intrinsic value (the
    price with no volatility), or above the upper bound, raises a `ValueError` that says which.
    With `on_failure="nan"` the result is instead a pair, `(volatility, reason)`, with NaN and
    the reason for each such quote. A put whose dividends may exhaust the stock can be worth less
    than its intrinsic value; it gets the lowest volatility that fits.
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
    found, reason = implied_rows(options, quote, worker_count(workers))
    if on_failure == "nan":
        return ImpliedVolatility(
            shaped(found, shape), shaped(np.array(REASONS, dtype=object)[reason], shape)
        )
    if reason.any():
        first = int(np.argmax(reason > 0))
        floor, ceiling = (bound[0] for bound in _bounds(options.take([first])))
        remedy = (
            f"{REASONS[reason[first]]} (prices lie between {floor:.8g} and "
            f'{ceiling:.8g}); check the quote, or pass on_failure="nan"'
        )
        checks.refuse("price", quote.reshape(shape), (reason > 0).reshape(shape), remedy)
    return shaped(found, shape)
