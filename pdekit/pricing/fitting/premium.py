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
INTERVALS, STEPS = 300, GradedSteps(60)
FIRST_STRIKES = 5
# A premium is wanted within this share of the spread, plus this share of the spot.
IN_SPREADS, IN_SPOTS = 0.05, 3e-6


def _everywhere(function: Callable[[float], float], strikes: Array, tolerances: Array) -> Array:
    """At increasing strikes: found at some, and between them by a cubic that is checked."""
    chosen = np.unique(np.linspace(0, strikes.size - 1, FIRST_STRIKES).round().astype(int))
    known = {i: function(strikes[i]) for i in chosen.tolist()}

    def between() -> Array:
        places = sorted(known)
        if len(places) == strikes.size:
            return np.array([known[i] for i in places])
        cubic = scipy.interpolate.PchipInterpolator(strikes[places], [known[i] for i in places])
        return np.asarray(cubic(strikes))

    doubtful = list(itertools.pairwise(chosen.tolist()))
    while doubtful := [(low, high) for low, high in doubtful if high - low > 1]:
        foreseen, halves = between(), []
        for low, high in doubtful:
            tolerance = tolerances[low + 1 : high].min()
            if max(abs(known[low]), abs(known[high])) < tolerance:
                continue
            middle = (low + high) // 2
            known[middle] = function(strikes[middle])
            if abs(known[middle] - foreseen[middle]) > tolerance:
                halves += [(low, middle), (middle, high)]
        doubtful = halves
    return between()


def _of_one_expiry(
    model: BlackScholes, carry: Carry, time: float, is_call: Mask, strikes: Array, tolerances: Array
) -> Array:
    """One that can be foreseen to its tolerance is not solved."""
    spot, dividends = carry.spot, carry.dividends
    at_the_money = Option(Call(spot), time, model, dividends=dividends)
    nodes = at_the_money.grid_around(np.append(strikes, spot), INTERVALS).nodes
    european = state_prices(model, spot, time, dividends, grid=nodes, steps=STEPS, smoothing=True)

    def premium(kind: type[Call] | type[Put], strike: float) -> float:
        option = Option(kind(strike), time, model, American(), dividends=dividends)
        american = solve(option, nodes, steps=STEPS, smoothing=True)
        return float(american.value(spot) - european.value(kind(strike), time))

    found = np.empty(strikes.size)
    for kind, own in (Call, is_call), (Put, ~is_call):
        distinct, first, which = np.unique(strikes[own], return_index=True, return_inverse=True)
        if distinct.size:
            function = functools.partial(premium, kind)
            found[own] = _everywhere(function, distinct, tolerances[own][first])[which]
    return np.maximum(found, 0.0)


def tolerances_of(quotes: Quotes) -> Array:
    """Of each one's premium."""
    spreads = np.where(quotes.is_firm, quotes.ask - quotes.bid, 0.0)
    return np.asarray(IN_SPREADS * spreads + IN_SPOTS * quotes.options.spot)


def premiums_of(quotes: Quotes, carry: Carry, model: BlackScholes) -> Array:
    """Each one's, which is 0 for a European."""
    options, found = quotes.options, np.zeros(quotes.bid.size)
    may_exercise = (options.american > 0) & (options.maturity > 0)
    expiries = np.unique(quotes.expiry[may_exercise])
    count = counter("early exercise", expiries.size)
    for expiry in expiries:
        rows = may_exercise & (quotes.expiry == expiry)
        time = float(quotes.times[expiry])
        is_call, tolerances = options.call[rows] > 0, tolerances_of(quotes)[rows]
        found[rows] = _of_one_expiry(model, carry, time, is_call, options.strike[rows], tolerances)
        count(1)
    return found
