"""Price or imply one chunk. This is the task that a cluster runs."""

import datetime
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from attrs import frozen

from pdekit.books import dates, symbols
from pdekit.books.arguments import Arguments
from pdekit.books.cells import Frame
from pdekit.books.fields import Fields, Values
from pdekit.books.forwards import ForwardKey, Yield, yields_of
from pdekit.books.goals import Goal
from pdekit.books.parsing import Reading
from pdekit.kernels.jit import Array, Indices
from pdekit.pricing.implied import REASONS, implied_rows
from pdekit.pricing.inputs import checked_options, worker_count
from pdekit.pricing.market import Market
from pdekit.pricing.plain.block import ex_dividend
from pdekit.pricing.plain.limits import forward
from pdekit.pricing.valuation import valuation_of

GREEKS = ("delta", "gamma", "theta", "vega", "rho")
VALUATION = ("price", "error", *GREEKS)
RESULTS = {
    Goal.PRICE: VALUATION,
    Goal.IMPLY: ("years", "quote", "implied_volatility", *GREEKS),
}

# What a row's status may be, besides a reason why its quote has no volatility.
OK = "ok"
MALFORMED = "malformed: "  # and then the fault
NOT_AN_OPTION = "not an option"
NO_QUOTE = "no quote"
CROSSED = "no quote: the bid is above the ask"
MISSED = "the tolerance was missed within the limit on work"
_STATUS_BY_REASON = np.array([reason or OK for reason in REASONS], dtype=object)


@frozen
class ChunkWork:
    """All that is needed to work on any chunk of a table, on any machine.

    Attributes:
        goal: Prices, or implied volatilities.
        reading: How the chunk's cells are read.
        tolerance: The absolute error allowed in each price.
        workers: Threads for each chunk.
        yields: Those that the whole table's quotes imply, if they are to be used.
        market: The one that a book is priced in.
    """

    goal: Goal
    reading: Reading
    tolerance: float | None
    workers: int | None
    yields: Mapping[ForwardKey, Yield] | None = None
    market: Market | None = None

    @property
    def results(self) -> list[str]:
        """The names of the new columns."""
        results = [*RESULTS[self.goal], "status"]
        if self.goal is Goal.PRICE and "quantity" in self.reading.columns:
            results.append("position_value")
        if "bid" in self.reading.columns:
            results += ["bid_volatility", "ask_volatility"]
        if self.yields is not None:
            results += ["forward", "implied_yield", "pairs"]
        return results


class Terms(NamedTuple):
    """What summaries and pictures need of each row, as it was read."""

    kind: Values
    spot: Array
    strike: Array
    maturity: Array  # in years
    day: Array  # the valuation date's day number, or NaN
    underlying: Values
    position: Array  # in units of the underlying; NaN where unknown, and in a chain


class Outcome(NamedTuple):
    """A chunk's new columns, by name, and the terms that they are for."""

    columns: dict[str, Values]
    terms: Terms


