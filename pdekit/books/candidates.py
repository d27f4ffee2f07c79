"""The ways that each quantity could be read, in columns and units, the likeliest first.

A quantity that a table may give in several ways is a question, and each way is an answer.
"""

import itertools
import re
from collections.abc import Hashable, Mapping

from pdekit.books import cells, names, units
from pdekit.books.cells import Frame
from pdekit.books.matching import Matcher, Naming, Statements, named_column
from pdekit.books.parsing import DATES, Column

Answer = Mapping[str, Column]  # by field: a bid and an ask, say, for the price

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
_FIELDS_IN_QUESTION = set(itertools.chain.from_iterable(QUESTIONS.values()))
_CERTAIN = (Naming.USER, Naming.LAYOUT, Naming.USUAL)
_GUESSED = (Naming.OTHER,)


class Candidates:
    """The answers to each question, for a sample of a table whose serial dates count from `epoch`.

    `replaceable`, `layout` and `symbol` are those of a `Matcher`.
    """

    def __init__(
        self, frame: Frame, stated: Statements, replaceable: list[str], epoch: str
    ) -> None:
        self.stated = stated
        self._epoch = epoch
        self._matcher = Matcher(frame, stated, replaceable)
        self.layout = self._matcher.layout
        self.symbol = self._matcher.symbol
        self._matches = {
            field: self._matcher.matches(field) for field in names.NAMES if field != "symbol"
        }
        self._stated_units: dict[str, str] = {}  # by quantity
        for key, unit in stated.units.items():
            field = self._field_meant_by(key, frame)
            self._stated_units[units.quantity_of(field)] = units.checked_unit(field, unit)

    def _field_meant_by(self, key: str, frame: Frame) -> str:
        """A user states a unit for a field, or for a column by its name."""
        field = names.field_named(key)
        if not units.units_of(field):
            field = self._field_in(named_column(frame, key)) or field
        if field == "expiry" and not self._matches["expiry"]:  # its column holds lengths of time
            return "maturity"
        return field

    def _field_in(self, column: Hashable) -> str | None:
        """The first field that the column could serve."""
        for field, matches in self._matches.items():
            if any(match.column == column for match in matches):
                return field
        return None

    def is_unit_stated(self, field: str) -> bool:
        """Whether the user states the field's unit. The data then do not overrule it."""
        return units.quantity_of(field) in self._stated_units

    def is_unit_named(self, field: str, column: Hashable) -> bool:
        """Whether the user or the column's header names the unit."""
        return self.is_unit_stated(field) or bool(names.parsed(column).unit)

    def _column(self, field: str, header: Hashable) -> Column:
        """The column in the unit that the user states, or else the file, or else the usual one."""
        if self.is_unit_stated(field):
            return Column(header, self._stated_units[units.quantity_of(field)])
        files_unit = self._epoch if field in DATES else names.parsed(header).unit
        if files_unit in units.units_of(field):
            return Column(header, files_unit)
        return Column(header, units.usual_unit(field))

    def _singles(self, field: str, namings: tuple[Naming, ...] = tuple(Naming)) -> list[Answer]:
        """An answer for each of the field's columns that is named in one of those ways."""
        return [
            {field: self._column(field, match.column)}
            for match in self._matches[field]
            if match.naming in namings
        ]

    def _pairs(self, bid: str, ask: str) -> list[Answer]:
        """The likeliest bid with the likeliest ask, and so on."""
        pairs = zip(self._singles(bid), self._singles(ask), strict=False)
        return [{**of_bid, **of_ask} for of_bid, of_ask in pairs]

    def fixed(self) -> dict[str, Column]:
        """The columns of the fields that no question is asked about."""
        columns = {}
        if self.symbol is not None:
            columns["symbol"] = Column(self.symbol)
        for field, matches in self._matches.items():
            if matches and field not in _FIELDS_IN_QUESTION:
                columns[field] = self._column(field, matches[0].column)
        return columns

    def _is_named_by_user(self, field: str) -> bool:
        return any(match.naming == Naming.USER for match in self._matches[field])

    def answers(self, question: str) -> list[Answer]:
        """The answers to choose from. One whose column the user names comes alone."""
        witnesses = self.witnesses(question)
        for answer in witnesses:
            if any(map(self._is_named_by_user, answer)):
                return [answer]
        return witnesses

    def witnesses(self, question: str) -> list[Answer]:
        """Every way to read that quantity, whether or not the user has chosen one."""
        if question == "spot":
            return self._singles("spot") + self._pairs("spot_bid", "spot_ask")
        if question == "maturity":
            return self._times()
        if question == "price":
            return [
                *self._singles("price", _CERTAIN),
                *self._pairs("bid", "ask"),
                *self._singles("last", _CERTAIN),
                *self._singles("price", _GUESSED),
                *self._singles("last", _GUESSED),
            ]
        if question == "strike" and not self._matches["strike"] and self.symbol is not None:
            return [{"strike": self._column("strike", self.symbol)}]
        return self._singles(question)

    def _times(self) -> list[Answer]:
        """Years come first, then dates, then whole days."""
        in_days = self._singles("days")
        # These come before dates, since a fraction of a day is what two plain dates leave out.
        fractional_days = [answer for answer in in_days if self._has_fractions(answer["days"].name)]
        whole_days = [answer for answer in in_days if answer not in fractional_days]
        has_date = bool(self._matches["date"]) or "date" in self.stated.given
        is_expiry_the_only_way = not in_days and not self._matches["maturity"]

        answers = self._singles("maturity", _CERTAIN) + fractional_days
        if has_date or is_expiry_the_only_way:
            answers += self._singles("expiry")
        answers += whole_days
        answers += self._singles("maturity", _GUESSED)
        if has_date and self.symbol is not None:
            answers.append({})  # no column, which leaves the expiry to the symbol
        return answers

    def _has_fractions(self, column: Hashable) -> bool:
        contents = self._matcher.cells[column]
        return cells.mostly(contents, lambda cell: re.search(r"[.,]\d*[1-9]", str(cell)))
