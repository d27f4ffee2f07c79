"""Read single cells as people write them. Each parser raises ValueError for what it cannot."""

import calendar
import datetime as dt
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

BLANKS = {"", "-", "--", "n/a", "na", "nan", "null", "none", "#n/a", "<na>", "nat", "—", "–"}
OCC_SYMBOL = re.compile(r"(?i)(?:^|[a-z\s\d])(\d\d)(\d\d)(\d\d)([CP])(\d{8})$")
_DECORATION = re.compile(
    r"(?i)^'|^=|\"|\s|[A-Z]{0,2}\$|[€£¥₹₩]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|INR|kr\.?"
)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group}'’]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})(\{mark}\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = re.compile(r"-?[0-9]+\.?[0-9]*")  # nearly every cell, and needs no cleaning
_NUMERIC_DATE = re.compile(r"(\d{1,2})\s*[/.\-]\s*(\d{1,2})\s*[/.\-]\s*(\d{4}|\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[/.\-年]\s*(\d{1,2})[/.\-月]\s*(\d{1,2})日?|(\d\d)(\d\d))")
_CLOCK = re.compile(r"(?i)(,?\s+(at\s+)?|T)\d{1,2}:\d\d.*$")
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_EXCEL_EPOCH = dt.date(1899, 12, 30).toordinal()


def is_blank(cell: Any) -> bool:
    """Empty, or one of the usual ways to say so."""
    return cell is None or str(cell).strip().lower() in BLANKS


def _bare(text: str) -> str:
    text = (
        _DECORATION.sub("", unicodedata.normalize("NFKC", text)).replace("−", "-").replace("–", "-")
    )
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def decimal_marks(text: str) -> set[str]:
    """The decimal marks under which the text is a number."""
    bare = _bare(text).removesuffix("%")
    return (
        {mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(bare)}
        if re.search(r"\d", bare)
        else set()
    )


def number(cell: Any, decimal: str, percent: float | None = None) -> float:
    """A finite number. `percent` is None if a % sign is wrong, and else the scale without one."""
    scale = percent or 1.0
    if isinstance(cell, str) and not (decimal == "." and _PLAIN.fullmatch(cell)):
        if decimal not in decimal_marks(cell):
            raise ValueError("not a number" + " with a decimal comma" * (decimal == ","))
        cell = _bare(cell)
        if cell.endswith("%"):
            if percent is None:
                raise ValueError("a percentage, where an amount belongs")
            cell, scale = cell[:-1], 0.01
        cell = re.sub(r"[,'’]" if decimal == "." else r"[.'’]", "", cell).replace(",", ".")
    try:
        value = math.nan if isinstance(cell, bool) else float(cell)
    except TypeError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError("not a finite number")
    return value if scale == 1 else float(f"{value / 100:.15g}")


def day_orders(cell: Any) -> dict[bool, int] | None:
    """For a date like 01/02/2024, its day number under each valid value of `day_first`."""
    match = _NUMERIC_DATE.fullmatch(_CLOCK.sub("", cell.strip())) if isinstance(cell, str) else None
    if not match:
        return None
    first, second, year = map(int, match.groups())
    year = _full_year(year)
    readings = {True: (second, first), False: (first, second)}
    return {
        order: dt.date(year, month, day).toordinal()
        for order, (month, day) in readings.items()
        if 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    }


def _full_year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 80 else 1900)


def day(cell: Any, day_first: bool | None) -> int:
    """A date's day number. The time of day is dropped."""
    if isinstance(cell, dt.date):
        return cell.toordinal()
    if (readings := day_orders(cell)) is not None:
        days = {number for order, number in readings.items() if day_first in (None, order)}
        if len(days) != 1:
            raise ValueError("ambiguous; write it as 2025-01-31" if days else "not a date")
        return days.pop()
    text = _CLOCK.sub("", str(cell).strip().lstrip("'")).removesuffix(".0")
    try:
        if match := _YEAR_FIRST.fullmatch(text):
            return dt.date(*(int(part) for part in match.groups() if part)).toordinal()
        if re.fullmatch(r"[2-7]\d{4}(\.\d+)?", text):  # a spreadsheet's serial number
            return _EXCEL_EPOCH + int(float(text))
        words = re.findall(r"[a-z]{3,}", text.lower())
        (month,) = (
            i for i, name in enumerate(_MONTHS, 1) if any(name.startswith(word) for word in words)
        )
        first, second = re.findall(r"\d+", text)
        year, date = (first, second) if len(first) == 4 else (second, first)
        return dt.date(_full_year(int(year)), month, int(date)).toordinal()
    except ValueError:
        raise ValueError("not a date; write it as 2025-01-31") from None


def word(cell: Any, meanings: Mapping[str, str]) -> str:
    """One of a few words, in any case or spacing."""
    key = re.sub(r"[\s_-]+", "-", unicodedata.normalize("NFKC", str(cell)).strip(" \t\0.").lower())
    if key not in meanings:
        raise ValueError(f"not one of {', '.join(dict.fromkeys(meanings.values()))}")
    return meanings[key]


def occ_parts(cell: Any) -> dict[str, Any]:
    """The kind, strike and expiry in a symbol such as SPY251001C00500000; none if it is no such."""
    match = OCC_SYMBOL.search(str(cell).strip())
    if not match:
        return {}
    try:
        expiry = dt.date(2000 + int(match[1]), int(match[2]), int(match[3])).toordinal()
    except ValueError:
        return {}
    return {
        "kind": "call" if match[4] in "Cc" else "put",
        "strike": int(match[5]) / 1000,
        "expiry": expiry,
    }
