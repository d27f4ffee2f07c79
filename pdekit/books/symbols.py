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
    """A pattern in terms of `_PARTS`. The strike is written `per` times as large as it is."""

    example: str
    pattern: str
    per: float = 1.0
    hour: float = math.nan  # of expiry, in UTC, where the exchange fixes one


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
_COMPILED = [(re.compile(each.pattern.format(**_PARTS), re.I), each) for each in FORMATS]
WEEKLIES = {"SPXW", "NDXP", "RUTW", "VIXW"}
_LIKE_A_CONTRACT = re.compile(
    r"(?i)\d\W?[cp]\W?\d|\d\W*([cp]e?\s*$|(call|put)\b)|\b(call|put)\W*\d"
)
_LONGEST = 60  # characters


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


@functools.lru_cache(maxsize=1 << 15)
def _bare(name: str) -> str:
    """BRK.B, BRK-B and BRK/B US EQUITY are one stock."""
    return re.sub(r"( [A-Z]{2})? (EQUITY|INDEX)$|[\W_]", "", name)


def key_for(name: str, keys: Collection[str]) -> str | None:
    """The one of those tickers that serves an underlying. "" serves any."""
    for wanted in (name, parent(name)):
        if wanted in keys:
            return wanted
        if alike := [key for key in keys if _bare(key) == _bare(wanted)]:
            return alike[0]
    return "" if "" in keys else None


def contract(cell: Cell) -> Contract | None:
    """None if the cell is no option's symbol."""
    return _parsed(cell.strip()) if isinstance(cell, str) and len(cell) <= _LONGEST else None


def resembles_contract(cell: Cell) -> bool:
    """Whether it may be a mistyped symbol, or one of an unknown format."""
    return bool(re.search(_LIKE_A_CONTRACT, str(cell)))


@functools.lru_cache(maxsize=1 << 15)  # each of a chunk's fields asks again
def _parsed(text: str) -> Contract | None:
    for pattern, form in _COMPILED:
        match = pattern.fullmatch(text)
        if not match or match["root"].endswith("_"):
            continue
        month = (
            int(match["month"]) if match["month"].isdigit() else dates.month_number(match["month"])
        )
        try:
            day = dt.date(dates.full_year(int(match["year"])), month, int(match["day"]))
        except ValueError:
            continue
        digits = re.sub(r"d|,(?=\d\d?$)", ".", match["strike"].lower()).replace(",", "")
        root, _, currency = ticker(match["root"]).partition("_USD")
        return Contract(
            underlying=root,
            kind="call" if match["kind"] in "Cc" else "put",
            strike=float(digits) / form.per,
            expiry=dates.Moment(day.toordinal(), form.hour / 24, zone=0.0),
            is_in_cash=bool(currency or match.groupdict().get("cash")),
        )
    return None
