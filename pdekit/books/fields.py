"""A chunk's cells as arrays, one for each field, with the cause wherever a row cannot be read."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdekit.books import cells, symbols, units
from pdekit.books.cells import Cell, Frame
from pdekit.books.dates import Moment
from pdekit.books.opening import SURPLUS
from pdekit.books.parsing import DATES, TEXTS, Column, Reading, parser
from pdekit.books.pillars import Pillars
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.core import arity, evaluate
from pdekit.extras import require
from pdekit.kernels.jit import Array, Mask
from pdekit.pricing.inputs import LIMITS
from pdekit.problems.models.curves import integral

# One field's values: floats, or objects for one of `TEXTS`. Dates have a `Moment`'s three columns.
Values = NDArray[Any]

SHORTEST_LIFE = 1e-12  # years: stands in for none, where a curve is averaged over the life
IN_SYMBOLS = ("kind", "strike", "expiry", "underlying")
DEFAULTS = {
    "style": "european",
    "dividend_yield": 0.0,
    "payoff": "vanilla",
    "rebate": 0.0,
}
_LIKE_A_KIND = re.compile(r"(?i)\s*(cal|pu|opt)")  # such as a mistyped one


def _empty(field: str) -> object:
    """What stands in a row that has no value for the field."""
    if field in TEXTS:
        return ""
    if field in DATES:
        return Moment(np.nan)
    return np.nan


def _array(field: str, values: list[object]) -> Values:
    return np.array(values, dtype=object if field in TEXTS else float)


class Moments(NamedTuple):
    """A `Moment` for each row."""

    day: Array
    clock: Array
    zone: Array


def _moments(values: Values) -> Moments:
    day, clock, zone = values.T
    return Moments(day, clock, zone)


def days_of(values: Values) -> Array:
    """The day numbers in a field of dates."""
    return _moments(values).day


def is_missing(values: Values) -> Mask:
    """Where a field is empty."""
    if values.dtype == object:
        return np.asarray(values == "")
    is_date = values.ndim > 1
    return np.asarray(np.isnan(days_of(values) if is_date else values))


class Parsed(NamedTuple):
    """A column's values, and what is wrong with each cell, or ""."""

    values: Values
    faults: Values


ParsedColumns = dict[tuple[str, Column], Parsed]  # by what was read, and from where


