"""Settle a file's decimal mark and its order of day and month, from all of its rows."""

import re
from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Generic, NamedTuple, TypeVar

from attrs import evolve

from pdekit.books import cells, dates
from pdekit.books.cells import Frame
from pdekit.books.parsing import DATES, TEXTS, Reading

Convention = TypeVar("Convention")  # a decimal mark, or a value of `day_first`

_NOT_NUMBERS = (*TEXTS, *DATES, "symbol")
_MARK_BESIDE_A_DIGIT = re.compile(r"\d[.,]|[.,]\d")
_THREE_DECIMALS = re.compile(r"\s*\d+\.\d{3}\s*")


class Conventions(NamedTuple):
    """What the user says of a file's numbers and dates. None leaves it to the file."""

    decimal: str | None = None
    day_first: bool | None = None


class _Evidence(Generic[Convention]):
    """What a file's cells say about one choice of convention."""

    def __init__(self) -> None:
        self.shown: dict[Convention, str] = {}  # for each: the first cell that only it can read
        self.ambiguous: str | None = None  # the first cell whose value depends on the choice

    def note(self, possible: Collection[Convention], matters: bool, cell: str) -> None:
        """Note a cell that those conventions can read, and whether it `matters` which does."""
        if len(possible) == 1:
            (convention,) = possible
            self.shown.setdefault(convention, cell)
        elif possible and matters and not self.ambiguous:
            self.ambiguous = cell

    def verdict(self, choice: str, remedy: str) -> Convention | None:
        """The convention shown first, if any is. Raises if a cell needs one that is not settled."""
        if self.ambiguous and len(self.shown) != 1:
            reason = "nothing in the file settles it"
            if self.shown:
                reason = f"{' and '.join(self.shown.values())} disagree"
            raise ValueError(f"{self.ambiguous} leaves {choice} open, and {reason}; pass {remedy}")
        return next(iter(self.shown), None)


def _texts(frame: Frame, header: Hashable) -> list[str]:
    """The column's distinct cells of text."""
    column = frame[header]
    if column.dtype.kind not in "OU":  # neither objects nor strings
        return []
    return [cell for cell in column.dropna().unique() if isinstance(cell, str)]


def _note_marks(
    marks: _Evidence[str], frame: Frame, header: Hashable, point_is_usual: bool
) -> None:
    texts = _texts(frame, header)
    if "." in marks.shown and "," not in "".join(texts):
        return  # the usual case, which has nothing new to show
    for text in texts:
        if point_is_usual and "," not in marks.shown and _THREE_DECIMALS.fullmatch(text):
            continue  # 1.234 is taken for a decimal
        if _MARK_BESIDE_A_DIGIT.search(text):
            marks.note(cells.decimal_marks(text), matters=True, cell=f"{header} {text!r}")


def _note_orders(orders: _Evidence[bool], frame: Frame, header: Hashable) -> None:
    for text in _texts(frame, header):
        days = dates.day_orders(text) or {}
        orders.note(days.keys(), matters=len(set(days.values())) > 1, cell=f"{header} {text!r}")


def settle(
    frames: Iterable[Frame],
    reading: Reading,
    stated: Conventions,
    point_is_usual: bool,
    dates_fit: Callable[[Reading], bool] | None = None,
) -> Reading:
    """The reading, with the conventions that are stated, or else those that its columns show.

    Where no date shows its order, `dates_fit` is asked under which the other columns bear the
    dates out. `point_is_usual` is the `Source`'s.
    """
    marks = _Evidence[str]()
    orders = _Evidence[bool]()
    for frame in frames:
        for field, column in reading.columns.items():
            if field in DATES and stated.day_first is None:
                _note_orders(orders, frame, column.name)
            elif field not in _NOT_NUMBERS and stated.decimal is None:
                _note_marks(marks, frame, column.name, point_is_usual)
    decimal = stated.decimal or marks.verdict("the decimal mark", "--decimal . or --decimal ,")
    reading = evolve(reading, decimal=decimal or ".", day_first=stated.day_first)
    if stated.day_first is not None:
        return reading
    if dates_fit and orders.ambiguous and not orders.shown:
        fitting = [order for order in (True, False) if dates_fit(evolve(reading, day_first=order))]
        orders.note(fitting, matters=False, cell="the other columns")
    day_first = orders.verdict("the order of day and month", "--day-first or --month-first")
    return evolve(reading, day_first=day_first)
