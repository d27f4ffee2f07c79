"""Find the table among a file's rows, and join its sections."""

import itertools
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from pdekit.books import captions, cells, dates, names
from pdekit.books.captions import Facts, Row
from pdekit.books.cells import Cell
from pdekit.books.layouts import layout_of
from pdekit.books.sides import marked_side

RowSource = Callable[[], Iterator[Row]]  # each call starts again from the first row

HEAD = 1000  # rows: the header, and each fact that is to become a column, must be within them
MOST_COLUMNS = 1000
NAMES_OF_A_HEADER = 3  # a later row with so many known names begins another table
UNREADABLE = -1  # the score of a file whose reading fails before any known name
# A column so named may not hold the field. Underlying is more often a ticker than a price.
_UNSURE_NAMES = {*names.AMBIGUOUS, "underlying"}
# A fact is not needed where a column gives one of these.
_ALTERNATIVES = {"expiry": ("expiry", "maturity", "days"), "spot": ("spot", "spot_bid")}


class HeaderGuess(NamedTuple):
    """The row that is likeliest to be the header."""

    score: int  # its known names, and its marks of a vendor's layout
    place: int  # counted from 0

    @property
    def is_found(self) -> bool:
        """Whether any row could be the header."""
        return self.score > 0


def check_width(columns: int) -> None:
    """Refuse a table that would take very long."""
    if columns > MOST_COLUMNS:
        raise ValueError(
            f"the file has {columns:,} columns, and the limit is {MOST_COLUMNS:,}; keep those "
            "that describe the options, with one option a row"
        )


def _count_known_names(row: Row, extra: Collection[str] = ()) -> int:
    """How many distinct names of fields, or of `extra`, the row has. Call Bid counts as Bid."""
    stems = {names.stem(cell) for cell in row}
    stems |= {names.stem(side.name) for side in map(marked_side, row) if side}
    return sum(stem in names.FIELDS_NAMED or stem in extra for stem in stems)


def _score_as_header(row: Row, extra: Collection[str]) -> int:
    row = row[: 2 * MOST_COLUMNS]  # bounds the work on a very wide row
    return _count_known_names(row, extra) + len(layout_of(row).marks.split())


def find_header(rows: RowSource, extra: Collection[str]) -> HeaderGuess:
    """The first row with the most known names, among which those in `extra` count."""
    best = HeaderGuess(score=0, place=0)
    try:
        for place, row in enumerate(itertools.islice(rows(), HEAD)):
            # A header may hold numbers, such as years, but not once the data have begun.
            if best.score < NAMES_OF_A_HEADER or not captions.has_numbers(row):
                score = _score_as_header(row, extra)
                if score > best.score:
                    best = HeaderGuess(score, place)
            if len(row) > MOST_COLUMNS and len(captions.filled(row)) > MOST_COLUMNS:
                return HeaderGuess(max(best.score, 1), place)  # for `check_width` to refuse
    except ValueError:
        return best if best.is_found else HeaderGuess(UNREADABLE, place=0)
    return best


class Line(NamedTuple):
    """A row of data: a cell for each header, what it has beyond them, and the facts that hold."""

    cells: list[Cell]
    surplus: str
    facts: Facts


