"""The columns that each field could be read from, by their names and their contents."""

import enum
import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from pdekit.books import cells, dates, names, symbols, units
from pdekit.books.cells import WORDS, Cell, Frame
from pdekit.books.layouts import layout_of
from pdekit.books.names import NAMES
from pdekit.books.opening import SURPLUS
from pdekit.books.parsing import DATES

LOOKED_AT = 200  # cells of a column, to judge what it holds
_DIGITS_OF_A_SERIAL_DATE = 5  # as in 46101; a length of time has fewer
# A column headed Maturity as often holds dates, and one headed Expiry sometimes lengths of time.
_SWAPPED = {"maturity": "expiry", "expiry": "maturity"}


class Statements(NamedTuple):
    """What the user says of a table.

    Attributes:
        columns: The column of each field, or "" for a field that is not to be read.
        units: The unit of each field or column.
        given: Parsed values for fields, as a `Reading` has them.
    """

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
    """A column that a field could be read from."""

    column: Hashable
    naming: Naming
    place: int = 0  # of its name, among the field's
    has_odd_unit: bool = False  # as Price % has


def _rank(match: Match) -> tuple[bool, int, int]:
    """The key that sorts the likeliest first. Columns that tie keep the file's order."""
    return match.has_odd_unit, match.naming, match.place


def _is_length_of_time(cell: Cell) -> bool:
    digits, _ = cells.split_suffix(str(cell))
    whole_part = re.split(r"[.,]", digits)[0]
    return cells.is_number(cell) and len(whole_part) < _DIGITS_OF_A_SERIAL_DATE


def _suits(field: str, cell: Cell) -> bool:
    """Whether the cell looks like a value of that field."""
    if field in WORDS:
        return cells.word_key(cell) in WORDS[field]
    if field in DATES:
        return dates.is_date(cell)
    if field == "maturity":
        return _is_length_of_time(cell)
    if field == "underlying":
        is_price = re.fullmatch(r"\W*[\d.,]*[.,]\d*\W*", str(cell))
        return not is_price and not symbols.contract(cell)
    return field == "dividends" or cells.is_number(cell)


def named_column(frame: Frame, wanted: Hashable) -> Hashable | None:
    """The one column that a user's name fits, exactly or else in its plain form; or None."""
    fitting = [column for column in frame.columns if column == wanted]
    if not fitting:
        fitting = [column for column in frame.columns if names.plain(column) == names.plain(wanted)]
    return fitting[0] if len(fitting) == 1 else None


