"""Read dates and times as people and machines write them."""

import calendar
import datetime as dt
import math
import re
from typing import NamedTuple

from pdekit.books.cells import Cell

SECONDS_IN_A_DAY = 86_400
# The day whose serial number is 0, in each of Excel's date systems.
EPOCHS = {"1900": dt.date(1899, 12, 30).toordinal(), "1904": dt.date(1904, 1, 1).toordinal()}
_UNIX_EPOCH = dt.date(1970, 1, 1).toordinal()
_MONTHS = "january february march april may june july august september october november december"
_MONTH = rf"(?:{'|'.join(name[:3] for name in _MONTHS.split())})[a-z]*\.?"
_NUMERIC = re.compile(r"(\d{1,2})\s*[/.\-]\s*(\d{1,2})\s*[/.\-]\s*(\d{4}|\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[/.\-年]\s*(\d{1,2})[/.\-月]\s*(\d{1,2})日?|(\d\d)(\d\d))")
_SERIAL = re.compile(r"[2-7]\d{4}(\.\d+)?")
_UNIX = re.compile(r"([12]\d{9})((?:\d{3}){0,3})(\.\d+)?")  # from seconds down to nanoseconds
_CLOCK = re.compile(
    r"(?i)(?:,?\s+(?:at\s+)?|T)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>[+-]\d\d(?::?\d\d)?|Z\b|(?:UTC|GMT)$)?.*$"
)
# A date within other text.
ANY_DATE = re.compile(
    r"(?i)\b(?:\d{4}[/.\-]\d{1,2}[/.\-]\d{1,2}|\d{1,2}[/.\-]\d{1,2}[/.\-](?:\d{4}|\d\d)"
    rf"|\d{{1,2}}[ \-]?{_MONTH},?[ \-]?(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}[ \-]\d{{1,2}}(?:st|nd|rd|th)?,?[ \-]'?(?:\d{{4}}|\d\d))(?!\d)"
)


class Moment(NamedTuple):
    """A day's number. The time of day and its lead on UTC are in days, and NaN if not given."""

    day: float
    clock: float = math.nan
    zone: float = math.nan


def full_year(year: int) -> int:
    """Two digits stand for 1980 to 2079."""
    return year if year > 99 else year + (2000 if year < 80 else 1900)


def month_number(name: str) -> int:
    """Of an English name or its abbreviation; 0 if it is none."""
    months = enumerate(_MONTHS.split(), start=1)
    return next((number for number, month in months if month.startswith(name.lower())), 0)


def day_orders(cell: Cell) -> dict[bool, int] | None:
    """For a date like 01/02/2024, its day number under each valid value of `day_first`."""
    match = _NUMERIC.fullmatch(_CLOCK.sub("", cell.strip())) if isinstance(cell, str) else None
    if not match:
        return None
    first, second, year = map(int, match.groups())
    year = full_year(year)
    readings = {True: (second, first), False: (first, second)}
    return {
        order: dt.date(year, month, day).toordinal()
        for order, (month, day) in readings.items()
        if 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    }


def moment(cell: Cell, day_first: bool | None, epoch: str = "1900") -> Moment:
    """Midnight in no zone counts as no time of day: that is how programs write a plain date."""
    if isinstance(cell, dt.date):
        cell = cell.isoformat()
    text = str(cell).strip().lstrip("'")
    if _SERIAL.fullmatch(text):
        days, clock = divmod(float(text), 1)
        return Moment(EPOCHS[epoch] + days, clock or math.nan)
    if match := _UNIX.fullmatch(text):
        days, seconds = divmod(int(match[1]), SECONDS_IN_A_DAY)
        return Moment(_UNIX_EPOCH + days, seconds / SECONDS_IN_A_DAY, 0.0)
    day = _day(_CLOCK.sub("", text).removesuffix(".0"), day_first)
    match = _CLOCK.search(text)
    if match and (_clock(match) or match["zone"]):
        return Moment(day, _clock(match), _zone(match["zone"]))
    return Moment(day)


def is_date(cell: Cell) -> bool:
    """In either order of day and month."""
    try:
        return bool(day_orders(cell) or moment(cell, None))
    except ValueError:
        return False


def as_text(day: float) -> str:
    """A day's number, as 2025-01-31."""
    return dt.date.fromordinal(int(day)).isoformat()


def _day(text: str, day_first: bool | None) -> int:
    if (readings := day_orders(text)) is not None:
        days = {number for order, number in readings.items() if day_first in (None, order)}
        if len(days) != 1:
            raise ValueError("ambiguous; write it as 2025-01-31" if days else "not a date")
        return days.pop()
    try:
        if match := _YEAR_FIRST.fullmatch(text):
            return dt.date(*(int(part) for part in match.groups() if part)).toordinal()
        (month,) = set(map(month_number, re.findall(r"[A-Za-z]{3,}", text))) - {0}
        first, second = re.findall(r"\d+", text)
        year, date = (first, second) if len(first) == 4 else (second, first)
        return dt.date(full_year(int(year)), month, int(date)).toordinal()
    except (ValueError, OverflowError):
        raise ValueError("not a date; write it as 2025-01-31") from None


def _clock(match: re.Match[str]) -> float:
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    seconds = 3600 * hour + 60 * int(match["minute"]) + float(match["second"] or 0)
    if seconds > SECONDS_IN_A_DAY:
        raise ValueError("not a time of day; write it as 2025-01-31 16:00")
    return seconds / SECONDS_IN_A_DAY


def _zone(text: str | None) -> float:
    if text is None:
        return math.nan
    if text[0] not in "+-":
        return 0.0
    digits = text[1:].replace(":", "")
    hours = int(digits[:2]) + int(digits[2:] or 0) / 60
    return (hours if text[0] == "+" else -hours) / 24
