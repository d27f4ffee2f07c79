"""Value plain options a block at a time: sort out the exact limits, and solve the rest."""

from collections.abc import Callable

import numpy as np
from attrs import frozen

from pdekit.core import Array
from pdekit.core.engine.threads import in_threads
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.defaults import Choice
from pdekit.pricing.inputs import Options, Terms
from pdekit.pricing.plain.legs import is_touch
from pdekit.pricing.plain.limits import (
    is_hit,
    is_knocked_out,
    limit_values,
    payoff,
    without_volatility,
)
from pdekit.pricing.plain.solvers import Solver, solver_for
from pdekit.pricing.results import Method, Results

BLOCK, SMALLEST_BLOCK = 2048, 64  # rows: their arrays stay in cache, and their lanes stay full
# Deviations of ln S. Below the first the limit is worth trying, and below the second it is exact.
SLIGHT_DEVIATION, NO_DEVIATION = 1e-5, 1e-13
OUTRUN = 100  # deviations: a forward that moves this far crosses a level all but surely


def in_blocks(work: Callable[[slice], None], count: int, workers: int) -> None:
    """Call `work` on slices that cover `count` rows."""
    size = min(BLOCK, max(SMALLEST_BLOCK, -(-count // workers)))
    in_threads(work, [slice(start, start + size) for start in range(0, count, size)], workers)


@frozen(eq=False)
class PlainOptions:
    """The rows of a plain call."""

    options: Options
    terms: Terms

    def value(self, choice: Choice, workers: int) -> Results:
        """Every row's price, error, delta, gamma and theta."""
        count = len(self.options.spot)
        results, solver = Results.zeros(count), solver_for(choice, count)

        def work(rows: slice) -> None:
            results.put(rows, value_block(self.options.take(rows), self.terms, solver))

        in_blocks(work, count, workers)
        return results._replace(tolerance=self.options.tolerance)

    def sensitivity(self, name: str, choice: Choice, resolution: Indices, workers: int) -> Array:
        """Every row's derivative in "volatility" or "rate"."""
        found, solver = np.empty(len(resolution)), solver_for(choice, len(resolution))

        def work(rows: slice) -> None:
            found[rows] = _sensitivity(
                self.options.take(rows), self.terms, resolution[rows], name, solver
            )

        in_blocks(work, found.size, workers)
        return found

    def method(self, row: int, choice: Choice, resolution: Indices) -> Method:
        """How one row was solved."""
        option = ex_dividend(self.options.take([row]), self.terms)
        return solver_for(choice, 1).method(option, self.terms._replace(today=0.0), resolution)


def ex_dividend(options: Options, terms: Terms) -> Options:
    """Just after today's dividend."""
    if not terms.today:
        return options
    return options._replace(spot=np.maximum(options.spot - terms.today, 0.0))


def _nearly_certain(options: Options, terms: Terms) -> Mask:
    """The options whose value may be a limit; the limit's own error settles it."""
    deviation = options.volatility * np.sqrt(options.maturity)
    found = (deviation < SLIGHT_DEVIATION) | (options.spot == 0)
    if terms.barrier or options.digital.any():
        drift = abs(options.rate - options.dividend_yield) * options.maturity
        has_level = ((options.digital > 0) & (options.american > 0)) | (terms.barrier is not None)
        found |= (drift > OUTRUN * deviation) & has_level
    return np.asarray(found)


def _settled(options: Options, terms: Terms) -> tuple[Mask, Array]:
    """The options that are over today, whatever the volatility, and what they pay."""
    out = is_knocked_out(terms, options.spot)
    taken = is_touch(options) & (payoff(options, options.spot) > 0)
    return out | taken, np.where(out, terms.barrier.rebate if terms.barrier else 0.0, 1.0)


def value_block(options: Options, terms: Terms, solver: Solver) -> Results:
    """Price, error, delta, gamma and theta."""
    if terms.today:
        return _across_todays_dividend(options, terms, solver)
    special = _nearly_certain(options, terms)
    if not (special.any() or terms.barrier or options.digital.any()):
        return solver.value(options, terms)
    results = Results.zeros(len(options.spot))
    if special.any():
        results.put(special, limit_values(options.take(special), terms))
    is_exact = (options.volatility * np.sqrt(options.maturity) < NO_DEVIATION) | (
        options.spot < 1e-300
    )
    over, paid = _settled(options, terms)
    rest = ~(over | (special & (is_exact | (results.error <= options.tolerance))))
    results.settle(over, paid)
    if rest.any():
        results.put(rest, solver.value(options.take(rest), terms))
    return results


def _across_todays_dividend(options: Options, terms: Terms, solver: Solver) -> Results:
    after, later = ex_dividend(options, terms), terms._replace(today=0.0)
    results = value_block(after, later, solver)
    results.delta[after.spot == 0] = 0.0
    results.gamma[after.spot == 0] = 0.0
    hit = is_hit(terms, options.spot)  # before the drop, so it stays hit
    if terms.barrier and hit.any():
        if terms.barrier.knocks_in:
            results.put(hit, value_block(after.take(hit), later._replace(barrier=None), solver))
        else:
            results.put(hit, value_block(options.take(hit), later, solver))
    intrinsic = options.american * payoff(options, options.spot) * ~hit
    now = intrinsic > results.price
    results.settle(now, intrinsic)
    results.delta[now] = ((2 * options.call - 1) * (1 - options.digital))[now]
    return results


def _sensitivity(
    given: Options, terms: Terms, resolution: Indices, name: str, solver: Solver
) -> Array:
    found, solved = np.zeros(len(given.spot)), resolution[:, 0, 0] > 0
    hit = is_hit(terms, given.spot)
    if terms.today and terms.barrier and terms.barrier.knocks_in and hit.any():
        for rows, barrier in ((hit, None), (~hit, terms.barrier)):
            own_terms = terms._replace(barrier=barrier)
            found[rows] = _sensitivity(given.take(rows), own_terms, resolution[rows], name, solver)
        return found
    after, later = ex_dividend(given, terms), terms._replace(today=0.0)
    if name == "rate" and not solved.all():
        options, before, shift = after.take(~solved), given.take(~solved), 1e-6
        up, centre, down = (
            without_volatility(options._replace(rate=options.rate + side * shift), later)
            for side in (1, 0, -1)
        )
        over = _settled(before, terms)[0] | (before.american * payoff(before, before.spot) > centre)
        found[~solved] = np.where(over, 0.0, (up - down) / (2 * shift))
    if solved.any():
        found[solved] = solver.sensitivity(after.take(solved), later, resolution[solved], name)
    return found