class Sections:
    """The rows below a header, as one table.

    Attributes:
        titles: The rows above the header.
        header: Its cells, up to the last that is filled.
        fact_fields: The fields that only captions give.
        captions: The headings, totals and footers that the last pass of `lines` left out.
        unread: How many rows of data that pass left out, as they belong to other tables.
    """

    def __init__(self, rows: RowSource, header_place: int) -> None:
        self._rows = rows
        self._header_place = header_place
        self.titles = [list(row) for row in itertools.islice(rows(), header_place + 1)]
        self.header = self.titles.pop()
        while cells.is_empty(self.header[-1]):
            self.header.pop()
        check_width(len(self.header))
        self.captions: list[Row] = []
        self.unread = 0
        self._first_facts: Facts = {}  # those that hold from the first row on
        self._lacking: list[str] = []  # the fields that a caption could give, and no column does
        self.fact_fields: list[str] = []
        self._survey_captions()

    def _survey_captions(self) -> None:
        """Pass through the first rows, to learn which facts the captions give."""
        head = list(itertools.islice(self.lines(), HEAD))
        has_dated_sections = any(map(captions.bare_date, self.captions))
        first = _facts_of_titles(self.titles, has_dated_sections)
        later = _facts_of_headings(self.captions)
        is_date_in_footer = "date" in later and not any("date" in line.facts for line in head)
        if is_date_in_footer:
            first.setdefault("date", later["date"])
        self._first_facts = first
        self._lacking = _fields_without_a_column(self.header)
        if has_dated_sections and "expiry" not in self._lacking:  # its cells may lack the year
            self._lacking.insert(0, "expiry")
        self.fact_fields = [field for field in self._lacking if field in first or field in later]

    def unheeded(self) -> list[Row]:
        """The headings that came too late for a column to be made of them."""
        missed = set(self._lacking) - set(self.fact_fields)

        def is_unheeded(row: Row) -> bool:
            if "kind" in missed and "kind" in _facts_of_heading(row):
                return True
            return "expiry" in missed and dates.is_date(_facts_of_heading(row).get("expiry"))

        return [row for row in self.captions if is_unheeded(row)]

    @property
    def first_kind(self) -> str:
        """The kind in the table's left half, if the row above the header names both; or ""."""
        kinds = captions.kinds_in(self.titles[-1]) if self.titles else []
        return kinds[0] if len(kinds) > 1 else ""

    def _count_data_among_titles(self) -> int:
        """Numbers above the header that fill over half as many cells may well be an option."""
        count = 0
        for above, row in itertools.pairwise([(), *self.titles]):
            if captions.facts_in(above, below=row) or captions.facts_in(row):
                continue
            if captions.has_numbers(row) and len(captions.filled(row)) > len(self.header) / 2:
                count += 1
        return count

    def lines(self) -> Iterator[Line]:
        """Each row of data. A repeated header may have its columns in another order."""
        width = len(self.header)
        header_keys = _keys(self.header)
        facts = self._first_facts
        order: list[int] | None = list(range(width))  # each column's place; None in another table
        self.captions = []
        self.unread = self._count_data_among_titles()
        for row in itertools.islice(self._rows(), self._header_place + 1, None):
            if not captions.has_numbers(row):
                if all(map(cells.is_empty, row)):
                    continue
                keys = _keys(row[:width])
                if sorted(keys) == sorted(header_keys):
                    order = [keys.index(key) for key in header_keys]
                    continue
                if _begins_a_table(row):
                    order = None
                    continue
            if captions.is_caption(row, width):
                self.captions.append(row)
                facts = facts | _facts_of_heading(row)
            elif order is None:
                self.unread += 1
            else:
                length = len(row)
                in_order = [row[place] if place < length else None for place in order]
                surplus = ", ".join(map(str, captions.filled(row[width:])))
                yield Line(in_order, surplus, facts)


def _keys(row: Row) -> list[str]:
    """A header's cells, in the form in which a repeat of it is compared with it."""
    return names.unique([str(cell or "").strip().lower() for cell in row])


def _begins_a_table(row: Row) -> bool:
    is_option = any(map(cells.is_kind, row))
    return not is_option and _count_known_names(row) >= NAMES_OF_A_HEADER


def _fields_without_a_column(header: Row) -> list[str]:
    """Of the fields that a caption can give, those that no column surely does."""
    in_columns: set[str] = set()
    for cell in header:
        if names.plain(cell) not in _UNSURE_NAMES:
            in_columns.update(names.fields_of(cell))
    return [
        field
        for field in captions.COLUMNS
        if in_columns.isdisjoint(_ALTERNATIVES.get(field, [field]))
    ]


def _facts_of_titles(titles: list[list[Cell]], has_dated_sections: bool) -> Facts:
    """A date alone is the first section's expiry, if later sections are headed so."""
    facts: Facts = {}
    for row, below in itertools.pairwise([*titles, ()]):
        facts |= captions.facts_in(row, below)
        if has_dated_sections and captions.bare_date(row):
            facts["expiry"] = captions.bare_date(row)
    return facts


def _facts_of_headings(rows: list[Row]) -> Facts:
    """Each field's last value, without an expiry that cannot be read."""
    facts: Facts = {}
    for row in rows:
        facts |= _facts_of_heading(row)
    if not dates.is_date(facts.get("expiry")):
        facts.pop("expiry", None)
    return facts


def _facts_of_heading(row: Row) -> Facts:
    """For a caption within a table, where a date alone heads the options that expire then."""
    facts = captions.facts_in(row)
    if date := captions.bare_date(row):
        facts.setdefault("expiry", date)
    elif captions.names_an_expiry(row):  # one that cannot be read must not pass for the last
        facts.setdefault("expiry", str(captions.filled(row)[0]))
    return facts
