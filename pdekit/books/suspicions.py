"""What is possible, but more often a mistake. Each is a warning, and changes no reading."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pdekit.books import dates, names, symbols, units
from pdekit.books.contradictions import (
    FEW,
    HIGHEST_USUAL,
    LOWEST_USUAL_VOLATILITY,
    SPARE_DAYS,
    TWO_QUOTES,
    has_counts_for_years,
    strikes_against_symbols,
    times_differ,
)
from pdekit.books.parsing import days_of
from pdekit.books.sample import Sample, ratio, typical
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.kernels.jit import Mask

DEAR_SPOT = 1000  # no chain on so dear a stock has all its quotes below 1
GAP_TO_THE_STRIKES = 1.15  # the ratio of the spot to a chain's nearest strike
STALE = 1.05  # the ratio by which a trade is unlike the quotes beside it


def _of_mixed_units(sample: Sample) -> Iterator[str]:
    """A small percentage passes for a fraction, and the column beside it is the only hint."""
    columns, frame = sample.reading.columns, sample.rows.frame
    if not columns.keys() >= {"rate", "dividend_yield"}:
        return
    for field, other in (("rate", "dividend_yield"), ("dividend_yield", "rate")):
        name = columns[field].name
        is_bare = not frame[name].astype(str).str.contains("%").any()
        is_open = is_bare and not sample.candidates.is_unit_named(field, name)
        is_mixed = (columns[field].unit, columns[other].unit) == ("fraction", "percent")
        if is_open and is_mixed and typical(abs(sample[field])) > 0:
            yield (
                f"{name!r} is read as a fraction, though {columns[other].name!r} is in percent; "
                f"pass --unit {field}=percent, or =fraction if it is so"
            )


def _of_levels(sample: Sample, task: str) -> Iterator[str]:
    for question in ("rate", "dividend_yield", *(["volatility"] if task == "book" else [])):
        level = typical(abs(sample[question]))
        if level > HIGHEST_USUAL[question] and not sample.candidates.is_unit_stated(question):
            remedy = f"pass --unit {question}=percent, or =fraction if it is so"
            if not sample.answer(question):
                remedy = "it is a fraction, so 5% is 0.05"
            yield f"{sample.origin(question)} gives a {question} of {level:.0%}; {remedy}"
    yield from _of_mixed_units(sample)
    if has_counts_for_years(sample):
        yield (
            f"{sample.origin('maturity')} is read as up to {np.nanmax(sample['maturity']):g} "
            "years; pass --unit maturity=days, =weeks or =months, or =years if it is so"
        )
    for field, column in sample.reading.columns.items():
        unit = names.parsed(column.name).unit
        is_time = units.quantity_of(field) == "maturity"
        if (
            is_time
            and not sample.candidates.is_unit_stated(field)
            and names.has_unknown_unit(column.name)
        ):
            yield f"{column.name!r} is read in {column.unit}; pass --unit maturity=UNIT"
        is_read = task == "implied" or units.quantity_of(field) != "price"
        if is_read and unit and units.units_of(field) and unit not in units.units_of(field):
            yield f"{column.name!r} is read as a plain {field}; convert it, if it is in {unit}"


def of_quotes(sample: Sample) -> Iterator[str]:
    """Those that its quotes raise."""
    quoted, level = sample.is_quoted, typical(sample.implied)
    spots, strikes = sample["spot"][quoted], sample["strike"][quoted]
    is_stated = sample.candidates.is_unit_stated("price")
    is_dear = quoted.sum() > FEW and spots.min() > DEAR_SPOT
    if is_dear and sample["price"][quoted].max() < 1:
        if not is_stated:
            yield "every quote is below 1; pass --unit price=coin, or =currency if they are so"
    elif level < LOWEST_USUAL_VOLATILITY or level > HIGHEST_USUAL["volatility"]:
        yield (
            f"the quotes imply a volatility of about {level:.1%}; check {sample.origin('price')}, "
            f"{sample.origin('spot')} and {sample.origin('maturity')}, and state a unit by --unit"
        )
    for answer in sample.candidates.answers("price"):
        other = sample.with_answer("price", answer)
        apart = typical(ratio(sample["price"], other["price"]))
        is_live = "last" not in answer and not other.is_ambiguous("price")
        is_trade = "bid" not in sample.answer("price")
        if is_trade and is_live and STALE < apart < TWO_QUOTES.plain:
            flags = " ".join(
                f"--column {field}={column.name!r}" for field, column in answer.items()
            )
            own, theirs = sample.origin("price"), other.origin("price")
            yield f"{own} is read, and differs from {theirs}; pass {flags} for that"
            break
    is_apart = (strikes > GAP_TO_THE_STRIKES * spots).all() or (
        spots > GAP_TO_THE_STRIKES * strikes
    ).all()
    if is_apart and np.unique(strikes).size >= FEW:
        yield (
            f"the strikes, from {strikes.min():g} to {strikes.max():g}, do not surround the spot "
            f"of {typical(spots):g}; check {sample.origin('spot')}"
        )


def _of_dates(sample: Sample, task: str) -> Iterator[str]:
    if not sample.reading.is_dated:
        expiries = np.unique(sample.rows.day("expiry"))
        if np.isfinite(expiries).sum() > 1 and sample.origin("maturity") == "--maturity":
            yield "--maturity is one time for several expiries; pass --date in its place"
        return
    expiry, date = sample.rows.expiry_and_date()
    lacks_a_time = np.isnan(expiry.clock) != np.isnan(date.clock)
    if (lacks_a_time & (abs(expiry.day - date.day) <= 1)).any():
        yield (
            "options within a day of expiry count whole days, since only one of their two dates "
            "has a time of day; give both one, as in 2025-01-31 16:00"
        )
    column = sample.reading.columns.get("date")
    is_guessed = column and "date" not in sample.candidates.stated.columns
    is_of_trades = task == "book" or np.unique(date.day).size > 1
    if column and is_guessed and is_of_trades and names.stem(column.name) in names.AMBIGUOUS:
        yield (
            f"each row is valued on its {column.name!r}; pass --date, or --column date="
            f"{column.name!r} if that is right"
        )


def of_terms(sample: Sample, task: str) -> list[str]:
    """Those that a sample's rates, volatilities and times raise."""
    return [*_of_levels(sample, task), *_of_dates(sample, task)]


