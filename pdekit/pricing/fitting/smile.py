"""Fit the local volatility between two expiries to the later one's quotes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core import Array
from pdekit.pricing.inputs import MOST_VOLATILITY

# The local volatility stays within these multiples of the implied one at the money. A short
# expiry's wings price jumps, and so need the high one.
CALMEST, WILDEST = 0.1, 40.0
# Each of these counts as much as one quote at the edge of its spread: a second difference of ln σ
# from knot to knot, and a distance from the first guess, which settles only what nothing else does.
# They and the next two were tuned on an index fund's chain, for the most quotes inside.
BEND, FROM_GUESS = 1.0, 10.0
INSIDE = 0.1  # the weight of a miss well inside the spread
EDGE_POWER = 8  # how sharply the weight rises at the spread's edge
# Prices with no spread may still be noisy, which shows in the third differences of ln σ. Steep but
# exact smiles leave their median below 0.5. Above the first bound, the prices are given a spread of
# each of the ticks in turn, until the median is below the second.
NOISY, SMOOTH = 0.7, 0.1
TICKS = 1e-5 * 2.5 ** np.arange(7)  # of the stock
LEAST_PRICE = 1e-8  # of the stock: the forward equation resolves no less
TRIAL_STEP = 1e-6  # of a parameter, for the Jacobian
SETTLED = 1e-3  # of the sum of squares: a step that gains less ends the search
MOST_TRIALS = 40
OUTLIER = 3.0  # times the usual miss: beyond it, a quote loses weight
REWEIGHINGS = 2
WITHIN_BOUNDS = 0.999  # how near a first guess may come to a bound, where the map is flat


class Aims(NamedTuple):
    """Prices out of the money, and how far each may be missed."""

    prices: Array
    widths: Array
    stock: float  # the present value of the forward
    has_spreads: bool

    def misses(self, found: Array) -> Array:
        """In widths. In the wings, the logarithm of a price is far straighter in σ than it is."""
        least = LEAST_PRICE * self.stock
        size = self.prices + least
        return np.asarray(np.log((np.maximum(found, 0.0) + least) / size) * size / self.widths)


class _Bounded(NamedTuple):
    """A smooth map from any number to a volatility between two bounds."""

    middle: float  # of ln σ
    half: float

    @classmethod
    def around(cls, volatility: float) -> "_Bounded":
        low, high = np.log([CALMEST * volatility, min(WILDEST * volatility, MOST_VOLATILITY)])
        return cls((low + high) / 2, (high - low) / 2)

    def volatilities(self, parameters: Array) -> Array:
        return np.exp(self.middle + self.half * np.tanh(parameters / self.half))

    def parameters(self, volatilities: Array) -> Array:
        shares = (np.log(volatilities) - self.middle) / self.half
        return np.asarray(self.half * np.arctanh(shares.clip(-WITHIN_BOUNDS, WITHIN_BOUNDS)))


def _forgiving(misses: Array) -> Array:
    """Any price within the spread is nearly as good as its middle."""
    power = misses**EDGE_POWER
    edge = power / (1 + power)  # from 0 well inside, to 1 well outside
    return np.asarray(misses * (INSIDE + (1 - INSIDE) * edge))


def _waviness(parameters: Array) -> float:
    return float(np.median(abs(np.diff(parameters, 3))))


class SmileFitter:
    """`prices_of` takes a spline's heights, as trial × knot, to prices as trial × quote."""

    def __init__(
        self, prices_of: Callable[[Array], Array], guess: Array, at_the_money: float
    ) -> None:
        self.prices_of = prices_of
        self.bounded = _Bounded.around(at_the_money)
        self.first = self.bounded.parameters(guess)

    def _misses(self, trials: Array, aims: Aims) -> Array:
        return aims.misses(self.prices_of(self.bounded.volatilities(trials)))

    def _least_squares(self, start: Array, aims: Aims) -> Array:
        identity = np.eye(start.size)
        bends = np.diff(identity, 2, axis=0) / BEND

        def penalties(trials: Array) -> Array:
            misses = self._misses(trials, aims)
            return _forgiving(misses) if aims.has_spreads else misses

        def residuals(x: Array) -> Array:
            return np.concatenate([penalties(x[None])[0], bends @ x, (x - self.first) / FROM_GUESS])

        def jacobian(x: Array) -> Array:
            found = penalties(np.vstack([x, x + TRIAL_STEP * identity]))
            return np.vstack([(found[1:] - found[0]).T / TRIAL_STEP, bends, identity / FROM_GUESS])

        result = scipy.optimize.least_squares(
            residuals, start, jacobian, method="lm", x_scale=1.0, ftol=SETTLED, max_nfev=MOST_TRIALS
        )
        return np.asarray(result.x)

    def _robust(self, aims: Aims) -> Array:
        """All lose weight if they are noisier than their spreads, and outliers by Cauchy's law."""
        parameters, widening = self.first, np.ones(aims.widths.size)
        for _ in range(1 + REWEIGHINGS):
            parameters = self._least_squares(
                parameters, aims._replace(widths=aims.widths * widening)
            )
            left = abs(self._misses(parameters[None], aims)[0])
            if np.all(left <= OUTLIER * widening):
                break
            usual = max(float(np.median(left)), 1.0)
            widening = usual * np.hypot(1, left / (OUTLIER * usual))
        return parameters

    def heights(self, aims: Aims) -> Array:
        """Those that meet the aims best."""
        parameters = self._robust(aims)
        if not aims.has_spreads and _waviness(parameters) > NOISY:
            for tick in TICKS:
                widths = aims.widths + tick * aims.stock
                parameters = self._robust(aims._replace(widths=widths, has_spreads=True))
                if _waviness(parameters) < SMOOTH:
                    break
        return self.bounded.volatilities(parameters)
