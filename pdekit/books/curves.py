"""A rate curve and a dividend schedule from small files, read as a book is."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from attrs import evolve

from pdekit.books import cells, dates, names, units
from pdekit.books.cells import Frame
from pdekit.books.contradictions import HIGHEST_USUAL
from pdekit.books.conventions import settle
from pdekit.books.files.workbooks import Percentage
from pdekit.books.parsing import Column, Fields, Reading, days_of
from pdekit.books.payments import Entry, Payments
from pdekit.books.pillars import Pillars
from pdekit.books.reading import SURPLUS, NoHeaderError, Remark, open_table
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
    "underlying": "underlying underlyingsymbol ticker symbol root stock name security code issuer",
}
MOST_YEARS = 100  # of a pillar; a greater number counts days
LATEST_START = 7  # years: the first of the bare numbers is seldom so late
USUAL_MONTHS = {6, 12}
_TICKER = re.compile(r"[A-Z][A-Z\d./-]{0,7}( .*)?")
_SMALL_CHANGE = re.compile(r"(?i:cents|pence|GBX|[(\[][cp¢][)\]])|GBp")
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
    left_out: list[Remark]


def _opened(path: Path, known: Mapping[str, str]) -> _Table:
    try:
        with open_table(path, None, None, " ".join(known.values()).split()) as source:
            frame = require("pandas", "tables").concat(list(source.frames()), ignore_index=True)
    except NoHeaderError:
        raise ValueError("the file has no header row with a name such as Date; add one") from None
    columns: dict[str, str] = {}
    for role, own in known.items():
        headers = [h for name in own.split() for h in frame.columns if names.plain(h) == name]
        filled = [
            h for h in headers if h not in source.facts and not frame[h].map(cells.is_blank).all()
        ]
        if filled:
            columns[role] = filled[0]
    # In so small a file, what looks like a heading may be a row that lacks its number.
    left_out = [Remark(f"left out: {each.text}", is_warning=True) for each in source.left_out()]
    return _Table(frame, columns, source.point_is_usual, source.epoch, left_out)


def _require(table: _Table, roles: set[str], wanted: str) -> None:
    if roles.isdisjoint(table.columns):
        if table.frame.empty:
            raise ValueError("there are no rows under the header; add some, or drop the flag")
        headers = ", ".join(str(each) for each in table.frame.columns if each != SURPLUS)
        raise ValueError(
            f"there is no column with values for {wanted} among {headers}; "
            "if one holds just that, head it so"
        )


def _is_written_as_date(cell: cells.Cell) -> bool:
    return dates.is_date(cell) and not cells.is_number(cell)


def _time_column(table: _Table) -> dict[str, Column]:
    """A column of dates, or else of lengths of time."""
    header = table.columns["when"]
    own = table.frame[header]
    if cells.mostly(own, dates.is_date) or any(map(_is_written_as_date, own)):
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
    years, (header, _) = fields.in_column("maturity"), fields.reading.columns["maturity"]
    if names.parsed(header).unit or names.plain(header) == "days":
        return years
    # Neither the header nor a bare number names a unit, as 3M does.
    in_days = evolve(fields.reading, columns={"maturity": Column(header, "days")})
    by_days = Fields(fields.frame, in_days).in_column("maturity")
    bare = years[years > by_days]
    if not bare.size:
        return years
    if bare.max() > MOST_YEARS:
        remarks.append(Remark(f"{header!r} is read in days"))
        return by_days
    text = f"{header!r} is read in years; head it Days or Months if it counts those"
    is_doubtful = bare.min() >= LATEST_START or (set(bare) >= USUAL_MONTHS and 10 not in bare)
    remarks.append(Remark(text, is_warning=bool(is_doubtful)))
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
    table = _opened(path, CURVE_NAMES)
    remarks = [*table.left_out]
    _require(table, {"when"}, "the Tenor, Years or Date")
    _require(
        table, {"zero", "discount", "forward"}, "the Zero Rate, Discount Factor or Forward Rate"
    )
    role = next(role for role in ("discount", "zero", "forward") if role in table.columns)
    header = table.columns[role]
    if role == "discount":
        fields = _fields(table, _time_column(table) | {"price": Column(header, "currency")}, flags)
        values = fields.in_column("price")
        fields.fault(values <= 0, lambda row: f"the factor is {values[row]:g}, not above 0")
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


def _take_out_percent_signs(table: _Table, header: str) -> Array:
    """How many of each amount make the whole stock, or 0 where it is cash."""
    unit, shares = names.parsed(header).unit, units.units_of("dividend_yield")
    if _SMALL_CHANGE.search(header) or (unit and unit not in shares):
        raise ValueError(
            f"{header!r} names a unit; give the amounts in the strikes' own, and head them Amount"
        )
    own = [f"{100 * c:.15g}%" if isinstance(c, Percentage) else c for c in table.frame[header]]
    has_sign = ["%" in str(cell) for cell in own]
    table.frame[header] = [c.replace("%", "") if isinstance(c, str) else c for c in own]
    return np.where(has_sign, shares["percent"], shares.get(unit, 0.0))


def _on_unread_tickers(table: _Table) -> Iterator[Remark]:
    for header, own in table.frame.items():
        if own.nunique() > 1 and cells.mostly(own, lambda cell: _TICKER.fullmatch(str(cell))):
            text = (
                f"{header!r} is not read, so every option gets all these dividends; head it "
                "Underlying if it says whose they are"
            )
            yield Remark(text, is_warning=True)


def read_dividends(path: Path, flags: Conventions) -> tuple[dict[str, Payments], list[Remark]]:
    """Each underlying's. In a file that names none, they are everyone's, and stand under ""."""
    table = _opened(path, DIVIDEND_NAMES)
    remarks = [*table.left_out]
    _require(table, {"when"}, "the Ex Date or Years")
    _require(table, {"amount"}, "the Amount")
    header = table.columns["amount"]
    wholes = _take_out_percent_signs(table, header)
    columns = _time_column(table) | {"price": Column(header, "currency")}
    if "underlying" in table.columns:
        columns["underlying"] = Column(table.columns["underlying"])
    fields = _fields(table, columns, flags)
    times, amounts = _times(fields, remarks), fields.in_column("price")
    owners = fields.field("underlying", needed="underlying" in columns)
    fields.fault(amounts < 0, lambda row: f"the amount is {amounts[row]:g}, below 0")
    _check_rows(fields, {"time": times, "amount": amounts})
    entries: dict[str, list[Entry]] = {}
    for owner, time, amount, whole in zip(owners, times, amounts, wholes, strict=True):
        entry = Entry(time, "expiry" in columns, amount / (whole or 1), is_share=whole > 0)
        entries.setdefault(owner, []).append(entry)
    if repeats := sum(len(own) - len(set(own)) for own in entries.values()):
        text = f"rows that repeat another, and are paid again: {repeats}; drop any that is a copy"
        remarks.append(Remark(text, is_warning=True))
    text = f"{times.size} dividends from {header!r}, by {table.columns['when']!r}"
    if "underlying" in columns:
        text += f", for each of {table.columns['underlying']!r}"
    else:
        remarks += _on_unread_tickers(table)
    return {name: Payments(tuple(own)) for name, own in entries.items()}, [Remark(text), *remarks]
