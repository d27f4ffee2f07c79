"""Fit a market to the quotes of one underlying and date, among a table's."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from attrs import evolve

from pdekit.books import dates, symbols
from pdekit.books.arguments import Arguments
from pdekit.books.cells import Frame
from pdekit.books.fields import Fields, Values, whole_table
from pdekit.books.parsing import Reading
from pdekit.books.planning import PreparedTable
from pdekit.books.remarks import Remark, listed, warning
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.kernels.jit import Array, Indices, Mask
from pdekit.pricing.fitting.fit import NO_FORWARDS, Fit, fitted
from pdekit.pricing.fitting.quotes import checked_quotes
from pdekit.pricing.inputs import worker_count
from pdekit.pricing.terms import Schedule

SAME_SPOT = 1e-3  # of the spot: how far apart the rows' own may lie, without a warning
OTHER_STOCK = 1.5  # a ratio of spots that no forward curve explains


class FittedChain(NamedTuple):
    """A fit, and how it relates to the table's rows.

    Attributes:
        fit: The market, and its price for each quote.
        rows: The table's row of each of those quotes.
        is_kept: For each of the table's rows, whether it is no other market's.
        faults: What is wrong with each malformed row.
        remarks: What the user should know.
    """

    fit: Fit
    rows: Indices
    is_kept: Mask
    faults: list[str]
    remarks: list[Remark]

    def columns(self) -> dict[str, Values]:
        """The new columns, for the rows that are kept."""
        prices = np.full(self.is_kept.size, np.nan)
        prices[self.rows] = self.fit.price
        statuses = np.full(self.is_kept.size, "not fitted", dtype=object)
        statuses[self.rows[self.fit.is_used]] = "fitted"
        statuses[self.rows[self.fit.contradicts]] = "contradicts others"
        return {"model_price": prices[self.is_kept], "fit_status": statuses[self.is_kept]}

    def narrowed(self, prepared: PreparedTable) -> PreparedTable:
        """The table, for only the rows that are kept."""

        def frames() -> Iterator[Frame]:
            start = 0
            for frame in prepared.source.frames():
                is_kept = self.is_kept[start : start + len(frame)]
                if is_kept.any():
                    yield frame[is_kept]
                start += len(frame)

        source = prepared.source._replace(frames=frames)
        return prepared._replace(source=source, size=int(self.is_kept.sum()))


def _faults(fields: Fields) -> list[str]:
    """What is wrong with each malformed row. Raises if no row is sound."""
    malformed = np.flatnonzero(~fields.is_sound & ~fields.holds_no_option())
    faults = [f"row {row + 1}: {fields.faults[row]}" for row in malformed]
    if not fields.is_sound.any():
        cause = faults[0] if faults else "none is an option"
        raise ValueError(f"no row can be read ({cause})")
    return faults


def _of_one_underlying(tickers: Values, among: Mask, wanted: str) -> tuple[str, Mask]:
    """The wanted ticker, or else the only one, or ""; and its rows. SPXW's are SPX's."""
    present = sorted({symbols.parent(ticker) for ticker in tickers[among]} - {""})
    if not wanted and len(present) > 1:
        raise ValueError(f"the file has quotes of {listed(present)}; pass one as --underlying")
    chosen = wanted or next(iter(present), "")
    its_tickers = [name for name in set(tickers) if not name or symbols.key_for(name, [chosen])]
    rows = among & np.isin(tickers, its_tickers)
    if not rows.any():
        raise ValueError(f"--underlying is {wanted}, and the file has {listed(present)}; pass one")
    return chosen, rows


def _given_day(reading: Reading) -> float:
    date = reading.given.get("date")
    return date.day if isinstance(date, dates.Moment) else np.nan


def _of_one_day(days: Array, among: Mask, wanted: float) -> tuple[float, Mask]:
    """The wanted day number, or else the only one, or NaN; and its rows."""
    present = np.unique(days[among & np.isfinite(days)])
    shown = listed([dates.as_text(day) for day in present])
    if np.isnan(wanted) and present.size > 1:
        raise ValueError(f"the file has quotes of {shown}; pass one as --date")
    if np.isfinite(wanted) and wanted not in present:
        raise ValueError(f"--date is {dates.as_text(wanted)}, and the file has {shown}; pass one")
    chosen = float(present[0]) if present.size == 1 else wanted
    return chosen, among & (np.isnan(days) | (days == chosen))


def _one_spot(spots: Array, years: Array) -> tuple[float, list[Remark]]:
    """The nearest expiry's spot, since some vendors give each expiry its forward for one."""
    spot = float(np.median(spots[years == years.min()]))
    lowest = spots.min()
    highest = spots.max()
    spread = f"the spots run from {lowest:g} to {highest:g}"
    if highest > OTHER_STOCK * lowest:
        raise ValueError(
            f"{spread}; keep one stock's rows, or name their column with --column underlying=NAME"
        )
    if highest - lowest <= SAME_SPOT * spot:
        return spot, []
    return spot, [warning(f"{spread}; the market's is {spot:g}")]


