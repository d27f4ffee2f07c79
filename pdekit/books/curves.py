"""A rate curve and a dividend schedule from small files, read as a book is."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdekit.books import cells, dates, names, units
from pdekit.books.cells import Frame
from pdekit.books.contradictions import HIGHEST_USUAL
from pdekit.books.conventions import settle
from pdekit.books.parsing import Column, Fields, Reading, days_of
from pdekit.books.pillars import Pillars
from pdekit.books.reading import SURPLUS, Remark, open_table
from pdekit.extras import require
from pdekit.kernels.jit import Array

# The names of each column, best first.
_TIMES = "maturity tenor term years time t days months weeks pillar"
CURVE_NAMES = {
    "when": f"{_TIMES} maturitydate enddate pillardate expiry date",
    "zero": "zerorate zero spotrate rate yield interestrate riskfreerate r",
    "discount": "discountfactor discount df",
    "forward": "forwardrate forward",
}
DIVIDEND_NAMES = {
    "when": f"exdate exdividenddate exdivdate exdividend exeffdate date {_TIMES}",
    "amount": "amount cashamount dividendamount dividend dividends cash cashdividend div",
    "underlying": "underlying underlyingsymbol ticker symbol root stock",
}
MOST_YEARS = 100  # of a pillar; a greater number counts days
OVERNIGHT = {"on": "1D", "o/n": "1D", "overnight": "1D"}


class Conventions(NamedTuple):
    """The user's flags, which settle what a small file leaves open."""

    decimal: str | None = None
    day_first: bool | None = None


class _Table(NamedTuple):
    frame: Frame
    columns: dict[str, str]
    point_is_usual: bool
    epoch: str


def _opened(path: Path, known: Mapping[str, str]) -> _Table:
    with open_table(path, None, None, " ".join(known.values()).split()) as source:
        frame = require("pandas", "tables").concat(list(source.frames()), ignore_index=True)
    columns: dict[str, str] = {}
    for role, own in known.items():
        headers = [h for name in own.split() for h in frame.columns if names.plain(h) == name]
        filled = [
            h for h in headers if h not in source.facts and not frame[h].map(cells.is_blank).all()
        ]
        if filled:
            columns[role] = filled[0]
    return _Table(frame, columns, source.point_is_usual, source.epoch)


def _require(table: _Table, roles: set[str], wanted: str) -> None:
    if roles.isdisjoint(table.columns):
        headers = ", ".join(str(each) for each in table.frame.columns if each != SURPLUS)
        raise ValueError(
            f"there is no column with values for {wanted} among {headers}; head one so"
        )


def _time_column(table: _Table) -> dict[str, Column]:
    """A column of dates, or else of lengths of time."""
    header = table.columns["when"]
    own = table.frame[header]
    if cells.mostly(own, dates.is_date):
        return {"expiry": Column(header, table.epoch)}
    table.frame[header] = [OVERNIGHT.get(str(cell).strip().lower(), cell) for cell in own]
    name, unit = names.parsed(header)
    unit = unit if unit in units.units_of("maturity") else "days" if name == "days" else "years"
    return {"maturity": Column(header, unit)}


def _fields(table: _Table, columns: Mapping[str, Column], flags: Conventions) -> Fields:
    def settled(given: Conventions) -> Reading:
        reading = Reading(columns, {}, day_first=given.day_first)
        return settle([table.frame], reading, given.decimal, table.point_is_usual, lambda _: False)

    try:
        return Fields(table.frame, settled(Conventions()))
    except ValueError:
        return Fields(table.frame, settled(flags))


def _check_rows(fields: Fields, values: Mapping[str, Array]) -> None:
    for name, column in values.items():
        fields.fault(np.isnan(column), lambda _, name=name: f"the {name} is missing")  # type: ignore[misc]
    for row in np.flatnonzero(fields.faults != ""):
        raise ValueError(f"row {row + 1}: {fields.faults[row]}; mend that row")


def _times(fields: Fields, remarks: list[Remark]) -> Array:
    """In years, or as day numbers."""
    if "expiry" in fields.reading.columns:
        return days_of(fields.in_column("expiry"))
    years, column = fields.in_column("maturity"), fields.reading.columns["maturity"]
    if column.unit == "years" and np.nanmax(years, initial=0) > MOST_YEARS:
        remarks.append(Remark(f"{column.name!r} is read in days"))
        return years / units.DAYS_IN_A_YEAR
    return years


