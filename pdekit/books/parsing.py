"""How a table is read: which column holds each field, in what unit, and what parses its cells."""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

from attrs import frozen

from pdekit.books import cells, dates, symbols, units
from pdekit.books.cells import WORDS, Cell, Frame
from pdekit.books.opening import SURPLUS
from pdekit.books.payments import payments_from

# The fields that are not numbers.
TEXTS = (*WORDS, "dividends", "underlying")
DATES = ("expiry", "date")


class Column(NamedTuple):
    """A header, and the unit that its cells are in."""

    name: Hashable
    unit: str = ""


@frozen
class Reading:
    """How a table is read.

    Attributes:
        columns: Each field's column. A strike whose column is the symbols' is the one they spell.
        given: Parsed values for the fields that a row leaves empty: one for all rows, a mapping
            by underlying, or a curve.
        decimal: The decimal mark, "." or ",".
        day_first: Whether 01/02/2025 is in February; None if no date of that form needs it.
    """

    columns: Mapping[str, Column]
    given: Mapping[str, object]
    decimal: str = "."
    day_first: bool | None = None

    def has(self, field: str) -> bool:
        """Whether the field has a column, or is given."""
        return field in self.columns or field in self.given

    @property
    def is_dated(self) -> bool:
        """Whether the time left comes from two dates."""
        if "maturity" in self.columns or "days" in self.columns:
            return False
        has_expiry = "expiry" in self.columns or "symbol" in self.columns
        return has_expiry and self.has("date")

    @property
    def headers(self) -> set[Hashable]:
        """The names of the columns that are read."""
        return {column.name for column in self.columns.values()}

    def needed_part(self, frame: Frame) -> Frame:
        """The chunk without the columns that play no part."""
        needed = self.headers | {SURPLUS}
        return frame[[name for name in frame.columns if name in needed]]


def parser(field: str, unit: str, decimal: str, day_first: bool | None) -> Callable[[Cell], object]:
    """The function that reads one of the field's cells."""
    if field in WORDS:
        return functools.partial(cells.word, meanings=WORDS[field])
    if field in DATES:
        return functools.partial(dates.moment, day_first=day_first, epoch=unit)
    if field == "dividends":
        return functools.partial(payments_from, decimal=decimal, day_first=day_first)
    if field == "underlying":
        return symbols.ticker
    return functools.partial(
        cells.number,
        decimal=decimal,
        per=units.units_of(field).get(unit, 1.0),
        suffixes=units.suffixes_of(field),
    )
