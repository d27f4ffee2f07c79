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
MOST_TRIALS = 40  # evaluations of the residuals, in one search
OUTLIER = 3.0  # times the usual miss: beyond it, a quote loses weight
REWEIGHINGS = 2  # the most times that a fit is repeated with new weights
WITHIN_BOUNDS = 0.999  # how near a first guess may come to a bound, where the map is flat


class Aims(NamedTuple):
    """Prices out of the money, and how far each may be missed."""

    prices: Array
    widths: Array
    stock: float  # the present value of the forward
    has_spreads: bool

    def misses(self, fitted: Array) -> Array:
        """How far those prices are from the aims, in widths.

        It goes by their logarithms, which in the wings are far straighter in σ than prices are.
        """
        least = LEAST_PRICE * self.stock
        aimed = self.prices + least
        ratio = (np.maximum(fitted, 0.0) + least) / aimed
        return np.asarray(np.log(ratio) * aimed / self.widths)


class _Bounded(NamedTuple):
    """A smooth map from any number to a volatility between two bounds."""

    middle: float  # of ln σ
    half_range: float

    @classmethod
    def around(cls, volatility: float) -> "_Bounded":
        low, high = np.log([CALMEST * volatility, min(WILDEST * volatility, MOST_VOLATILITY)])
        return cls((low + high) / 2, (high - low) / 2)

    def volatilities(self, parameters: Array) -> Array:
        return np.exp(self.middle + self.half_range * np.tanh(parameters / self.half_range))

    def parameters(self, volatilities: Array) -> Array:
        shares = (np.log(volatilities) - self.middle) / self.half_range
        shares = shares.clip(-WITHIN_BOUNDS, WITHIN_BOUNDS)
        return np.asarray(self.half_range * np.arctanh(shares))


def _forgiving(misses: Array) -> Array:
    """The misses, shrunk so that any price within the spread is nearly as good as its middle."""
    power = misses**EDGE_POWER
    edge = power / (1 + power)  # from 0 well inside, to 1 well outside
    return np.asarray(misses * (INSIDE + (1 - INSIDE) * edge))


def _waviness(parameters: Array) -> float:
    """The median size of the third differences, from knot to knot."""
    return float(np.median(abs(np.diff(parameters, 3))))


class SmileFitter:
    """Finds the heights of one spline. It searches among parameters, which `_Bounded` maps to them.

    Args:
        prices_of: Takes the heights as trial × knot, and gives the prices as trial × quote.
        guess: The heights to start from.
        at_the_money: The implied volatility there, which sets the heights' bounds.
    """

    def __init__(
        self, prices_of: Callable[[Array], Array], guess: Array, at_the_money: float
    ) -> None:
        self.prices_of = prices_of
        self.bounded = _Bounded.around(at_the_money)
        self.guess = self.bounded.parameters(guess)

    def _misses(self, trials: Array, aims: Aims) -> Array:
        return aims.misses(self.prices_of(self.bounded.volatilities(trials)))

    def _least_squares(self, start: Array, aims: Aims) -> Array:
        """The parameters with the least misses, bends and distance from the guess, in squares."""
        identity = np.eye(start.size)
        bends = np.diff(identity, 2, axis=0) / BEND

        def penalties(trials: Array) -> Array:
            misses = self._misses(trials, aims)
            return _forgiving(misses) if aims.has_spreads else misses

        def residuals(x: Array) -> Array:
            (of_quotes,) = penalties(x[None])
            return np.concatenate([of_quotes, bends @ x, (x - self.guess) / FROM_GUESS])

        def jacobian(x: Array) -> Array:
            by_trial = penalties(np.vstack([x, x + TRIAL_STEP * identity]))
            at_x, bumped = by_trial[0], by_trial[1:]
            of_quotes = (bumped - at_x).T / TRIAL_STEP
            return np.vstack([of_quotes, bends, identity / FROM_GUESS])

        result = scipy.optimize.least_squares(
            residuals, start, jacobian, method="lm", x_scale=1.0, ftol=SETTLED, max_nfev=MOST_TRIALS
        )
        return np.asarray(result.x)

    def _robust(self, aims: Aims) -> Array:
        """Least squares, repeated with less weight on the quotes that stay far off.

        All lose weight if they are noisier than their spreads, and outliers by Cauchy's law.
        """
        parameters = self.guess
        widening = np.ones(aims.widths.size)
        for _ in range(1 + REWEIGHINGS):
            widened = aims._replace(widths=aims.widths * widening)
            parameters = self._least_squares(parameters, widened)
            (misses,) = abs(self._misses(parameters[None], aims))
            if np.all(misses <= OUTLIER * widening):
                break
            usual = max(float(np.median(misses)), 1.0)
            widening = usual * np.hypot(1, misses / (OUTLIER * usual))
        return parameters

    def heights(self, aims: Aims) -> Array:
        """The spline's heights that meet the aims best."""
        parameters = self._robust(aims)
        if not aims.has_spreads and _waviness(parameters) > NOISY:
            for tick in TICKS:
                widths = aims.widths + tick * aims.stock
                parameters = self._robust(aims._replace(widths=widths, has_spreads=True))
                if _waviness(parameters) < SMOOTH:
                    break
        return self.bounded.volatilities(parameters)
