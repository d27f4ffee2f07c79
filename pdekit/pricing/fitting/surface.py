"""Fit a local volatility to European prices, expiry by expiry."""

from typing import NamedTuple

import numpy as np

from pdekit.core import Array
from pdekit.core.engine.threads import counter
from pdekit.kernels.jit import Mask
from pdekit.pricing.fitting.carry import Carry, intrinsic_values
from pdekit.pricing.fitting.contradictions import least_moves
from pdekit.pricing.fitting.expiry import Expiry, Smile
from pdekit.pricing.fitting.marching import Marcher, StatesAt, grid_for
from pdekit.pricing.fitting.quotes import Quotes
from pdekit.pricing.fitting.smile import CALMEST, LEAST_PRICE, Aims, SmileFitter
from pdekit.problems import Call, Put, VolatilitySpline
from pdekit.problems.models.surfaces import Splines

FEWEST_KNOTS, MOST_KNOTS = 8, 32
SPARE_KNOTS = 2  # beyond one for each strike of the expiry that has the most
SMALLEST_VALUE = LEAST_PRICE / 100  # stands for a time value that a new forward has taken away
# A quote's width grows by this many times the move that it needs. That move is the least that
# would do, and a stale quote is mostly off by several times as much.
DISTRUST = 30.0


class Smiles(NamedTuple):
    """A fitted surface. Its entries are by the number of each expiry that has quotes to fit."""

    by_expiry: dict[int, Smile]
    states: dict[int, StatesAt]
    contradicts: Mask  # for each quote

    def spline(self, times: Array) -> VolatilitySpline:
        """The local volatility, given the times of all the expiries."""
        smiles = self.by_expiry.values()
        return VolatilitySpline(
            spots=[smile.spots for smile in smiles],
            times=times[list(self.by_expiry)],
            volatilities=[smile.heights for smile in smiles],
        )

    def in_force(self, number: int) -> Smile:
        """The smile that holds up to that expiry: its own, the next one's, or else the last."""
        from_there_on = [fitted for fitted in self.by_expiry if fitted >= number]
        return self.by_expiry[min(from_there_on, default=max(self.by_expiry))]


def _moves_against_arbitrage(expiry: Expiry, room: Array, least_time_values: Array) -> Array:
    """How far beyond its room each quote must move, once all are turned into calls by parity."""
    intrinsic = expiry.discount * np.maximum(expiry.forward - expiry.strikes, 0.0)
    calls = expiry.time_values + intrinsic
    floor = least_time_values + intrinsic
    return least_moves(expiry.strikes, calls, room, floor, expiry.stock, expiry.trust())


