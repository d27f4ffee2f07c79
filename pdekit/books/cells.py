"""Read numbers and words as people write them. Each parser raises ValueError for what it cannot."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any

Cell = object
Frame = Any  # a pandas.DataFrame; pandas is optional, and has no types of its own

BLANKS = {"", "-", "--", "n/a", "na", "nan", "null", "none", "#n/a", "<na>", "nat", "—", "–"}
_SPACE = " \t\xa0\x1a"  # with the no-break space, and the mark that ends a DOS file
_DECORATION = re.compile(
    r"(?i)^'|^=|\"|\s"  # a spreadsheet's ways to quote a number, and spaces
    r"|[A-Z]{0,2}\$|[€£¥₹₩₿]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|INR|kr\.?"
)
_PLAIN = re.compile(r"-?[0-9]+\.?[0-9]*")  # nearly every cell, and needs no cleaning
_QUOTE_SIZE = re.compile(r"\s+[x×]\s+[\d,]+\s*$")  # as in a bid of "7.75 x 10"
_SUFFIX = re.compile(r"(?i)(%|[a-z]+)$")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    ungrouped = r"\d*"
    in_threes = rf"[1-9]\d{{0,2}}([{thousands}'’]\d{{3}})+"  # 1,234,567 or 1'234'567
    indian = r"[1-9]\d?(,\d\d)+,\d{3}"  # 12,34,567
    fraction = rf"(\{decimal}\d*)?"
    exponent = r"([eE][+-]?\d+)?"
    return re.compile(rf"[+-]?({ungrouped}|{in_threes}|{indian}){fraction}{exponent}")


# By decimal mark.
_NUMBER = {".": _number_pattern(".", thousands=","), ",": _number_pattern(",", thousands=".")}


def by_spelling(spellings: Mapping[str, str]) -> dict[str, str]:
    """Turn {"put": "p puts"} into {"p": "put", "puts": "put"}."""
    meanings = {}
    for meaning, words in spellings.items():
        for spelling in words.split():
            meanings[spelling] = meaning
    return meanings


def _sides() -> dict[str, str]:
    """The words for a position's side, each also as in "buy to open"."""
    plain = by_spelling(
        {
            "long": "long l buy b bot bought bto btc",
            "short": "short s sell sld sold sto stc sell-short",
        }
    )
    sides = {}
    for spelling, side in plain.items():
        for purpose in ("", "-to-open", "-to-close"):
            sides[spelling + purpose] = side
    return sides


KINDS = by_spelling({"call": "c call calls ce", "put": "p put puts pe"})
# For each field of words: what each spelling stands for. The spellings are those of `word_key`.
WORDS = {
    "kind": KINDS,
    "style": by_spelling(
        {"european": "european e eu eur euro", "american": "american a am ame amer"}
    ),
    "side": _sides(),
    "payoff": by_spelling({"vanilla": "vanilla", "digital": "digital binary"}),
    "barrier_kind": by_spelling(
        {
            "down-and-out": "down-and-out down-out",
            "down-and-in": "down-and-in down-in",
            "up-and-out": "up-and-out up-out",
            "up-and-in": "up-and-in up-in",
        }
    ),
}


def is_empty(cell: Cell) -> bool:
    """Whether the cell holds nothing but space."""
    return cell is None or (isinstance(cell, str) and not cell.strip(_SPACE))


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty, or says so, as "n/a" does."""
    return cell is None or str(cell).strip().lower() in BLANKS


def mostly(column: Iterable[Cell], test: Callable[[Cell], object]) -> bool:
    """Whether more than half of the cells that are not blank pass the test."""
    filled = [cell for cell in column if not is_blank(cell)]
    passing = [cell for cell in filled if test(cell)]
    return len(passing) > len(filled) / 2


def split_suffix(text: str) -> tuple[str, str]:
    """The digits, without currency or spaces; and a unit such as the % of 20% or the m of 3M."""
    text = unicodedata.normalize("NFKC", text)
    text = _QUOTE_SIZE.sub("", text)
    text = _DECORATION.sub("", text)
    text = text.replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative
        text = f"-{text[1:-1]}"
    suffix = _SUFFIX.search(text)
    if not suffix:
        return text, ""
    return text[: suffix.start()], suffix[0].lower()


def decimal_marks(text: str) -> set[str]:
    """The decimal marks under which the text is a number, with or without a unit."""
    digits, _ = split_suffix(text)
    if not re.search(r"\d", digits):
        return set()
    return {mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(digits)}


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(decimal_marks(str(cell)))


def _digits_and_suffix(text: str, decimal: str, suffixes: Mapping[str, float]) -> tuple[str, str]:
    """The number as `float` takes it, and its unit, which is one of `suffixes` or ""."""
    digits, suffix = split_suffix(text)
    is_readable = decimal in decimal_marks(text)
    has_foreign_suffix = bool(suffix) and suffix not in suffixes
    if is_readable and has_foreign_suffix and suffix == "%":
        raise ValueError("a percentage, where an amount belongs")
    if has_foreign_suffix or not is_readable:
        hint = " with a decimal comma" if decimal == "," else ""
        raise ValueError(f"not a number{hint}")
    thousands = r"[,'’]" if decimal == "." else r"[.'’]"
    return re.sub(thousands, "", digits).replace(",", "."), suffix


def number(
    cell: Cell, decimal: str, per: float = 1.0, suffixes: Mapping[str, float] | None = None
) -> float:
    """The cell's finite number, divided by `per`.

    A cell may name its own unit, as 20% does. That unit's entry in `suffixes` then replaces `per`.
    """
    if isinstance(cell, str) and not (decimal == "." and _PLAIN.fullmatch(cell)):
        suffixes = suffixes or {}
        cell, suffix = _digits_and_suffix(cell, decimal, suffixes)
        per = suffixes.get(suffix, per)
    try:
        value = math.nan if isinstance(cell, bool) else float(cell)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise ValueError("not a finite number")
    if per % 100 == 0:
        # Moving the point leaves the digits as they are: 4.1% is the float 0.041.
        return float(f"{value / per:.15g}")
    return value / per


def word_key(cell: Cell) -> str:
    """The cell's text in lower case, with one hyphen between its parts."""
    text = unicodedata.normalize("NFKC", str(cell)).strip(" \t\0.").lower()
    return re.sub(r"[\s_-]+", "-", text)


def is_kind(cell: Cell) -> bool:
    """Whether the cell is a word for a call or a put."""
    return word_key(cell) in KINDS


def word(cell: Cell, meanings: Mapping[str, str]) -> str:
    """What the cell's word stands for, whatever its case or spacing."""
    spelling = word_key(cell)
    if spelling not in meanings:
        choices = dict.fromkeys(meanings.values())
        raise ValueError(f"not one of {', '.join(choices)}")
    return meanings[spelling]
