"""A table with a call and a put on each line, made into one with an option a row."""

import collections
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.books import cells, names, symbols
from pdekit.books.cells import KINDS, Frame
from pdekit.extras import require

# A lone letter must stand apart from the name, so that Cost and Post are no pair.
_PREFIXED = re.compile(
    r"(?P<side>(?i:calls?|puts?|[cp]e?(?=[\s_.:-])|[cp](?=bid|ask|last))|[cpCP](?=[A-Z][a-z]))"
    r"[\s_.:-]*(?P<name>.*)"
)
_SUFFIXED = re.compile(r"(?i)(?P<name>.+?)[\s_.:(-]+(?P<side>calls?|puts?|[cp]e?)\)?")
_QUOTES = {"price", "bid", "ask", "last"}


class Pair(NamedTuple):
    """The two columns that become one."""

    name: str
    call: Hashable
    put: Hashable


def marked_side(header: object) -> tuple[str, str] | None:
    """For a header like Call Bid, C_BID, cBidPx or bid_put: its kind, and the rest of it."""
    text = names.unwrapped(header)
    match = _PREFIXED.fullmatch(text) or _SUFFIXED.fullmatch(text)
    return (KINDS[match["side"].lower()], match["name"]) if match else None


def _marked_pairs(frame: Frame) -> list[Pair]:
    found: dict[names.Header, dict[str, Hashable]] = collections.defaultdict(dict)
    spelt: dict[names.Header, str] = {}
    for column in frame.columns:
        if side := marked_side(column):
            kind, name = side
            found[names.parsed(name)].setdefault(kind, column)
            spelt.setdefault(names.parsed(name), name)
    return [
        Pair(spelt[key] or _name_by_contents(frame[columns["call"]]), **columns)
        for key, columns in found.items()
        if len(columns) == len(("call", "put"))
    ]


def _name_by_contents(column: Sequence[cells.Cell]) -> str:
    """For columns that are headed only Calls and Puts."""
    return "Price" if cells.mostly(column, cells.is_number) else "Symbol"


def _repeated_pairs(frame: Frame) -> list[Pair]:
    """With the first of each taken for the call's."""
    found: dict[str, list[Hashable]] = collections.defaultdict(list)
    for column in frame.columns:
        found[names.unwrapped(column).lower()].append(column)
    return [
        Pair(names.unwrapped(columns[0]), *columns)
        for name, columns in found.items()
        if name and len(columns) == len(("call", "put"))
    ]


def _numbers(frame: Frame, column: Hashable) -> np.typing.NDArray[np.float64]:
    """Only their order matters, so either decimal mark will do."""

    def rough(cell: cells.Cell) -> float:
        try:
            return cells.number(cell, max(cells.decimal_marks(str(cell)), default="."))
        except ValueError:
            return np.nan

    return np.array([rough(cell) for cell in frame[column].tolist()])


def _first_kind(frame: Frame, strike: Hashable, pair: Pair) -> str:
    """Which kind the pair's first column holds, by the data: a call falls as the strike rises."""
    gap = _numbers(frame, pair.call) - _numbers(frame, pair.put)
    trend = np.nansum(np.sign(np.diff(gap) * np.diff(_numbers(frame, strike))))
    return "" if trend == 0 else "call" if trend < 0 else "put"


def _is_quote(pair: Pair) -> bool:
    return bool(_QUOTES.intersection(names.fields_of(pair.name)))


def pairs_in(frame: Frame, first_in_title: str = "") -> list[Pair]:
    """None, unless quotes or volatilities come twice and no column gives the kind."""
    for column in frame.columns:
        if "kind" in names.fields_of(column) and cells.mostly(frame[column], _is_kind):
            return []
    marked, repeated = _marked_pairs(frame), _repeated_pairs(frame)
    place = frame.columns.get_loc
    strike = next((c for c in frame.columns if "strike" in names.fields_of(c)), None)
    quote = next(filter(_is_quote, repeated), None)
    if quote is None or strike is None:
        is_priced = any(_is_quote(p) or "volatility" in names.fields_of(p.name) for p in marked)
        return marked if is_priced else []
    is_around = place(quote.call) < place(strike) < place(quote.put)
    is_blocked = any(pair.call == strike for pair in repeated)
    if not (is_around or is_blocked or marked or first_in_title):
        return []
    by_marks = ["call" if place(p.call) < place(p.put) else "put" for p in marked]
    first = next(filter(None, [*by_marks, first_in_title, _first_kind(frame, strike, quote)]), "")
    if first == "put":
        repeated = [Pair(pair.name, call=pair.put, put=pair.call) for pair in repeated]
    return sorted([*marked, *repeated], key=lambda pair: place(pair.call))


def _is_kind(cell: cells.Cell) -> bool:
    return cells.word_key(cell) in KINDS or bool(symbols.contract(cell))


def one_side_a_row(frame: Frame, pairs: Sequence[Pair], last: Sequence[Hashable]) -> Frame:
    """The shared columns, Type, the paired ones, and then those in `last`."""
    pandas = require("pandas", "tables")
    paired = {column for pair in pairs for column in (pair.call, pair.put)}
    shared = [c for c in frame.columns if c not in paired and c not in last]
    headers = names.unique([*shared, "Type", *(pair.name for pair in pairs), *last])
    halves = []
    for kind in ("call", "put"):
        half = frame[[*shared, *(getattr(pair, kind) for pair in pairs), *last]].copy()
        half.insert(len(shared), object(), pandas.array([kind] * len(frame), dtype=object))
        halves.append(half.set_axis(headers, axis="columns"))
    alternating = np.arange(2 * len(frame)).reshape(2, -1).T.ravel()
    return pandas.concat(halves).iloc[alternating]