class Matcher:
    """Finds each field's columns in a sample of a table.

    A given value replaces any column in `replaceable`, whatever that column's name.

    Attributes:
        layout: The vendor's layout that the headers show, or `NO_LAYOUT`.
        cells: Each column's cells that are not blank.
        symbol: The column of the options' symbols, or None.
    """

    def __init__(self, frame: Frame, stated: Statements, replaceable: list[str]) -> None:
        self._frame = frame
        self._given = stated.given
        self._replaceable = replaceable
        self.layout = layout_of(frame.columns)
        self.cells: dict[Hashable, list[Cell]] = {}
        for column in frame.columns:
            if column != SURPLUS:
                in_column = frame[column].tolist()
                self.cells[column] = [cell for cell in in_column if not cells.is_blank(cell)]
        self._named_by_user: dict[str, Hashable | None] = {}  # None for a field that is dropped
        for field, wanted in stated.columns.items():
            self._take_from_user(field, wanted)
        self.symbol = self._symbol_column()

    def _holds(self, field: str, column: Hashable) -> bool:
        """Whether most of the column's first cells suit the field."""
        return cells.mostly(self.cells[column][:LOOKED_AT], lambda cell: _suits(field, cell))

    def _take_from_user(self, field: str, wanted: Hashable) -> None:
        if field not in NAMES:
            raise ValueError(
                f"--column names the field {field!r}; the fields are {', '.join(NAMES)}"
            )
        if wanted == "":
            self._named_by_user[field] = None
            return
        column = named_column(self._frame, wanted)
        if column is None:
            raise ValueError(
                f"--column {field}={wanted} fits no single column; the columns are "
                f"{', '.join(map(str, self.cells))}"
            )
        if field in _SWAPPED and self._holds(_SWAPPED[field], column):
            field = _SWAPPED[field]
        self._named_by_user[field] = column

    def _symbol_column(self) -> Hashable | None:
        """Found by its contents. Under a symbol's name, a few among a broker's stocks will do."""
        if "symbol" in self._named_by_user:
            return self._named_by_user["symbol"]
        for column, contents in self.cells.items():
            is_named_so = {"symbol", "underlying"}.intersection(names.fields_of(column))
            if is_named_so and any(map(symbols.contract, contents)):
                return column
            if cells.mostly(contents[:LOOKED_AT], symbols.contract):
                return column
        return None

    def _match_by_name(self, field: str, column: Hashable) -> Match | None:
        """How the header speaks for the field, if it does. A layout's header means only its own."""
        name, unit = names.parsed(column)
        has_odd_unit = bool(unit) and unit not in units.units_of(field)
        if self.layout.columns.get(field) == name:
            return Match(column, Naming.LAYOUT, has_odd_unit=has_odd_unit)
        if name in self.layout.columns.values():
            return None
        known = NAMES[field].all
        usual = NAMES[field].usual.split()
        if field in _SWAPPED and self._holds(field, column):
            known = known + NAMES[_SWAPPED[field]].all
            usual = usual + NAMES[_SWAPPED[field]].usual.split()
        stem = names.stem(column)
        if stem not in known:
            return None
        naming = Naming.USUAL if name in usual else Naming.OTHER
        return Match(column, naming, known.index(stem), has_odd_unit)

    def _is_free(self, field: str, match: Match) -> bool:
        """Whether the column is neither taken for another field, nor replaced by a given value."""
        if match.column == self.symbol or match.column in self._named_by_user.values():
            return False
        # An expiry's quantity is the date, but a given date is the valuation date.
        is_given = field != "expiry" and units.quantity_of(field) in self._given
        gives_way = match.naming != Naming.USUAL or match.column in self._replaceable
        return not (is_given and gives_way)

    def _matches_by_name(self, field: str) -> list[Match]:
        """The free columns whose headers speak for the field, the likeliest first."""
        matches = []
        for column in self.cells:
            match = self._match_by_name(field, column)
            if match and self._is_free(field, match):
                matches.append(match)
        return sorted(matches, key=_rank)

    def _is_something_else(self, field: str, column: Hashable) -> bool:
        """Whether a column that has the field's name, but not its contents, is best left alone."""
        if field in _SWAPPED:
            return self._holds(_SWAPPED[field], column)
        if field == "underlying" or names.plain(column) == "underlying":  # a ticker or a price
            return True
        return field == "kind" and self.symbol is not None

    def matches(self, field: str) -> list[Match]:
        """The columns that could serve the field, the likeliest first."""
        if field in self._named_by_user:
            column = self._named_by_user[field]
            return [] if column is None else [Match(column, Naming.USER)]
        named = self._matches_by_name(field)
        if named and field not in ("underlying", "volatility"):
            self._refuse_twins(field, [match.column for match in named])
        suitable = [match for match in named if self._holds(field, match.column)]
        if not suitable and field == "kind" and "kind" not in self._given:
            suitable = self._columns_of_both_kinds()
        if suitable:
            return suitable
        # A usual name is read even so, and each row then says what is wrong with its cell.
        for match in named:
            if match.naming == Naming.USUAL and not self._is_something_else(field, match.column):
                return [match]
        return []

    def _columns_of_both_kinds(self) -> list[Match]:
        """Those that hold calls and puts and nothing else, whatever their names."""
        matches = []
        for column, contents in self.cells.items():
            kinds = {cells.KINDS.get(cells.word_key(cell)) for cell in contents}
            if kinds == {"call", "put"}:
                matches.append(Match(column, Naming.OTHER))
        return matches

    def _refuse_twins(self, field: str, columns: list[Hashable]) -> None:
        """Raise if another column has the likeliest one's name and unit, but other contents."""
        header = names.parsed(columns[0])
        twins = [
            column for column in columns if names.parsed(column) == header and self.cells[column]
        ]
        if any(self.cells[column] != self.cells[twins[0]] for column in twins):
            raise ValueError(
                f"{' and '.join(map(repr, twins))} could each be the {field}; pass "
                f"--column {field}=NAME"
            )
