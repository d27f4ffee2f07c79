"""Value plain options a block at a time: sort out the exact limits, and solve the rest."""

import math
from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from pdekit.core import Array
from pdekit.core.engine.threads import in_threads
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.defaults import AskedScheme
from pdekit.pricing.fields import Target
from pdekit.pricing.inputs import Options
from pdekit.pricing.plain.legs import is_touch
from pdekit.pricing.plain.limits import (
    direction,
    exercise_value,
    is_knocked_out,
    limit_values,
    without_volatility,
)
from pdekit.pricing.plain.solvers import Solver, solver_for
from pdekit.pricing.results import FIRST_LEG, INTERVALS, Method, Results
from pdekit.pricing.shifting import RATES

BLOCK = 2048  # rows at most, so that their arrays stay in cache
SMALLEST_BLOCK = 64  # so that the lanes stay full
SLIGHT_DEVIATION = 1e-5  # of ln S: below it, the limit without volatility is worth trying
NO_DEVIATION = 1e-13  # below it, that limit is exact
NO_SPOT = 1e-300  # and so it is below this spot
LIMIT_SHIFT = 1e-6  # of a rate, in a formula that is exact to rounding
OUTRUN = 100  # deviations: a forward that moves this far crosses a level all but surely


def in_blocks(work: Callable[[slice], None], count: int, workers: int) -> None:
    """Call `work` on slices that cover `count` rows."""
    size = min(BLOCK, max(SMALLEST_BLOCK, math.ceil(count / workers)))
    blocks = [slice(start, start + size) for start in range(0, count, size)]
    in_threads(work, blocks, workers)


@frozen(eq=False)
class PlainOptions:
    """The rows of a plain call."""

    options: Options

    def value(self, choice: AskedScheme, workers: int) -> Results:
        """Every row's price, error, delta, gamma and theta."""
        count = len(self.options.spot)
        results = Results.zeros(count)
        solver = solver_for(choice, self.options)

        def work(rows: slice) -> None:
            results.put(rows, value_block(self.options.take(rows), solver))

        in_blocks(work, count, workers)
        return results._replace(tolerance=self.options.tolerance)

    def sensitivity(
        self, target: Target, choice: AskedScheme, resolution: Indices, workers: int
    ) -> Array:
        """Every row's derivative, with the cells' axes last."""
        derivatives = np.empty((len(resolution), *self.options.cell_shape(target)))
        solver = solver_for(choice, self.options)

        def work(rows: slice) -> None:
            options = self.options.take(rows)
            derivatives[rows] = _sensitivity(options, resolution[rows], target, solver)

        in_blocks(work, len(derivatives), workers)
        return derivatives

    def method(self, row: int, choice: AskedScheme, resolution: Indices) -> Method:
        """How one row was solved."""
        option = ex_dividend(self.options.take([row]))
        return solver_for(choice, option).method(option, resolution)


def ex_dividend(options: Options) -> Options:
    """The options just after today's dividends. A knock-in that was hit before them is plain."""
    if not options.today:
        return options
    spot = options.spot
    for payment in range(options.today.times.shape[1]):
        spot = options.today.after(spot, payment)
    barriers = options.barriers
    if barriers:
        is_in = barriers.knocks_in & barriers.is_hit(options.spot)
        level = np.where(is_in, np.nan, barriers.level)
        barriers = evolve(barriers, level=level, knocks_in=barriers.knocks_in & ~is_in)
        # A knock-out stays hit too, so its stock is left where it was.
        spot = np.where(is_knocked_out(options), options.spot, spot)
    return options._replace(spot=spot, today=None, barriers=barriers)


def _deviation(options: Options) -> Array:
    """The standard deviation of ln S at the maturity."""
    return np.sqrt(options.for_life.variance * options.maturity)


def _nearly_certain(options: Options) -> Mask:
    """The options whose value may be a limit; the limit's own error settles it."""
    deviation = _deviation(options)
    is_certain = (deviation < SLIGHT_DEVIATION) | (options.spot == 0)
    if options.barriers or options.digital.any():
        drift = abs(options.for_life.carry) * options.maturity
        has_level = (options.digital > 0) & (options.american > 0)
        if options.barriers:
            has_level |= options.barriers.exists
        is_certain |= (drift > OUTRUN * deviation) & has_level
    return np.asarray(is_certain)


def _is_over(options: Options) -> Mask:
    """Whether each is knocked out or touches its strike today, whatever the volatility."""
    is_taken = is_touch(options) & (exercise_value(options) > 0)
    return is_knocked_out(options) | is_taken


def _paid_if_over(options: Options) -> Array:
    """A knock-out's rebate, or else a digital's 1."""
    rebate = options.barriers.rebate if options.barriers else 0.0
    return np.where(is_knocked_out(options), rebate, 1.0)


def value_block(options: Options, solver: Solver) -> Results:
    """Price, error, delta, gamma and theta: from a limit where one will do, or else the solver."""
    if options.today:
        return _across_todays_dividend(options, solver)
    tries_limit = _nearly_certain(options)
    if not (tries_limit.any() or options.barriers or options.digital.any()):
        return solver.value(options)

    results = Results.zeros(len(options.spot))
    if tries_limit.any():
        results.put(tries_limit, limit_values(options.take(tries_limit)))
    is_exact = (_deviation(options) < NO_DEVIATION) | (options.spot < NO_SPOT)
    limit_will_do = tries_limit & (is_exact | (results.error <= options.tolerance))

    is_over = _is_over(options)
    results.settle(is_over, _paid_if_over(options))

    rest = ~(is_over | limit_will_do)
    if rest.any():
        results.put(rest, solver.value(options.take(rest)))
    return results


def _across_todays_dividend(options: Options, solver: Solver) -> Results:
    """The results just before the dividend: those just after it, unless exercise now pays more."""
    assert options.today
    after = ex_dividend(options)
    results = value_block(after, solver)
    is_exhausted = (after.spot == 0) & (options.spot > 0)
    slope = np.where(is_exhausted, 0.0, options.today.kept.prod(axis=1))  # of the drop
    results.delta[:] *= slope
    results.gamma[:] *= slope**2

    intrinsic = exercise_value(options)
    is_exercised = intrinsic > results.price
    results.settle(is_exercised, intrinsic)
    shares = 1 - options.digital  # that exercise trades
    results.delta[is_exercised] = (direction(options) * shares)[is_exercised]
    return results


def _sensitivity_of_limits(given: Options, target: Target) -> Array:
    """The derivative in the rate or the yield, of the values without volatility."""
    after = ex_dividend(given)
    is_exercised = exercise_value(given) > without_volatility(after)
    is_over = _is_over(given) | is_exercised

    def derivative(cells: Array | None) -> Array:
        up = without_volatility(after.shifted(target.name, LIMIT_SHIFT, cells))
        down = without_volatility(after.shifted(target.name, -LIMIT_SHIFT, cells))
        return np.where(is_over, 0.0, (up - down) / (2 * LIMIT_SHIFT))

    return given.by_cell(target, derivative)


def _sensitivity(given: Options, resolution: Indices, target: Target, solver: Solver) -> Array:
    """Each row's derivative, by the solver if that found its value, or else from its limit."""
    derivatives = np.zeros((len(given.spot), *given.cell_shape(target)))
    solved = resolution[:, FIRST_LEG, INTERVALS] > 0
    if target.name in RATES and not solved.all():
        derivatives[~solved] = _sensitivity_of_limits(given.take(~solved), target)
    if solved.any():
        after = ex_dividend(given).take(solved)
        derivatives[solved] = solver.sensitivity(after, resolution[solved], target)
    return derivatives
