"""From a table's cells to the arguments of `price`, with the cause wherever that fails."""

import functools
import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from pdekit.books import cells, dates, symbols, units
from pdekit.books.cells import WORDS, Cell, Frame
from pdekit.books.dates import Moment
from pdekit.books.payments import payments_from
from pdekit.books.pillars import Pillars
from pdekit.books.reading import SURPLUS
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.core import arity, evaluate
from pdekit.extras import require
from pdekit.kernels.jit import Array, Mask
from pdekit.pricing.inputs import LIMITS
from pdekit.pricing.plain.spans import SAME_DATE
from pdekit.problems.models.curves import integral

Values = NDArray[Any]  # a field's numbers, or its words

TEXTS = (*WORDS, "dividends", "underlying")
DATES = ("expiry", "date")
IN_SYMBOLS = ("kind", "strike", "expiry", "underlying")
_LIKE_A_KIND = re.compile(r"(?i)\s*(cal|pu|opt)")
DEFAULTS = {
    "style": "european",
    "dividend_yield": 0.0,
    "payoff": "vanilla",
    "rebate": 0.0,
}


class Column(NamedTuple):
    """A header, and the unit that its cells are in."""

    name: Hashable
    unit: str = ""


@frozen
class Reading:
    """How a table is read.

    `given` has parsed values for the fields that a row leaves empty: one, or one by underlying,
    or a curve.
    A strike whose column is the symbols' is the one that they spell.
    """

    columns: Mapping[str, Column]
    given: Mapping[str, object]
    decimal: str = "."
    day_first: bool | None = None

    @property
    def is_dated(self) -> bool:
        """Whether the time left comes from two dates."""
        has_expiry = "expiry" in self.columns or "symbol" in self.columns
        has_date = "date" in self.columns or "date" in self.given
        return has_expiry and has_date and self.columns.keys().isdisjoint({"maturity", "days"})


def parser(field: str, unit: str, decimal: str, day_first: bool | None) -> Callable[[Cell], object]:
    """What reads one of that field's cells."""
    if field in WORDS:
        return functools.partial(cells.word, meanings=WORDS[field])
    if field in DATES:
        return functools.partial(dates.moment, day_first=day_first, epoch=unit)
    if field == "dividends":
        return functools.partial(payments_from, decimal=decimal, day_first=day_first)
    if field == "underlying":
        return symbols.ticker
    per, suffixes = units.units_of(field).get(unit, 1.0), units.suffixes_of(field)
    return functools.partial(cells.number, decimal=decimal, per=per, suffixes=suffixes)


def _empty(field: str) -> object:
    return "" if field in TEXTS else Moment(np.nan) if field in DATES else np.nan


class Moments(NamedTuple):
    """A `Moment` for each row."""

    day: Array
    clock: Array
    zone: Array


def days_of(values: Values) -> Array:
    """From a field of dates."""
    return Moments(*values.T).day


def is_missing(values: Values) -> Mask:
    """Where a field is empty."""
    if values.dtype == object:
        return np.asarray(values == "")
    return np.asarray(np.isnan(days_of(values) if values.ndim > 1 else values))


class Parsed(NamedTuple):
    """A column's values, and what is wrong with each cell, or ""."""

    values: Values
    faults: Values


