"""What the rows around a table say: titles, the headings of its sections, and footers.

Such a row is a caption, and what it says of the options is a fact: a field and its value.
"""

import re
from collections.abc import Sequence

from pdekit.books import cells, dates, names, symbols
from pdekit.books.cells import Cell

Row = Sequence[Cell]
Facts = dict[str, Cell]  # by field

# The header of the column that is made of each fact.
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
    r"(?i)(?:^|(?<=\W))"
    r"(?:^last(?: price)?|last(?=:)|spot(?: price)?|stock price|share price"  # the label
    r"|underlying(?: price| last| index| value| stock)?)"
    r"(?:\s*[:=]\s*|\s+|$)"
    r"(?:[A-Z^][A-Z.&]*\s+)*"  # the underlying's name
    r"(?P<value>[$€£₹]?\s?\d[\d.,]*(?<![.,]))?"
    r"(?![\w/:%-])"  # so that the value is no part of a date, a time or a percentage
)
_EXPIRY_LABEL = re.compile(r"(?i)\b(expir\w*|exp|maturity|(calls|puts|options) for)\b")
# Not any date: a title may give that of the next earnings or dividend too.
_DATE_LABEL = re.compile(
    r"(?i)\b(as (of|on|at)|quote for)\b"
    r"|(^|[^\w\s-]|quote|valuation|pricing|report|statement|business|market|snapshot)"
    r"\s*(date|period|timestamp)\b"
)
_RANGE_WORDS = ("-", "–", "to", "through")
_TOTAL = re.compile(r"(?i)\W*((grand|account|sub)\W*)?totals?\b")
_STARTS_AS_NUMBER = re.compile(r"\s*[-+(]?\s*[$€£₹]?\s*[.,]?\d")
_LABEL_AND_VALUE = 2  # cells: a row so short may be a caption, whatever the table's width


def has_numbers(row: Row) -> bool:
    """Whether two cells begin as numbers do. This quick test settles nearly every row."""
    count = 0
    for cell in row:
        is_numeric = _STARTS_AS_NUMBER.match(cell) if isinstance(cell, str) else cell is not None
        if is_numeric:
            count += 1
            if count == 2:
                return True
    return False


def filled(row: Row) -> list[Cell]:
    """The cells that hold anything."""
    return [cell for cell in row if not cells.is_empty(cell)]


def kinds_in(row: Row) -> list[str]:
    """The kinds of option that the row names as a heading does, from the left.

    A heading says "Calls" or "put options". A bare "Call" counts only beside a bare "Put".
    """
    texts = [str(cell).strip() for cell in filled(row)]
    named: list[str] = []
    for text in texts:
        named += [kind.lower() for kind in _KIND.findall(text)]
    if named:
        return list(dict.fromkeys(named))
    bare = dict.fromkeys(text.lower() for text in texts if text.lower() in ("call", "put"))
    return list(bare) if len(bare) > 1 else []


