"""Dividends as a cell, a flag or a schedule gives them: after so many years, or on a day."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from attrs import frozen

from pdekit.books import dates
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.pricing.inputs import check_dividend_count
from pdekit.pricing.terms import Payment
from pdekit.problems import CashDividend, ProportionalDividend
from pdekit.problems.contracts.dividends import Dividend, schedule


class Entry(NamedTuple):
    """One dividend."""

    when: float  # in years, or a day number
    is_dated: bool
    size: float  # in cash, or a fraction of the stock
    is_share: bool

    def after(self, years: float) -> Payment:
        """As `price` takes it."""
        return ProportionalDividend(years, self.size) if self.is_share else (years, self.size)


@frozen(cache_hash=True)
class Payments:
    """One underlying's."""

    entries: tuple[Entry, ...]

    def __attrs_post_init__(self) -> None:
        check_dividend_count(len(self.entries), "dividends")
        schedule(entry.after(0.0 if entry.is_dated else entry.when) for entry in self.entries)

    def on(self, today: float) -> list[Payment]:
        """In years from that day. A dated one is dropped once past."""
        found = []
        for entry in self.entries:
            if not entry.is_dated:
                found.append(entry.after(entry.when))
            elif np.isnan(today):
                raise ValueError("the dividends have dates; pass --date")
            elif entry.when > today:
                found.append(entry.after((entry.when - today) / DAYS_IN_A_YEAR))
        return found


def _entry(text: str, day_first: bool | None) -> Entry:
    when, _, amount = text.strip().rpartition(":")
    is_share = amount.endswith("%")
    size = float(amount.removesuffix("%")) / (100 if is_share else 1)
    try:
        return Entry(float(when), False, size, is_share)
    except ValueError:
        return Entry(dates.moment(when, day_first).day, True, size, is_share)


def _entry_of(dividend: Payment, day_first: bool | None) -> Entry:
    if isinstance(dividend, ProportionalDividend):
        return Entry(dividend.time, False, dividend.fraction, True)
    if isinstance(dividend, CashDividend):
        return Entry(dividend.time, False, dividend.amount, False)
    if isinstance(dividend, Dividend):
        raise ValueError("a table takes cash and proportional dividends only")
    when, amount = dividend  # either may be text
    return _entry(f"{when}:{amount}", day_first)


def payments_from(value: object, decimal: str = ".", day_first: bool | None = None) -> Payments:
    """From text such as "0.25:0.9;2026-03-20:2%", or from a list such as `price` takes."""
    if isinstance(value, Payments):
        return value
    if isinstance(value, Iterable) and not isinstance(value, str):
        return Payments(tuple(_entry_of(each, day_first) for each in value))
    pieces = filter(str.strip, str(value).replace(decimal, ".").split(";"))
    try:
        entries = tuple(_entry(piece, day_first) for piece in pieces)
    except ValueError:
        raise ValueError(
            "write years:amount, as in 0.25:0.9;0.75:0.9, 0.5:2% or 2026-03-20:0.9"
        ) from None
    return Payments(entries)
