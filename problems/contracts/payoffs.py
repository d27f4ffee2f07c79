"""What a contract pays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from attrs import field, frozen
from attrs.validators import is_callable
from numpy.typing import ArrayLike

from pdekit.core import Array, Boundary, Profile, Quantity, checks
from pdekit.problems.boundaries import Dirichlet


class Payoff(ABC):
    """A function of the spot. A subclass writes `__call__`, and `kinks` if it has any.

    Payoffs add, subtract and scale: `Call(90) - 2 * Call(100) + Call(110)` is a butterfly.
    """

    __array_ufunc__ = None  # so that a NumPy number times a payoff comes to __rmul__

    @abstractmethod
    def __call__(self, spot: Array) -> Array:
        """The amount paid at each spot. Both are in units of the price."""

    @property
    def kinks(self) -> tuple[float, ...]:
        """The spots where the payoff or its slope jumps."""
        return ()

    def boundary(self, value_without_volatility: Callable[[Array], Array]) -> Boundary:
        """The usual condition at an end of the grid.

        Far from its kinks a payoff is linear, so volatility does not change its value.

        Args:
            value_without_volatility: The option's value at that end if the stock followed its
                forward, as a function of calendar time in years.
        """
        return Dirichlet(value_without_volatility)

    def __add__(self, other: Payoff | float) -> Payoff:
        if not isinstance(other, Payoff):
            other = Cash(other)
        return Portfolio(((1.0, self), (1.0, other)))

    def __mul__(self, amount: float) -> Payoff:
        checks.Number().check("the multiple of a payoff", amount)
        return Portfolio(((amount, self),))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Payoff:
        return self * -1.0

    def __sub__(self, other: Payoff | float) -> Payoff:
        return self + -other

    def __rsub__(self, other: float) -> Payoff:
        return -self + other

    def __truediv__(self, amount: float) -> Payoff:
        return self * (1 / amount)


def size_of(payoff: Payoff) -> float:
    """The most that it pays near its kinks: a call's or a put's strike, or a digital's payout."""
    spots = np.outer([0.0, 0.5, 1.0, 2.0], payoff.kinks or [0.0])
    return float(abs(payoff(spots)).max())


@frozen
class Portfolio(Payoff):
    """Amounts of payoffs, exercised together."""

    holdings: tuple[tuple[float, Payoff], ...]

    def __call__(self, spot: Array) -> Array:
        return np.asarray(sum(amount * payoff(spot) for amount, payoff in self.holdings))

    @property
    def kinks(self) -> tuple[float, ...]:
        kinks: set[float] = set()
        for _, payoff in self.holdings:
            kinks.update(payoff.kinks)
        return tuple(sorted(kinks))


@frozen
class Cash(Payoff):
    """The same amount at any spot.

    Attributes:
        amount: In units of the price.
    """

    amount: float = field(validator=checks.Number())

    def __call__(self, spot: Array) -> Array:
        return np.full(np.shape(spot), float(self.amount))


def _spots(kinks: ArrayLike) -> tuple[float, ...]:
    return tuple(np.unique(checks.finite_array("kinks", kinks)).tolist())


@frozen
class CustomPayoff(Payoff):
    """Any function of the spot.

    Attributes:
        function: Takes an array of spots, or one spot at a time, and gives the amount paid. Both
            are in units of the price.
        kinks: The spots at which it or its slope jumps.
    """

    function: Callable[[Quantity], Quantity] = field(validator=is_callable())
    kinks: tuple[float, ...] = field(default=(), converter=_spots)

    def __call__(self, spot: Array) -> Array:
        return Profile(self.function)(spot)


@frozen
class _Struck(Payoff):
    strike: float = field(validator=checks.Number())  # a spread's may be negative

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.strike,)


@frozen
class Call(_Struck):
    """Pays max(S − strike, 0).

    Attributes:
        strike: In units of the price.
    """

    def __call__(self, spot: Array) -> Array:
        return np.maximum(np.subtract(spot, self.strike), 0.0)


@frozen
class Put(_Struck):
    """Pays max(strike − S, 0).

    Attributes:
        strike: In units of the price.
    """

    def __call__(self, spot: Array) -> Array:
        return np.maximum(np.subtract(self.strike, spot), 0.0)


@frozen
class _Digital(Payoff):
    kind: str = field(validator=checks.OneOf("call", "put"))
    strike: float = field(validator=checks.Number())

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.strike,)

    def _pays(self, spot: Array, amount: Array | float) -> Array:
        """The amount where the spot is at or beyond the strike, and 0 elsewhere."""
        excess = np.subtract(spot, self.strike)
        in_the_money = excess >= 0 if self.kind == "call" else excess <= 0
        return np.where(in_the_money, amount, 0.0)


@frozen
class CashDigital(_Digital):
    """Pays a fixed amount, or nothing.

    Attributes:
        kind: A "call" pays if the spot is at or above the strike, and a "put" if at or below it.
        strike: In units of the price.
        cash: The amount, in units of the price.
    """

    cash: float = field(default=1.0, validator=checks.Number())

    def __call__(self, spot: Array) -> Array:
        return self._pays(spot, self.cash)


@frozen
class AssetDigital(_Digital):
    """Pays one share, or nothing.

    Attributes:
        kind: A "call" pays if the spot is at or above the strike, and a "put" if at or below it.
        strike: In units of the price.
    """

    def __call__(self, spot: Array) -> Array:
        return self._pays(spot, spot)


def check_strikes(payoff: Payoff, lowest: float) -> None:
    """Raise for a strike below `lowest`, the least that the underlying can be worth."""
    if isinstance(payoff, Portfolio):
        for _, held in payoff.holdings:
            check_strikes(held, lowest)
    elif isinstance(payoff, _Struck | _Digital):
        checks.Number(at_least=lowest).check("strike", payoff.strike)
