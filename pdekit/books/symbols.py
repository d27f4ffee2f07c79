"""The contract that an exchange's or a broker's symbol spells out."""

import datetime as dt
import functools
import math
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from pdekit.books import dates
from pdekit.books.cells import Cell

_PARTS = {
    "root": r"(?P<root>[\w.$^/]*?)",
    "yymmdd": r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    "mmddyy": r"(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)",
    "ddmonyy": r"(?P<day>\d\d?)(?P<month>[a-z]{3})(?P<year>\d\d)",
    "slashed": r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{4}|\d\d)",
    "spelt": r"(?P<month>[a-z]{3})\s(?P<day>\d\d?),?\s'?(?P<year>\d{4}|\d\d)",
    "kind": r"(?P<kind>[cp])(?:all|ut)?",
    "strike": r"\$?(?P<strike>\d+(?:,\d{3})*(?:[.d]\d+|,\d\d?)?)",
}


class Format(NamedTuple):
    """One way to spell a contract.

    Attributes:
        example: A symbol of this format.
        pattern: A regular expression, with the names of `_PARTS` in braces.
        per: How many times too large the strike is written.
        hour: That of the expiry, in UTC, where the exchange fixes one.
    """

    example: str
    pattern: str
    per: float = 1.0
    hour: float = math.nan


FORMATS = (
    Format("SPY251001C00500000", r"(?:.*:)?{root}\s*{yymmdd}{kind}(?P<strike>\d{{8}})", per=1000),
    Format("-SPY251001C500", r"[-.]?{root}\s*{yymmdd}{kind}{strike}"),
    Format("SPY_100125C500", r"{root}_{mmddyy}{kind}{strike}"),
    Format("BTC-1OCT25-60000-C", r"{root}-{ddmonyy}-{strike}-{kind}(?P<cash>-usd[ct])?", hour=8),
    Format("BTC-USD-251001-60000-C", r"{root}(?:-usd)?-{yymmdd}-{strike}-{kind}", hour=8),
    Format("SPY 01OCT25 500 C", r"{root}\s+{ddmonyy}\s+{strike}\s+{kind}"),
    Format("SPY 10/01/2025 500.00 C", r"{root}\s+{slashed}\s+{strike}\s*{kind}"),
    Format(
        "SPY 10/1/2025 Call $500", r"{root}\s+(?:\w\w\s)?{slashed}\s{kind}\s?{strike}(?:\s\w+)?"
    ),
    Format("SPY Oct 01 '25 $500 Call", r"{root}\s+{spelt}\s+{strike}\s+{kind}"),
    Format("SPY|20251001|500.00C", r"{root}\|20{yymmdd}\|{strike}w?{kind}"),
)
_COMPILED = [(re.compile(form.pattern.format(**_PARTS), re.IGNORECASE), form) for form in FORMATS]
WEEKLIES = {"SPXW", "NDXP", "RUTW", "VIXW"}
_LIKE_A_CONTRACT = re.compile(
    r"(?i)\d\W?[cp]\W?\d"  # 251001C500
    r"|\d\W*([cp]e?\s*$|(call|put)\b)"  # 500 CE, or 500 Call
    r"|\b(call|put)\W*\d"  # Call $500
)
_LONGEST_SYMBOL = 60  # characters; a longer cell is not tried
_CACHED = 1 << 15  # symbols or tickers


class Contract(NamedTuple):
    """What a symbol says. A coin's option may be quoted in cash, as Deribit's SOL_USDC are."""

    underlying: str
    kind: str
    strike: float
    expiry: dates.Moment
    is_in_cash: bool


def ticker(cell: Cell) -> str:
    """An underlying's name, without the marks that vendors give an index."""
    return unicodedata.normalize("NFKC", str(cell)).strip().strip("\0").lstrip("^$.").upper()


def parent(root: str) -> str:
    """What a root may stand for: SPXW is SPX's weekly, and AAPL1 an adjusted AAPL."""
    return root[:-1] if root in WEEKLIES or re.fullmatch(r"\D+\d", root) else root


@functools.lru_cache(maxsize=_CACHED)
def _bare(name: str) -> str:
    """The ticker's letters and digits, since BRK.B, BRK-B and BRK/B US EQUITY are one stock."""
    return re.sub(r"( [A-Z]{2})? (EQUITY|INDEX)$|[\W_]", "", name)


def key_for(name: str, keys: Collection[str]) -> str | None:
    """Which of the tickers in `keys` serves that underlying, or None. The key "" serves any."""
    for wanted in (name, parent(name)):
        if wanted in keys:
            return wanted
        for key in keys:
            if _bare(key) == _bare(wanted):
                return key
    return "" if "" in keys else None


def contract(cell: Cell) -> Contract | None:
    """The contract that the cell spells, or None if it is no option's symbol."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_SYMBOL:
        return None
    return _parsed(cell.strip())


def resembles_contract(cell: Cell) -> bool:
    """Whether the cell may be a mistyped symbol, or one of an unknown format."""
    return bool(_LIKE_A_CONTRACT.search(str(cell)))


def _expiry_date(match: re.Match[str]) -> dt.date:
    """Raises ValueError if there is no such day."""
    year = dates.full_year(int(match["year"]))
    month = int(match["month"]) if match["month"].isdigit() else dates.month_number(match["month"])
    return dt.date(year, month, int(match["day"]))


def _strike(text: str) -> float:
    """The decimal mark may be a d, as in 0d625, or a comma before one or two last digits."""
    with_point = re.sub(r"d|,(?=\d\d?$)", ".", text.lower())
    return float(with_point.replace(",", ""))


@functools.lru_cache(maxsize=_CACHED)  # each of a chunk's fields asks again
def _parsed(text: str) -> Contract | None:
    for pattern, form in _COMPILED:
        match = pattern.fullmatch(text)
        # SPY_100125C500 also fits an earlier format, which would take its month for the year.
        if not match or match["root"].endswith("_"):
            continue
        try:
            day = _expiry_date(match).toordinal()
        except ValueError:
            continue
        root, _, stablecoin = ticker(match["root"]).partition("_USD")
        return Contract(
            underlying=root,
            kind="call" if match["kind"] in "Cc" else "put",
            strike=_strike(match["strike"]) / form.per,
            expiry=dates.Moment(day, clock=form.hour / dates.HOURS_IN_A_DAY, zone=0.0),
            is_in_cash=bool(stablecoin or match.groupdict().get("cash")),
        )
    return None
