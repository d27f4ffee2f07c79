"""Read numbers and words as people write them. Each parser raises ValueError for what it cannot."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any

Cell = object
Frame = Any  # a pandas.DataFrame; pandas is optional, and has no types of its own

BLANKS = {"", "-", "--", "n/a", "na", "nan", "null", "none", "#n/a", "<na>", "nat", "—", "–"}
_DECORATION = re.compile(
    r"(?i)^'|^=|\"|\s|[A-Z]{0,2}\$|[€£¥₹₩₿]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|INR|kr\.?"
)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group}'’]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})(\{mark}\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = re.compile(r"-?[0-9]+\.?[0-9]*")  # nearly every cell, and needs no cleaning
_SIZE = re.compile(r"\s+[x×]\s+[\d,]+\s*$")  # as in a bid of "7.75 x 10"
_SUFFIX = re.compile(r"(?i)(%|[a-z]+)$")

KINDS = {
    word: kind
    for kind, words in (("call", "c call calls ce"), ("put", "p put puts pe"))
    for word in words.split()
}
# What each word of a field stands for.
WORDS = {
    "kind": KINDS,
    "style": {
        word: style
        for style in ("european", "american")
        for word in (style, style[0], style[:2], style[:3], style[:4])
    },
    "side": {
        f"{word}{purpose}": side
        for side, words in (
            ("long", "long l buy b bot bought bto btc"),
            ("short", "short s sell sld sold sto stc sell-short"),
        )
        for word in words.split()
        for purpose in ("", "-to-open", "-to-close")
    },
    "payoff": {"vanilla": "vanilla", "digital": "digital", "binary": "digital"},
    "barrier_kind": {
        f"{side}{link}{way}": f"{side}-and-{way}"
        for side in ("down", "up")
        for way in ("out", "in")
        for link in ("-and-", "-")
    },
}


def is_empty(cell: Cell) -> bool:
    """Nothing but space."""
    return cell is None or (isinstance(cell, str) and not cell.strip(" \t\xa0\x1a"))


def is_blank(cell: Cell) -> bool:
    """Empty, or one of the usual ways to say so."""
    return cell is None or str(cell).strip().lower() in BLANKS


def mostly(column: Iterable[Cell], test: Callable[[Cell], object]) -> bool:
    """Whether more than half of the cells that are not blank pass."""
    filled = [cell for cell in column if not is_blank(cell)]
    return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)


def split_suffix(text: str) -> tuple[str, str]:
    """Without its currency and spaces: the digits, and a unit such as the % of 20% or m of 3M."""
    text = _DECORATION.sub("", _SIZE.sub("", unicodedata.normalize("NFKC", text)))
    text = text.replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    suffix = _SUFFIX.search(text)
    return (text[: suffix.start()], suffix[0].lower()) if suffix else (text, "")


def decimal_marks(text: str) -> set[str]:
    """The decimal marks under which the text is a number, with or without a unit."""
    digits, _ = split_suffix(text)
    if not re.search(r"\d", digits):
        return set()
    return {mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(digits)}


def is_number(cell: Cell) -> bool:
    """Under either decimal mark."""
    return bool(decimal_marks(str(cell)))


def number(
    cell: Cell, decimal: str, per: float = 1.0, suffixes: Mapping[str, float] | None = None
) -> float:
    """A finite number, over `per`; or over its own unit's entry in `suffixes`, if it has one."""
    if isinstance(cell, str) and not (decimal == "." and _PLAIN.fullmatch(cell)):
        digits, suffix = split_suffix(cell)
        is_readable = decimal in decimal_marks(cell)
        if is_readable and suffixes and suffix in suffixes:
            per = suffixes[suffix]
        elif is_readable and suffix == "%":
            raise ValueError("a percentage, where an amount belongs")
        elif suffix or not is_readable:
            hint = " with a decimal comma" if decimal == "," else ""
            raise ValueError(f"not a number{hint}")
        cell = re.sub(r"[,'’]" if decimal == "." else r"[.'’]", "", digits).replace(",", ".")
    try:
        value = math.nan if isinstance(cell, bool) else float(cell)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise ValueError("not a finite number")
    # Moving the point leaves the digits as they are: 4.1% is the float 0.041.
    return float(f"{value / per:.15g}") if per % 100 == 0 else value / per


def word_key(cell: Cell) -> str:
    """In lower case, with one hyphen between its parts."""
    text = unicodedata.normalize("NFKC", str(cell)).strip(" \t\0.").lower()
    return re.sub(r"[\s_-]+", "-", text)


def word(cell: Cell, meanings: Mapping[str, str]) -> str:
    """One of a few words, in any case or spacing."""
    if word_key(cell) not in meanings:
        raise ValueError(f"not one of {', '.join(dict.fromkeys(meanings.values()))}")
    return meanings[word_key(cell)]
