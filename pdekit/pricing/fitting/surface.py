"""Fit a local volatility to European prices, expiry by expiry."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core import Array
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.black import black_deviation, black_time_value
from pdekit.pricing.fitting.carry import Carry
from pdekit.pricing.fitting.contradictions import least_moves
from pdekit.pricing.fitting.marching import Marcher, grid_for
from pdekit.pricing.fitting.quotes import Quotes
from pdekit.pricing.fitting.smile import CALMEST, Targets, fitted_heights
from pdekit.pricing.inputs import MOST_VOLATILITY
from pdekit.problems import Call, Put, VolatilitySpline
from pdekit.problems.models.surfaces import Splines

FEWEST_KNOTS, MOST_KNOTS = 8, 32
LEAST_PRICE = 1e-8  # of the spot: the forward equation resolves no less
EXACT = 2e-5  # of volatility: the half spread of a quote that has none
NEIGHBOURS, ODD = 5, 0.05  # a volatility this far off the median of so many is trusted by half
DISTRUST = 30.0  # a quote's width grows by this many times the move that it needs


class Smile(NamedTuple):
    """One row of a `VolatilitySpline`."""

    spots: Array
    heights: Array


class Surface(NamedTuple):
    """A fit, with each quote's European price under it."""

    smiles: dict[int, Smile]  # by expiry, where that has quotes to fit
    prices: Array
    contradicts: Mask

    def spline(self, times: Array) -> VolatilitySpline:
        """From the expiries' times."""
        spots, heights = zip(*self.smiles.values(), strict=True)
        return VolatilitySpline(spots, times[list(self.smiles)], heights)


class _Expiry(NamedTuple):
    """The quotes that one smile is fitted to."""

    rows: Indices
    time: float
    forward: float
    discount: float
    strikes: Array
    time_values: Array
    half_spreads: Array

    @property
    def stock(self) -> float:
        return self.discount * self.forward

    def deviations(self) -> Array:
        """σ √T, by Black's formula."""
        cash = self.discount * self.strikes
        return black_deviation(np.array(self.stock), cash, self.time_values)[0]

    def at_the_money(self) -> float:
        """The deviation there, from the three nearest quotes."""
        nearest = np.argsort(abs(self.strikes - self.forward))[:3]
        highest = MOST_VOLATILITY / 2 * np.sqrt(self.time)
        return float(min(np.median(self.deviations()[nearest]), highest))

    def room(self) -> Array:
        """Half of each spread, or what stands for that."""
        cash, deviations = self.discount * self.strikes, self.deviations()
        lower, higher = (
            black_time_value(np.array(self.stock), cash, each)
            for each in (deviations, deviations + EXACT * np.sqrt(self.time))
        )
        return np.maximum(self.half_spreads, higher - lower + LEAST_PRICE * self.stock)

    def trust(self) -> Array:
        """1 for a quote in line with its neighbours. In a conflict, the oddest is blamed."""
        order, deviations = np.argsort(self.strikes), self.deviations()
        usual = np.empty(order.size)
        usual[order] = scipy.ndimage.median_filter(deviations[order], NEIGHBOURS, mode="nearest")
        return np.asarray(1 / (1 + abs(deviations / usual - 1) / ODD))

    def first_smile(self, knots: int) -> Smile:
        """The implied volatilities, on knots that span the quotes and crowd at the money."""
        deviation, order = self.at_the_money(), np.argsort(self.strikes)
        places = np.arcsinh(np.log(self.strikes / self.forward) / deviation)
        even = np.linspace(min(places.min(), -1.0), max(places.max(), 1.0), knots)
        implied = np.interp(even, places[order], self.deviations()[order]) / np.sqrt(self.time)
        return Smile(self.forward * np.exp(deviation * np.sinh(even)), implied)