class Fields:
    """A chunk's fields as arrays, with NaN or "" where they are empty.

    Attributes:
        frame: The chunk.
        reading: How it is read.
        parsed: The columns parsed so far. Readings of one chunk that differ only in their columns
            may share it.
        faults: What is wrong with each row, or "". Asking for a field marks the faults in it, and
            a row keeps the first.
    """

    def __init__(self, frame: Frame, reading: Reading, parsed: ParsedColumns | None = None) -> None:
        self.frame = frame
        self.reading = reading
        self.parsed = {} if parsed is None else parsed
        self.faults = np.full(len(frame), "", dtype=object)
        if SURPLUS in frame:
            surplus = frame[SURPLUS].to_numpy()
            self.mark_faults(
                surplus != "", lambda row: f"the row has more cells than the header: {surplus[row]}"
            )

    def mark_faults(self, rows: Mask, cause: str | Callable[[int], str]) -> None:
        """Give those of the rows that have no fault yet that cause, or the one made for each."""
        if not rows.any():
            return
        for row in np.flatnonzero(rows & self.is_sound).tolist():
            self.faults[row] = cause if isinstance(cause, str) else cause(row)

    @property
    def is_sound(self) -> Mask:
        """Where no fault has been found so far."""
        return np.asarray(self.faults == "")

    def _with_own_faults(self) -> "Fields":
        """The same fields, for a look that must not mark this chunk's rows."""
        return Fields(self.frame, self.reading, self.parsed)

    def _parse(self, field: str, header: Hashable, read: Callable[[Cell], object]) -> Parsed:
        """Read each distinct cell once."""
        codes, distinct = require("pandas", "tables").factorize(self.frame[header])
        empty = _empty(field)
        values = []
        faults = []
        for cell in distinct.tolist():
            try:
                values.append(empty if cells.is_blank(cell) else read(cell))
                faults.append("")
            except ValueError as error:
                values.append(empty)
                faults.append(f"{str(header).strip()} is {cell!r:.80}: {error}")
        # A missing cell's code is −1, which picks the last entry.
        values.append(empty)
        faults.append("")
        return Parsed(_array(field, values)[codes], np.array(faults, dtype=object)[codes])

    def _blank(self, field: str) -> Values:
        return _array(field, [_empty(field)]).repeat(len(self.frame), axis=0)

    def in_column(self, field: str) -> Values:
        """The field as its own column has it."""
        column = self.reading.columns.get(field)
        if column is None:
            return self._blank(field)
        symbol = self.reading.columns.get("symbol")
        if field == "strike" and symbol and column.name == symbol.name:
            return self.in_symbol("strike") / units.units_of("strike")[column.unit]
        key = (field, column)
        if key not in self.parsed:
            read = parser(field, column.unit, self.reading.decimal, self.reading.day_first)
            self.parsed[key] = self._parse(field, column.name, read)
        values, faults = self.parsed[key]
        self.mark_faults(faults != "", lambda row: faults[row])
        return values.copy()

    def in_symbol(self, part: str) -> Values:
        """One of a `Contract`'s fields, as each row's symbol spells it."""
        column = self.reading.columns.get("symbol")
        if column is None:
            return self._blank(part)

        def read(cell: Cell) -> object:
            contract = symbols.contract(cell)
            return _empty(part) if contract is None else getattr(contract, part)

        key = (f"symbol's {part}", column)
        if key not in self.parsed:
            self.parsed[key] = self._parse(part, column.name, read)
        return self.parsed[key].values

    def _given_curves(self, field: str) -> Values | None:
        """Each row's curve, if one is given for the field. `Pillars` make one for each day."""
        given = self.reading.given.get(field)
        if not (callable(given) or isinstance(given, Pillars)):
            return None
        curves = np.empty(len(self.frame), dtype=object)
        days = np.nan_to_num(self.day("date"))  # 0 for an unknown day, since NaN equals nothing
        for day in np.unique(days):
            try:
                curve = given.on(day or np.nan) if isinstance(given, Pillars) else given
            except ValueError as error:
                self.mark_faults(days == day, str(error))
            else:
                curves[days == day] = curve
        return curves

    def _means(self, field: str, curves: Values) -> Array:
        """Each row's curve, averaged over its life. A volatility's is the root mean square."""
        power = 2 if field == "volatility" else 1
        _, longest, _ = LIMITS["maturity"]
        years = self.maturity()
        years = np.where(years > 0, np.minimum(years, longest), SHORTEST_LIFE)
        means = np.full(years.size, np.nan)
        distinct = {id(curve): curve for curve in curves if curve is not None}
        for curve in distinct.values():
            rows = np.array([rows_curve is curve for rows_curve in curves])
            if arity(curve) > 1:  # a local volatility, whose mean serves only to check it
                spots = np.nan_to_num(self.field("spot", needed=False)[rows]).clip(0, None)
                means[rows] = evaluate(field, curve, spots, years[rows] / 2) ** power
            else:
                means[rows] = integral(field, curve, 0.0, years[rows], power) / years[rows]
        return np.asarray(means ** (1 / power))

    def curves(self, field: str) -> Values | None:
        """If a curve is given: each row's, or None where the row's own cell has a number."""
        curves = self._given_curves(field)
        if curves is not None:
            curves[~is_missing(self.in_column(field))] = None
        return curves

    def _given(self, field: str) -> Values:
        """The field as it is given, or else its default. A curve gives its means."""
        curves = self._given_curves(field)
        if curves is not None:
            return self._means(field, curves)
        default = DEFAULTS.get(field, _empty(field))
        given = self.reading.given.get(field, default)
        values = self._blank(field)
        if not isinstance(given, Mapping):
            values[:] = given
            return values
        underlyings = self.field("underlying", needed=False)
        for underlying in set(underlyings):
            key = symbols.key_for(underlying, given)
            if key is not None:
                values[underlyings == underlying] = given[key]
        return values

    def field(self, name: str, needed: bool = True) -> Values:
        """The field from its column, or else the symbol, or else as given, or else its default.

        If it is `needed`, a row that has none of those is at fault.
        """
        values = self.in_column(name)
        if name == "spot" and "spot_bid" in self.reading.columns:
            values = (self.in_column("spot_bid") + self.in_column("spot_ask")) / 2
        missing = is_missing(values)
        if name in IN_SYMBOLS and missing.any():
            values[missing] = self.in_symbol(name)[missing]
            missing = is_missing(values)
        if missing.any():
            values[missing] = self._given(name)[missing]
        if needed:
            self.mark_faults(is_missing(values), f"{name} is missing")
        if name != "days":  # `maturity` checks those, and says if the option has expired
            self._check_limits(name, values)
        return values

    def _check_limits(self, name: str, values: Values) -> None:
        """Mark each value that `price` would refuse."""
        quantity = units.quantity_of(name)
        if quantity in LIMITS:
            low, high, remedy = LIMITS[quantity]
            is_beyond = (values < low) | (values > high)
            self.mark_faults(is_beyond, lambda row: f"{name} is {values[row]:g}; {remedy}")

    def day(self, name: str) -> Array:
        """The day numbers of "expiry" or "date", or NaN."""
        return days_of(self.field(name, needed=False))

    def expiry_and_date(self) -> tuple[Moments, Moments]:
        """Each row's two dates. No option expires at midnight, so that counts as no time of day."""
        expiry = _moments(self.field("expiry"))
        date = _moments(self.field("date"))
        clock = np.where(expiry.clock > 0, expiry.clock, np.nan)
        return expiry._replace(clock=clock), date

    def _years_between_dates(self) -> Array:
        """By Actual/365. Times of day, and zones, count where both dates have them."""
        expiry, date = self.expiry_and_date()
        between_zones = np.nan_to_num(expiry.zone - date.zone)
        between_clocks = np.nan_to_num(expiry.clock - date.clock - between_zones)
        days = expiry.day - date.day + between_clocks
        return np.asarray(days / DAYS_IN_A_YEAR)

    def maturity(self) -> Array:
        """The time left, in years."""
        if self.reading.is_dated:
            years = self._years_between_dates()
        elif "days" in self.reading.columns:
            years = self.field("days")  # which the parser has turned into years
        else:
            return self.field("maturity")
        days_ago = -years * DAYS_IN_A_YEAR
        self.mark_faults(
            days_ago > 0,
            lambda row: f"the option expired {days_ago[row]:g} days before the valuation date",
        )
        self._check_limits("maturity", years)
        return years

    def quoted(self, field: str) -> Array:
        """A bid, an ask or a price, in the strike's currency."""
        values = self.field(field, needed=False)
        column = self.reading.columns.get(field)
        if column and column.unit == units.COIN:
            is_in_cash = self.in_symbol("is_in_cash") == 1  # as a float, which may also be NaN
            return np.where(is_in_cash, values, values * self.field("spot"))
        return values

    def quote(self) -> Array:
        """The price, the mid of the bid and the ask, or the last trade: whichever is read."""
        if "bid" in self.reading.columns:
            return (self.quoted("bid") + self.quoted("ask")) / 2
        return self.quoted("price" if "price" in self.reading.columns else "last")

    def position(self) -> Array:
        """The quantity, negative if short, times the multiplier.

        It is NaN where those cannot be read, which is no fault of the row.
        """
        fields = self._with_own_faults()
        quantity = fields.in_column("quantity") if "quantity" in self.reading.columns else 1.0
        signed = np.where(fields.in_column("side") == "short", -np.abs(quantity), quantity)
        # Beside other rows' multipliers, a blank one is unknown.
        multiplier = fields.field("multiplier") if self.reading.has("multiplier") else 1.0
        return np.where(fields.is_sound, signed * multiplier, np.nan)

    def refuse_exotics(self) -> None:
        """Mark the rows that are no plain call or put."""
        is_digital = self.field("payoff") != "vanilla"
        has_barrier = self.field("barrier_kind", needed=False) != ""
        self.mark_faults(
            is_digital | has_barrier, "only plain calls and puts have a single implied volatility"
        )

    def holds_no_option(self) -> Mask:
        """Where a row has neither a kind nor a strike, as a broker's stock and cash have not.

        A row whose kind or symbol looks like a mistyped option's is still taken for an option.
        """
        fields = self._with_own_faults()
        strike = fields.field("strike", needed=False)
        has_no_strike = ~(strike > 0) & fields.is_sound
        is_other = has_no_strike & is_missing(fields.field("kind", needed=False))
        resemblances = {"kind": _resembles_kind, "symbol": symbols.resembles_contract}
        for field, resembles_option in resemblances.items():
            if is_other.any() and field in self.reading.columns:
                column = self.frame[self.reading.columns[field].name]
                is_other[is_other] = [not resembles_option(cell) for cell in column[is_other]]
        return np.asarray(is_other)


def _resembles_kind(cell: Cell) -> bool:
    return bool(_LIKE_A_KIND.match(str(cell)))


def whole_table(frames: Iterable[Frame], reading: Reading) -> Fields:
    """The fields of all the chunks at once."""
    parts = [reading.needed_part(frame) for frame in frames]
    return Fields(require("pandas", "tables").concat(parts), reading)
