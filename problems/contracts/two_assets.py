"""An option on two stocks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core import (
    Array,
    Event,
    Knots,
    PlaneObstacle,
    SinhGrid,
    TensorGrid,
    TwoFactorPDE,
    TwoFactorProblem,
    arity,
    checks,
)
from pdekit.problems.boundaries import Straight
from pdekit.problems.contracts.exercise import European, Exercise
from pdekit.problems.contracts.payoffs import Payoff, check_strikes, size_of
from pdekit.problems.models.curves import knots_of
from pdekit.problems.models.model import Model
from pdekit.problems.models.two_factor import DEVIATIONS_TO_END, LEAST_SOLVED_REACH, TwoAssets

DENSE = 1.0  # deviations around the spots
LEAST_DEVIATION = 1e-3


@frozen
class _OnOneNumber(ABC):
    """A one-stock `payoff`, of a number that is made from both spots."""

    payoff: Payoff = field(validator=checks.Instance(Payoff, "Call(strike=100)"))

    def __attrs_post_init__(self) -> None:
        is_positive = min(self.underlying(1.0, 0.0), self.underlying(0.0, 1.0)) >= 0
        check_strikes(self.payoff, lowest=0.0 if is_positive else -math.inf)

    @abstractmethod
    def underlying(self, first: Any, second: Any) -> Any:
        """That number."""

    def __call__(self, first: Any, second: Any) -> Array:
        return self.payoff(self.underlying(first, second))

    @property
    def typical_spot(self) -> float | None:
        """Both stocks', at which it is at the money, if there is one."""
        kinks, slope = [kink for kink in self.payoff.kinks if kink > 0], self.underlying(1.0, 1.0)
        return float(np.median(kinks) / slope) if kinks and slope > 0 else None


def _weights(weights: ArrayLike) -> tuple[float, ...]:
    found = checks.finite_array("weights", weights)
    if found.shape != (2,):
        raise ValueError(f"weights is {weights!r}; pass one for each stock, such as (1, -1)")
    return tuple(found.tolist())


@frozen
class Basket(_OnOneNumber):
    """The payoff of a weighted sum of the spots. Weights of (1, -1) make a spread."""

    weights: tuple[float, ...] = field(default=(0.5, 0.5), converter=_weights)

    def underlying(self, first: Any, second: Any) -> Any:
        return self.weights[0] * first + self.weights[1] * second

    @property
    def typical_spot(self) -> float | None:
        """A spread's strike says nothing of the spots."""
        return super().typical_spot if min(self.weights) >= 0 else None


@frozen
class BestOf(_OnOneNumber):
    """The payoff of the higher spot."""

    def underlying(self, first: Any, second: Any) -> Any:
        return np.maximum(first, second)


@frozen
class WorstOf(_OnOneNumber):
    """The payoff of the lower spot."""

    def underlying(self, first: Any, second: Any) -> Any:
        return np.minimum(first, second)


def _check_payoff(instance: object, attribute: object, payoff: Any) -> None:
    if arity(payoff) != 2:
        raise TypeError(
            f"payoff is {payoff!r:.80}; pass Basket, BestOf, WorstOf or a function of two spots"
        )


@frozen
class TwoAssetOption(TwoFactorProblem):
    """A payoff of two spots. Its kinks and jumps are found and smoothed, wherever they lie.

    Attributes:
        payoff: A `Basket`, a `BestOf`, a `WorstOf`, or any function of the two spots.
        maturity: In years.
        model: A `TwoAssets`.
        exercise: `European()`, `American()` or `Bermudan(times)`.
    """

    payoff: Callable[[Any, Any], Any] = field(validator=_check_payoff)
    maturity: float = field(validator=checks.Number(above=0))
    model: TwoAssets = field(validator=checks.Instance(TwoAssets, "TwoAssets(first, second, 0.5)"))
    exercise: Exercise = field(
        default=European(), validator=checks.Instance(Exercise, "American()")
    )

    def __attrs_post_init__(self) -> None:
        self.exercise.check(self.maturity)

    @property
    def spot_count(self) -> int:
        return 2

    @property
    def scale(self) -> float | None:
        """As an `Option`'s, unless the strike is no guide to the spots."""
        if isinstance(self.payoff, _OnOneNumber) and self.payoff.typical_spot:
            return size_of(self.payoff.payoff) or None
        return None

    def _axis(self, model: Model, spots: Array, intervals: int, least_reach: float) -> SinhGrid:
        checks.refuse("spot", spots.min(), np.array(spots.min() <= 0), "pass spots above 0")
        low, high = math.log(spots.min()), math.log(spots.max())
        drift = math.log(model.growth(0.0, self.maturity))
        centre = math.exp((low + high + drift) / 2)
        deviation = max(model.deviation(centre, self.maturity), abs(drift) / 4, LEAST_DEVIATION)
        reach = min(max(DEVIATIONS_TO_END * deviation + abs(drift), least_reach), 100)
        width = min(DENSE * deviation, 1) + (high - low) / 2
        return SinhGrid(
            math.exp(low - reach), math.exp(high + reach), intervals, [centre], width, log=True
        )

    def _grid(self, spots: Array, intervals: int, least_reach: float = 0.0) -> TensorGrid:
        models = self.model.first, self.model.second
        return TensorGrid(
            *(self._axis(models[n], spots[:, n], intervals, least_reach) for n in (0, 1))
        )

    def grid(self, intervals: int) -> TensorGrid:
        """Around the spots at which the payoff is at the money, or else around 100."""
        spot = getattr(self.payoff, "typical_spot", None) or Model.typical_spot
        return self._grid(np.full((1, 2), spot), intervals, LEAST_SOLVED_REACH)

    def grid_around(self, spots: ArrayLike, intervals: int) -> TensorGrid:
        return self._grid(checks.finite_array("spots", spots).reshape(-1, 2), intervals)

    def pose_on_plane(self, x: Array, y: Array) -> TwoFactorPDE:
        checks.Number(at_least=0).check("the grid's lowest spot", min(x[0], y[0]))
        payoff, sides = PlaneObstacle(self.payoff), (Straight(), Straight())
        stocks = self.model.first, self.model.second
        times = [t for stock in stocks for t in stock.stopping_times]
        return TwoFactorPDE(
            self.model.equation(),
            self.payoff,
            self.maturity,
            sides,
            sides,
            events=[*map(Event, times), *self.exercise.events(payoff)],
            obstacle=self.exercise.obstacle(payoff),
            knots=Knots([t for stock in stocks for t in knots_of(stock).times]),
        )