class _Evaluation:
    """The work on one chunk, whose results are filled in a batch of rows at a time."""

    def __init__(self, frame: Frame, work: ChunkWork) -> None:
        self.work = work
        self.fields = Fields(frame, work.reading)
        self.arguments = Arguments(self.fields, has_volatility=work.goal is Goal.PRICE)
        self.results: dict[str, Values] = {
            name: np.full(len(frame), np.nan) for name in work.results
        }
        self.status = np.full(len(frame), OK, dtype=object)
        self.sides: dict[str, Array] = {}  # the bid and the ask, where they are the quotes
        if work.goal is Goal.IMPLY:
            self._read_quotes()
        if work.yields is not None:
            self._take_yields(work.yields)
        if work.market and work.market.underlying:
            self._refuse_other_underlyings(work.market.underlying)
        if work.market and work.market.date:
            self._refuse_other_dates(work.market.date)

    def _read_quotes(self) -> None:
        quote = self.fields.quote()
        self.results["quote"] = quote
        self.results["years"] = self.arguments.columns["maturity"]
        if "bid" in self.work.reading.columns:
            bid = self.fields.quoted("bid")
            ask = self.fields.quoted("ask")
            self.sides = {"bid": bid, "ask": ask}
            self.status[bid > ask] = CROSSED
            self.status[~(ask > 0)] = NO_QUOTE
        self.status[np.isnan(quote)] = NO_QUOTE
        self.fields.refuse_exotics()

    def _take_yields(self, yields: Mapping[ForwardKey, Yield]) -> None:
        values, pairs = yields_of(self.fields, yields)
        self.arguments.set_yields(values)
        self.results["implied_yield"] = values
        self.results["pairs"] = pairs

    def _refuse_other_underlyings(self, markets_ticker: str) -> None:
        tickers = self.arguments.underlying
        named = set(tickers) - {""}
        others = [ticker for ticker in named if not symbols.key_for(ticker, [markets_ticker])]
        self.fields.mark_faults(
            np.isin(tickers, others),
            lambda row: f"the underlying is {tickers[row]}, and the market is {markets_ticker}'s",
        )

    def _refuse_other_dates(self, markets_date: datetime.date) -> None:
        days = self.arguments.day
        self.fields.mark_faults(
            np.isfinite(days) & (days != markets_date.toordinal()),
            lambda row: (
                f"the date is {dates.as_text(days[row])}, and the market's is {markets_date}; "
                "pass --column date= to use that"
            ),
        )

    def _arguments_of(self, rows: Indices) -> dict[str, object]:
        return self.arguments.of(rows) | {"tolerance": self.work.tolerance}

    def _price(self, rows: Indices, arguments: Mapping[str, object]) -> None:
        """Fill in whichever of the price, its error and the Greeks are among the results."""
        valuation, is_missed = valuation_of(arguments, self.work.workers)
        for name in VALUATION:
            if name in self.results:
                self.results[name][rows] = getattr(valuation, name)
        self.status[rows[is_missed]] = MISSED

    def _imply(self, rows: Indices) -> None:
        """Fill in the volatilities, and the Greeks at that of the quote."""
        _, options, _ = checked_options(self._arguments_of(rows) | {"volatility": 0.0})
        workers = worker_count(self.work.workers)
        volatility, reason = implied_rows(options, self.results["quote"][rows], workers)
        self.results["implied_volatility"][rows] = volatility
        self.status[rows] = _STATUS_BY_REASON[reason]
        for side, quotes in self.sides.items():
            sides_volatility, _ = implied_rows(options, quotes[rows], workers)
            self.results[f"{side}_volatility"][rows] = sides_volatility
        if "forward" in self.results:
            self.results["forward"][rows] = forward(ex_dividend(options))
        is_solved = np.isfinite(volatility)
        if is_solved.any():
            solved = rows[is_solved]
            self._price(solved, self._arguments_of(solved) | {"volatility": volatility[is_solved]})

    def attempt(self, rows: Indices) -> None:
        """Work on a batch. If it is refused, halve it until the rows at fault stand alone."""
        try:
            if self.work.goal is Goal.IMPLY:
                self._imply(rows)
            else:
                self._price(rows, self._arguments_of(rows))
        except ValueError as error:
            if rows.size == 1:
                # The message indexes the argument, as in "strike[0] is", which would mislead.
                self.fields.faults[rows] = str(error).replace("[0] is", " is", 1)
                return
            for half in np.array_split(rows, 2):
                self.attempt(half)

    def _terms(self) -> Terms:
        columns = self.arguments.columns
        is_book = self.work.goal is Goal.PRICE
        return Terms(
            kind=columns["kind"],
            spot=columns["spot"],
            strike=columns["strike"],
            maturity=columns["maturity"],
            day=self.arguments.day,
            underlying=self.arguments.underlying,
            position=self.fields.position() if is_book else np.full(self.status.size, np.nan),
        )

    def outcome(self) -> Outcome:
        """The results, with none in a row that is at fault."""
        is_faulty = ~self.fields.is_sound
        self.status[is_faulty] = MALFORMED + self.fields.faults[is_faulty]
        if is_faulty.any():
            self.status[self.fields.holds_no_option()] = NOT_AN_OPTION
        terms = self._terms()
        if "position_value" in self.results:
            self.results["position_value"] = terms.position * self.results["price"]
        columns = {
            name: np.where(is_faulty, np.nan, values) for name, values in self.results.items()
        }
        columns["status"] = self.status
        return Outcome(columns, terms)


def evaluate(frame: Frame, work: ChunkWork) -> Outcome:
    """Do the work on a chunk. Every row gets a status, and one that fails leaves the rest alone."""
    evaluation = _Evaluation(frame, work)
    is_ready = evaluation.fields.is_sound & (evaluation.status == OK)
    for rows in evaluation.arguments.batches(np.flatnonzero(is_ready)):
        evaluation.attempt(rows)
    return evaluation.outcome()
