"""Discrete dividends."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sized

import numpy as np
from attrs import field, frozen

from pdekit.core import Event, Jump, Profile, Quantity, checks


@frozen
class Dividend(ABC):
    """A drop in the stock. An American holder may exercise just before it.

    Attributes:
        time: The calendar time of the drop, in years from today.
    """

    time: float = field(validator=checks.Number(at_least=0))

    @abstractmethod
    def after(self, spot: Quantity) -> Quantity:
        """The spot just after the drop, from the spot just before."""

    @abstractmethod
    def before(self, spot: Quantity) -> Quantity:
        """The highest spot that drops to this one."""

    def event(self) -> Event:
        """The drop as an `Event`. By no arbitrage, an option is worth the same across it."""
        drop = Profile(self.after, kinks=[self.before(0.0)])
        return Event(self.time, Jump.moved(drop, inverse=self.before))


@frozen
class CashDividend(Dividend):
    """The stock drops to max(S − amount, 0).

    Attributes:
        time: The ex-dividend time, in years from today.
        amount: For one share, in units of the price.
    """

    amount: float = field(validator=checks.Number(at_least=0))

    def after(self, spot: Quantity) -> Quantity:
        return np.maximum(spot - self.amount, 0.0)

    def before(self, spot: Quantity) -> Quantity:
        return spot + self.amount


@frozen
class UnflooredDividend(CashDividend):
    """A cash dividend of a stock that may fall below zero. It drops to S − amount."""

    def after(self, spot: Quantity) -> Quantity:
        return spot - self.amount


@frozen
class ProportionalDividend(Dividend):
    """The stock drops to (1 − fraction) S.

    Attributes:
        time: The ex-dividend time, in years from today.
        fraction: The share of the spot that is paid out: 2% is 0.02.
    """

    fraction: float = field(validator=checks.Number(at_least=0, at_most=0.999999))

    def after(self, spot: Quantity) -> Quantity:
        return spot * (1 - self.fraction)

    def before(self, spot: Quantity) -> Quantity:
        return spot / (1 - self.fraction)


def schedule(
    dividends: Iterable[Dividend | tuple[float, float]] | None, name: str = "dividends"
) -> tuple[Dividend, ...]:
    """In time order and without those of no size; a pair is the time and amount of a cash one."""
    if dividends is None:
        return ()
    if not isinstance(dividends, Iterable):
        raise TypeError(f"{name} is {dividends!r}; pass a list such as [(0.25, 0.9)]")
    given = [_as_dividend(f"{name}[{i}]", entry) for i, entry in enumerate(dividends)]
    paid = [dividend for dividend in given if _moves_the_spot(dividend)]
    return tuple(sorted(paid, key=lambda dividend: dividend.time))


def _as_dividend(name: str, entry: Dividend | tuple[float, float]) -> Dividend:
    if isinstance(entry, Dividend):
        return entry
    try:
        return CashDividend(*entry)
    except (TypeError, ValueError) as error:
        is_pair = isinstance(entry, Sized) and len(entry) == 2
        reason = error if is_pair else "pass a pair, (time, amount)"
        raise ValueError(f"{name} is {entry!r}: {reason}") from None


def _moves_the_spot(dividend: Dividend) -> bool:
    return bool(dividend.before(0.0) != 0 or dividend.after(1.0) != 1)
