"""The value without volatility: the stock follows its forward, from one date to the next."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdekit.core import Array
from pdekit.problems.models.model import Model


class Date(NamedTuple):
    """A date on which, in this order, the holder may exercise, dividends fall, a barrier is seen.

    `growth` and `discount` count from one fixed time, and `ahead` says where it is still to come.
    """

    growth: Array | float
    discount: Array | float
    ahead: NDArray[np.bool_] | bool = True
    exercise: Callable[[Array], Array] | None = None
    dividends: Sequence[Callable[[Array], Array]] = ()
    watched: bool = False


class Watched(Protocol):
    """A barrier, or one for each spot."""

    @property
    def knocks_in(self) -> NDArray[np.bool_] | bool:
        """Whether a hit starts the option."""

    @property
    def rebate(self) -> Array | float:
        """Paid at the hit of a knock-out, or at the expiry of a knock-in that was not hit."""

    def is_hit(self, spot: Array) -> NDArray[np.bool_]:
        """Whether the spot is on or beyond a level."""


def value_along_forward(
    spot: ArrayLike,
    start: Date,
    dates: Iterable[Date],
    payoff: Callable[[Array], Array],
    barrier: Watched | None = None,
) -> Array:
    """The value at `start`. The dates are in order, and the last is the maturity."""
    holding = np.asarray(spot) / start.growth  # times a date's growth, it is the spot then
    best: Array | float = -np.inf
    alive: NDArray[np.bool_] | bool = True
    discount_at_hit: Array | float = 0.0
    date, knocks_in = start, barrier.knocks_in if barrier else False
    for date in dates:
        if date.exercise:
            taken = date.discount * date.exercise(holding * date.growth)
            best = np.where(date.ahead & (alive != knocks_in), np.maximum(best, taken), best)
        for after in date.dividends:
            holding = np.where(date.ahead, after(holding * date.growth) / date.growth, holding)
        if barrier and date.watched:
            hit = date.ahead & alive & barrier.is_hit(holding * date.growth)
            discount_at_hit = np.where(hit, date.discount, discount_at_hit)
            alive = alive & np.logical_not(hit)
    held = date.discount * payoff(holding * date.growth)
    if barrier:
        knocked_in = np.where(alive, barrier.rebate * date.discount, held)
        knocked_out = np.where(alive, held, barrier.rebate * discount_at_hit)
        held = np.where(barrier.knocks_in, knocked_in, knocked_out)
    return np.asarray(np.maximum(best, held) / start.discount)


def dates_under(model: Model, start: ArrayLike, times: Sequence[float]) -> tuple[Date, list[Date]]:
    """The calendar times `start`, and the given dates up to the maturity, with nothing on them."""
    start = np.asarray(start, float)
    moments = np.concatenate([start.ravel(), times])
    growth, discount = model.growth(0.0, moments), model.discount(0.0, moments)
    now = Date(
        growth[: start.size].reshape(start.shape), discount[: start.size].reshape(start.shape)
    )
    dates = [
        Date(growth[n], discount[n], start < moments[n]) for n in range(start.size, moments.size)
    ]
    dates[-1] = dates[-1]._replace(ahead=True)
    return now, dates