def _one_schedule(arguments: Arguments, rows: Indices) -> Schedule:
    """The last expiry's dividends, which include every other's."""
    if "dividends" not in arguments.columns:
        return None
    last = rows[np.argmax(arguments.columns["maturity"][rows])]
    dividends: Schedule = arguments.columns["dividends"][last]
    return dividends


def _terms(arguments: Arguments, rows: Indices) -> dict[str, object]:
    """The rows' arguments. Unless all of them share their curves, each takes its curve's mean."""
    if len(arguments.batches(rows)) == 1:
        return arguments.of(rows)
    return arguments.flat(rows)


def _one_time_for_each_expiry(fields: Fields, rows: Indices) -> Array:
    """The rows' maturities, in years. Quotes that are minutes apart are one expiry's."""
    years = fields.maturity()[rows]
    if fields.reading.is_dated:
        days = fields.day("expiry")[rows]
        for day in np.unique(days):
            years[days == day] = np.median(years[days == day])
    return years


def _quoted_prices(fields: Fields) -> dict[str, Array]:
    """The bid and the ask, or else the one price, by name."""
    if "bid" in fields.reading.columns:
        return {"bid": fields.quoted("bid"), "ask": fields.quoted("ask")}
    return {"price": fields.quote()}


def _remark_on_accuracy(fit: Fit, has_spreads: bool) -> Remark:
    if has_spreads:
        of_used = fit.is_inside[fit.is_used].mean()
        of_firm = fit.is_inside[fit.quotes.is_firm].mean()
        return Remark(
            f"inside their spread: {of_used:.1%} of those, and {of_firm:.1%} of all that have a bid"
        )
    misses = abs(fit.price - fit.quotes.mid)[fit.is_used]
    return Remark(
        f"the quotes have no spreads; the median miss is {np.median(misses):.2g}, and the "
        f"largest {misses.max():.2g}"
    )


def _remark_on_contradictions(fit: Fit) -> Remark:
    options = fit.quotes.options.take(fit.contradicts)
    named = []
    for strike, is_call, years in zip(options.strike, options.call, options.maturity, strict=True):
        kind = "call" if is_call else "put"
        named.append(f"the {strike:g} {kind} at {years * DAYS_IN_A_YEAR:.4g} days")
    return warning(f"these contradict the other quotes, and have less weight: {listed(named)}")


def _remarks_on(fit: Fit, reading: Reading, implies_forward: bool) -> Iterator[Remark]:
    if implies_forward and not fit.has_forwards:
        fallback = "the file's" if "dividend_yield" in reading.columns else "0"
        yield warning(f"{NO_FORWARDS}, so the yield is {fallback}; pass --dividend-yield")
    used = fit.is_used
    expiries = np.unique(fit.quotes.expiry[used]).size
    rest = "" if used.all() else "; the rest are in the money, or have no bid to fit to"
    yield Remark(f"fitted {used.sum():,} of {used.size:,} quotes, at {expiries:,} expiries{rest}")
    yield _remark_on_accuracy(fit, has_spreads="bid" in reading.columns)
    if fit.contradicts.any():
        yield _remark_on_contradictions(fit)


def _labelled(fit: Fit, ticker: str, day: float) -> Fit:
    """The fit, with a market that says whose it is and of what date."""
    date = datetime.date.fromordinal(int(day)) if np.isfinite(day) else None
    return evolve(fit, market=evolve(fit.market, underlying=ticker, date=date))


def fit_chain(prepared: PreparedTable, underlying: str, implies_forward: bool) -> FittedChain:
    """Fit to a table that is prepared for implied volatilities.

    `underlying` picks a ticker, and may be "" if the table has only one. With `implies_forward`,
    calls and puts give the yield.
    """
    reading = prepared.work.reading
    workers = worker_count(prepared.work.workers)
    fields = whole_table(prepared.source.frames(), reading)
    arguments = Arguments(fields, has_volatility=False)
    all_prices = _quoted_prices(fields)
    fields.refuse_exotics()
    is_sound = fields.is_sound
    faults = _faults(fields)

    wanted = symbols.ticker(underlying)
    ticker, is_chosen = _of_one_underlying(arguments.underlying, is_sound, wanted)
    day, is_chosen = _of_one_day(arguments.day, is_chosen, _given_day(reading))
    rows = np.flatnonzero(is_chosen)

    years = _one_time_for_each_expiry(fields, rows)
    spot, remarks = _one_spot(arguments.columns["spot"][rows], years)
    dividends = _one_schedule(arguments, rows)
    terms = _terms(arguments, rows) | {"spot": spot, "maturity": years, "dividends": dividends}
    prices = {name: column[rows] for name, column in all_prices.items()}
    quotes = checked_quotes(terms, prices, workers)
    fit = _labelled(fitted(quotes, dividends, implies_forward, workers), ticker, day)

    remarks += _remarks_on(fit, reading, implies_forward)
    return FittedChain(fit, rows, is_kept=is_chosen | ~is_sound, faults=faults, remarks=remarks)
