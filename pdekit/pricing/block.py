"""Value one block of options: sort out the exact limits, and solve the rest as legs."""

from typing import Any, NamedTuple

import numpy as np

from pdekit.core import Array
from pdekit.kernels.jit import Mask
from pdekit.kernels.legs import STRETCH
from pdekit.pricing import engine
from pdekit.pricing.contracts import Legs, legs_of, set_market
from pdekit.pricing.inputs import Options, Terms
from pdekit.pricing.layout import lay_out
from pdekit.pricing.limits import is_hit, is_knocked_out, limit_values, payoff, without_volatility

PRICE, ERROR, DELTA, GAMMA, THETA = range(5)
MOST_LEGS = 3


class Block(NamedTuple):
    """A block's results as rows, and the intervals and steps of each option's legs (0 if none)."""

    results: Array
    resolution: Any


def ex_dividend(options: Options, terms: Terms) -> Options:
    """Just after today's dividend."""
    if not terms.today:
        return options
    return options._replace(spot=np.maximum(options.spot - terms.today, 0.0))


def _nearly_certain(options: Options, terms: Terms) -> Mask:
    """The options whose value may be a limit; the limit's own error settles it."""
    deviation = options.volatility * np.sqrt(options.maturity)
    found = (deviation < 1e-5) | (options.spot == 0)
    if terms.barrier or options.digital.any():
        drift = abs(options.rate - options.dividend_yield) * options.maturity
        touches = options.digital * options.american > 0
        found |= (drift > 100 * deviation) & (touches | (terms.barrier is not None))
    return np.asarray(found)


def _settled(options: Options, terms: Terms) -> tuple[Mask, Array]:
    """The options that are over today, whatever the volatility, and what they pay."""
    barrier = terms.barrier
    out = is_knocked_out(terms, options.spot)
    taken = (
        (options.digital * options.american > 0)
        & (options.rate >= 0)
        & (payoff(options, options.spot) > 0)
    )
    return out | taken, np.where(out, barrier.rebate if barrier else 0.0, 1.0)


def prepared(options: Options, terms: Terms) -> tuple[Legs, Any]:
    """The options' legs, laid out, and their stretches."""
    legs = legs_of(options, terms)
    stretches = np.zeros(
        (len(legs.records), 1 + np.searchsorted(terms.times, options.maturity.max())), STRETCH
    )
    lay_out(legs.records, stretches, terms.times, terms.amounts)
    return legs, stretches


def _leg_numbers(rows: Any) -> Any:
    """Which of its option's legs each one is; they come in runs of increasing rows."""
    numbers, seen = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.int64)
    for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) <= 0) + 1):
        numbers[run] = seen[rows[run]]
        seen[rows[run]] += 1
    return numbers


def _by_pde(options: Options, terms: Terms) -> Block:
    (legs, rows, unit), stretches = prepared(options, terms)
    jet, held, error = engine.solve_legs(legs, stretches)
    (w, slope, curvature), count = jet.T, len(options.spot)
    # V = unit · W, where y = sign · ln S and the unit is S itself if per_share.
    sign, per_share = legs["sign"], legs["per_share"]
    log_delta, log_gamma = (
        per_share * w + sign * slope,
        curvature + (2 * per_share - 1) * sign * slope,
    )
    results, resolution = np.empty((5, count)), np.zeros((count, MOST_LEGS, 2), np.int32)
    for row, part in enumerate((unit * w, abs(unit) * error, unit * log_delta, unit * log_gamma)):
        results[row] = np.bincount(rows, part, count)
    _, american, _, spot, _, _, rate, dividend_yield, volatility, _ = options
    theta = (
        rate * results[PRICE]
        - (rate - dividend_yield) * results[DELTA]
        - volatility**2 / 2 * results[GAMMA]
    )
    results[THETA] = np.where(held[:count], 0.0, theta)
    results[DELTA] /= spot
    results[GAMMA] /= spot**2
    intrinsic = american * payoff(options, spot)
    results[PRICE] = np.where(
        held[:count] & (results[PRICE] < intrinsic + 1e-12 * unit[:count]),
        intrinsic,
        np.maximum(results[PRICE], intrinsic),
    )
    numbers = _leg_numbers(rows) if len(rows) > count else 0
    resolution[rows, numbers, 0], resolution[rows, numbers, 1] = legs["intervals"], legs["steps"]
    return Block(results, resolution)


