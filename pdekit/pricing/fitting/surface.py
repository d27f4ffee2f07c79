"""Fit a local volatility to European prices, expiry by expiry."""

from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core import Array
from pdekit.core.engine.threads import counter
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.black import black_deviation, black_time_value
from pdekit.pricing.fitting.carry import Carry
from pdekit.pricing.fitting.contradictions import least_moves
from pdekit.pricing.fitting.marching import Marcher, States, grid_for
from pdekit.pricing.fitting.quotes import Quotes
from pdekit.pricing.fitting.smile import CALMEST, LEAST_PRICE, Aims, SmileFitter
from pdekit.pricing.inputs import MOST_VOLATILITY
from pdekit.problems import Call, Put, VolatilitySpline
from pdekit.problems.models.surfaces import Splines

FEWEST_KNOTS, MOST_KNOTS = 8, 32
SMALLEST_VALUE = LEAST_PRICE / 100  # stands for a time value that a new forward has taken away
EXACT = 4e-5  # of volatility: the half spread of a quote that has none
NEIGHBOURS, ODD = 5, 0.05  # a volatility this far off the median of so many is trusted by half
# A quote's width grows by this many times the move that it needs. That move is the least that
# would do, and a stale quote is mostly off by several times as much.
DISTRUST = 30.0


class Smile(NamedTuple):
    """One row of a `VolatilitySpline`."""

    spots: Array
    heights: Array


class Smiles(NamedTuple):
    """A fit. Both are by the number of the expiry, where that has quotes to fit."""

    rows: dict[int, Smile]
    states: dict[int, States]
    contradicts: Mask

    def spline(self, times: Array) -> VolatilitySpline:
        """From the expiries' times."""
        spots, heights = zip(*self.rows.values(), strict=True)
        return VolatilitySpline(spots, times[list(self.rows)], heights)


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
                time_values=np.maximum(time_values[rows], SMALLEST_VALUE * carry.spot),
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

    def fit(self, carry: Carry, european: Array, earlier: Smiles | None = None) -> Smiles:
        """Starting from an earlier fit, if there is one."""
        expiries = self._expiries(carry, european)
        count = counter("local volatility", len(expiries))
        found = Smiles({}, {}, np.zeros(european.size, bool))
        start = States(0.0, self.marcher.today)
        for number, expiry in expiries.items():
            guess = earlier.rows[number] if earlier else expiry.first_smile(self.knots)
            smile, found.contradicts[expiry.rows] = self._fit_smile(carry, start, expiry, guess)
            start = self._under(smile, carry, start, expiry.time)
            found.rows[number] = smile
            found.states[number] = start
            count(1)
        return found

    def _under(self, smile: Smile, carry: Carry, start: States, end: float) -> States:
        trials = self.marcher.carried(start, end, carry, Splines(smile.spots), smile.heights[None])
        return States(end, trials[0])

    def _fit_smile(
        self, carry: Carry, start: States, expiry: _Expiry, guess: Smile
    ) -> tuple[Smile, Mask]:
        """Also returns which quotes contradict the others."""
        payoffs, splines = self._payoffs(expiry.strikes, expiry.forward), Splines(guess.spots)
        volatility, room = expiry.at_the_money() / np.sqrt(expiry.time), expiry.room()

        def prices_of(trials: Array) -> Array:
            return self.marcher.carried(start, expiry.time, carry, splines, trials) @ payoffs

        (calmest,) = prices_of(np.full((1, self.knots), CALMEST * volatility))
        to_call = expiry.discount * np.maximum(expiry.forward - expiry.strikes, 0.0)
        calls, floor = expiry.time_values + to_call, calmest + to_call
        moves = least_moves(expiry.strikes, calls, room, floor, expiry.stock, expiry.trust())
        contradicts = moves > LEAST_PRICE * expiry.stock
        widths = room + DISTRUST * np.where(contradicts, moves, 0.0)
        aims = Aims(expiry.time_values, widths, expiry.stock, bool(expiry.half_spreads.any()))
        heights = SmileFitter(prices_of, guess.heights, volatility).heights(aims)
        return Smile(guess.spots, heights), contradicts

    def prices(self, carry: Carry, smiles: Smiles) -> Array:
        """Each quote's, as a European. An expiry that was not fitted takes the next one's smile."""
        quotes, found = self.quotes, intrinsic_values(self.quotes, carry)
        forwards, states = carry.forwards(quotes.times), States(0.0, self.marcher.today)
        for number in np.flatnonzero(quotes.times > 0).tolist():
            following = min((n for n in smiles.rows if n >= number), default=max(smiles.rows))
            states = smiles.states.get(number) or self._under(
                smiles.rows[following], carry, states, quotes.times[number]
            )
            rows = quotes.expiry == number
            payoffs = self._payoffs(quotes.options.strike[rows], forwards[number])
            found[rows] += np.maximum(states.prices @ payoffs, 0.0)
        return found


def intrinsic_values(quotes: Quotes, carry: Carry) -> Array:
    """Of European options, against their forwards."""
    gain = carry.forwards(quotes.times)[quotes.expiry] - quotes.options.strike
    paid = np.maximum(np.where(quotes.options.call > 0, gain, -gain), 0.0)
    return np.asarray(carry.discounts(quotes.times)[quotes.expiry] * paid)
