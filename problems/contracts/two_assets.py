"""An option on two stocks."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core import (
    Array,
    Event,
    Knots,
    PlaneObstacle,
    Quantity,
    SinhGrid,
    TensorGrid,
    TwoFactorPDE,
    TwoFactorProblem,
    arity,
    checks,
)
from pdekit.problems.boundaries import Straight
from pdekit.problems.contracts.exercise import European, Exercise
from pdekit.problems.contracts.option_grid import LEAST_SHARE_OF_DRIFT, MOST_REACH
from pdekit.problems.contracts.payoffs import Payoff, check_strikes, size_of
from pdekit.problems.models.curves import knots_of
from pdekit.problems.models.model import Model
from pdekit.problems.models.two_factor import DEVIATIONS_TO_END, LEAST_SOLVED_REACH, TwoAssets

DENSE = 1.0  # deviations around the spots, within which the nodes are densest
LEAST_DEVIATION = 1e-3  # of ln S, that a grid is laid out for


@frozen
class _OnOneNumber(ABC):
    """A one-stock `payoff`, of a number that is made from both spots."""

    payoff: Payoff = field(validator=checks.Instance(Payoff, "Call(strike=100)"))

    def __attrs_post_init__(self) -> None:
        is_positive = min(self.underlying(1.0, 0.0), self.underlying(0.0, 1.0)) >= 0
        check_strikes(self.payoff, lowest=0.0 if is_positive else -math.inf)

    @abstractmethod
    def underlying(self, first: Quantity, second: Quantity) -> Quantity:
        """The number that the payoff is written on, from the two spots, in units of the price."""

    def __call__(self, first: Quantity, second: Quantity) -> Array:
        return self.payoff(self.underlying(first, second))

    @property
    def typical_spot(self) -> float | None:
        """The spot, the same for both stocks, that puts the payoff at the money, or None."""
        strikes = [kink for kink in self.payoff.kinks if kink > 0]
        slope = self.underlying(1.0, 1.0)
        if strikes and slope > 0:
            return float(np.median(strikes) / slope)
        return None


def _weights(weights: ArrayLike) -> tuple[float, ...]:
    array = checks.finite_array("weights", weights)
    if array.shape != (2,):
        raise ValueError(f"weights is {weights!r}; pass one for each stock, such as (1, -1)")
    return tuple(array.tolist())


@frozen
class Basket(_OnOneNumber):
    """A payoff on a weighted sum of two spots.

    Attributes:
        payoff: A one-stock payoff, such as `Call(100)`, which is applied to that sum.
        weights: The number of shares of each stock. (1, -1) makes a spread.
    """

    weights: tuple[float, ...] = field(default=(0.5, 0.5), converter=_weights)

    def underlying(self, first: Quantity, second: Quantity) -> Quantity:
        return self.weights[0] * first + self.weights[1] * second

    @property
    def typical_spot(self) -> float | None:
        """The spot, the same for both stocks, that puts the payoff at the money.

        It is None for a spread, whose strike says nothing of the spots.
        """
        return super().typical_spot if min(self.weights) >= 0 else None


@frozen
class BestOf(_OnOneNumber):
    """A payoff on the higher of two spots.

    Attributes:
        payoff: A one-stock payoff, such as `Call(100)`, which is applied to that spot.
    """

    def underlying(self, first: Quantity, second: Quantity) -> Quantity:
        return np.maximum(first, second)


@frozen
class WorstOf(_OnOneNumber):
    """A payoff on the lower of two spots.

    Attributes:
        payoff: A one-stock payoff, such as `Put(100)`, which is applied to that spot.
    """

    def underlying(self, first: Quantity, second: Quantity) -> Quantity:
        return np.minimum(first, second)


def _check_payoff(instance: object, attribute: object, payoff: Callable[..., Quantity]) -> None:
    if arity(payoff) != 2:
        raise TypeError(
            f"payoff is {payoff!r:.80}; pass Basket, BestOf, WorstOf or a function of two spots"
        )


@frozen
class TwoAssetOption(TwoFactorProblem):
    """A payoff of two spots. Its kinks and jumps are found and smoothed, wherever they lie.

    Attributes:
        payoff: A `Basket`, a `BestOf`, a `WorstOf`, or any function of the two spots. It gives the
            amount paid, in units of the price.
        maturity: In years from today.
        model: A `TwoAssets`.
        exercise: `European()`, `American()` or `Bermudan(times)`.
    """

    payoff: Callable[[Quantity, Quantity], Quantity] = field(validator=_check_payoff)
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
        """The size that errors count against, in units of the price, as for an `Option`.

        It is None if the strike is no guide to the spots.
        """
        if isinstance(self.payoff, _OnOneNumber) and self.payoff.typical_spot:
            return size_of(self.payoff.payoff) or None
        return None

    def _axis(self, model: Model, spots: Array, intervals: int, least_reach: float) -> SinhGrid:
        """One stock's grid, dense between its spots and their forwards. The reach is in ln S."""
        checks.refuse("spot", spots.min(), np.array(spots.min() <= 0), "pass spots above 0")
        low, high = math.log(spots.min()), math.log(spots.max())
        drift = math.log(model.growth(0.0, self.maturity))
        centre = math.exp((low + high + drift) / 2)
        deviation = model.deviation(centre, self.maturity)
        deviation = max(deviation, LEAST_SHARE_OF_DRIFT * abs(drift), LEAST_DEVIATION)
        reach = min(max(DEVIATIONS_TO_END * deviation + abs(drift), least_reach), MOST_REACH)
        lower, upper = math.exp(low - reach), math.exp(high + reach)
        width = min(DENSE * deviation, 1) + (high - low) / 2
        return SinhGrid(lower, upper, intervals, [centre], width, log=True)

    def _grid(self, spots: Array, intervals: int, least_reach: float = 0.0) -> TensorGrid:
        first_spots, second_spots = spots.T
        return TensorGrid(
            self._axis(self.model.first, first_spots, intervals, least_reach),
            self._axis(self.model.second, second_spots, intervals, least_reach),
        )

    def grid(self, intervals: int) -> TensorGrid:
        """That many cells on each axis, around the spots at the money, or else around 100."""
        spot = getattr(self.payoff, "typical_spot", None) or Model.typical_spot
        return self._grid(np.full((1, 2), spot), intervals, LEAST_SOLVED_REACH)

    def grid_around(self, spots: ArrayLike, intervals: int) -> TensorGrid:
        """That many cells on each axis, around the pairs of spots that will be read."""
        return self._grid(checks.finite_array("spots", spots).reshape(-1, 2), intervals)

    def pose_on_plane(self, x: Array, y: Array) -> TwoFactorPDE:
        checks.Number(at_least=0).check("the grid's lowest spot", min(x[0], y[0]))
        first, second = self.model.first, self.model.second
        payoff = PlaneObstacle(self.payoff)
        events = [Event(time) for time in (*first.stopping_times, *second.stopping_times)]
        events += self.exercise.events(payoff)
        return TwoFactorPDE(
            self.model.equation(),
            self.payoff,
            self.maturity,
            lower=(Straight(), Straight()),
            upper=(Straight(), Straight()),
            events=events,
            obstacle=self.exercise.obstacle(payoff),
            knots=Knots([*knots_of(first).times, *knots_of(second).times]),
        )
