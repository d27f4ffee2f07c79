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
        """This dividend, paid so many years from today, as `price` takes it."""
        if self.is_share:
            return ProportionalDividend(years, self.size)
        return (years, self.size)


@frozen(cache_hash=True)
class Payments:
    """One underlying's dividends."""

    entries: tuple[Entry, ...]

    def __attrs_post_init__(self) -> None:
        check_dividend_count(len(self.entries), "dividends")
        # The schedule is made only to check the times and the sizes.
        schedule(entry.after(0.0 if entry.is_dated else entry.when) for entry in self.entries)

    def on(self, today: float) -> list[Payment]:
        """The dividends as seen on that day number, or NaN. A dated one is dropped once past."""
        payments = []
        for entry in self.entries:
            if not entry.is_dated:
                payments.append(entry.after(entry.when))
            elif np.isnan(today):
                raise ValueError("the dividends have dates; pass --date")
            elif entry.when > today:
                years = (entry.when - today) / DAYS_IN_A_YEAR
                payments.append(entry.after(years))
        return payments


def _entry_from_text(text: str, day_first: bool | None) -> Entry:
    """From "0.25:0.9" or "2026-03-20:2%"."""
    when, _, amount = text.strip().rpartition(":")
    is_share = amount.endswith("%")
    size = float(amount.removesuffix("%"))
    if is_share:
        size /= 100
    try:
        return Entry(float(when), is_dated=False, size=size, is_share=is_share)
    except ValueError:
        day = dates.moment(when, day_first).day
        return Entry(day, is_dated=True, size=size, is_share=is_share)


def _entry_from_payment(dividend: Payment, day_first: bool | None) -> Entry:
    if isinstance(dividend, ProportionalDividend):
        return Entry(dividend.time, is_dated=False, size=dividend.fraction, is_share=True)
    if isinstance(dividend, CashDividend):
        return Entry(dividend.time, is_dated=False, size=dividend.amount, is_share=False)
    if isinstance(dividend, Dividend):
        raise ValueError("a table takes cash and proportional dividends only")
    when, amount = dividend  # either may be text
    return _entry_from_text(f"{when}:{amount}", day_first)


def payments_from(value: object, decimal: str = ".", day_first: bool | None = None) -> Payments:
    """The dividends in text such as "0.25:0.9;2026-03-20:2%", or in a list as `price` takes it."""
    if isinstance(value, Payments):
        return value
    if isinstance(value, Iterable) and not isinstance(value, str):
        return Payments(tuple(_entry_from_payment(payment, day_first) for payment in value))
    pieces = str(value).replace(decimal, ".").split(";")
    try:
        entries = tuple(_entry_from_text(piece, day_first) for piece in pieces if piece.strip())
    except ValueError:
        raise ValueError(
            "write years:amount, as in 0.25:0.9;0.75:0.9, 0.5:2% or 2026-03-20:0.9"
        ) from None
    return Payments(entries)
