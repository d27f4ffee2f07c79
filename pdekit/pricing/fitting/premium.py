"""What early exercise adds to an option's value under a local volatility."""

import functools
import itertools
from collections.abc import Callable

import numpy as np
import scipy

from pdekit.core import Array, GradedSteps
from pdekit.core.engine.threads import counter
from pdekit.kernels.jit import Mask
from pdekit.pricing.fitting.carry import Carry
from pdekit.pricing.fitting.quotes import Quotes
from pdekit.pricing.solving import solve
from pdekit.pricing.states import state_prices
from pdekit.problems import American, BlackScholes, Call, Option, Put

# The two values share one grid and its steps, so most of their errors cancel.
INTERVALS = 300
STEPS = GradedSteps(60)
FIRST_STRIKES = 5  # of an expiry's calls, or of its puts, that are solved before any is foreseen
# A premium is wanted within this share of the spread, plus this share of the spot.
IN_SPREADS, IN_SPOTS = 0.05, 3e-6


def _interpolated(known: dict[int, float], strikes: Array) -> Array:
    """The values at all the strikes, from those that are known, by their index."""
    places = sorted(known)
    values = [known[place] for place in places]
    if len(places) == strikes.size:
        return np.array(values)
    cubic = scipy.interpolate.PchipInterpolator(strikes[places], values)
    return np.asarray(cubic(strikes))


def _everywhere(function: Callable[[float], float], strikes: Array, tolerances: Array) -> Array:
    """A costly function at increasing strikes: called at some, and interpolated between them.

    A gap between two known strikes is checked at its middle, and halved if the cubic missed there.
    """
    spread_out = np.linspace(0, strikes.size - 1, FIRST_STRIKES).round().astype(int)
    first = np.unique(spread_out).tolist()
    known = {place: function(strikes[place]) for place in first}
    gaps = list(itertools.pairwise(first))
    while gaps:
        foreseen = _interpolated(known, strikes)
        halves = []
        for low, high in gaps:
            if high == low + 1:
                continue
            tolerance = tolerances[low + 1 : high].min()
            if max(abs(known[low]), abs(known[high])) < tolerance:
                continue
            middle = (low + high) // 2
            known[middle] = function(strikes[middle])
            if abs(known[middle] - foreseen[middle]) > tolerance:
                halves += [(low, middle), (middle, high)]
        gaps = halves
    return _interpolated(known, strikes)


def _of_one_expiry(
    model: BlackScholes, carry: Carry, time: float, is_call: Mask, strikes: Array, tolerances: Array
) -> Array:
    """The premiums of one expiry's options. One that its neighbours foretell is not solved."""
    spot, dividends = carry.spot, carry.dividends
    at_the_money = Option(Call(spot), time, model, dividends=dividends)
    nodes = at_the_money.grid_around(np.append(strikes, spot), INTERVALS).nodes
    european = state_prices(model, spot, time, dividends, grid=nodes, steps=STEPS, smoothing=True)

    def premium(call_or_put: type[Call] | type[Put], strike: float) -> float:
        payoff = call_or_put(strike)
        option = Option(payoff, time, model, American(), dividends=dividends)
        american = solve(option, nodes, steps=STEPS, smoothing=True)
        return float(american.value(spot) - european.value(payoff, time))

    premiums = np.empty(strikes.size)
    for call_or_put, rows in ((Call, is_call), (Put, ~is_call)):
        if not rows.any():
            continue
        distinct, first, which = np.unique(strikes[rows], return_index=True, return_inverse=True)
        premium_at = functools.partial(premium, call_or_put)
        premiums[rows] = _everywhere(premium_at, distinct, tolerances[rows][first])[which]
    return np.maximum(premiums, 0.0)


def tolerances_of(quotes: Quotes) -> Array:
    """The absolute error that is allowed in each quote's premium."""
    spreads = np.where(quotes.is_firm, quotes.ask - quotes.bid, 0.0)
    return np.asarray(IN_SPREADS * spreads + IN_SPOTS * quotes.options.spot)


def premiums_of(quotes: Quotes, carry: Carry, model: BlackScholes) -> Array:
    """Each quote's premium for early exercise under the model, which is 0 for a European."""
    options = quotes.options
    tolerances = tolerances_of(quotes)
    may_exercise = (options.american > 0) & (options.maturity > 0)
    expiries = np.unique(quotes.expiry[may_exercise])
    count_done = counter("early exercise", expiries.size)
    premiums = np.zeros(quotes.bid.size)
    for expiry in expiries:
        rows = may_exercise & (quotes.expiry == expiry)
        time = float(quotes.times[expiry])
        is_call = options.call[rows] > 0
        strikes = options.strike[rows]
        premiums[rows] = _of_one_expiry(model, carry, time, is_call, strikes, tolerances[rows])
        count_done(1)
    return premiums