def of_schedules(sample: Sample) -> Iterator[str]:
    """Dividends by underlying are of no use to options that are known by another name."""
    given = sample.reading.given.get("dividends")
    if isinstance(given, dict) and "" not in given:
        underlyings = set(sample.rows.field("underlying", needed=False))
        if all(symbols.key_for(name, given) is None for name in underlyings):
            yield (
                f"the dividends are for {', '.join(list(given)[:FEW])}, and no option is; spell "
                "them as the options do, or pass --column underlying=NAME"
            )


def _against_symbols(sample: Sample) -> Iterator[tuple[str, Mask]]:
    """Each thing that a symbol can contradict, and the rows where it does."""
    rows, columns, given = sample.rows, sample.reading.columns, sample.reading.given
    kind, strike = rows.in_symbol("kind"), rows.in_symbol("strike")
    yield "its row's kind", (kind != "") & (kind != rows.field("kind"))
    yield "its row's strike", strikes_against_symbols(sample)
    expiry = days_of(rows.in_symbol("expiry"))
    # Until 2015 a symbol named the Saturday after the last day of trading.
    yield "its row's expiry", abs(expiry - rows.day("expiry")) >= SPARE_DAYS
    if sample.reading.day_first and "expiry" not in columns:
        is_slashed = rows.frame[columns["symbol"].name].astype(str).str.contains(r"\d/\d+/\d")
        yield "--day-first", is_slashed.to_numpy(bool) & (kind != "")
    if "kind" in given and "kind" not in columns:
        yield "--kind", (kind != "") & (kind != given["kind"])
    if "strike" in given and sample.origin("strike") == repr(columns["symbol"].name):
        yield "--strike", abs(sample["strike"] - np.asarray(given["strike"])) > 1e-9 * strike
    if "maturity" in given and sample.reading.is_dated:
        years = (expiry - rows.day("date")) / DAYS_IN_A_YEAR
        yield "--maturity", times_differ(years, np.asarray(given["maturity"]))


def of_every_row(samples: Iterable[Sample], one_spot: str) -> Iterator[str]:
    """Those that a single row can raise. `one_spot` says what gives it, or is ""."""
    counts: dict[str, int] = {}
    examples: dict[str, str] = {}
    underlyings: set[str] = set()
    days: set[float] = set()
    for sample in samples:
        rows = sample.rows
        if symbol := sample.reading.columns.get("symbol"):
            for subject, is_wrong in _against_symbols(sample):
                if is_wrong.any():
                    counts[subject] = counts.get(subject, 0) + int(is_wrong.sum())
                    examples.setdefault(subject, rows.frame[symbol.name].iloc[np.argmax(is_wrong)])
        if one_spot:
            is_option = ~rows.holds_no_option()
            underlyings |= set(rows.field("underlying")[is_option]) - {""}
            days |= set(rows.day("date")[is_option & np.isfinite(rows.day("date"))])
    for subject, count in counts.items():
        remedy = "mend the row, or pass --column symbol= to ignore the symbols"
        if subject == "--day-first":
            remedy = (
                "a symbol is read with its month first, so add a column of expiries if it is not"
            )
        elif subject.startswith("--"):
            remedy = f"the symbol counts, so drop {subject}"
        where = f", as do {count - 1:,} more" if count > 1 else ""
        yield f"the symbol {examples[subject].strip()} contradicts {subject}{where}; {remedy}"
    distinct = sorted(n for n in underlyings if symbols.parent(n) not in underlyings - {n})
    if len(distinct) > 1:
        yield f"{one_spot} is one spot for several underlyings; pass {spot_flags(distinct)}"
    if len(days) > 1:
        span = f"from {dates.as_text(min(days))} to {dates.as_text(max(days))}"
        yield f"{one_spot} is one spot for the dates {span}; add a column of spots"


def spot_flags(underlyings: list[str]) -> str:
    """The flags that give each its own."""
    flags = " ".join(f"--spot {name}=PRICE" for name in underlyings[:FEW])
    return flags + (" and so on" if len(underlyings) > FEW else "")


def source_of_one_spot(sample: Sample, facts: Sequence[str]) -> str:
    """What gives all rows the same spot, or ""."""
    column = sample.reading.columns.get("spot")
    if column:
        is_title = column.name in facts and np.unique(sample["spot"]).size == 1
        return "the title's price" if is_title else ""
    return "--spot" if isinstance(sample.reading.given.get("spot"), float) else ""