class Fields:
    """A chunk's fields as arrays, with NaN or "" where empty, and each row's first fault.

    Readings of one chunk that differ only in their columns may share what they have `parsed`.
    """

    def __init__(
        self, frame: Frame, reading: Reading, parsed: dict[Hashable, Parsed] | None = None
    ) -> None:
        self.frame, self.reading = frame, reading
        self.parsed = {} if parsed is None else parsed
        self.faults = np.full(len(frame), "", dtype=object)
        if SURPLUS in frame:
            surplus = frame[SURPLUS].to_numpy()
            self.fault(
                surplus != "", lambda i: f"the row has more cells than the header: {surplus[i]}"
            )

    def fault(self, rows: Mask, describe: Callable[[int], str]) -> None:
        """Mark those of the rows that have no fault yet."""
        if rows.any():
            for i in np.flatnonzero(rows & (self.faults == "")).tolist():
                self.faults[i] = describe(i)

    def _parse(self, name: Hashable, read: Callable[[Cell], object], empty: object) -> Parsed:
        codes, distinct = require("pandas", "tables").factorize(self.frame[name])
        values, faults = [], []
        for cell in distinct.tolist():
            try:
                values.append(empty if cells.is_blank(cell) else read(cell))
                faults.append("")
            except ValueError as error:
                values.append(empty)
                faults.append(f"{str(name).strip()} is {cell!r:.80}: {error}")
        # A missing cell's code is −1.
        table = np.array([*values, empty], dtype=object if empty == "" else float)
        return Parsed(table[codes], np.array([*faults, ""], dtype=object)[codes])

    def _blank(self, field: str) -> Values:
        one = np.array([_empty(field)], dtype=object if field in TEXTS else float)
        return one.repeat(len(self.frame), axis=0)

    def in_column(self, field: str) -> Values:
        """As its own column has it."""
        column, symbol = (self.reading.columns.get(name) for name in (field, "symbol"))
        if column is None:
            return self._blank(field)
        if field == "strike" and symbol and column.name == symbol.name:
            return self.in_symbol(field) / units.units_of(field)[column.unit]
        if (field, column) not in self.parsed:
            read = parser(field, column.unit, self.reading.decimal, self.reading.day_first)
            self.parsed[field, column] = self._parse(column.name, read, _empty(field))
        values, faults = self.parsed[field, column]
        self.fault(faults != "", faults.__getitem__)
        return values.copy()

    def in_symbol(self, part: str) -> Values:
        """As the symbol spells it: one of a `Contract`'s fields."""
        column, empty = self.reading.columns.get("symbol"), _empty(part)
        if column is None:
            return self._blank(part)
        if (column, part) not in self.parsed:
            self.parsed[column, part] = self._parse(
                column.name, lambda cell: getattr(symbols.contract(cell), part, empty), empty
            )
        return self.parsed[column, part].values

    def _given_curves(self, field: str) -> Values | None:
        """Each row's, if a curve is given. `Pillars` make one for each day."""
        given = self.reading.given.get(field)
        if not (callable(given) or isinstance(given, Pillars)):
            return None
        curves = np.empty(len(self.frame), dtype=object)
        days = np.nan_to_num(self.day("date"))
        for day in np.unique(days):
            try:
                curve = given.on(day or np.nan) if isinstance(given, Pillars) else given
            except ValueError as error:
                self.fault(days == day, lambda _, text=str(error): text)  # type: ignore[misc]
            else:
                curves[days == day] = curve
        return curves

    def _means(self, field: str, curves: Values) -> Array:
        """The flat number that a curve comes to, over each row's life."""
        years, power = self.maturity(), 2 if field == "volatility" else 1
        years = np.where(years > 0, np.minimum(years, LIMITS["maturity"][1]), SAME_DATE)
        means = np.full(years.size, np.nan)
        for curve in {id(each): each for each in curves if each is not None}.values():
            rows = np.array([each is curve for each in curves])
            if arity(curve) > 1:  # a local volatility, which is only checked by this
                spots = np.nan_to_num(self.field("spot", needed=False)[rows]).clip(0, None)
                means[rows] = evaluate(field, curve, spots, years[rows] / 2) ** power
            else:
                means[rows] = integral(field, curve, 0.0, years[rows], power) / years[rows]
        return np.asarray(means ** (1 / power))

    def curves(self, field: str) -> Values | None:
        """If a curve is given: each row's, or None where its own cell has a number."""
        curves = self._given_curves(field)
        if curves is not None:
            curves[~is_missing(self.in_column(field))] = None
        return curves

    def position(self) -> Array:
        """The quantity, negative if short, times the multiplier. Its faults are no row's."""
        own = Fields(self.frame, self.reading, self.parsed)
        quantity = own.in_column("quantity") if "quantity" in self.reading.columns else 1.0
        signed = np.where(own.in_column("side") == "short", -np.abs(quantity), quantity)
        # Beside other rows' multipliers, a blank one is unknown.
        has_multipliers = "multiplier" in self.reading.columns or "multiplier" in self.reading.given
        position = signed * (own.field("multiplier") if has_multipliers else 1.0)
        return np.where(own.faults == "", position, np.nan)

    def _given(self, field: str) -> Values:
        given = self.reading.given.get(field, DEFAULTS.get(field, _empty(field)))
        values = self._blank(field)
        if (curves := self._given_curves(field)) is not None:
            return self._means(field, curves)
        if not isinstance(given, Mapping):
            values[:] = given
            return values
        underlyings = self.field("underlying", needed=False)
        for name in set(underlyings):
            if (key := symbols.key_for(name, given)) is not None:
                values[underlyings == name] = given[key]
        return values

    def field(self, name: str, needed: bool = True) -> Values:
        """From its column, or else the symbol, or else what was given, or else the default.

        A date's columns are those of a `Moment`.
        """
        values = self.in_column(name)
        if name == "spot" and "spot_bid" in self.reading.columns:
            values = (self.in_column("spot_bid") + self.in_column("spot_ask")) / 2
        if name in IN_SYMBOLS and (missing := is_missing(values)).any():
            values[missing] = self.in_symbol(name)[missing]
        if (missing := is_missing(values)).any():
            values[missing] = self._given(name)[missing]
        if needed:
            self.fault(is_missing(values), lambda _: f"{name} is missing")
        if name != "days":
            self._check_limits(name, values)
        return values

    def _check_limits(self, name: str, values: Values) -> None:
        """A fault for each value that `price` would refuse."""
        if units.quantity_of(name) in LIMITS:
            low, high, remedy = LIMITS[units.quantity_of(name)]
            beyond = (values < low) | (values > high)
            self.fault(beyond, lambda i: f"{name} is {values[i]:g}; {remedy}")

    def day(self, name: str) -> Array:
        """A date's day number, or NaN."""
        return days_of(self.field(name, needed=False))

    def expiry_and_date(self) -> tuple[Moments, Moments]:
        """No option expires at midnight, so such an expiry has no time of day."""
        expiry, date = (Moments(*self.field(name).T) for name in DATES)
        return expiry._replace(clock=np.where(expiry.clock > 0, expiry.clock, np.nan)), date

    def maturity(self) -> Array:
        """In years: as given, or Actual/365. Times of day count where both dates have one."""
        if self.reading.is_dated:
            expiry, date = self.expiry_and_date()
            zones = np.nan_to_num(expiry.zone - date.zone)
            days = expiry.day - date.day + np.nan_to_num(expiry.clock - date.clock - zones)
            years = np.asarray(days / DAYS_IN_A_YEAR)
        elif "days" in self.reading.columns:
            years = self.field("days")
        else:
            return self.field("maturity")
        ago = -years * DAYS_IN_A_YEAR
        self.fault(
            ago > 0, lambda i: f"the option expired {ago[i]:g} days before the valuation date"
        )
        self._check_limits("maturity", years)
        return years

    def quoted(self, field: str) -> Array:
        """A bid, an ask or a price, in the strike's currency."""
        values, column = self.field(field, needed=False), self.reading.columns.get(field)
        if column and column.unit == units.COIN:
            is_in_cash = self.in_symbol("is_in_cash") == 1
            return np.where(is_in_cash, values, values * self.field("spot"))
        return values

    def quote(self) -> Array:
        """The price, or else the mid of the bid and the ask, or else the last trade."""
        if "bid" in self.reading.columns:
            return (self.quoted("bid") + self.quoted("ask")) / 2
        return self.quoted("price" if "price" in self.reading.columns else "last")

    def refuse_exotics(self) -> None:
        """Mark the rows that are no plain call or put."""
        is_exotic = (self.field("payoff") != "vanilla") | (self.field("barrier_kind", False) != "")
        self.fault(
            is_exotic, lambda _: "only plain calls and puts have a single implied volatility"
        )

    def holds_no_option(self) -> Mask:
        """Where a row has neither a kind nor a strike, as a broker's stock and cash have not."""
        others = Fields(self.frame, self.reading, self.parsed)
        has_no_strike = ~(others.field("strike", needed=False) > 0) & (others.faults == "")
        found = has_no_strike & is_missing(others.field("kind", needed=False))
        if found.any() and (kind := self.reading.columns.get("kind")):
            found[found] = [
                not _LIKE_A_KIND.match(str(cell)) for cell in self.frame[kind.name][found]
            ]
        if found.any() and (symbol := self.reading.columns.get("symbol")):
            found[found] = [
                not symbols.resembles_contract(c) for c in self.frame[symbol.name][found]
            ]
        return np.asarray(found)
