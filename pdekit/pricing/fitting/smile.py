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
# What counts as much as one quote at the edge of its spread: this bend of ln σ from knot to knot,
# and this distance from the first guess, which settles only what nothing else does.
BEND, DRIFT = 1.0, 10.0
INSIDE = 0.1  # the weight of a miss well inside the spread
TRIAL_STEP = 1e-6  # of a parameter, for the Jacobian
SETTLED = 1e-3  # of the sum of squares: a step that gains less ends the search
MOST_TRIALS = 40
OUTLIER = 3.0  # times the usual miss: beyond it, a quote loses weight
REWEIGHINGS = 2


class Targets(NamedTuple):
    """Prices out of the money, and how far each may be missed. Below `least`, a price is noise."""

    prices: Array
    widths: Array
    least: float
    has_spreads: bool

    def misses(self, found: Array) -> Array:
        """In widths. In the wings, the logarithm of a price is far straighter in σ than it is."""
        size = self.prices + self.least
        return np.asarray(np.log((np.maximum(found, 0.0) + self.least) / size) * size / self.widths)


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
        return np.asarray(self.half * np.arctanh(shares.clip(-0.999, 0.999)))


def _forgiving(misses: Array) -> Array:
    """Any price within the spread is nearly as good as its middle."""
    edge = misses**8 / (1 + misses**8)  # from 0 well inside, to 1 well outside
    return np.asarray(misses * (INSIDE + (1 - INSIDE) * edge))


def fitted_heights(
    prices_of: Callable[[Array], Array], targets: Targets, guess: Array, at_the_money: float
) -> Array:
    """The spline's heights. `prices_of` takes trial × knot to trial × quote."""
    bounded = _Bounded.around(at_the_money)
    first = parameters = bounded.parameters(guess)
    identity = np.eye(first.size)
    bends = np.diff(identity, 2, axis=0) / BEND

    def misses(trials: Array, widths: Array) -> Array:
        prices = prices_of(bounded.volatilities(trials))
        found = targets._replace(widths=widths).misses(prices)
        return _forgiving(found) if targets.has_spreads else found

    def residuals(x: Array, widths: Array) -> Array:
        return np.concatenate([misses(x[None], widths)[0], bends @ x, (x - first) / DRIFT])

    def jacobian(x: Array, widths: Array) -> Array:
        found = misses(np.vstack([x, x + TRIAL_STEP * identity]), widths)
        return np.vstack([(found[1:] - found[0]).T / TRIAL_STEP, bends, identity / DRIFT])

    widths = targets.widths
    for _ in range(1 + REWEIGHINGS):
        result = scipy.optimize.least_squares(
            residuals,
            parameters,
            jacobian,
            method="lm",
            x_scale=1.0,
            ftol=SETTLED,
            max_nfev=MOST_TRIALS,
            args=(widths,),
        )
        parameters = result.x
        left = abs(targets.misses(prices_of(bounded.volatilities(parameters[None]))[0]))
        if np.all(left * targets.widths <= OUTLIER * widths):
            break
        # All lose weight if they are noisier than their spreads, and outliers by Cauchy's law.
        usual = max(float(np.median(left)), 1.0)
        widths = targets.widths * usual * np.hypot(1, left / (OUTLIER * usual))
    return bounded.volatilities(parameters)
