"""The search for implied volatilities: a bracketed secant method in x = ln σ, on all rows at once.

It drives the miss, ln(time value / the quote's time value), to zero, since that is nearly straight
in x. Each price is solved only as accurately as its step can use.
"""

from typing import NamedTuple

import numpy as np
from attrs import define

from pdekit.core import Array
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.black import black_deviation
from pdekit.pricing.inputs import MOST_VOLATILITY, Options
from pdekit.pricing.plain.block import ex_dividend, value_block
from pdekit.pricing.plain.limits import forward
from pdekit.pricing.plain.solvers import Solver

MOST_ITERATIONS = 60
HIGHEST_X = np.log(MOST_VOLATILITY)
BEYOND_ANY_X = 9  # stands for an open upper end, so that no midpoint is −∞ + ∞
LEAST_STOCK = 0.01  # of its value with no dividends: for the guess, where they would exhaust it

# The constants from here on are tuned margins, and are not derived.

# How closely a quote is met. A small time value must be met closely too, or the volatility would
# mean little.
TIME_VALUE_SHARE = 3e-3
FINEST = 0.05  # of the tolerance: no quote is met more finely
PASTED_LEEWAY = 10  # a time value that grows like a square pins σ down more tightly

# How accurately a trial is priced.
FIRST_ACCURACY = 1e-2  # of the time value
GAP_PER_ERROR = 50  # the next price's error may be this many times less than the last gap
LOST_IN_ERROR, TIGHTENING = 2, 0.1  # a gap within so many errors cuts the next error to this share
LAST_ACCURACY = 0.7  # of how closely the quote is met: no later price is solved for more finely

# The steps.
LEAST_DOUBT = 0.05  # the relative error of a slope, at best
ABOVE_NOISE = 3  # two misses must differ by this many times their noise to give a secant
LONGEST_STEP = 1.5  # in x
STEP_UP, STEP_DOWN = 0.4, 0.7  # in x, towards an open end of the bracket: about × 1.5 and ÷ 2


class Volatilities(NamedTuple):
    """Each quote's volatility or NaN, and whether it lies above `MOST_VOLATILITY`."""

    volatility: Array
    is_too_volatile: Mask


class _Trial(NamedTuple):
    """What the prices at x say."""

    gap: Array  # the price less the quote
    error: Array  # of the price
    miss: Array  # NaN where the time value is lost in that error
    noise: Array  # the error of the miss


class _Step(NamedTuple):
    """Where to go next."""

    x: Array
    is_newton: Mask  # as against a bisection, or a stride towards an open end


@define(eq=False, slots=False)
class _Search:
    """The state of the search, with an entry for each quote that is still open."""

    rows: Indices  # among all the quotes
    floor: Array  # the price without volatility
    target: Array  # the quote's time value, above that floor
    needed: Array  # how closely the quote is to be met
    is_pasted: Mask  # whether the option is exercised at once at low volatilities
    x: Array
    accuracy: Array  # the tolerance of the price at x
    low: Array  # the bracket on x, whose ends start at ∓∞
    high: Array
    slope: Array  # of the miss in x
    doubt: Array  # the slope's relative error
    last_x: Array  # the latest trial that had a miss, or NaN
    last_miss: Array
    last_noise: Array

    def take(self, chosen: Mask) -> "_Search":
        return _Search(**{name: column[chosen] for name, column in vars(self).items()})

    def trial(self, options: Options, solver: Solver) -> _Trial:
        """Price the open quotes' options at x."""
        at_x = options.take(self.rows)._replace(volatility=np.exp(self.x), tolerance=self.accuracy)
        results = value_block(at_x, solver)
        time_value = results.price - self.floor
        resolved = np.where(time_value > results.error, time_value, np.nan)
        miss = np.log(resolved / self.target)
        # Above the volatility at which exercise stops being optimal, time value grows like a
        # square, so its root is nearly straight where its logarithm is not.
        miss_of_root = 2 * np.expm1(miss / 2)
        return _Trial(
            gap=time_value - self.target,
            error=results.error,
            miss=np.where(self.is_pasted, miss_of_root, miss),
            noise=results.error / resolved,
        )

    def narrow_bracket(self, trial: _Trial) -> None:
        """Only a gap beyond the price's error tells on which side the root lies."""
        self.low = np.where(trial.gap < -trial.error, np.maximum(self.x, self.low), self.low)
        self.high = np.where(trial.gap > trial.error, np.minimum(self.x, self.high), self.high)

    def update_slope(self, trial: _Trial) -> None:
        """Take the secant from the last trial, where it rises and stands out of the noise."""
        rise = trial.miss - self.last_miss
        secant = rise / np.where(self.x == self.last_x, np.nan, self.x - self.last_x)
        is_measured = (abs(rise) > ABOVE_NOISE * (trial.noise + self.last_noise)) & (secant > 0)
        self.doubt = np.where(is_measured, abs(secant / self.slope - 1) + LEAST_DOUBT, self.doubt)
        self.slope = np.where(is_measured, secant, self.slope)

    def step(self, trial: _Trial) -> _Step:
        """Newton's step along the slope, unless it leaves the bracket."""
        newton = self.x - np.clip(trial.miss / self.slope, -LONGEST_STEP, LONGEST_STEP)
        is_inside = (newton > self.low) & (newton < self.high)
        midpoint = self.low / 2 + np.minimum(self.high, BEYOND_ANY_X) / 2
        fallback = np.where(self.low == -np.inf, self.x - STEP_DOWN, midpoint)
        fallback = np.where(self.high == np.inf, self.x + STEP_UP, fallback)
        return _Step(np.minimum(np.where(is_inside, newton, fallback), HIGHEST_X), is_inside)

    def is_met(self, trial: _Trial, step: _Step) -> Mask:
        """A last Newton step is taken unchecked, if even a doubtful slope leaves it near enough."""
        share_left = np.where(step.is_newton, np.minimum(self.doubt + abs(trial.miss), 1), 1)
        return trial.error + abs(trial.gap) * share_left <= self.needed

    def advance(self, trial: _Trial, step: _Step) -> None:
        """Move to the next x, and choose how accurately to price there."""
        gap = abs(trial.gap)
        tightened = self.accuracy * np.where(gap < LOST_IN_ERROR * trial.error, TIGHTENING, 1)
        useful = np.minimum(gap / GAP_PER_ERROR, tightened)
        self.accuracy = np.maximum(self.needed * LAST_ACCURACY, useful)

        has_miss = ~np.isnan(trial.miss)
        self.last_x = np.where(has_miss, self.x, self.last_x)
        self.last_miss = np.where(has_miss, trial.miss, self.last_miss)
        self.last_noise = np.where(has_miss, trial.noise, self.last_noise)
        self.x = step.x


