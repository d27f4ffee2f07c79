"""The ways that each quantity could be read, in columns and units, the likeliest first."""

import re
from collections.abc import Hashable, Mapping

from pdekit.books import cells, names, units
from pdekit.books.cells import Frame
from pdekit.books.matching import Matcher, Naming, Statements, named_column
from pdekit.books.parsing import DATES, Column

Answer = Mapping[str, Column]  # one way to read a quantity: a bid and an ask, say, for the price

# The quantities that the data can speak to, with the fields that each may be read from.
QUESTIONS = {
    "spot": ("spot", "spot_bid", "spot_ask"),
    "strike": ("strike",),
    "maturity": ("maturity", "days", "expiry"),
    "rate": ("rate",),
    "dividend_yield": ("dividend_yield",),
    "volatility": ("volatility",),
    "price": ("price", "bid", "ask", "last"),
}
_CERTAIN = (Naming.USER, Naming.LAYOUT, Naming.USUAL)


class Candidates:
    """For a sample of a table, whose serial dates count from `epoch`."""

    def __init__(self, frame: Frame, stated: Statements, yielding: list[str], epoch: str) -> None:
        self._matcher = Matcher(frame, stated, yielding)
        self.layout, self.symbol = self._matcher.layout, self._matcher.symbol
        self.stated, self._epoch = stated, epoch
        self._matches = {f: self._matcher.matches(f) for f in names.NAMES if f != "symbol"}
        self._units = dict(self._stated_unit(frame, *item) for item in stated.units.items())

    def _stated_unit(self, frame: Frame, key: str, unit: str) -> tuple[str, str]:
        """Its key is a field, or the name of a column."""
        field = names.field_named(key)
        if not units.units_of(field):
            column = named_column(frame, key)
            owners = (f for f, found in self._matches.items() for m in found if m.column == column)
            field = next(owners, field)
        if field == "expiry" and not self._matches["expiry"]:
            field = "maturity"
        return units.quantity_of(field), units.checked_unit(field, unit)

    def is_unit_stated(self, field: str) -> bool:
        """Then the data do not overrule it."""
        return units.quantity_of(field) in self._units

    def is_unit_named(self, field: str, column: Hashable) -> bool:
        """By the user or by the header."""
        return self.is_unit_stated(field) or bool(names.parsed(column).unit)

    def _column(self, field: str, name: Hashable) -> Column:
        """In the unit that the user states, or else the header, or else the usual one."""
        own = self._epoch if field in DATES else names.parsed(name).unit
        unit = own if own in units.units_of(field) else units.usual_unit(field)
        return Column(name, self._units.get(units.quantity_of(field), unit))

    def _singles(self, field: str, namings: tuple[Naming, ...] = tuple(Naming)) -> list[Answer]:
        found = (match.column for match in self._matches[field] if match.naming in namings)
        return [{field: self._column(field, name)} for name in found]

    def _pairs(self, bid: str, ask: str) -> list[Answer]:
        pairs = zip(self._singles(bid), self._singles(ask), strict=False)
        return [{**first, **second} for first, second in pairs]

    def fixed(self) -> dict[str, Column]:
        """The columns of the fields that no question is asked about."""
        asked = {field for fields in QUESTIONS.values() for field in fields}
        columns = {} if self.symbol is None else {"symbol": Column(self.symbol)}
        for field, found in self._matches.items():
            if found and field not in asked:
                columns[field] = self._column(field, found[0].column)
        return columns

    def answers(self, question: str) -> list[Answer]:
        """One for each column that could serve. A column that the user names comes alone."""
        found = self.witnesses(question)
        named = [a for a in found if any(self._singles(field, (Naming.USER,)) for field in a)]
        return named[:1] or found

    def witnesses(self, question: str) -> list[Answer]:
        """Every way to read that quantity."""
        if question == "spot":
            return self._singles("spot") + self._pairs("spot_bid", "spot_ask")
        if question == "maturity":
            return self._times()
        if question == "price":
            return [
                *self._singles("price", _CERTAIN),
                *self._pairs("bid", "ask"),
                *self._singles("last", _CERTAIN),
                *self._singles("price", (Naming.OTHER,)),
                *self._singles("last", (Naming.OTHER,)),
            ]
        if question == "strike" and not self._matches["strike"] and self.symbol is not None:
            return [{"strike": self._column("strike", self.symbol)}]
        return self._singles(question)

    def _times(self) -> list[Answer]:
        """Years come first, then dates, then days. An empty answer leaves it to the symbol."""
        days = self._singles("days")
        # A fraction of a day is what two plain dates leave out.
        finer = [answer for answer in days if self._has_fractions(answer["days"].name)]
        has_date = bool(self._matches["date"]) or "date" in self.stated.given
        is_only_way = not (days or self._matches["maturity"])
        return [
            *self._singles("maturity", _CERTAIN),
            *finer,
            *(self._singles("expiry") if has_date or is_only_way else []),
            *(answer for answer in days if answer not in finer),
            *self._singles("maturity", (Naming.OTHER,)),
            *([{}] if has_date and self.symbol is not None else []),
        ]

    def _has_fractions(self, column: Hashable) -> bool:
        own = self._matcher.cells[column]
        return cells.mostly(own, lambda cell: re.search(r"[.,]\d*[1-9]", str(cell)))
