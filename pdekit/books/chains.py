"""Fit a market to the quotes of one underlying and date, among a table's."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from attrs import evolve

from pdekit.books import dates, symbols
from pdekit.books.arguments import Arguments
from pdekit.books.cells import Frame
from pdekit.books.forwards import whole_table
from pdekit.books.parsing import Fields, Values
from pdekit.books.planning import Plan
from pdekit.books.reading import Remark
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.kernels.jit import Array, Indices, Mask
from pdekit.pricing.fitting.fit import NO_FORWARDS, Fit, fitted
from pdekit.pricing.fitting.quotes import checked_quotes
from pdekit.pricing.inputs import worker_count

NOT_FITTED = "not fitted"
NAMED = 5  # dates, tickers or quotes, in a message
SAME_SPOT = 1e-3  # of the spot: how far the rows' own may lie from it, without a word
OTHER_STOCK = 1.5  # a ratio of spots that no forward curve explains


class FittedChain(NamedTuple):
    """A fit, the table's rows that it priced, and what the user should know."""

    fit: Fit
    rows: Indices
    is_kept: Mask  # for each of the table's rows: whether it is no other market's
    faults: list[str]  # of the malformed rows
    remarks: list[Remark]

    def columns(self) -> dict[str, Values]:
        """The results for the rows that are kept."""
        fit, count = self.fit, self.is_kept.size
        prices, uses = np.full(count, np.nan), np.full(count, NOT_FITTED, dtype=object)
        prices[self.rows] = fit.price
        uses[self.rows[fit.is_used]] = "fitted"
        uses[self.rows[fit.contradicts]] = "contradicts others"
        return {"model_price": prices[self.is_kept], "fit_status": uses[self.is_kept]}

    def narrowed(self, planned: Plan) -> Plan:
        """To the rows that are kept."""

        def frames() -> Iterator[Frame]:
            done = 0
            for frame in planned.source.frames():
                if (own := self.is_kept[done : done + len(frame)]).any():
                    yield frame[own]
                done += len(frame)

        source = planned.source._replace(frames=frames)
        return planned._replace(source=source, size=int(self.is_kept.sum()))


def _listed(names: list[str]) -> str:
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED:,} more" if names[NAMED:] else "")


def _of_one_underlying(tickers: Array, sound: Mask, wanted: str) -> tuple[str, Mask]:
    """Its ticker and its rows. SPXW's are SPX's."""
    present = sorted({symbols.parent(ticker) for ticker in tickers[sound]} - {""})
    if not wanted and len(present) > 1:
        raise ValueError(f"the file has quotes of {_listed(present)}; pass one as --underlying")
    chosen = wanted or "".join(present)
    own = [name for name in set(tickers) if symbols.key_for(name, [chosen]) or not name]
    rows = sound & np.isin(tickers, own)
    if not rows.any():
        raise ValueError(f"--underlying is {wanted}, and the file has {_listed(present)}; pass one")
    return chosen, rows


def _of_one_day(days: Array, sound: Mask, wanted: float) -> tuple[float, Mask]:
    """Its number, or NaN, and its rows."""
    present = np.unique(days[sound & np.isfinite(days)])
    listed = _listed([dates.as_text(day) for day in present])
    if np.isnan(wanted) and present.size > 1:
        raise ValueError(f"the file has quotes of {listed}; pass one as --date")
    if np.isfinite(wanted) and wanted not in present:
        raise ValueError(f"--date is {dates.as_text(wanted)}, and the file has {listed}; pass one")
    chosen = float(present[0]) if present.size == 1 else wanted
    return chosen, sound & (np.isnan(days) | (days == chosen))


def _one_spot(spots: Array, years: Array) -> tuple[float, list[Remark]]:
    """Some vendors give each expiry its forward, so the nearest one's counts."""
    spot = float(np.median(spots[years == years.min()]))
    lowest, highest = spots.min(), spots.max()
    if highest > OTHER_STOCK * lowest:
        raise ValueError(
            f"the spots run from {lowest:g} to {highest:g}; keep one stock's rows, or name their "
            "column with --column underlying=NAME"
        )
    if highest - lowest <= SAME_SPOT * spot:
        return spot, []
    text = f"the spots run from {lowest:g} to {highest:g}; the market's is {spot:g}"
    return spot, [Remark(text, is_warning=True)]