class SurfaceFitter:
    """Keeps what successive fits to one chain share: the grid, and the payoffs on it."""

    def __init__(self, quotes: Quotes, carry: Carry, european: Array, used: Mask) -> None:
        self.quotes = quotes
        self.used = used
        expiries = self._expiries(carry, european).values()
        deviations = np.array([each.at_the_money() for each in expiries])
        most = max(np.unique(each.strikes).size for each in expiries)
        self.knots = int(np.clip(most + 2, FEWEST_KNOTS, MOST_KNOTS))
        strikes = quotes.options.strike[quotes.options.strike > 0]
        self.marcher = Marcher(grid_for(carry, strikes, deviations, self.knots), carry)
        self._sampled: dict[tuple[bool, float], Array] = {}

    def _expiries(self, carry: Carry, european: Array) -> dict[int, _Expiry]:
        quotes, times = self.quotes, self.quotes.times
        forwards, discounts = carry.forwards(times), carry.discounts(times)
        time_values = european - intrinsic_values(quotes, carry)
        found = {}
        for number in np.unique(quotes.expiry[self.used]).tolist():
            rows = np.flatnonzero(self.used & (quotes.expiry == number))
            found[number] = _Expiry(
                rows=rows,
                time=times[number],
                forward=forwards[number],
                discount=discounts[number],
                strikes=quotes.options.strike[rows],
                time_values=np.maximum(time_values[rows], LEAST_PRICE * carry.spot / 100),
                half_spreads=(quotes.ask - quotes.bid)[rows] / 2,
            )
        return found

    def _payoffs(self, strikes: Array, forward: float) -> Array:
        """Those out of the money, as node × strike."""
        keys = [(strike >= forward, strike) for strike in strikes.tolist()]
        for is_call, strike in set(keys) - self._sampled.keys():
            payoff = Call(strike) if is_call else Put(strike)
            self._sampled[is_call, strike] = self.marcher.sampled(payoff)
        return np.transpose([self._sampled[key] for key in keys])

    def fit(
        self, carry: Carry, european: Array, earlier: Surface | None, on_expiry: Callable[[], None]
    ) -> Surface:
        """Starting from an earlier fit, if there is one."""
        quotes, expiries = self.quotes, self._expiries(carry, european)
        forwards = carry.forwards(quotes.times)
        surface = Surface({}, intrinsic_values(quotes, carry), np.zeros(european.size, bool))
        states, start, priced = self.marcher.today, 0.0, -1
        for number, expiry in expiries.items():
            smile = earlier.smiles[number] if earlier else expiry.first_smile(self.knots)
            march = partial(self._marched, carry, Splines(smile.spots), states, start)
            heights, moves = self._fit_smile(partial(march, expiry.time), expiry, smile.heights)
            surface.smiles[number] = Smile(smile.spots, heights)
            surface.contradicts[expiry.rows] = moves > 0
            # It also serves the expiries with no quotes to fit, before it or at the end.
            is_last = number == max(expiries)
            for other in range(priced + 1, quotes.times.size if is_last else number + 1):
                if quotes.times[other] > 0:
                    rows = quotes.expiry == other
                    (states,) = march(quotes.times[other], heights[None])
                    payoffs = self._payoffs(quotes.options.strike[rows], forwards[other])
                    surface.prices[rows] += np.maximum(states @ payoffs, 0.0)
            start, priced = expiry.time, number
            on_expiry()
        return surface

    def _marched(
        self, carry: Carry, splines: Splines, states: Array, start: float, end: float, trials: Array
    ) -> Array:
        def volatilities(spots: Array) -> Array:
            return splines.combined(trials.T, spots).T

        return self.marcher.carried(states, start, end, carry, volatilities)

    def _fit_smile(
        self, states_under: Callable[[Array], Array], expiry: _Expiry, guess: Array
    ) -> tuple[Array, Array]:
        """The heights, and the moves that the quotes would need to agree."""
        payoffs, room = self._payoffs(expiry.strikes, expiry.forward), expiry.room()
        volatility = expiry.at_the_money() / np.sqrt(expiry.time)

        def prices_of(trials: Array) -> Array:
            return states_under(trials) @ payoffs

        (calmest,) = prices_of(np.full((1, guess.size), CALMEST * volatility))
        to_call = expiry.discount * np.maximum(expiry.forward - expiry.strikes, 0.0)
        calls, floor = expiry.time_values + to_call, calmest + to_call
        moves = least_moves(expiry.strikes, calls, room, floor, expiry.stock, expiry.trust())
        moves[moves < LEAST_PRICE * expiry.stock] = 0.0
        least, has_spreads = LEAST_PRICE * expiry.stock, bool(expiry.half_spreads.any())
        targets = Targets(expiry.time_values, room + DISTRUST * moves, least, has_spreads)
        return fitted_heights(prices_of, targets, guess, volatility), moves


def intrinsic_values(quotes: Quotes, carry: Carry) -> Array:
    """Of European options, against their forwards."""
    gain = carry.forwards(quotes.times)[quotes.expiry] - quotes.options.strike
    paid = np.maximum(np.where(quotes.options.call > 0, gain, -gain), 0.0)
    return np.asarray(carry.discounts(quotes.times)[quotes.expiry] * paid)
