"""The columns that each field could be read from, by their names and their contents."""

import enum
import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from pdekit.books import cells, dates, names, symbols, units
from pdekit.books.cells import WORDS, Cell, Frame
from pdekit.books.layouts import layout_of
from pdekit.books.names import NAMES
from pdekit.books.parsing import DATES
from pdekit.books.reading import SURPLUS

LOOKED_AT = 200  # cells of a column
# Maturity is as often a date, and expiry is sometimes a length of time.
_SWAPPED = {"maturity": "expiry", "expiry": "maturity"}


class Statements(NamedTuple):
    """What the user says: each field's column, where "" drops it; units; and parsed values."""

    columns: Mapping[str, Hashable]
    units: Mapping[str, str]
    given: Mapping[str, object]


class Naming(enum.IntEnum):
    """What speaks for a column, the strongest first."""

    USER = 0
    LAYOUT = 1
    USUAL = 2
    OTHER = 3


class Match(NamedTuple):
    """A column for a field. These sort with the likeliest first."""

    has_odd_unit: bool  # as Price % has
    naming: Naming
    place: int  # of its name, among the field's
    column: Hashable


def _is_span(cell: Cell) -> bool:
    """A length of time, which has fewer digits than any date."""
    digits, _ = cells.split_suffix(str(cell))
    return cells.is_number(cell) and len(re.split(r"[.,]", digits)[0]) < len("46101")


def _suits(field: str, cell: Cell) -> bool:
    if field in WORDS:
        return cells.word_key(cell) in WORDS[field]
    if field in DATES:
        return dates.is_date(cell)
    if field == "maturity":
        return _is_span(cell)
    if field == "underlying":
        is_price = re.fullmatch(r"\W*[\d.,]*[.,]\d*\W*", str(cell))
        return not is_price and not symbols.contract(cell)
    return field == "dividends" or cells.is_number(cell)


def named_column(frame: Frame, wanted: Hashable) -> Hashable | None:
    """The one column that a user's name fits."""
    exact = [column for column in frame.columns if column == wanted]
    matches = exact or [c for c in frame.columns if names.plain(c) == names.plain(wanted)]
    return matches[0] if len(matches) == 1 else None


class Matcher:
    """For a sample of a table. `yielding` are columns that any flag takes the place of."""

    def __init__(self, frame: Frame, stated: Statements, yielding: list[str]) -> None:
        self.layout = layout_of(frame.columns)
        self._frame, self._given, self._yielding = frame, stated.given, yielding
        self.cells: dict[Hashable, list[Cell]] = {
            column: [cell for cell in frame[column].tolist() if not cells.is_blank(cell)]
            for column in frame.columns
            if column != SURPLUS
        }
        self._named = dict(self._named_by_user(*item) for item in stated.columns.items())
        self.symbol = self._symbol_column()

    def _holds(self, field: str, column: Hashable) -> bool:
        return cells.mostly(self.cells[column][:LOOKED_AT], lambda cell: _suits(field, cell))

    def _named_by_user(self, field: str, wanted: Hashable) -> tuple[str, Hashable | None]:
        if field not in NAMES:
            raise ValueError(
                f"--column names the field {field!r}; the fields are {', '.join(NAMES)}"
            )
        if wanted == "":
            return field, None
        if (column := named_column(self._frame, wanted)) is None:
            raise ValueError(
                f"--column {field}={wanted} fits no single column; the columns are "
                f"{', '.join(map(str, self.cells))}"
            )
        if field in _SWAPPED and self._holds(_SWAPPED[field], column):
            return _SWAPPED[field], column
        return field, column

    def _symbol_column(self) -> Hashable | None:
        """By its contents. Under a symbol's name, a few among a broker's stocks are enough."""
        if "symbol" in self._named:
            return self._named["symbol"]
        for column, own in self.cells.items():
            is_named = {"symbol", "underlying"}.intersection(names.fields_of(column))
            if is_named and any(map(symbols.contract, own)):
                return column
            if cells.mostly(own[:LOOKED_AT], symbols.contract):
                return column
        return None

    def _by_name(self, field: str, column: Hashable) -> Match | None:
        name, unit = names.parsed(column)
        has_odd_unit = bool(unit) and unit not in units.units_of(field)
        if name in self.layout.columns.values():
            is_own = self.layout.columns.get(field) == name
            return Match(has_odd_unit, Naming.LAYOUT, 0, column) if is_own else None
        lists = [NAMES[field]]
        if field in _SWAPPED and self._holds(field, column):
            lists.append(NAMES[_SWAPPED[field]])
        known = [each for own in lists for each in own.all]
        if names.stem(column) not in known:
            return None
        is_usual = any(name in own.usual.split() for own in lists)
        naming = Naming.USUAL if is_usual else Naming.OTHER
        return Match(has_odd_unit, naming, known.index(names.stem(column)), column)

    def _is_free(self, field: str, match: Match) -> bool:
        """Neither taken for another field, nor set aside by a flag."""
        if match.column == self.symbol or match.column in self._named.values():
            return False
        gives_way = match.naming != Naming.USUAL or match.column in self._yielding
        return not (gives_way and field != "expiry" and units.quantity_of(field) in self._given)

    def _is_something_else(self, field: str, column: Hashable) -> bool:
        """Whether a column that does not hold the field is better left alone."""
        if field in _SWAPPED:
            return self._holds(_SWAPPED[field], column)
        is_ticker = names.plain(column) == "underlying"
        return is_ticker or field == "underlying" or (field == "kind" and self.symbol is not None)

    def matches(self, field: str) -> list[Match]:
        """The likeliest first."""
        if field in self._named:
            column = self._named[field]
            return [] if column is None else [Match(False, Naming.USER, 0, column)]
        found = (self._by_name(field, column) for column in self.cells)
        named = sorted((m for m in found if m and self._is_free(field, m)), key=_likelihood)
        if named and field not in ("underlying", "volatility"):
            self._refuse_twins(field, [match.column for match in named])
        if suitable := [match for match in named if self._holds(field, match.column)]:
            return suitable
        if field == "kind" and "kind" not in self._given and (unnamed := self._with_both_kinds()):
            return unnamed
        # Each row then says what is wrong with its cell.
        usual = (match for match in named if match.naming == Naming.USUAL)
        return [match for match in usual if not self._is_something_else(field, match.column)][:1]

    def _with_both_kinds(self) -> list[Match]:
        return [
            Match(False, Naming.OTHER, 0, column)
            for column, own in self.cells.items()
            if {cells.KINDS.get(cells.word_key(cell)) for cell in own} == {"call", "put"}
        ]

    def _refuse_twins(self, field: str, columns: list[Hashable]) -> None:
        first = names.parsed(columns[0])
        twins = [c for c in columns if names.parsed(c) == first and self.cells[c]]
        if any(self.cells[column] != self.cells[twins[0]] for column in twins):
            raise ValueError(
                f"{' and '.join(map(repr, twins))} could each be the {field}; pass "
                f"--column {field}=NAME"
            )


def _likelihood(match: Match) -> tuple[bool, int, int]:
    """Columns that tie keep the file's order."""
    return match.has_odd_unit, match.naming, match.place
