"""Read a dividend schedule from a file."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from pdekit.books import cells, names, units
from pdekit.books.conventions import Conventions
from pdekit.books.files.workbooks import Percentage
from pdekit.books.parsing import Column
from pdekit.books.payments import Entry, Payments
from pdekit.books.remarks import Remark, warning
from pdekit.books.timetables import TENOR_NAMES, Timetable, check_rows, is_dated
from pdekit.kernels.jit import Array

NAMES_BY_ROLE = {
    "when": f"exdate exdividenddate exdivdate exdividend exeffdate date {TENOR_NAMES}",
    "amount": "amount cashamount dividendamount dividend dividends cash cashdividend div",
    "underlying": "underlying underlyingsymbol ticker symbol root stock name security code issuer",
}
_TICKER = re.compile(r"[A-Z][A-Z\d./-]{0,7}( .*)?")
_SMALL_CHANGE = re.compile(r"(?i:cents|pence|GBX|[(\[][cp¢][)\]])|GBp")  # or (c), [p] and the like


def _take_out_percent_signs(table: Timetable, header: str) -> Array:
    """Leave bare numbers in the column of amounts.

    Returns how many of each row's unit make the whole stock, as 100 for 2%; or 0 where it is cash.
    """
    unit = names.parsed(header).unit
    per_stock = units.units_of("dividend_yield")
    if _SMALL_CHANGE.search(header) or (unit and unit not in per_stock):
        raise ValueError(
            f"{header!r} names a unit; give the amounts in the strikes' own, and head them Amount"
        )
    amounts = [
        cell.as_text() if isinstance(cell, Percentage) else cell for cell in table.frame[header]
    ]
    has_sign = ["%" in str(cell) for cell in amounts]
    table.frame[header] = [
        cell.replace("%", "") if isinstance(cell, str) else cell for cell in amounts
    ]
    return np.where(has_sign, per_stock["percent"], per_stock.get(unit, 0.0))


def _entries_by_underlying(table: Timetable) -> dict[str, list[Entry]]:
    header = table.headers["amount"]
    per_stock = _take_out_percent_signs(table, header)
    columns = {"price": Column(header, "currency")}
    if "underlying" in table.headers:
        columns["underlying"] = Column(table.headers["underlying"])
    fields = table.fields(columns)
    times = table.times(fields)
    amounts = fields.in_column("price")
    owners = fields.field("underlying", needed="underlying" in columns)
    fields.mark_faults(amounts < 0, lambda row: f"the amount is {amounts[row]:g}, below 0")
    check_rows(fields, {"time": times, "amount": amounts})

    entries: dict[str, list[Entry]] = {}
    for row, owner in enumerate(owners):
        is_share = per_stock[row] > 0
        size = amounts[row] / per_stock[row] if is_share else amounts[row]
        entry = Entry(times[row], is_dated(fields), size, is_share)
        entries.setdefault(owner, []).append(entry)
    return entries


def _on_unread_tickers(table: Timetable) -> Iterator[Remark]:
    for header, column in table.frame.items():
        if column.nunique() > 1 and cells.mostly(column, lambda cell: _TICKER.fullmatch(str(cell))):
            yield warning(
                f"{header!r} is not read, so every option gets all these dividends; head it "
                "Underlying if it says whose they are"
            )


def _remarks_on(table: Timetable, entries: Mapping[str, list[Entry]]) -> Iterator[Remark]:
    headers = table.headers
    summary = f"{len(table.frame)} dividends from {headers['amount']!r}, by {headers['when']!r}"
    if "underlying" in headers:
        summary += f", for each of {headers['underlying']!r}"
    yield Remark(summary)
    yield from table.remarks
    repeats = sum(len(group) - len(set(group)) for group in entries.values())
    if repeats:
        yield warning(
            f"rows that repeat another, and are paid again: {repeats}; drop any that is a copy"
        )
    if "underlying" not in headers:
        yield from _on_unread_tickers(table)


def read_dividends(path: Path, stated: Conventions) -> tuple[dict[str, Payments], list[Remark]]:
    """Each underlying's dividends, and how the file was read.

    In a file that names no underlying they are everyone's, and stand under "".
    """
    table = Timetable(path, NAMES_BY_ROLE, stated)
    table.require_any({"when"}, "the Ex Date or Years")
    table.require_any({"amount"}, "the Amount")
    entries = _entries_by_underlying(table)
    schedules = {owner: Payments(tuple(group)) for owner, group in entries.items()}
    return schedules, list(_remarks_on(table, entries))