def is_caption(row: Row, width: int) -> bool:
    """Whether a row within a table of that many columns is a heading, a total or a footer."""
    first = next((cell for cell in row if not cells.is_empty(cell)), None)
    says_total = isinstance(first, str) and _TOTAL.match(first)
    if not says_total and len(row) > _LABEL_AND_VALUE and has_numbers(row):
        return False
    contents = filled(row)
    if len(contents) == 1 and (kinds_in(row) or bare_date(row)):
        return True
    if any(symbols.contract(cell) or cells.is_kind(cell) for cell in contents):
        return False
    if says_total:
        return _is_total(contents, width)
    if len(contents) > max(_LABEL_AND_VALUE, width // 2):
        return False
    return _is_prose(contents) or bool(facts_in(row))


def _is_total(contents: Row, width: int) -> bool:
    """For the filled cells of a row that begins with "Total", which is a company's name too."""
    is_bare_label = _TOTAL.fullmatch(str(contents[0]).rstrip(": "))
    has_date = any(dates.ANY_DATE.search(str(cell)) for cell in contents)
    return bool(is_bare_label and not has_date) or len(contents) <= width / 2


def _is_prose(contents: Row) -> bool:
    """Whether a row's filled cells begin with several words, and hold no number."""
    if not contents or " " not in str(contents[0]).strip():
        return False
    return not any(map(cells.is_number, contents)) and not symbols.resembles_contract(contents[0])


def names_an_expiry(row: Row) -> bool:
    """Whether the row has the label of an expiry, whether or not a date can be read after it."""
    return any(_EXPIRY_LABEL.search(str(cell)) for cell in filled(row))


def bare_date(row: Row) -> str:
    """The date that the row's only filled cell begins with, or ""."""
    contents = filled(row)
    if len(contents) != 1:
        return ""
    date = dates.ANY_DATE.match(str(contents[0]).strip())
    return date[0] if date else ""


def facts_in(row: Row, below: Row = ()) -> Facts:
    """What the row says. Where it gives a field twice, the first value holds.

    A value follows its label, in the same cell or the next. A spot may also stand in the row below.
    """
    facts: Facts = {}
    kinds = kinds_in(row)
    if len(kinds) == 1:
        facts["kind"] = kinds[0]
    for place, cell in enumerate(row):
        if not isinstance(cell, str):
            continue
        after = filled(row[place + 1 :])
        under = below[place : place + 1]
        in_cell = _spot_in(cell, after, under) | _parameter_in(cell, after) | _dates_in(cell, after)
        facts = in_cell | facts
    return facts


def _spot_in(text: str, after: Row, under: Row) -> Facts:
    """The spot, if the text has its label. `after` and `under` are the cells beside the text."""
    text = text.strip()
    match = _SPOT.search(text)
    if not match:
        return {}
    candidates: list[Cell] = [match["value"]]
    if match.end() == len(text):
        candidates += after[:1]
        candidates += under
    for candidate in candidates:
        if cells.is_number(candidate):
            return {"spot": _read_if_unambiguous(candidate)}
    return {}


def _read_if_unambiguous(cell: Cell) -> Cell:
    """The cell's number, if only one decimal mark can read it; and otherwise the cell.

    A spreadsheet that rewrites the rows' decimal marks leaves a title's text alone.
    """
    marks = cells.decimal_marks(str(cell))
    return cells.number(cell, marks.pop()) if len(marks) == 1 else cell


def _parameter_in(text: str, after: Row) -> Facts:
    """A rate, a yield or a style, as in "Rate: 4%", or in "Rate" and then the next cell."""
    label, _, rest = text.partition(":")
    label = label.strip()
    if len(label) == 1:  # more often an exchange's code than r or q
        return {}
    value = rest.strip() or next(iter(after), None)
    for field in names.fields_of(label):
        if field == "style" and cells.word_key(value) in cells.WORDS["style"]:
            return {field: value}
        if field in ("rate", "dividend_yield") and cells.is_number(value):
            lacks_its_sign = names.parsed(label).unit == "percent" and "%" not in str(value)
            return {field: f"{value}%" if lacks_its_sign else value}
    return {}


def _dated_field(label: str) -> str:
    """The field of the date that follows that label, or "" if it is of no use."""
    if _EXPIRY_LABEL.search(label):
        return "expiry"
    if _DATE_LABEL.search(label):
        return "date"
    return ""


def _dates_in(cell: str, after: Row) -> Facts:
    """The expiry and the valuation date, where their labels are in this cell."""
    # The date may be in the next cell, and a comma within it may have parted it into two.
    text = ", ".join(map(str, [cell, *after[:2]]))
    facts: Facts = {}
    start = 0  # of the text since the last date
    for date in dates.ANY_DATE.finditer(text):
        since_last = text[start : date.start()]
        if since_last.strip().lower() in _RANGE_WORDS and "date" in facts:
            facts["date"] = date[0]  # a statement's prices are those at the end of its period
        if field := _dated_field(cell[start : date.start()]):
            with_time = cell[date.start() :].strip()
            is_whole = len(with_time) >= len(date[0]) and dates.is_date(with_time)
            facts.setdefault(field, with_time if is_whole else date[0])
        start = date.end()
    return facts