def _terms(arguments: Arguments, rows: Indices) -> dict[str, object]:
    """If only some rows have a curve, each takes its mean."""
    if len(list(arguments.batches(rows))) == 1:
        terms = arguments.of(rows)
    else:
        terms = {name: column[rows] for name, column in arguments.columns.items()}
    schedules = arguments.columns.get("dividends")
    if schedules is not None:  # the last expiry's has them all
        terms["dividends"] = schedules[rows[np.argmax(arguments.columns["maturity"][rows])]]
    return {"dividends": None} | terms


def _one_time_for_each_expiry(fields: Fields, rows: Indices) -> Array:
    """Quotes that are minutes apart are one expiry's."""
    years = fields.maturity()[rows]
    if fields.reading.is_dated:
        days = fields.day("expiry")[rows]
        for day in np.unique(days):
            years[days == day] = np.median(years[days == day])
    return years


def _sides(fields: Fields) -> dict[str, Array]:
    if "bid" in fields.reading.columns:
        return {side: fields.quoted(side) for side in ("bid", "ask")}
    return {"price": fields.quote()}


def _described(fit: Fit, has_spreads: bool) -> Iterator[Remark]:
    used, quotes = fit.is_used, fit.quotes
    expiries = np.unique(quotes.expiry[used]).size
    yield Remark(f"fitted {used.sum():,} of {used.size:,} quotes, at {expiries:,} expiries")
    if has_spreads:
        with_bid = fit.is_inside[quotes.is_firm].mean()
        yield Remark(
            f"inside their spread: {fit.is_inside[used].mean():.1%} of those, and {with_bid:.1%} "
            "of all that have a bid"
        )
    else:
        misses = abs(fit.price - quotes.mid)[used]
        yield Remark(
            f"the quotes have no spreads; the median miss is {np.median(misses):.2g}, and the "
            f"largest {misses.max():.2g}"
        )
    if fit.contradicts.any():
        options = quotes.options.take(fit.contradicts)
        named = [
            f"the {strike:g} {'call' if call else 'put'} at {years * DAYS_IN_A_YEAR:.4g} days"
            for strike, call, years in zip(
                options.strike, options.call, options.maturity, strict=True
            )
        ]
        text = f"these contradict the other quotes, and have less weight: {_listed(named)}"
        yield Remark(text, is_warning=True)


def fit_chain(planned: Plan, underlying: str, implies_forward: bool) -> FittedChain:
    """The plan is `implied`'s."""
    reading, workers = planned.job.reading, worker_count(planned.job.workers)
    fields = whole_table(planned.source.frames(), reading)
    arguments, sides = Arguments(fields, has_volatility=False), _sides(fields)
    fields.refuse_exotics()
    is_sound = fields.faults == ""
    malformed = np.flatnonzero(~is_sound & ~fields.holds_no_option())
    faults = [f"row {row + 1}: {fields.faults[row]}" for row in malformed]
    if not is_sound.any():
        raise ValueError(f"no row can be read ({''.join(faults[:1]) or 'none is an option'})")
    ticker, chosen = _of_one_underlying(arguments.underlying, is_sound, symbols.ticker(underlying))
    given_day = getattr(reading.given.get("date"), "day", np.nan)
    day, chosen = _of_one_day(arguments.day, chosen, given_day)
    rows = np.flatnonzero(chosen)
    terms, years = _terms(arguments, rows), _one_time_for_each_expiry(fields, rows)
    spot, remarks = _one_spot(arguments.columns["spot"][rows], years)
    terms |= {"spot": spot, "maturity": years}
    quotes = checked_quotes(terms, {name: side[rows] for name, side in sides.items()}, workers)
    fit = fitted(quotes, terms["dividends"], implies_forward, workers)  # type: ignore[arg-type]
    if implies_forward and not fit.has_forwards:
        used = "the file's" if "dividend_yield" in reading.columns else "0"
        text = f"{NO_FORWARDS}, so the yield is {used}; pass --dividend-yield"
        remarks.append(Remark(text, is_warning=True))
    date = datetime.date.fromordinal(int(day)) if np.isfinite(day) else None
    fit = evolve(fit, market=evolve(fit.market, underlying=ticker, date=date))
    return FittedChain(
        fit, rows, chosen | ~is_sound, faults, [*remarks, *_described(fit, "bid" in sides)]
    )