def _rates(
    table: _Table, header: str, flags: Conventions, remarks: list[Remark]
) -> tuple[Fields, Array]:
    """In the header's unit, or else in percent if they are too high for fractions."""

    def read(unit: str) -> tuple[Fields, Array]:
        fields = _fields(table, _time_column(table) | {"rate": Column(header, unit)}, flags)
        return fields, fields.in_column("rate")

    if (unit := names.parsed(header).unit) in units.units_of("rate"):
        return read(unit)
    (fields, rates), in_percent = read("fraction"), read("percent")
    highest = np.nanmax(abs(rates), initial=0)
    if highest <= HIGHEST_USUAL["rate"] or np.array_equal(rates, in_percent[1]):
        return fields, rates
    text = f"{header!r} reaches {highest:g}, so it is read in percent"
    if highest <= 1:
        text += "; write each rate with a % sign to settle that"
    remarks.append(Remark(text, is_warning=bool(highest <= 1)))
    return in_percent


def read_rate_curve(path: Path, flags: Conventions) -> tuple[Pillars, list[Remark]]:
    """Continuous rates or discount factors, by tenor or by date."""
    table, remarks = _opened(path, CURVE_NAMES), list[Remark]()
    _require(table, {"when"}, "the Tenor, Years or Date")
    _require(
        table, {"zero", "discount", "forward"}, "the Zero Rate, Discount Factor or Forward Rate"
    )
    role = next(role for role in ("discount", "zero", "forward") if role in table.columns)
    header = table.columns[role]
    if role == "discount":
        fields = _fields(table, _time_column(table) | {"price": Column(header, "currency")}, flags)
        values = fields.in_column("price")
    else:
        fields, values = _rates(table, header, flags, remarks)
    times = _times(fields, remarks)
    _check_rows(fields, {"time": times, "value": values})
    distinct = np.unique([times, values], axis=1)
    if np.unique(times).size < distinct.shape[1]:
        raise ValueError(f"{table.columns['when']!r} repeats a time; keep one curve in the file")
    pillars = Pillars(
        tuple(distinct[0]), tuple(distinct[1]), role, "expiry" in fields.reading.columns
    )
    noun = {"zero": "zero rates", "discount": "discount factors", "forward": "forward rates"}[role]
    text = f"{times.size} {noun} from {header!r}, by {table.columns['when']!r}"
    return pillars, [Remark(text), *remarks]


def read_dividends(path: Path, flags: Conventions) -> tuple[dict[str, str], list[Remark]]:
    """Each underlying's, as a cell of a book would have them. Those under "" are everyone's."""
    table, remarks = _opened(path, DIVIDEND_NAMES), list[Remark]()
    _require(table, {"when"}, "the Ex Date or Years")
    _require(table, {"amount"}, "the Amount")
    header = table.columns["amount"]
    # As a yield, an amount may have a % sign.
    columns = _time_column(table) | {"dividend_yield": Column(header, "fraction")}
    if "underlying" in table.columns:
        columns["underlying"] = Column(table.columns["underlying"])
    fields = _fields(table, columns, flags)
    times, amounts = _times(fields, remarks), fields.in_column("dividend_yield")
    fields.fault(amounts < 0, lambda row: f"the amount is {amounts[row]:g}, below 0")
    _check_rows(fields, {"time": times, "amount": amounts})
    in_percent = names.parsed(header).unit == "percent"
    payments: dict[str, list[str]] = {}
    rows = zip(fields.in_column("underlying"), times, amounts, table.frame[header], strict=True)
    for underlying, time, amount, cell in rows:
        when = dates.as_text(time) if "expiry" in columns else f"{time:.15g}"
        size = f"{100 * amount:.15g}%" if "%" in str(cell) else f"{amount:.15g}{'%' * in_percent}"
        payments.setdefault(underlying, []).append(f"{when}:{size}")
    text = f"{times.size} dividends from {header!r}, by {table.columns['when']!r}"
    return {name: ";".join(own) for name, own in payments.items()}, [Remark(text), *remarks]
