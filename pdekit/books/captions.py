"""What the rows around a table say: titles, the headings of its sections, and footers."""

import re
from collections.abc import Sequence

from pdekit.books import cells, dates, names, symbols
from pdekit.books.cells import Cell

Row = Sequence[Cell]
# The column that each fact is given.
COLUMNS = {
    "kind": "Type",
    "expiry": "Expiration Date",
    "spot": "Underlying Price",
    "date": "Quote Date",
    "rate": "Rate",
    "dividend_yield": "Dividend Yield",
    "style": "Style",
}
_KIND = re.compile(r"(?i)\b(call|put)(?:s|\s+options?)\b")
_SPOT = re.compile(
    r"(?i)(?:^|(?<=\W))(?:^last(?: price)?|last(?=:)|spot(?: price)?|stock price|share price"
    r"|underlying(?: price| last| index| value| stock)?)"
    r"(?:\s*[:=]\s*|\s+|$)(?:[A-Z^][A-Z.&]*\s+)*(?P<value>[$€£₹]?\s?\d[\d.,]*(?<![.,]))?(?![\w/:%-])"
)
_EXPIRY = re.compile(r"(?i)\b(expir\w*|exp|maturity|(calls|puts|options) for)\b")
# Not any date: a title may give that of the next earnings or dividend too.
_DATE = re.compile(
    r"(?i)\b(as (of|on|at)|quote for)\b|(^|[^\w\s-]|quote|valuation|pricing|report|statement"
    r"|business|market|snapshot)\s*(date|period|timestamp)\b"
)
_PARAMETERS = ("rate", "dividend_yield", "style")  # that a title gives under a column's name
_RANGE = ("-", "–", "to", "through")
_TOTAL = re.compile(r"(?i)\W*((grand|account|sub)\W*)?totals?\b")
_STARTS_AS_NUMBER = re.compile(r"\s*[-+(]?\s*[$€£₹]?\s*[.,]?\d")


def has_numbers(row: Row) -> bool:
    """Whether two cells begin as numbers do. This quick test settles nearly every row."""
    count = 0
    for cell in row:
        if _STARTS_AS_NUMBER.match(cell) if isinstance(cell, str) else cell is not None:
            count += 1
            if count == 2:
                return True
    return False


def filled(row: Row) -> list[Cell]:
    """The cells that hold anything."""
    return [cell for cell in row if not cells.is_empty(cell)]


def kinds_in(row: Row) -> list[str]:
    """Those that it names as a heading does, from the left."""
    texts = [str(cell).strip() for cell in filled(row)]
    named = [kind.lower() for text in texts for kind in _KIND.findall(text)]
    alone = [text.lower() for text in texts if text.lower() in ("call", "put")]
    return list(dict.fromkeys(named or (alone if len(set(alone)) > 1 else [])))


def is_caption(row: Row, width: int) -> bool:
    """Whether a row among the data is a heading, a total or a footer, and holds no option."""
    first = next((cell for cell in row if not cells.is_empty(cell)), None)
    is_total = isinstance(first, str) and _TOTAL.match(first)
    if not is_total and len(row) > 2 and has_numbers(row):
        return False
    own = filled(row)
    if len(own) == 1 and (kinds_in(row) or bare_date(row)):
        return True
    if any(symbols.contract(cell) or cells.word_key(cell) in cells.KINDS for cell in own):
        return False
    if is_total:
        # Total is a company too.
        is_label = _TOTAL.fullmatch(str(first).rstrip(": ")) and not any(map(_has_date, own))
        return bool(is_label) or len(own) <= width / 2
    is_prose = " " in str(first).strip() and not any(map(cells.is_number, own))
    is_prose = is_prose and not symbols.resembles_contract(first)
    return len(own) <= max(2, width // 2) and (is_prose or bool(facts_in(row)))


def _has_date(cell: Cell) -> bool:
    return bool(dates.ANY_DATE.search(str(cell)))


def names_an_expiry(row: Row) -> bool:
    """Whether it sets out to, whether or not that can be read."""
    return any(_EXPIRY.search(str(cell)) for cell in filled(row))


def bare_date(row: Row) -> str:
    """The date that a lone cell begins with, or ""."""
    own = filled(row)
    match = dates.ANY_DATE.match(str(own[0]).strip()) if len(own) == 1 else None
    return match[0] if match else ""


def facts_in(row: Row, below: Row = ()) -> dict[str, Cell]:
    """A value follows its label, in the same cell or the next; a spot may stand below it."""
    facts: dict[str, Cell] = {}
    if len(kinds := kinds_in(row)) == 1:
        facts["kind"] = kinds[0]
    for place, cell in enumerate(row):
        if not isinstance(cell, str):
            continue
        after = filled(row[place + 1 :])
        if match := _SPOT.search(cell.strip()):
            is_label = match.end() == len(cell.strip())
            beside = [*after[:1], *below[place : place + 1]] if is_label else []
            spots = [each for each in (match["value"], *beside) if cells.is_number(each)]
            if spots:
                facts.setdefault("spot", _own_number(spots[0]))
        facts = _parameter_in(cell, after) | facts
        # A comma within a date may have parted it into two cells.
        facts = _dates_in(", ".join(map(str, [cell, *after[:2]])), len(cell)) | facts
    return facts


def _parameter_in(text: str, after: Row) -> dict[str, Cell]:
    label, _, own = (part.strip() for part in text.partition(":"))
    value = own or next(iter(after), None)
    if len(label) == 1:  # more often an exchange's code than r or q
        return {}
    for field in set(names.fields_of(label)).intersection(_PARAMETERS):
        if field == "style" and cells.word_key(value) in cells.WORDS[field]:
            return {field: value}
        if field != "style" and cells.is_number(value):
            is_bare = names.parsed(label).unit == "percent" and "%" not in str(value)
            return {field: f"{value}%" if is_bare else value}
    return {}


def _own_number(cell: Cell) -> Cell:
    """A spreadsheet that rewrites the rows' decimal marks leaves a title's text alone."""
    marks = cells.decimal_marks(str(cell))
    return cells.number(cell, marks.pop()) if len(marks) == 1 else cell


def _dates_in(text: str, own_length: int) -> dict[str, Cell]:
    facts: dict[str, Cell] = {}
    start = 0
    for date in dates.ANY_DATE.finditer(text):
        label = text[start : min(date.start(), own_length)]
        field = "expiry" if _EXPIRY.search(label) else "date" if _DATE.search(label) else ""
        if text[start : date.start()].strip().lower() in _RANGE and "date" in facts:
            facts["date"] = date[0]  # a statement's prices are those at the end of its period
        with_time = text[date.start() : own_length].strip()
        if field and start < own_length:
            is_whole = len(with_time) >= len(date[0]) and dates.is_date(with_time)
            facts.setdefault(field, with_time if is_whole else date[0])
        start = date.end()
    return facts