def value_block(options: Options, terms: Terms) -> Block:
    """Price, error, delta, gamma and theta."""
    if terms.today:
        return _across_todays_dividend(options, terms)
    count = len(options.spot)
    special = _nearly_certain(options, terms)
    over, paid = (
        _settled(options, terms)
        if terms.barrier or options.digital.any()
        else (np.zeros(count, bool), 0.0)
    )
    if not (special.any() or over.any()):
        return _by_pde(options, terms)
    block = Block(np.zeros((5, count)), np.zeros((count, MOST_LEGS, 2), np.int32))
    block.results[:, special] = limit_values(options.take(special), terms)
    exact = (
        options.volatility * np.sqrt(options.maturity) * options.spot
        < 1e-13 * options.spot + 1e-300
    )
    rest = ~(over | (special & (exact | (block.results[ERROR] <= options.tolerance))))
    block.results[:, over] = 0.0
    block.results[PRICE] += over * paid
    if rest.any():
        block.results[:, rest], block.resolution[rest] = _by_pde(options.take(rest), terms)
    return block


def _across_todays_dividend(options: Options, terms: Terms) -> Block:
    after, later = ex_dividend(options, terms), terms._replace(today=0.0)
    block = value_block(after, later)
    block.results[DELTA:THETA, after.spot == 0] = 0.0
    if terms.barrier and (hit := is_hit(terms, options.spot)).any():
        plain = terms.barrier.knocks_in  # hit before the drop, so it stays hit
        found = value_block(
            (after if plain else options).take(hit),
            later._replace(barrier=None) if plain else later,
        )
        block.results[:, hit], block.resolution[hit] = found
    intrinsic = options.american * payoff(options, options.spot) * ~is_hit(terms, options.spot)
    now = intrinsic > block.results[PRICE]
    block.results[:, now], block.resolution[now] = 0.0, 0
    block.results[PRICE, now], block.results[DELTA, now] = (
        intrinsic[now],
        ((2 * options.call - 1) * (1 - options.digital))[now],
    )
    return block


def sensitivity(given: Options, terms: Terms, resolution: Any, name: str) -> Array:
    """The price's derivative in "volatility" or "rate", by central differences.

    The grids and steps stay those of the price, so their errors cancel instead of adding noise.
    """
    found, solved = np.zeros(len(given.spot)), resolution[:, 0, 0] > 0
    if (
        terms.today
        and terms.barrier
        and terms.barrier.knocks_in
        and (hit := is_hit(terms, given.spot)).any()
    ):
        for rows, barrier in ((hit, None), (~hit, terms.barrier)):
            found[rows] = sensitivity(
                given.take(rows), terms._replace(barrier=barrier), resolution[rows], name
            )
        return found
    after, later = ex_dividend(given, terms), terms._replace(today=0.0)
    if name == "rate" and not solved.all():
        options = after.take(~solved)
        up, centre, down = (
            without_volatility(options._replace(rate=options.rate + bump), later)
            for bump in (1e-6, 0, -1e-6)
        )
        before = given.take(~solved)
        over = _settled(before, terms)[0] | (before.american * payoff(before, before.spot) > centre)
        found[~solved] = np.where(over, 0.0, (up - down) / 2e-6)
    if not solved.any():
        return found
    options = after.take(solved)
    (legs, rows, unit), stretches = prepared(options, later)
    legs["intervals"], legs["steps"] = resolution[solved][rows, _leg_numbers(rows)].T
    # 0.2% of the volatility, or a rate that moves the forward by as much of a deviation.
    scale = (
        options.volatility
        if name == "volatility"
        else np.minimum(options.volatility / np.sqrt(options.maturity), 1 / (1 + options.maturity))
    )
    bump, values = 2e-3 * scale, []
    for side in (1, -1):
        set_market(
            legs, options._replace(**{name: getattr(options, name) + side * bump}).take(rows)
        )
        values.append(
            np.bincount(rows, unit * engine.extrapolated(engine.run(legs, stretches, runs=2))[:, 0])
        )
    found[solved] = (values[0] - values[1]) / (2 * bump)
    return found
