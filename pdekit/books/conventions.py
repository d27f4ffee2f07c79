"""Settle a file's decimal mark and its order of day and month, from all of its rows."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from pdekit.books import cells

WORD_FIELDS = ("kind", "style", "payoff", "barrier_kind", "dividends", "symbol")
DATE_FIELDS = ("expiry", "date")


class _Evidence:
    """A cell that shows each reading, and one that needs a reading to be chosen."""

    def __init__(self) -> None:
        self.shown: dict[Any, str] = {}
        self.ambiguous: str | None = None

    def note(self, readings: Iterable[Any], matters: bool, where: str) -> None:
        readings = list(readings)
        if len(readings) == 1:
            self.shown.setdefault(readings[0], where)
        elif readings and matters:
            self.ambiguous = self.ambiguous or where

    def verdict(self, question: str, remedy: str) -> Any:
        if self.ambiguous and len(self.shown) != 1:
            reason = (
                f"{' and '.join(self.shown.values())} disagree"
                if self.shown
                else "nothing in the file settles it"
            )
            raise ValueError(
                f"{self.ambiguous} leaves {question} open, and {reason}; pass {remedy}"
            )
        return next(iter(self.shown), None)


def _texts(frame: Any, column: Any) -> list[str]:
    return (
        [cell for cell in frame[column].dropna().unique() if isinstance(cell, str)]
        if frame[column].dtype.kind in "OU"
        else []
    )


def settle(
    frames: Iterable[Any],
    mapping: Mapping[str, Any],
    decimal: str | None,
    day_first: bool | None,
    point_is_usual: bool,
) -> tuple[str, bool | None, int]:
    """The decimal mark, whether days come first, and the number of rows. Given ones stand."""
    marks, orders, count = _Evidence(), _Evidence(), 0
    for frame in frames:
        count += len(frame)
        for field, column in mapping.items():
            if field in DATE_FIELDS and day_first is None:
                for text in _texts(frame, column):
                    readings = cells.day_orders(text) or {}
                    orders.note(readings, len(set(readings.values())) > 1, f"{column} {text!r}")
            elif field not in WORD_FIELDS + DATE_FIELDS and decimal is None:
                texts = _texts(frame, column)
                if "." in marks.shown and "," not in "".join(texts):
                    continue  # the usual case, which has nothing new to show
                for text in texts:
                    if re.search(r"\d[.,]|[.,]\d", text) and not (
                        point_is_usual
                        and re.fullmatch(r"\s*\d+\.\d{3}\s*", text)
                        and "," not in marks.shown
                    ):
                        marks.note(cells.decimal_marks(text), True, f"{column} {text!r}")
        if (
            day_first is None
            and orders.ambiguous
            and not orders.shown
            and {"symbol", "expiry"} <= mapping.keys()
        ):
            for symbol, text in (
                frame[[mapping["symbol"], mapping["expiry"]]]
                .drop_duplicates(mapping["expiry"])
                .to_numpy()
            ):
                expiry = cells.occ_parts(symbol).get("expiry")
                orders.note(
                    (o for o, day in (cells.day_orders(text) or {}).items() if day == expiry),
                    False,
                    f"the symbol {symbol}",
                )
    return (
        decimal or marks.verdict("the decimal mark", "--decimal . or --decimal ,") or ".",
        orders.verdict("the order of day and month", "--day-first or --month-first")
        if day_first is None
        else day_first,
        count,
    )
