"""Find the table among a file's rows, and join its sections."""

import itertools
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from pdekit.books import captions, cells, dates, names
from pdekit.books.captions import Row
from pdekit.books.cells import Cell
from pdekit.books.layouts import layout_of
from pdekit.books.sides import marked_side

RowSource = Callable[[], Iterator[Row]]

HEAD = 1000  # rows: the header, and each fact that is to become a column, must be within them
MOST_COLUMNS = 1000
NAMES_OF_A_HEADER = 3  # a later row with so many known names begins another table
_UNSURE = {*names.AMBIGUOUS, "underlying"}  # which is more often a ticker than a price
# A fact is not needed where a column gives one of these.
_ALTERNATIVES = {"expiry": ("expiry", "maturity", "days"), "spot": ("spot", "spot_bid")}


class Start(NamedTuple):
    """A row's place, and how likely it is to be the header."""

    score: int
    place: int


def check_width(columns: int) -> None:
    """Refuse a table that would take very long."""
    if columns > MOST_COLUMNS:
        raise ValueError(
            f"the file has {columns:,} columns, and the limit is {MOST_COLUMNS:,}; keep those "
            "that describe the options, with one option a row"
        )


def _known_names(row: Row, extra: Collection[str] = ()) -> int:
    sided = (marked_side(cell) for cell in row)
    stems = {names.stem(cell) for cell in (*row, *(side[1] for side in sided if side))}
    return sum(stem in names.FIELDS_NAMED or stem in extra for stem in stems)


def find_header(rows: RowSource, extra: Collection[str]) -> Start:
    """The first row with the most known names. The score is −1 if a fault comes before any."""
    best = Start(0, 0)
    try:
        for place, row in enumerate(itertools.islice(rows(), HEAD)):
            # A header may hold numbers, such as years, but not once the data have begun.
            if best.score < NAMES_OF_A_HEADER or not captions.has_numbers(row):
                head = row[: 2 * MOST_COLUMNS]
                score = _known_names(head, extra) + len(layout_of(head).marks.split())
                best = Start(score, place) if score > best.score else best
            if len(row) > MOST_COLUMNS and len(captions.filled(row)) > MOST_COLUMNS:
                return Start(max(best.score, 1), place)
    except ValueError:
        return best if best.score else Start(-1, 0)
    return best


class Line(NamedTuple):
    """A row of data: a cell for each header, what it has beyond them, and the facts that hold."""

    cells: list[Cell]
    surplus: str
    facts: dict[str, Cell]


class Sections:
    """The rows below a header. After a pass through them, it knows which were left out."""

    def __init__(self, rows: RowSource, start: int) -> None:
        self._rows, self._start = rows, start
        *self.titles, header = map(list, itertools.islice(rows(), start + 1))
        while cells.is_empty(header[-1]):
            header.pop()
        check_width(len(header))
        self.header = header
        self.captions: list[Row] = []
        self.unread = 0  # rows of data in other tables
        self._first_facts: dict[str, Cell] = {}
        self._lacking: list[str] = []  # the fields that no column gives
        self.facts = self._find_facts()

    def _find_facts(self) -> list[str]:
        """The fields that only captions give. A footer's date holds from the first row on."""
        head = list(itertools.islice(self.lines(), HEAD))
        has_dated_sections = any(map(captions.bare_date, self.captions))
        first: dict[str, Cell] = {}
        for row, below in itertools.pairwise([*self.titles, ()]):
            first |= captions.facts_in(row, below)
            if has_dated_sections and captions.bare_date(row):
                first["expiry"] = captions.bare_date(row)
        later = {field: value for row in self.captions for field, value in _facts(row).items()}
        if not dates.is_date(later.get("expiry")):
            later.pop("expiry", None)
        if not any("date" in line.facts for line in head) and "date" in later:
            first.setdefault("date", later["date"])
        self._first_facts = first
        sure = (header for header in self.header if names.plain(header) not in _UNSURE)
        named = {field for header in sure for field in names.fields_of(header)}
        self._lacking = [
            field
            for field in captions.COLUMNS
            if named.isdisjoint(_ALTERNATIVES.get(field, [field]))
        ]
        if has_dated_sections and "expiry" not in self._lacking:  # its cells may lack the year
            self._lacking.insert(0, "expiry")
        return [field for field in self._lacking if field in first | later]

    def unheeded(self) -> list[Row]:
        """The headings that came too late for a column to be made of them."""
        missed = set(self._lacking) - set(self.facts)
        return [
            row
            for row in self.captions
            if ("kind" in missed and "kind" in _facts(row))
            or ("expiry" in missed and dates.is_date(_facts(row).get("expiry")))
        ]

    @property
    def first_kind(self) -> str:
        """That of the left half, if the row above the header names both."""
        kinds = captions.kinds_in(self.titles[-1]) if self.titles else []
        return kinds[0] if len(kinds) > 1 else ""

    def lines(self) -> Iterator[Line]:
        """A repeated header may have its columns in another order."""
        width, facts = len(self.header), self._first_facts
        own_names = _keys(self.header)
        order: list[int] | None = list(range(width))  # None within another table
        self.captions = []
        # Numbers above the header that fill as many cells as it does may well be an option.
        self.unread = sum(
            captions.has_numbers(row) and len(captions.filled(row)) > width / 2
            for above, row in itertools.pairwise([(), *self.titles])
            if not captions.facts_in(above, row) and not captions.facts_in(row)
        )
        for row in itertools.islice(self._rows(), self._start + 1, None):
            if not captions.has_numbers(row):
                if all(map(cells.is_empty, row)):
                    continue
                keys = _keys(row[:width])
                if sorted(keys) == sorted(own_names):
                    order = [keys.index(name) for name in own_names]
                    continue
                if _begins_a_table(row):
                    order = None
                    continue
            if captions.is_caption(row, width):
                self.captions.append(row)
                facts = facts | _facts(row)
            elif order is None:
                self.unread += 1
            else:
                padded = [*row, *[None] * (width - len(row))]
                surplus = ", ".join(map(str, captions.filled(row[width:])))
                yield Line([padded[place] for place in order], surplus, facts)


def _keys(row: Row) -> list[str]:
    return names.unique([str(cell or "").strip().lower() for cell in row])


def _begins_a_table(row: Row) -> bool:
    is_option = any(cells.word_key(cell) in cells.KINDS for cell in row)
    return not is_option and _known_names(row) >= NAMES_OF_A_HEADER


def _facts(row: Row) -> dict[str, Cell]:
    """Within a table, a date alone heads the options that expire then."""
    facts = captions.facts_in(row)
    if date := captions.bare_date(row):
        facts.setdefault("expiry", date)
    elif captions.names_an_expiry(row):  # one that cannot be read must not pass for the last
        facts.setdefault("expiry", str(captions.filled(row)[0]))
    return facts
