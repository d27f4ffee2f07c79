"""Discrete dividends."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sized
from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import Event, Jump, Profile, checks


@frozen
class Dividend(ABC):
    """A drop in the stock at calendar `time`. An American holder may exercise just before it."""

    time: float = field(validator=checks.Number(at_least=0))

    @abstractmethod
    def after(self, spot: Any) -> Any:
        """The spot once the dividend is paid."""

    @abstractmethod
    def before(self, spot: Any) -> Any:
        """The highest spot that drops to this one."""

    def event(self) -> Event:
        """No arbitrage: the option is worth the same across the drop."""
        drop = Profile(self.after, kinks=[self.before(0.0)])
        return Event(self.time, Jump.moved(drop, inverse=self.before))


@frozen
class CashDividend(Dividend):
    """The stock drops to max(S − amount, 0)."""

    amount: float = field(validator=checks.Number(at_least=0))

    def after(self, spot: Any) -> Any:
        return np.maximum(spot - self.amount, 0.0)

    def before(self, spot: Any) -> Any:
        return spot + self.amount


@frozen
class UnflooredDividend(CashDividend):
    """As a stock that may fall below zero pays it."""

    def after(self, spot: Any) -> Any:
        return spot - self.amount


@frozen
class ProportionalDividend(Dividend):
    """The stock drops to (1 − fraction) S."""

    fraction: float = field(validator=checks.Number(at_least=0, at_most=0.999999))

    def after(self, spot: Any) -> Any:
        return spot * (1 - self.fraction)

    def before(self, spot: Any) -> Any:
        return spot / (1 - self.fraction)


def schedule(
    dividends: Iterable[Dividend | tuple[float, float]] | None, name: str = "dividends"
) -> tuple[Dividend, ...]:
    """In time order and without those of no size; a pair is the time and amount of a cash one."""
    if not isinstance(dividends, Iterable | None):
        raise TypeError(f"{name} is {dividends!r}; pass a list such as [(0.25, 0.9)]")
    found = []
    for i, entry in enumerate(() if dividends is None else dividends):
        try:
            found.append(entry if isinstance(entry, Dividend) else CashDividend(*entry))
        except (TypeError, ValueError) as error:
            reason = (
                error
                if isinstance(entry, Sized) and len(entry) == 2
                else "pass a pair, (time, amount)"
            )
            raise ValueError(f"{name}[{i}] is {entry!r}: {reason}") from None
    return tuple(
        sorted((d for d in found if d.before(0.0) != 0 or d.after(1.0) != 1), key=lambda d: d.time)
    )
