"""Read dates and times as people and machines write them.

A day is held as its day number, which is that of `datetime.date.toordinal`.
"""

import calendar
import datetime as dt
import math
import re
from typing import NamedTuple

from pdekit.books.cells import Cell

HOURS_IN_A_DAY = 24
SECONDS_IN_A_DAY = 86_400
# The day whose serial number is 0, in each of Excel's date systems.
EPOCHS = {"1900": dt.date(1899, 12, 30).toordinal(), "1904": dt.date(1904, 1, 1).toordinal()}
USUAL_EPOCH = "1900"
_UNIX_EPOCH = dt.date(1970, 1, 1).toordinal()

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NAME = rf"(?:{'|'.join(name[:3] for name in _MONTHS.split())})[a-z]*\.?"
# 01/02/2025 or 1.2.25, with the day and the month in either order.
_YEAR_LAST = re.compile(r"(\d{1,2})\s*[/.\-]\s*(\d{1,2})\s*[/.\-]\s*(\d{4}|\d\d)")
# 2025-01-31, 2025年1月31日 or 20250131.
_YEAR_FIRST = re.compile(r"(\d{4})(?:[/.\-年]\s*(\d{1,2})[/.\-月]\s*(\d{1,2})日?|(\d\d)(\d\d))")
# A spreadsheet's count of days. In the usual system these run from 1954 to 2119.
_SERIAL = re.compile(r"[2-7]\d{4}(\.\d+)?")
# Unix time: ten digits of seconds, and then perhaps milli-, micro- and nanoseconds.
_UNIX = re.compile(r"([12]\d{9})((?:\d{3}){0,3})(\.\d+)?")
# The time of day that follows a date, to the end of the text.
_CLOCK = re.compile(
    r"(?i)(?:,?\s+(?:at\s+)?|T)"
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>[+-]\d\d(?::?\d\d)?|Z\b|(?:UTC|GMT)$)?"
    r".*$"
)
# A date within other text.
ANY_DATE = re.compile(
    r"(?i)\b(?:"
    r"\d{4}[/.\-]\d{1,2}[/.\-]\d{1,2}"  # 2025-01-31
    r"|\d{1,2}[/.\-]\d{1,2}[/.\-](?:\d{4}|\d\d)"  # 31/01/2025
    rf"|\d{{1,2}}[ \-]?{_MONTH_NAME},?[ \-]?(?:\d{{4}}|\d\d)"  # 31-Jan-25
    rf"|{_MONTH_NAME}[ \-]\d{{1,2}}(?:st|nd|rd|th)?,?[ \-]'?(?:\d{{4}}|\d\d)"  # January 31st, 2025
    r")(?!\d)"
)


class Moment(NamedTuple):
    """A date, perhaps with a time.

    Attributes:
        day: The day number.
        clock: The time of day, in days, or NaN if it is not given.
        zone: The clock's lead on UTC, in days, or NaN if it is not given.
    """

    day: float
    clock: float = math.nan
    zone: float = math.nan


def full_year(year: int) -> int:
    """The year with its century. Two digits stand for 1980 to 2079."""
    if year > 99:
        return year
    return 2000 + year if year < 80 else 1900 + year


def month_number(name: str) -> int:
    """1 to 12 for a month's English name or its abbreviation, and otherwise 0."""
    for number, month in enumerate(_MONTHS.split(), start=1):
        if month.startswith(name.lower()):
            return number
    return 0


def _exists(year: int, month: int, day: int) -> bool:
    if not 1 <= month <= 12:
        return False
    _, days_in_month = calendar.monthrange(year, month)
    return 1 <= day <= days_in_month


