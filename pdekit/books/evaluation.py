"""Price or imply one chunk. This is the task that a cluster runs."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from attrs import frozen

from pdekit.books import dates, symbols
from pdekit.books.arguments import Arguments
from pdekit.books.cells import Frame
from pdekit.books.forwards import Expiry, Yield, yields_of
from pdekit.books.parsing import Fields, Reading, Values
from pdekit.kernels.jit import Array, Indices
from pdekit.pricing.implied import REASONS, implied_rows
from pdekit.pricing.inputs import checked_options, worker_count
from pdekit.pricing.market import Market
from pdekit.pricing.plain.block import ex_dividend
from pdekit.pricing.plain.limits import forward
from pdekit.pricing.valuation import valuation_of

GREEKS = ("delta", "gamma", "theta", "vega", "rho")
RESULTS = {
    "book": ("price", "error", *GREEKS),
    "implied": ("years", "quote", "implied_volatility", *GREEKS),
}
OK, MALFORMED, NOT_AN_OPTION = "ok", "malformed: ", "not an option"
MISSED = "the tolerance was missed within the limit on work"


@frozen
class Job:
    """All that is needed to work on any chunk of a table, on any machine."""

    task: str  # "book" or "implied"
    reading: Reading
    tolerance: float | None
    workers: int | None
    yields: Mapping[Expiry, Yield] | None = None  # that the quotes imply
    market: Market | None = None  # that a book is priced in

    @property
    def results(self) -> tuple[str, ...]:
        """The new columns. Those after `status` come only with what they need."""
        found = (*RESULTS[self.task], "status")
        if self.task == "book" and "quantity" in self.reading.columns:
            found += ("position_value",)
        if "bid" in self.reading.columns:
            found += ("bid_volatility", "ask_volatility")
        if self.yields is not None:
            found += ("forward", "implied_yield", "pairs")
        return found


class Outcome(NamedTuple):
    """The new columns, and the parsed fields."""

    columns: dict[str, Values]
    fields: dict[str, Values]


class _Evaluation:
    """Of one chunk."""

    def __init__(self, frame: Frame, job: Job) -> None:
        self.job = job
        self.fields = Fields(frame, job.reading)
        self.arguments = Arguments(self.fields, has_volatility=job.task == "book")
        self.results: dict[str, Values] = {
            name: np.full(len(frame), np.nan) for name in job.results
        }
        self.status = self.results["status"] = np.full(len(frame), OK, dtype=object)
        self.sides: dict[str, Array] = {}  # the bid and the ask, where they are quotes
        if job.task == "implied":
            self._read_quotes()
        if job.market:
            self._hold_to(job.market)

    def _hold_to(self, market: Market) -> None:
        """Rows of another underlying or date are not its to price."""
        tickers, days = self.arguments.underlying, self.arguments.day
        if market.underlying:
            others = [t for t in set(tickers) if t and not symbols.key_for(t, [market.underlying])]
            self.fields.fault(
                np.isin(tickers, others),
                lambda i: (
                    f"the underlying is {tickers[i]}, and the market is {market.underlying}'s"
                ),
            )
        if market.date:
            self.fields.fault(
                np.isfinite(days) & (days != market.date.toordinal()),
                lambda i: (
                    f"the date is {dates.as_text(days[i])}, and the market's is "
                    f"{market.date}; pass --column date= to use that"
                ),
            )

    def _read_quotes(self) -> None:
        fields, columns = self.fields, self.arguments.columns
        self.results["years"], self.results["quote"] = columns["maturity"], fields.quote()
        if "bid" in self.job.reading.columns:
            self.sides = {side: fields.quoted(side) for side in ("bid", "ask")}
            self.status[self.sides["bid"] > self.sides["ask"]] = (
                "no quote: the bid is above the ask"
            )
            self.status[~(self.sides["ask"] > 0)] = "no quote"
        self.status[np.isnan(self.results["quote"])] = "no quote"
        fields.refuse_exotics()
        if self.job.yields is not None:
            yields, self.results["pairs"] = yields_of(fields, self.job.yields)
            self.arguments.set_yields(yields)
            self.results["implied_yield"] = yields

    def _market(self, rows: Indices) -> dict[str, object]:
        return self.arguments.of(rows) | {"tolerance": self.job.tolerance}

    def price(self, rows: Indices, **volatility: Array) -> None:
        """With the Greeks."""
        found, missed = valuation_of(self._market(rows) | volatility, self.job.workers)
        for name in self.results.keys() & {"price", "error", *GREEKS}:
            self.results[name][rows] = getattr(found, name)
        self.status[rows[missed]] = MISSED

    def imply(self, rows: Indices) -> None:
        """The volatilities, and the Greeks at the mid's."""
        _, options, _ = checked_options(self._market(rows) | {"volatility": 0.0})
        workers = worker_count(self.job.workers)
        volatility, reason = implied_rows(options, self.results["quote"][rows], workers)
        self.results["implied_volatility"][rows] = volatility
        self.status[rows] = np.array([OK, *REASONS[1:]], dtype=object)[reason]
        for side, quotes in self.sides.items():
            at_side, _ = implied_rows(options, quotes[rows], workers)
            self.results[f"{side}_volatility"][rows] = at_side
        if "forward" in self.results:
            self.results["forward"][rows] = forward(ex_dividend(options))
        if (solved := np.isfinite(volatility)).any():
            self.price(rows[solved], volatility=volatility[solved])

    def attempt(self, work: Callable[[Indices], None], rows: Indices) -> None:
        """If it is refused, halve the rows until those at fault stand alone."""
        try:
            work(rows)
        except ValueError as error:
            if rows.size == 1:
                self.fields.faults[rows] = str(error).replace("[0] is", " is", 1)
                return
            for half in np.array_split(rows, 2):
                self.attempt(work, half)

    def outcome(self) -> Outcome:
        """With no result in a row that is at fault."""
        faults, arguments = self.fields.faults, self.arguments
        is_faulty = faults != ""
        self.status[is_faulty] = MALFORMED + faults[is_faulty]
        if is_faulty.any():
            self.status[self.fields.holds_no_option()] = NOT_AN_OPTION
        fields = arguments.columns | {"date": arguments.day, "underlying": arguments.underlying}
        if self.job.task == "book":
            fields["position"] = self.fields.position()
        if "position_value" in self.results:
            self.results["position_value"] = fields["position"] * self.results["price"]
        columns = {name: np.where(is_faulty, np.nan, own) for name, own in self.results.items()}
        return Outcome(columns | {"status": self.status}, fields | self.sides)


def evaluate(frame: Frame, job: Job) -> Outcome:
    """Every row gets a status, and a row that fails leaves the others alone."""
    own = _Evaluation(frame, job)
    sound = np.flatnonzero((own.fields.faults == "") & (own.status == OK))
    for rows in own.arguments.batches(sound):
        own.attempt(own.imply if job.task == "implied" else own.price, rows)
    return own.outcome()
