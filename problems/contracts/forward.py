"""The value without volatility: the stock follows its forward, from one date to the next."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Array
from pdekit.kernels.jit import Mask
from pdekit.problems.models.model import Model


class Date(NamedTuple):
    """A date on which, in this order, the holder may exercise, dividends fall, a barrier is seen.

    `growth` and `discount` count from one fixed time, which is the same for all dates.
    """

    growth: Array | float  # of the forward
    discount: Array | float
    ahead: Mask | bool = True  # for which of the starting times it is still to come
    exercise: Callable[[Array], Array] | None = None  # what that pays, if it is allowed
    dividends: Sequence[Callable[[Array], Array]] = ()  # each gives the spot after its drop
    watched: bool = False


class Watched(Protocol):
    """A barrier, or one for each spot."""

    @property
    def knocks_in(self) -> Mask | bool:
        """Whether a hit starts the option."""

    @property
    def rebate(self) -> Array | float:
        """Paid at the hit of a knock-out, or at the expiry of a knock-in that was not hit."""

    def is_hit(self, spot: Array) -> Mask:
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
    knocks_in = barrier.knocks_in if barrier else False
    best_exercise: Array | float = -np.inf
    not_hit: Mask | bool = True
    discount_at_hit: Array | float = 0.0
    date = start
    for date in dates:
        if date.exercise:
            is_live = not_hit != knocks_in  # a knock-out until the hit, and a knock-in after it
            taken = date.discount * date.exercise(holding * date.growth)
            better = np.maximum(best_exercise, taken)
            best_exercise = np.where(date.ahead & is_live, better, best_exercise)
        for after in date.dividends:
            holding = np.where(date.ahead, after(holding * date.growth) / date.growth, holding)
        if barrier and date.watched:
            hit = date.ahead & not_hit & barrier.is_hit(holding * date.growth)
            discount_at_hit = np.where(hit, date.discount, discount_at_hit)
            not_hit = not_hit & np.logical_not(hit)

    maturity = date
    held = maturity.discount * payoff(holding * maturity.growth)
    if barrier:
        as_knock_in = np.where(not_hit, barrier.rebate * maturity.discount, held)
        as_knock_out = np.where(not_hit, held, barrier.rebate * discount_at_hit)
        held = np.where(knocks_in, as_knock_in, as_knock_out)
    return np.asarray(np.maximum(best_exercise, held) / start.discount)


def dates_under(model: Model, start: ArrayLike, times: Sequence[float]) -> tuple[Date, list[Date]]:
    """One `Date` for the calendar times `start`, and one for each of `times`, with nothing on them.

    The last of `times` is the maturity, which is ahead of every start.
    """
    start = np.asarray(start, float)
    moments = np.concatenate([start.ravel(), times])
    growth = model.growth(0.0, moments)
    discount = model.discount(0.0, moments)
    count = start.size
    now = Date(growth[:count].reshape(start.shape), discount[:count].reshape(start.shape))
    dates = [Date(growth[n], discount[n], start < moments[n]) for n in range(count, moments.size)]
    dates[-1] = dates[-1]._replace(ahead=True)
    return now, dates