class SurfaceFitter:
    """Keeps what successive fits to one chain share: the grid, and the payoffs on it.

    `european` is each quote's price as a European option, and `used` marks those to fit to.
    """

    def __init__(self, quotes: Quotes, carry: Carry, european: Array, used: Mask) -> None:
        self.quotes = quotes
        self.used = used
        expiries = self._expiries(carry, european).values()
        deviations = np.array([expiry.at_the_money() for expiry in expiries])
        most_strikes = max(np.unique(expiry.strikes).size for expiry in expiries)
        self.knots = int(np.clip(most_strikes + SPARE_KNOTS, FEWEST_KNOTS, MOST_KNOTS))
        strikes = quotes.options.strike[quotes.options.strike > 0]
        self.marcher = Marcher(grid_for(carry, strikes, deviations, self.knots), carry)
        self._sampled: dict[tuple[bool, float], Array] = {}  # by (is_call, strike)

    def _expiries(self, carry: Carry, european: Array) -> dict[int, Expiry]:
        """The expiries that have quotes to fit, by their number."""
        quotes = self.quotes
        forwards = carry.forwards(quotes.times)
        discounts = carry.discounts(quotes.times)
        time_values = european - intrinsic_values(quotes, carry)
        expiries = {}
        for number in np.unique(quotes.expiry[self.used]).tolist():
            rows = np.flatnonzero(self.used & (quotes.expiry == number))
            expiries[number] = Expiry(
                rows=rows,
                time=quotes.times[number],
                forward=forwards[number],
                discount=discounts[number],
                strikes=quotes.options.strike[rows],
                time_values=np.maximum(time_values[rows], SMALLEST_VALUE * carry.spot),
                half_spreads=quotes.half_spread[rows],
            )
        return expiries

    def _payoffs(self, strikes: Array, forward: float) -> Array:
        """The payoffs of the options that are out of the money, as node × strike."""
        columns = []
        for strike in strikes.tolist():
            is_call = strike >= forward
            if (is_call, strike) not in self._sampled:
                payoff = Call(strike) if is_call else Put(strike)
                self._sampled[is_call, strike] = self.marcher.sampled(payoff)
            columns.append(self._sampled[is_call, strike])
        return np.transpose(columns)

    def fit(self, carry: Carry, european: Array, earlier: Smiles | None = None) -> Smiles:
        """Fit each expiry in turn, starting from an earlier fit if there is one."""
        expiries = self._expiries(carry, european)
        count_done = counter("local volatility", len(expiries))
        smiles = Smiles(by_expiry={}, states={}, contradicts=np.zeros(european.size, bool))
        states = self.marcher.today
        for number, expiry in expiries.items():
            guess = earlier.by_expiry[number] if earlier else expiry.first_smile(self.knots)
            smile, contradicts = self._fit_smile(carry, states, expiry, guess)
            states = self._carried_under(smile, carry, states, expiry.time)
            smiles.by_expiry[number] = smile
            smiles.states[number] = states
            smiles.contradicts[expiry.rows] = contradicts
            count_done(1)
        return smiles

    def _carried_under(self, smile: Smile, carry: Carry, start: StatesAt, end: float) -> StatesAt:
        one_trial = smile.heights[None]
        (prices,) = self.marcher.carried(start, end, carry, Splines(smile.spots), one_trial)
        return StatesAt(end, prices)

    def _fit_smile(
        self, carry: Carry, start: StatesAt, expiry: Expiry, guess: Smile
    ) -> tuple[Smile, Mask]:
        """The smile from `start` to the expiry, and which of its quotes contradict the others."""
        payoffs = self._payoffs(expiry.strikes, expiry.forward)
        splines = Splines(guess.spots)
        volatility = expiry.at_the_money() / np.sqrt(expiry.time)

        def prices_of(trials: Array) -> Array:
            return self.marcher.carried(start, expiry.time, carry, splines, trials) @ payoffs

        # The earlier expiries are settled, so no price can be below that of the calmest smile.
        (calmest,) = prices_of(np.full((1, self.knots), CALMEST * volatility))
        room = expiry.room()
        moves = _moves_against_arbitrage(expiry, room, calmest)
        contradicts = moves > LEAST_PRICE * expiry.stock
        aims = Aims(
            prices=expiry.time_values,
            widths=room + DISTRUST * np.where(contradicts, moves, 0.0),
            stock=expiry.stock,
            has_spreads=bool(expiry.half_spreads.any()),
        )
        heights = SmileFitter(prices_of, guess.heights, volatility).heights(aims)
        return Smile(guess.spots, heights), contradicts

    def prices(self, carry: Carry, smiles: Smiles) -> Array:
        """Every quote's price as a European option, whether it was fitted to or not."""
        quotes = self.quotes
        forwards = carry.forwards(quotes.times)
        prices = intrinsic_values(quotes, carry)
        states = self.marcher.today
        for number in np.flatnonzero(quotes.times > 0).tolist():
            if number in smiles.states:
                states = smiles.states[number]
            else:
                smile = smiles.in_force(number)
                states = self._carried_under(smile, carry, states, quotes.times[number])
            rows = quotes.expiry == number
            payoffs = self._payoffs(quotes.options.strike[rows], forwards[number])
            prices[rows] += np.maximum(states.prices @ payoffs, 0.0)
        return prices