def _black_guess(options: Options, time_value: Array) -> tuple[Array, Array]:
    """The volatility at which a European option has this time value, and its elasticity there."""
    market = options.for_life
    discount = np.exp(-market.rate * options.maturity)
    without_dividends = options.spot * np.exp(-market.dividend_yield * options.maturity)
    stock = np.maximum(discount * forward(ex_dividend(options)), LEAST_STOCK * without_dividends)
    cash = discount * options.strike
    deviation, elasticity = black_deviation(stock, cash, time_value)
    return np.minimum(deviation / np.sqrt(options.maturity), MOST_VOLATILITY), elasticity


def _is_black(options: Options) -> Mask:
    """Whether Black's formula is the option's price, so that the guess is already right."""
    is_black: Mask = options.american == 0
    if options.dividends:
        is_black &= options.dividends.times.min(axis=1) > options.maturity
    return is_black


def _needed_accuracy(tolerance: Array, time_value: Array, is_pasted: Mask) -> Array:
    """How closely each quote is to be met, which is at least to its tolerance."""
    needed = np.minimum(tolerance, np.maximum(TIME_VALUE_SHARE * time_value, FINEST * tolerance))
    return np.where(is_pasted, np.minimum(tolerance, PASTED_LEEWAY * needed), needed)


def _start(options: Options, quote: Array, floor: Array, is_pasted: Mask) -> _Search:
    """The search at Black's guess, with nothing tried yet."""
    count = len(quote)
    target = quote - floor
    guess, elasticity = _black_guess(options, target)
    needed = _needed_accuracy(options.tolerance, target, is_pasted)
    is_black = _is_black(options)
    unknown = np.full(count, np.nan)
    return _Search(
        rows=np.arange(count),
        floor=floor,
        target=target,
        needed=needed,
        is_pasted=is_pasted,
        x=np.log(guess),
        accuracy=np.where(is_black, needed / 2, np.maximum(FIRST_ACCURACY * target, needed / 2)),
        low=np.full(count, -np.inf),
        high=np.full(count, np.inf),
        slope=elasticity,
        doubt=np.where(is_black, LEAST_DOUBT, 1.0),
        last_x=unknown,
        last_miss=unknown,
        last_noise=unknown,
    )


def search_volatility(
    options: Options, quote: Array, floor: Array, is_pasted: Mask, solver: Solver
) -> Volatilities:
    """The volatilities of quotes that lie above their `floor`, the price without volatility.

    `is_pasted` marks the options that are exercised at once if there is no volatility.
    """
    outcome = Volatilities(np.full(len(quote), np.nan), np.zeros(len(quote), bool))
    search = _start(options, quote, floor, is_pasted)
    for _ in range(MOST_ITERATIONS):
        trial = search.trial(options, solver)
        search.narrow_bracket(trial)
        search.update_slope(trial)
        step = search.step(trial)

        is_met = search.is_met(trial, step)
        best = np.exp(np.where(step.is_newton, step.x, search.x))
        outcome.volatility[search.rows[is_met]] = best[is_met]
        is_too_volatile = ~is_met & (search.low >= HIGHEST_X)
        outcome.is_too_volatile[search.rows] = is_too_volatile

        # A price that missed its accuracy is at the limit on work, so its row is given up.
        is_open = ~(is_met | is_too_volatile) & (trial.error <= search.accuracy)
        if not is_open.any():
            break
        search.advance(trial, step)
        search = search.take(is_open)
    return outcome
