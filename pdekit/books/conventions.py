"""Settle a file's decimal mark and its order of day and month, from all of its rows."""

import re
from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

from attrs import evolve

from pdekit.books import cells, dates
from pdekit.books.cells import Frame
from pdekit.books.parsing import DATES, TEXTS, Reading

Convention = TypeVar("Convention")
_THREE_DECIMALS = re.compile(r"\s*\d+\.\d{3}\s*")


class _Evidence(Generic[Convention]):
    """A cell that shows each convention, and one that needs a convention to be chosen."""

    def __init__(self) -> None:
        self.shown: dict[Convention, str] = {}
        self.ambiguous: str | None = None

    def note(self, possible: Iterable[Convention], matters: bool, where: str) -> None:
        possible = list(possible)
        if len(possible) == 1:
            self.shown.setdefault(possible[0], where)
        elif possible and matters:
            self.ambiguous = self.ambiguous or where

    def verdict(self, question: str, remedy: str) -> Convention | None:
        if self.ambiguous and len(self.shown) != 1:
            reason = "nothing in the file settles it"
            if self.shown:
                reason = f"{' and '.join(self.shown.values())} disagree"
            raise ValueError(
                f"{self.ambiguous} leaves {question} open, and {reason}; pass {remedy}"
            )
        return next(iter(self.shown), None)


def _texts(frame: Frame, column: Hashable) -> list[str]:
    if frame[column].dtype.kind not in "OU":
        return []
    return [cell for cell in frame[column].dropna().unique() if isinstance(cell, str)]


def _note_marks(marks: _Evidence[str], texts: list[str], column: Hashable, is_usual: bool) -> None:
    if "." in marks.shown and "," not in "".join(texts):
        return  # the usual case, which has nothing new to show
    for text in texts:
        is_assumed = is_usual and "," not in marks.shown and _THREE_DECIMALS.fullmatch(text)
        if re.search(r"\d[.,]|[.,]\d", text) and not is_assumed:
            marks.note(cells.decimal_marks(text), True, f"{column} {text!r}")


def settle(
    frames: Iterable[Frame],
    reading: Reading,
    decimal: str | None,
    point_is_usual: bool,
    fits: Callable[[Reading], bool],
) -> Reading:
    """The reading, with its conventions. `decimal` and its own `day_first` stand, if given.

    `fits` says whether the rest of the file bears a reading's dates out.
    """
    marks, orders = _Evidence[str](), _Evidence[bool]()
    for frame in frames:
        for field, (column, _) in reading.columns.items():
            if field in DATES and reading.day_first is None:
                for text in _texts(frame, column):
                    days = dates.day_orders(text) or {}
                    orders.note(days, len(set(days.values())) > 1, f"{column} {text!r}")
            elif field not in (*TEXTS, *DATES, "symbol") and decimal is None:
                _note_marks(marks, _texts(frame, column), column, point_is_usual)
    decimal = decimal or marks.verdict("the decimal mark", "--decimal . or --decimal ,") or "."
    reading = evolve(reading, decimal=decimal)
    if reading.day_first is not None:
        return reading
    if orders.ambiguous and not orders.shown:
        fitting = (order for order in (True, False) if fits(evolve(reading, day_first=order)))
        orders.note(fitting, False, "the other columns")
    day_first = orders.verdict("the order of day and month", "--day-first or --month-first")
    return evolve(reading, day_first=day_first)
