"""A table with a call and a put on each line, made into one with an option a row."""

import collections
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.books import cells, names, symbols
from pdekit.books.cells import KINDS, Cell, Frame
from pdekit.extras import require
from pdekit.kernels.jit import Array

# A lone letter must stand apart from the name, so that Cost and Post are no pair.
_PREFIXED = re.compile(
    r"(?P<side>"
    r"(?i:calls?|puts?|[cp]e?(?=[\s_.:-])|[cp](?=bid|ask|last))"  # Call Bid, C_BID or cbid
    r"|[cpCP](?=[A-Z][a-z])"  # cBidPx
    r")[\s_.:-]*(?P<name>.*)"
)
_SUFFIXED = re.compile(r"(?i)(?P<name>.+?)[\s_.:(-]+(?P<side>calls?|puts?|[cp]e?)\)?")
_QUOTES = {"price", "bid", "ask", "last"}


class Pair(NamedTuple):
    """A column for the calls and one for the puts, and the name of the one that they become."""

    name: str
    call: Hashable
    put: Hashable


class MarkedSide(NamedTuple):
    """A header that says whose column it is, taken apart: Call Bid is "call" and "Bid"."""

    kind: str
    name: str


def marked_side(header: object) -> MarkedSide | None:
    """The parts of a header like Call Bid, C_BID, cBidPx or bid_put; None for any other."""
    text = names.unwrapped(header)
    match = _PREFIXED.fullmatch(text) or _SUFFIXED.fullmatch(text)
    if not match:
        return None
    return MarkedSide(KINDS[match["side"].lower()], match["name"])


def _marked_pairs(frame: Frame) -> list[Pair]:
    """The pairs whose headers say which is the call's."""
    by_kind: dict[names.Header, dict[str, Hashable]] = collections.defaultdict(dict)
    spellings: dict[names.Header, str] = {}
    for column in frame.columns:
        if side := marked_side(column):
            key = names.parsed(side.name)
            by_kind[key].setdefault(side.kind, column)
            spellings.setdefault(key, side.name)
    pairs = []
    for key, columns in by_kind.items():
        if "call" in columns and "put" in columns:
            name = spellings[key] or _name_by_contents(frame[columns["call"]])
            pairs.append(Pair(name, columns["call"], columns["put"]))
    return pairs


def _name_by_contents(column: Sequence[Cell]) -> str:
    """A name for columns that are headed only Calls and Puts."""
    return "Price" if cells.mostly(column, cells.is_number) else "Symbol"


def _repeated_pairs(frame: Frame) -> list[Pair]:
    """The pairs that have one header twice. The left column is taken for the call's."""
    by_name: dict[str, list[Hashable]] = collections.defaultdict(list)
    for column in frame.columns:
        by_name[names.unwrapped(column).lower()].append(column)
    pairs = []
    for name, columns in by_name.items():
        if name and len(columns) == 2:
            left, right = columns
            pairs.append(Pair(names.unwrapped(left), call=left, put=right))
    return pairs


def _rough_numbers(frame: Frame, column: Hashable) -> Array:
    """The column's numbers, or NaN. Only their order matters, so either decimal mark will do."""

    def rough(cell: Cell) -> float:
        decimal = max(cells.decimal_marks(str(cell)), default=".")  # the point, if both will do
        try:
            return cells.number(cell, decimal)
        except ValueError:
            return np.nan

    return np.array([rough(cell) for cell in frame[column].tolist()])


def _left_kind_by_trend(frame: Frame, strike: Hashable, quotes: Pair) -> str:
    """The kind in a repeated pair's left column, or "". C − P falls as the strike rises."""
    difference = _rough_numbers(frame, quotes.call) - _rough_numbers(frame, quotes.put)
    strikes = _rough_numbers(frame, strike)
    trend = np.nansum(np.sign(np.diff(difference) * np.diff(strikes)))
    if trend == 0:
        return ""
    return "call" if trend < 0 else "put"


def _is_quote(pair: Pair) -> bool:
    return bool(_QUOTES.intersection(names.fields_of(pair.name)))


def _is_volatility(pair: Pair) -> bool:
    return "volatility" in names.fields_of(pair.name)


def _gives_a_kind(cell: Cell) -> bool:
    return cells.is_kind(cell) or bool(symbols.contract(cell))


def _has_column_of_kinds(frame: Frame) -> bool:
    return any(
        "kind" in names.fields_of(column) and cells.mostly(frame[column], _gives_a_kind)
        for column in frame.columns
    )


def pairs_in(frame: Frame, left_kind_in_title: str = "") -> list[Pair]:
    """The paired columns, if quotes or volatilities come twice and no column gives the kind."""
    if _has_column_of_kinds(frame):
        return []
    marked = _marked_pairs(frame)
    repeated = _repeated_pairs(frame)
    strikes = [column for column in frame.columns if "strike" in names.fields_of(column)]
    repeated_quotes = [pair for pair in repeated if _is_quote(pair)]
    if not strikes or not repeated_quotes:
        is_priced = any(_is_quote(pair) or _is_volatility(pair) for pair in marked)
        return marked if is_priced else []

    # Repeated headers are two sides only if something else says so too.
    strike = strikes[0]
    quotes = repeated_quotes[0]
    place = frame.columns.get_loc
    is_strike_between = place(quotes.call) < place(strike) < place(quotes.put)
    is_strike_repeated = any(pair.call == strike for pair in repeated)
    if not (is_strike_between or is_strike_repeated or marked or left_kind_in_title):
        return []

    if marked:
        left_kind = "call" if place(marked[0].call) < place(marked[0].put) else "put"
    else:
        left_kind = left_kind_in_title or _left_kind_by_trend(frame, strike, quotes)
    if left_kind == "put":
        repeated = [Pair(pair.name, call=pair.put, put=pair.call) for pair in repeated]
    return sorted(marked + repeated, key=lambda pair: place(pair.call))


def one_side_a_row(frame: Frame, pairs: Sequence[Pair], last: Sequence[Hashable]) -> Frame:
    """Each line as a call's row and then a put's.

    The columns are the shared ones, Type, the paired ones, and then those in `last`.
    """
    pandas = require("pandas", "tables")
    of_calls = [pair.call for pair in pairs]
    of_puts = [pair.put for pair in pairs]
    not_shared = {*of_calls, *of_puts, *last}
    shared = [column for column in frame.columns if column not in not_shared]
    headers = names.unique([*shared, "Type", *(pair.name for pair in pairs), *last])

    def half(kind: str, paired: list[Hashable]) -> Frame:
        rows = frame[[*shared, *paired, *last]].copy()
        kinds = pandas.array([kind] * len(frame), dtype=object)
        rows.insert(len(shared), object(), kinds)  # under a label that no column can have
        return rows.set_axis(headers, axis="columns")

    stacked = pandas.concat([half("call", of_calls), half("put", of_puts)])
    lines = np.arange(len(frame))
    alternating = np.column_stack([lines, len(frame) + lines]).ravel()
    return stacked.iloc[alternating]
