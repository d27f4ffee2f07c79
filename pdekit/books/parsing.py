"""From a table's cells to the arguments of `price`, with the cause wherever that fails."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from attrs import frozen

from pdekit.books import cells
from pdekit.books.columns import in_percent
from pdekit.books.reading import SURPLUS
from pdekit.extras import require
from pdekit.pricing.inputs import LIMITS

DAYS_IN_A_YEAR = 365
FRACTIONS = ("rate", "dividend_yield", "volatility")
WORDS = {
    "kind": {
        w: full
        for full, words in (("call", "c call calls ce"), ("put", "p put puts pe"))
        for w in words.split()
    },
    "style": {
        w: full
        for full in ("european", "american")
        for w in (full, full[0], full[:2], full[:3], full[:4])
    },
    "payoff": {"vanilla": "vanilla", "digital": "digital", "binary": "digital"},
    "barrier_kind": {
        f"{side}{link}{way}": f"{side}-and-{way}"
        for side in ("down", "up")
        for way in ("out", "in")
        for link in ("-and-", "-")
    },
}
TEXTS = (*WORDS, "dividends")
DEFAULTS = {
    "style": "european",
    "dividend_yield": 0.0,
    "payoff": "vanilla",
    "dividends": "",
    "barrier_kind": "",
    "rebate": 0.0,
}


@frozen
class Job:
    """All that is needed to work on any chunk of a table, on any machine."""

    task: str  # "book" or "implied"
    mapping: Mapping[str, Any]
    given: Mapping[str, Any]  # parsed values for the fields that a row leaves empty
    decimal: str
    day_first: bool | None
    tolerance: float | None
    workers: int | None


def parser(
    field: str, decimal: str, day_first: bool | None, percent_header: bool = False
) -> Callable[[Any], Any]:
    """What reads one of that field's cells."""
    if field in WORDS:
        return functools.partial(cells.word, meanings=WORDS[field])
    if field in ("expiry", "date"):
        return functools.partial(cells.day, day_first=day_first)
    if field == "dividends":
        return lambda cell: str(cell).replace(decimal, ".")
    percent = (0.01 if percent_header else 1.0) if field in FRACTIONS else None
    return functools.partial(cells.number, decimal=decimal, percent=percent)


class Rows:
    """A chunk's fields as arrays, with NaN or "" where empty, and each row's first fault."""

    def __init__(self, frame: Any, job: Job) -> None:
        self._frame, self._job = frame, job
        self.faults = np.full(len(frame), "", dtype=object)
        if SURPLUS in frame:
            surplus = frame[SURPLUS].to_numpy()
            self.fault(
                surplus != "", lambda i: f"the row has more cells than the header: {surplus[i]}"
            )

    def fault(self, rows: Any, describe: Callable[[int], str]) -> None:
        """Mark those of the rows that have no fault yet."""
        for i in np.flatnonzero(rows & (self.faults == "")).tolist():
            self.faults[i] = describe(i)

    def _parsed(self, column: Any, read: Callable[[Any], Any], empty: Any) -> Any:
        codes, distinct = require("pandas", "tables").factorize(self._frame[column])
        values, errors = [], []
        for cell in distinct.tolist():
            try:
                values.append(empty if cells.is_blank(cell) else read(cell))
                errors.append("")
            except ValueError as error:
                values.append(empty)
                errors.append(f"{str(column).strip()} is {cell!r}: {error}")
        if any(errors):
            self.fault(np.array([*map(bool, errors), False])[codes], lambda i: errors[codes[i]])
        return np.array([*values, empty], dtype=object if empty == "" else float)[codes]

    def field(self, name: str, needed: bool = True) -> Any:
        """From its column, or else the OCC symbol, or else what was given, or else the default."""
        job, empty = self._job, "" if name in TEXTS else np.nan
        values = np.full(len(self._frame), empty, dtype=object if name in TEXTS else float)
        if name in job.mapping:
            column = job.mapping[name]
            values = self._parsed(
                column, parser(name, job.decimal, job.day_first, in_percent(column)), empty
            )

        def missing() -> Any:
            return values == "" if name in TEXTS else np.isnan(values)

        if name in ("kind", "strike", "expiry") and "symbol" in job.mapping and missing().any():
            values = np.where(
                missing(),
                self._parsed(
                    job.mapping["symbol"], lambda c: cells.occ_parts(c).get(name, empty), empty
                ),
                values,
            )
        values[missing()] = job.given.get(name, DEFAULTS.get(name, empty))
        if needed:
            self.fault(missing(), lambda _: f"{name} is missing")
        return self.within_limits("price" if name in ("bid", "ask", "last") else name, values, name)

    def within_limits(self, limits: str, values: Any, name: str) -> Any:
        """The values, with a fault for each that `price` would refuse."""
        if limits in LIMITS:
            low, high, remedy = LIMITS[limits]
            self.fault(
                (values < low) | (values > high), lambda i: f"{name} is {values[i]:g}; {remedy}"
            )
        return values

    def maturity(self) -> Any:
        """In years: as given, or Actual/365."""
        job = self._job
        if "maturity" in job.mapping or (
            "maturity" in job.given and not job.mapping.keys() & {"days", "expiry", "symbol"}
        ):
            return self.field("maturity")
        days = (
            self.field("days")
            if counts_days(job.mapping, job.given)
            else self.field("expiry") - self.field("date")
        )
        self.fault(
            days < 0, lambda i: f"the option expired {-days[i]:g} days before the valuation date"
        )
        return self.within_limits("maturity", days / DAYS_IN_A_YEAR, "maturity")


def counts_days(mapping: Mapping[str, Any], given: Mapping[str, Any]) -> bool:
    """Whether the time left comes from a column of days, for want of the two dates."""
    return "days" in mapping and not (
        "expiry" in mapping and ("date" in mapping or "date" in given)
    )
