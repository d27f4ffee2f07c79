"""Value plain options a block at a time: sort out the exact limits, and solve the rest."""

from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from pdekit.core import Array
from pdekit.core.engine.threads import in_threads
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.defaults import Choice
from pdekit.pricing.fields import Target
from pdekit.pricing.inputs import Options
from pdekit.pricing.plain.legs import is_touch
from pdekit.pricing.plain.limits import (
    is_knocked_out,
    limit_values,
    may_exercise,
    payoff,
    without_volatility,
)
from pdekit.pricing.plain.solvers import Solver, solver_for
from pdekit.pricing.results import Method, Results
from pdekit.pricing.shifting import RATES

BLOCK, SMALLEST_BLOCK = 2048, 64  # rows: their arrays stay in cache, and their lanes stay full
# Deviations of ln S. Below the first the limit is worth trying, and below the second it is exact.
SLIGHT_DEVIATION, NO_DEVIATION = 1e-5, 1e-13
LIMIT_SHIFT = 1e-6  # of a rate, in a formula that is exact to rounding
OUTRUN = 100  # deviations: a forward that moves this far crosses a level all but surely


def in_blocks(work: Callable[[slice], None], count: int, workers: int) -> None:
    """Call `work` on slices that cover `count` rows."""
    size = min(BLOCK, max(SMALLEST_BLOCK, -(-count // workers)))
    in_threads(work, [slice(start, start + size) for start in range(0, count, size)], workers)


@frozen(eq=False)
class PlainOptions:
    """The rows of a plain call."""

    options: Options

    def value(self, choice: Choice, workers: int) -> Results:
        """Every row's price, error, delta, gamma and theta."""
        count = len(self.options.spot)
        results, solver = Results.zeros(count), solver_for(choice, self.options)

        def work(rows: slice) -> None:
            results.put(rows, value_block(self.options.take(rows), solver))

        in_blocks(work, count, workers)
        return results._replace(tolerance=self.options.tolerance)

    def sensitivity(
        self, target: Target, choice: Choice, resolution: Indices, workers: int
    ) -> Array:
        """Every row's derivative, with the cells' axes last."""
        found = np.empty((len(resolution), *self.options.cell_shape(target)))
        solver = solver_for(choice, self.options)

        def work(rows: slice) -> None:
            found[rows] = _sensitivity(self.options.take(rows), resolution[rows], target, solver)

        in_blocks(work, len(found), workers)
        return found

    def method(self, row: int, choice: Choice, resolution: Indices) -> Method:
        """How one row was solved."""
        option = ex_dividend(self.options.take([row]))
        return solver_for(choice, option).method(option, resolution)


def ex_dividend(options: Options) -> Options:
    """Just after today's dividends. A knock-in that was hit before them is a plain option."""
    if not options.today:
        return options
    spot, barriers = options.spot, options.barriers
    for payment in range(options.today.times.shape[1]):
        spot = options.today.after(spot, payment)
    if barriers:
        is_in = barriers.knocks_in & barriers.is_hit(options.spot)
        level, knocks_in = np.where(is_in, np.nan, barriers.level), barriers.knocks_in & ~is_in
        barriers = evolve(barriers, level=level, knocks_in=knocks_in)
        # A knock-out stays hit too, so its stock is left where it was.
        spot = np.where(is_knocked_out(options), options.spot, spot)
    return options._replace(spot=spot, today=None, barriers=barriers)


def _deviation(options: Options) -> Array:
    return np.sqrt(options.for_life.variance * options.maturity)


def _nearly_certain(options: Options) -> Mask:
    """The options whose value may be a limit; the limit's own error settles it."""
    deviation = _deviation(options)
    found = (deviation < SLIGHT_DEVIATION) | (options.spot == 0)
    if options.barriers or options.digital.any():
        drift = abs(options.for_life.carry) * options.maturity
        has_level = (options.digital > 0) & (options.american > 0)
        if options.barriers:
            has_level |= options.barriers.exists
        found |= (drift > OUTRUN * deviation) & has_level
    return np.asarray(found)


def _settled(options: Options) -> tuple[Mask, Array]:
    """The options that are over today, whatever the volatility, and what they pay."""
    out = is_knocked_out(options)
    taken = is_touch(options) & may_exercise(options) & (payoff(options, options.spot) > 0)
    return out | taken, np.where(out, options.barriers.rebate if options.barriers else 0.0, 1.0)


def value_block(options: Options, solver: Solver) -> Results:
    """Price, error, delta, gamma and theta."""
    if options.today:
        return _across_todays_dividend(options, solver)
    special = _nearly_certain(options)
    if not (special.any() or options.barriers or options.digital.any()):
        return solver.value(options)
    results = Results.zeros(len(options.spot))
    if special.any():
        results.put(special, limit_values(options.take(special)))
    is_exact = (_deviation(options) < NO_DEVIATION) | (options.spot < 1e-300)
    over, paid = _settled(options)
    rest = ~(over | (special & (is_exact | (results.error <= options.tolerance))))
    results.settle(over, paid)
    if rest.any():
        results.put(rest, solver.value(options.take(rest)))
    return results


def _across_todays_dividend(options: Options, solver: Solver) -> Results:
    assert options.today
    after = ex_dividend(options)
    results = value_block(after, solver)
    is_exhausted = (after.spot == 0) & (options.spot > 0)
    slope = np.where(is_exhausted, 0.0, options.today.kept.prod(axis=1))  # of the drop
    results.delta[:] *= slope
    results.gamma[:] *= slope**2
    intrinsic = may_exercise(options) * payoff(options, options.spot)
    now = intrinsic > results.price
    results.settle(now, intrinsic)
    results.delta[now] = ((2 * options.call - 1) * (1 - options.digital))[now]
    return results


def _sensitivity_of_limits(given: Options, target: Target) -> Array:
    """In the rate or the yield."""
    after = ex_dividend(given)
    is_exercised = may_exercise(given) * payoff(given, given.spot) > without_volatility(after)
    is_over = _settled(given)[0] | is_exercised

    def derivative(cells: Array | None) -> Array:
        up = without_volatility(after.shifted(target.name, LIMIT_SHIFT, cells))
        down = without_volatility(after.shifted(target.name, -LIMIT_SHIFT, cells))
        return np.where(is_over, 0.0, (up - down) / (2 * LIMIT_SHIFT))

    return given.by_cell(target, derivative)


def _sensitivity(given: Options, resolution: Indices, target: Target, solver: Solver) -> Array:
    found = np.zeros((len(given.spot), *given.cell_shape(target)))
    solved = resolution[:, 0, 0] > 0
    if target.name in RATES and not solved.all():
        found[~solved] = _sensitivity_of_limits(given.take(~solved), target)
    if solved.any():
        after = ex_dividend(given).take(solved)
        found[solved] = solver.sensitivity(after, resolution[solved], target)
    return found
