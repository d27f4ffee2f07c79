"""A small file of values by date or by tenor, read as a book is.

Rate curves and dividend schedules are both of this shape.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from attrs import evolve

from pdekit.books import cells, dates, names, units
from pdekit.books.cells import Cell
from pdekit.books.conventions import Conventions, settle
from pdekit.books.fields import Fields, days_of
from pdekit.books.opening import SURPLUS, NoHeaderError, open_table
from pdekit.books.parsing import Column, Reading
from pdekit.books.remarks import Remark, warning
from pdekit.extras import require
from pdekit.kernels.jit import Array

TENOR_NAMES = "maturity tenor term years time t days months weeks pillar"
OVERNIGHT = ("on", "o/n", "overnight")

# For times that are bare numbers.
MOST_YEARS = 100  # a greater one counts days
LATEST_START = 7  # years: the first is seldom so late
USUAL_MONTHS = {6, 12}
USUAL_YEAR = 10  # a curve in years that reaches 12 would have this too


def _is_written_as_date(cell: Cell) -> bool:
    """As against a serial number."""
    return dates.is_date(cell) and not cells.is_number(cell)


def _may_not_be_years(bare_times: Array) -> bool:
    times = set(bare_times)
    looks_like_months = times >= USUAL_MONTHS and USUAL_YEAR not in times
    return bool(bare_times.min() >= LATEST_START or looks_like_months)


class Timetable:
    """The whole file in memory.

    `names_by_role` has the names of each column that is looked for, best first and parted by
    spaces. The role of the column of times is "when". `stated` settles what the file leaves open.

    Attributes:
        frame: The cells.
        headers: The column that was found for each role. One that has no values does not count.
        remarks: What the user should know, which grows as the file is read.
    """

    def __init__(self, path: Path, names_by_role: Mapping[str, str], stated: Conventions) -> None:
        all_names = " ".join(names_by_role.values()).split()
        try:
            with open_table(path, encoding=None, sheet=None, extra_headers=all_names) as source:
                chunks = list(source.frames())
        except NoHeaderError:
            raise ValueError(
                "the file has no header row with a name such as Date; add one"
            ) from None
        self._source = source
        self._stated = stated
        self.frame = require("pandas", "tables").concat(chunks, ignore_index=True)
        self.headers: dict[str, str] = {}
        for role, role_names in names_by_role.items():
            header = self._first_filled(role_names.split())
            if header is not None:
                self.headers[role] = header
        # In so small a file, what looks like a heading may be a row that lacks its number.
        self.remarks = [warning(f"left out: {remark.text}") for remark in source.left_out()]

    def _first_filled(self, wanted_names: list[str]) -> str | None:
        """The first of the file's own columns that has one of those names, and any value."""
        headers: list[str] = list(self.frame.columns.drop(list(self._source.fact_columns)))
        for name in wanted_names:
            for header in headers:
                if names.plain(header) == name and not all(map(cells.is_blank, self.frame[header])):
                    return header
        return None

    def require_any(self, roles: set[str], wanted: str) -> None:
        """Raise unless one of the roles has a column. `wanted` names them for the user."""
        if not roles.isdisjoint(self.headers):
            return
        if self.frame.empty:
            raise ValueError("there are no rows under the header; add some, or drop the flag")
        headers = ", ".join(str(header) for header in self.frame.columns if header != SURPLUS)
        raise ValueError(
            f"there is no column with values for {wanted} among {headers}; "
            "if one holds just that, head it so"
        )

    def _time_column(self) -> dict[str, Column]:
        """The column of times, as an expiry if it holds dates, and otherwise as a maturity."""
        header = self.headers["when"]
        times = self.frame[header]
        if cells.mostly(times, dates.is_date) or any(map(_is_written_as_date, times)):
            return {"expiry": Column(header, self._source.epoch)}
        self.frame[header] = [
            "1D" if str(cell).strip().lower() in OVERNIGHT else cell for cell in times
        ]
        name, unit = names.parsed(header)
        if unit not in units.units_of("maturity"):
            unit = "days" if name == "days" else "years"
        return {"maturity": Column(header, unit)}

    def fields(self, columns: Mapping[str, Column]) -> Fields:
        """The times, and those columns under the names of a book's fields that parse alike.

        The stated conventions may be meant for another file, so this one's evidence comes first.
        """
        reading = Reading({**self._time_column(), **columns}, given={})
        point_is_usual = self._source.point_is_usual
        try:
            reading = settle([self.frame], reading, Conventions(), point_is_usual)
        except ValueError:
            reading = settle([self.frame], reading, self._stated, point_is_usual)
        return Fields(self.frame, reading)

    def times(self, fields: Fields) -> Array:
        """Each row's time: a day number if `is_dated(fields)`, and otherwise years."""
        if is_dated(fields):
            return days_of(fields.in_column("expiry"))
        header = self.headers["when"]
        years = fields.in_column("maturity")
        if names.parsed(header).unit or names.plain(header) == "days":
            return years
        # A cell that names its unit, as 3M does, comes out the same if the column is read in days.
        in_days = evolve(fields.reading, columns={"maturity": Column(header, "days")})
        years_if_days = Fields(fields.frame, in_days).in_column("maturity")
        bare_times = years[years > years_if_days]
        if not bare_times.size:
            return years
        if bare_times.max() > MOST_YEARS:
            self.remarks.append(Remark(f"{header!r} is read in days"))
            return years_if_days
        text = f"{header!r} is read in years; head it Days or Months if it counts those"
        self.remarks.append(Remark(text, is_warning=_may_not_be_years(bare_times)))
        return years


def is_dated(fields: Fields) -> bool:
    """Whether a timetable's times are dates."""
    return "expiry" in fields.reading.columns


def check_rows(fields: Fields, needed: Mapping[str, Array]) -> None:
    """Raise for the first row that has a fault, or lacks one of the named values."""
    for name, values in needed.items():
        fields.mark_faults(np.isnan(values), f"the {name} is missing")
    faulty = np.flatnonzero(~fields.is_sound)
    if faulty.size:
        row = faulty[0]
        raise ValueError(f"row {row + 1}: {fields.faults[row]}; mend that row")