def day_orders(cell: Cell) -> dict[bool, int] | None:
    """For a date like 01/02/2024, its day number under each valid value of `day_first`.

    None if the cell is not of that form.
    """
    if not isinstance(cell, str):
        return None
    match = _YEAR_LAST.fullmatch(_CLOCK.sub("", cell.strip()))
    if not match:
        return None
    first, second, year = map(int, match.groups())
    year = full_year(year)
    days = {}
    if _exists(year, month=second, day=first):
        days[True] = dt.date(year, month=second, day=first).toordinal()
    if _exists(year, month=first, day=second):
        days[False] = dt.date(year, month=first, day=second).toordinal()
    return days


def moment(cell: Cell, day_first: bool | None, epoch: str = USUAL_EPOCH) -> Moment:
    """The cell's date and time. A serial number counts from `epoch`.

    Midnight in no zone counts as no time of day: that is how programs write a plain date.
    """
    if isinstance(cell, dt.date):
        cell = cell.isoformat()
    text = str(cell).strip().lstrip("'")
    if _SERIAL.fullmatch(text):
        days, clock = divmod(float(text), 1)
        return Moment(EPOCHS[epoch] + days, clock or math.nan)
    if unix := _UNIX.fullmatch(text):
        days, seconds = divmod(int(unix[1]), SECONDS_IN_A_DAY)
        return Moment(_UNIX_EPOCH + days, seconds / SECONDS_IN_A_DAY, zone=0.0)
    date_text = _CLOCK.sub("", text).removesuffix(".0")  # 20250131 may have been read as a float
    day = _day_number(date_text, day_first)
    time = _CLOCK.search(text)
    if time and (_clock(time) or time["zone"]):
        return Moment(day, _clock(time), _zone(time["zone"]))
    return Moment(day)


def is_date(cell: Cell) -> bool:
    """Whether the cell is a date, in either order of day and month."""
    try:
        if not day_orders(cell):
            moment(cell, day_first=None)
    except ValueError:
        return False
    return True


def as_text(day: float) -> str:
    """A day number, written as 2025-01-31."""
    return dt.date.fromordinal(int(day)).isoformat()


def _day_number(text: str, day_first: bool | None) -> int:
    by_order = day_orders(text)
    if by_order is not None:
        days = {day for order, day in by_order.items() if day_first in (None, order)}
        if not days:
            raise ValueError("not a date")
        if len(days) > 1:
            raise ValueError("ambiguous; write it as 2025-01-31")
        return days.pop()
    try:
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(part) for part in match.groups() if part)
            return dt.date(year, month, day).toordinal()
        return _date_with_named_month(text).toordinal()
    except (ValueError, OverflowError):
        raise ValueError("not a date; write it as 2025-01-31") from None


def _date_with_named_month(text: str) -> dt.date:
    """Raises ValueError unless the text has one month and two numbers. A weekday is ignored."""
    words = re.findall(r"[A-Za-z]{3,}", text)
    (month,) = set(map(month_number, words)) - {0}
    first, second = re.findall(r"\d+", text)
    if len(first) == len("2025"):
        return dt.date(full_year(int(first)), month, int(second))
    return dt.date(full_year(int(second)), month, int(first))


def _clock(time: re.Match[str]) -> float:
    """The time of day, in days."""
    hour = int(time["hour"])
    if time["half"]:
        hour %= 12
        if time["half"].lower() == "p":
            hour += 12
    seconds = 3600 * hour + 60 * int(time["minute"]) + float(time["second"] or 0)
    if seconds > SECONDS_IN_A_DAY:
        raise ValueError("not a time of day; write it as 2025-01-31 16:00")
    return seconds / SECONDS_IN_A_DAY


def _zone(text: str | None) -> float:
    """The lead on UTC, in days, of a zone such as -05:00, Z or GMT."""
    if text is None:
        return math.nan
    if not text.startswith(("+", "-")):
        return 0.0
    digits = text[1:].replace(":", "")
    hours = int(digits[:2]) + int(digits[2:] or 0) / 60
    if text.startswith("-"):
        hours = -hours
    return hours / HOURS_IN_A_DAY
