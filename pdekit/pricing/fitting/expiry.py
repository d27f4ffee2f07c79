"""The quotes of one expiry, and what Black's formula says of them before any fit."""

from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core import Array
from pdekit.kernels.jit import Indices
from pdekit.pricing.black import black_deviation, black_time_value
from pdekit.pricing.fitting.smile import LEAST_PRICE
from pdekit.pricing.inputs import MOST_VOLATILITY

EXACT = 4e-5  # of volatility: the half spread of a quote that has none
NEIGHBOURS, ODD = 5, 0.05  # a volatility this far off the median of so many is trusted by half
NEAREST = 3  # the quotes whose median is the volatility at the money
LEAST_SPAN = 1.0  # of the knots on each side of the forward, in arcsinh(deviations)


class Smile(NamedTuple):
    """One row of a `VolatilitySpline`."""

    spots: Array
    heights: Array


class Expiry(NamedTuple):
    """The quotes that one smile is fitted to, as European options."""

    rows: Indices  # among all the quotes
    time: float
    forward: float
    discount: float
    strikes: Array
    time_values: Array
    half_spreads: Array

    @property
    def stock(self) -> float:
        """The present value of the forward."""
        return self.discount * self.forward

    @property
    def cash(self) -> Array:
        """The present value of each strike."""
        return self.discount * self.strikes

    def deviations(self) -> Array:
        """Each quote's implied σ √T."""
        deviations, _ = black_deviation(np.array(self.stock), self.cash, self.time_values)
        return deviations

    def at_the_money(self) -> float:
        """The implied σ √T at the forward."""
        nearest = np.argsort(abs(self.strikes - self.forward))[:NEAREST]
        highest = MOST_VOLATILITY / 2 * np.sqrt(self.time)
        return float(min(np.median(self.deviations()[nearest]), highest))

    def room(self) -> Array:
        """How far each price may move freely: half of its spread, or what stands for that."""
        stock = np.array(self.stock)
        deviations = self.deviations()
        lower = black_time_value(stock, self.cash, deviations)
        higher = black_time_value(stock, self.cash, deviations + EXACT * np.sqrt(self.time))
        return np.maximum(self.half_spreads, higher - lower + LEAST_PRICE * self.stock)

    def trust(self) -> Array:
        """1 for a quote in line with its neighbours, and less for an odd one.

        In a conflict, the least trusted is blamed.
        """
        order = np.argsort(self.strikes)
        deviations = self.deviations()
        usual = np.empty(order.size)
        usual[order] = scipy.ndimage.median_filter(deviations[order], NEIGHBOURS, mode="nearest")
        return np.asarray(1 / (1 + abs(deviations / usual - 1) / ODD))

    def first_smile(self, knots: int) -> Smile:
        """The implied volatilities, on knots that span the quotes and crowd at the money."""
        deviation = self.at_the_money()
        places = np.arcsinh(np.log(self.strikes / self.forward) / deviation)
        even = np.linspace(min(places.min(), -LEAST_SPAN), max(places.max(), LEAST_SPAN), knots)
        spots = self.forward * np.exp(deviation * np.sinh(even))
        order = np.argsort(self.strikes)
        at_knots = np.interp(even, places[order], self.deviations()[order])
        return Smile(spots, at_knots / np.sqrt(self.time))
