"""Price or imply one chunk. This is the task that a cluster runs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from pdekit.books import dates
from pdekit.books.cells import Frame
from pdekit.books.parsing import Fields, Reading
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.pricing.implied import implied_volatility
from pdekit.pricing.inputs import check_dividend_count, dividends_from_text
from pdekit.pricing.terms import Payment
from pdekit.pricing.valuation import valuation_of
from pdekit.problems import Barrier

GREEKS = ("delta", "gamma", "theta", "vega", "rho")
RESULTS = {
    "book": ("price", "error", *GREEKS),
    "implied": ("years", "quote", "implied_volatility", *GREEKS),
}
OK, MALFORMED, NOT_AN_OPTION = "ok", "malformed: ", "not an option"
ARGUMENTS = ("kind", "spot", "strike", "rate", "style", "dividend_yield")


@frozen
class Job:
    """All that is needed to work on any chunk of a table, on any machine."""

    task: str  # "book" or "implied"
    reading: Reading
    tolerance: float | None
    workers: int | None


class Outcome(NamedTuple):
    """The new columns, `status` last, and the parsed fields."""

    columns: dict[str, Any]
    fields: dict[str, Any]


def _schedule(text: str, today: float) -> list[Payment]:
    """Dividends in years. A dated one counts from the row's date, and is dropped once past."""
    check_dividend_count(text.count(":"), "dividends")
    paid = []
    for piece in text.split(";"):
        when, _, amount = piece.partition(":")
        if "-" not in when.strip()[1:].lower().replace("e-", ""):
            paid += dividends_from_text(piece, "dividends")
        elif np.isnan(today):
            raise ValueError(f"dividends is {text!r}, with dates; pass --date")
        elif (days := dates.moment(when, None).day - today) > 0:
            paid += dividends_from_text(f"{days / DAYS_IN_A_YEAR}:{amount}", "dividends")
    return paid


def _groups(rows: Fields, fields: dict[str, Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The sound rows, by their dividends and barrier, which one call of `price` must share."""
    dividends, kinds = rows.field("dividends", False), rows.field("barrier_kind", False)
    levels, rebates = rows.field("barrier", False), rows.field("rebate", False)
    rows.fault(
        (kinds == "") != np.isnan(levels), lambda _: "a barrier needs both barrier_kind and barrier"
    )
    dates = np.nan_to_num(np.where(dividends == "", 0, fields["date"]), nan=-1)
    groups: dict[Any, list[int]] = {}
    keys = list(
        zip(
            dividends,
            dates.tolist(),
            kinds,
            np.nan_to_num(levels).tolist(),
            rebates.tolist(),
            strict=True,
        )
    )
    for i in np.flatnonzero(rows.faults == "").tolist():
        groups.setdefault(keys[i], []).append(i)
    for (text, today, kind, level, rebate), members in groups.items():
        try:
            terms = {"dividends": _schedule(text, today if today > 0 else np.nan)}
            yield (
                np.array(members),
                terms | ({"barrier": Barrier(kind, level, rebate)} if kind else {}),
            )
        except ValueError as error:
            rows.faults[members] = str(error)


def _quotes(rows: Fields, status: Any) -> Any:
    quote = rows.quote()
    if "bid" in rows.reading.columns:
        bid, ask = rows.quoted("bid"), rows.quoted("ask")
        status[bid > ask] = "no quote: the bid is above the ask"
        status[~(ask > 0)] = "no quote"
    status[np.isnan(quote)] = "no quote"
    return quote


def evaluate(frame: Frame, job: Job) -> Outcome:
    """Every row gets a status, and a row that fails leaves the others alone."""
    rows, implied = Fields(frame, job.reading), job.task == "implied"
    fields = {name: rows.field(name) for name in ARGUMENTS} | {"maturity": rows.maturity()}
    fields |= {"date": rows.day("date"), "payoff": rows.field("payoff")}
    fields["underlying"] = rows.field("underlying", needed=False)
    results = {name: np.full(len(frame), np.nan) for name in RESULTS[job.task]}
    status = np.full(len(frame), OK, dtype=object)
    if implied:
        results["years"], results["quote"] = fields["maturity"], _quotes(rows, status)
        exotic = (fields["payoff"] != "vanilla") | (rows.field("barrier_kind", False) != "")
        rows.fault(exotic, lambda _: "only plain calls and puts have a single implied volatility")
    else:
        fields["volatility"] = rows.field("volatility")

    def market_of(members: Any) -> dict[str, Any]:
        return {name: fields[name][members] for name in (*ARGUMENTS, "maturity")} | {
            "tolerance": job.tolerance
        }

    def work(members: Any, terms: dict[str, Any]) -> None:
        if implied:
            volatility, reason = implied_volatility(
                price=results["quote"][members],
                **market_of(members),
                **terms,
                workers=job.workers,
                on_failure="nan",
            )
            status[members], results["implied_volatility"][members] = (
                np.where(reason == "", OK, reason),
                volatility,
            )
            members, volatility = members[reason == ""], volatility[reason == ""]
        else:
            volatility = fields["volatility"][members]
        market = market_of(members) | {
            "volatility": volatility,
            "payoff": fields["payoff"][members],
        }
        found, missed = valuation_of(market | terms, job.workers)
        for name in results.keys() & {"price", "error", *GREEKS}:
            results[name][members] = getattr(found, name)
        status[members[missed]] = "the tolerance was missed within the limit on work"

    def attempt(members: Any, terms: dict[str, Any]) -> None:
        try:
            work(members, terms)
        except ValueError as error:  # halve until the rows at fault stand alone
            if members.size == 1:
                rows.faults[members] = (
                    str(error).replace("[0] is", " is", 1)
                    if "dividends[" not in str(error)
                    else str(error)
                )
            for half in np.array_split(members, 2) if members.size > 1 else ():
                attempt(half, terms)

    for members, terms in _groups(rows, fields):
        attempt(members[status[members] == OK], terms)
    faulty = rows.faults != ""
    status[faulty] = MALFORMED + rows.faults[faulty]
    if faulty.any():
        status[rows.holds_no_option()] = NOT_AN_OPTION
    return Outcome(
        {name: np.where(faulty, np.nan, column) for name, column in results.items()}
        | {"status": status},
        fields,
    )
