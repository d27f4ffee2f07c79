"""What is possible, but more often a mistake. Each is a warning's text, and changes no reading."""

import collections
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
from pdekit.books.fields import days_of
from pdekit.books.goals import Goal
from pdekit.books.sample import Sample, ratio, typical
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.kernels.jit import Mask

DEAR_SPOT = 1000  # no chain on so dear a stock has all its quotes below 1
GAP_TO_THE_STRIKES = 1.15  # the ratio of the spot to a chain's nearest strike
STALE = 1.05  # the ratio by which a trade is unlike the quotes beside it
SAME_STRIKE = 1e-9  # the relative difference that is put down to rounding
SHOWN_TICKERS = 3


def _of_high_fractions(sample: Sample, goal: Goal) -> Iterator[str]:
    """A rate, a yield or a book's volatility is so high that it may be in percent."""
    questions = ["rate", "dividend_yield"]
    if goal is Goal.PRICE:
        questions.append("volatility")
    for question in questions:
        level = typical(abs(sample[question]))
        if level > HIGHEST_USUAL[question] and not sample.candidates.is_unit_stated(question):
            if sample.answer(question):
                remedy = f"pass --unit {question}=percent, or =fraction if it is so"
            else:
                remedy = "it is a fraction, so 5% is 0.05"
            yield f"{sample.origin(question)} gives a {question} of {level:.0%}; {remedy}"


def _of_mixed_units(sample: Sample) -> Iterator[str]:
    """A small percentage passes for a fraction, and the column beside it is the only hint."""
    columns = sample.reading.columns
    if "rate" not in columns or "dividend_yield" not in columns:
        return
    for field, other in (("rate", "dividend_yield"), ("dividend_yield", "rate")):
        if columns[field].unit != "fraction" or columns[other].unit != "percent":
            continue
        header = columns[field].name
        has_percent_signs = sample.frame[header].astype(str).str.contains("%").any()
        is_settled = has_percent_signs or sample.candidates.is_unit_named(field, header)
        if not is_settled and typical(abs(sample[field])) > 0:
            yield (
                f"{header!r} is read as a fraction, though {columns[other].name!r} is in percent; "
                f"pass --unit {field}=percent, or =fraction if it is so"
            )


def _of_long_maturities(sample: Sample) -> Iterator[str]:
    if has_counts_for_years(sample):
        yield (
            f"{sample.origin('maturity')} is read as up to {np.nanmax(sample['maturity']):g} "
            "years; pass --unit maturity=days, =weeks or =months, or =years if it is so"
        )


def _of_units_in_headers(sample: Sample, goal: Goal) -> Iterator[str]:
    """A header names a unit that is unknown, or that its field cannot be in."""
    for field, column in sample.reading.columns.items():
        quantity = units.quantity_of(field)
        is_open_time = quantity == "maturity" and not sample.candidates.is_unit_stated(field)
        if is_open_time and names.has_unknown_unit(column.name):
            yield f"{column.name!r} is read in {column.unit}; pass --unit maturity=UNIT"
        if goal is Goal.PRICE and quantity == "price":
            continue  # a book's prices only check the rest
        unit = names.parsed(column.name).unit
        possible_units = units.units_of(field)
        if unit and possible_units and unit not in possible_units:
            yield f"{column.name!r} is read as a plain {field}; convert it, if it is in {unit}"


def _of_one_maturity(sample: Sample) -> Iterator[str]:
    expiries = np.unique(sample.fields.day("expiry"))
    if np.isfinite(expiries).sum() > 1 and sample.origin("maturity") == "--maturity":
        yield "--maturity is one time for several expiries; pass --date in its place"


def _of_times_of_day(sample: Sample) -> Iterator[str]:
    expiry, date = sample.fields.expiry_and_date()
    lacks_one_time = np.isnan(expiry.clock) != np.isnan(date.clock)
    is_within_a_day = abs(expiry.day - date.day) <= 1
    if (lacks_one_time & is_within_a_day).any():
        yield (
            "options within a day of expiry count whole days, since only one of their two dates "
            "has a time of day; give both one, as in 2025-01-31 16:00"
        )


def _of_trade_dates(sample: Sample, goal: Goal) -> Iterator[str]:
    """A column such as Trade Date may say when each option was bought, not when it is valued."""
    column = sample.reading.columns.get("date")
    if column is None or "date" in sample.candidates.stated.columns:
        return
    may_be_purchases = goal is Goal.PRICE or np.unique(sample.fields.day("date")).size > 1
    if may_be_purchases and names.stem(column.name) in names.AMBIGUOUS:
        yield (
            f"each row is valued on its {column.name!r}; pass --date, or --column date="
            f"{column.name!r} if that is right"
        )


def of_terms(sample: Sample, goal: Goal) -> Iterator[str]:
    """The doubts that a sample's rates, volatilities and times raise."""
    yield from _of_high_fractions(sample, goal)
    yield from _of_mixed_units(sample)
    yield from _of_long_maturities(sample)
    yield from _of_units_in_headers(sample, goal)
    if sample.reading.is_dated:
        yield from _of_times_of_day(sample)
        yield from _of_trade_dates(sample, goal)
    else:
        yield from _of_one_maturity(sample)


def _of_quote_levels(sample: Sample) -> Iterator[str]:
    """The quotes look as if they were in coin, or imply an unusual volatility."""
    quoted = sample.is_quoted
    is_dear = quoted.sum() > FEW and sample["spot"][quoted].min() > DEAR_SPOT
    if is_dear and sample["price"][quoted].max() < 1:
        if not sample.candidates.is_unit_stated("price"):
            yield "every quote is below 1; pass --unit price=coin, or =currency if they are so"
        return
    level = typical(sample.implied)
    if level < LOWEST_USUAL_VOLATILITY or level > HIGHEST_USUAL["volatility"]:
        yield (
            f"the quotes imply a volatility of about {level:.1%}; check {sample.origin('price')}, "
            f"{sample.origin('spot')} and {sample.origin('maturity')}, and state a unit by --unit"
        )


def _of_stale_trades(sample: Sample) -> Iterator[str]:
    """The price that is read differs from live quotes, though too little to be a contradiction."""
    if "bid" in sample.answer("price"):
        return
    for answer in sample.candidates.answers("price"):
        other = sample.with_answer("price", answer)
        is_live = "last" not in answer and not other.is_ambiguous("price")
        apart = typical(ratio(sample["price"], other["price"]))
        if is_live and STALE < apart < TWO_QUOTES.plain:
            flags = [f"--column {field}={column.name!r}" for field, column in answer.items()]
            yield (
                f"{sample.origin('price')} is read, and differs from {other.origin('price')}; "
                f"pass {' '.join(flags)} for that"
            )
            return


def _of_one_sided_strikes(sample: Sample) -> Iterator[str]:
    spots = sample["spot"][sample.is_quoted]
    strikes = sample["strike"][sample.is_quoted]
    are_all_above = (strikes > GAP_TO_THE_STRIKES * spots).all()
    are_all_below = (spots > GAP_TO_THE_STRIKES * strikes).all()
    if (are_all_above or are_all_below) and np.unique(strikes).size >= FEW:
        yield (
            f"the strikes, from {strikes.min():g} to {strikes.max():g}, do not surround the spot "
            f"of {typical(spots):g}; check {sample.origin('spot')}"
        )


def of_quotes(sample: Sample) -> Iterator[str]:
    """The doubts that a sample's quotes raise."""
    yield from _of_quote_levels(sample)
    yield from _of_stale_trades(sample)
    yield from _of_one_sided_strikes(sample)


def of_schedules(sample: Sample) -> Iterator[str]:
    """Dividends by underlying are of no use to options that are known by another name."""
    schedules = sample.reading.given.get("dividends")
    if not isinstance(schedules, dict) or "" in schedules:
        return
    underlyings = set(sample.fields.field("underlying", needed=False))
    if all(symbols.key_for(underlying, schedules) is None for underlying in underlyings):
        shown = ", ".join(list(schedules)[:SHOWN_TICKERS])
        yield (
            f"the dividends are for {shown}, and no option is; spell them as the options do, or "
            "pass --column underlying=NAME"
        )


def _against_symbols(sample: Sample) -> Iterator[tuple[str, Mask]]:
    """Each cell or flag that a symbol can contradict, and the rows where it does."""
    fields = sample.fields
    reading = sample.reading
    header = reading.columns["symbol"].name
    kind = fields.in_symbol("kind")
    expiry = days_of(fields.in_symbol("expiry"))
    has_symbol = kind != ""

    yield "its row's kind", has_symbol & (kind != fields.field("kind"))
    yield "its row's strike", strikes_against_symbols(sample)
    # Until 2015 a symbol named the Saturday after the last day of trading.
    yield "its row's expiry", abs(expiry - fields.day("expiry")) >= SPARE_DAYS

    if reading.day_first and "expiry" not in reading.columns:
        is_slashed = sample.frame[header].astype(str).str.contains(r"\d/\d+/\d")
        yield "--day-first", has_symbol & is_slashed.to_numpy(bool)
    if "kind" in reading.given and "kind" not in reading.columns:
        yield "--kind", has_symbol & (kind != reading.given["kind"])
    if "strike" in reading.given and sample.origin("strike") == repr(header):
        gap = abs(sample["strike"] - np.asarray(reading.given["strike"]))
        yield "--strike", gap > SAME_STRIKE * fields.in_symbol("strike")
    if "maturity" in reading.given and reading.is_dated:
        years = (expiry - fields.day("date")) / DAYS_IN_A_YEAR
        yield "--maturity", times_differ(years, np.asarray(reading.given["maturity"]))


def _remedy_for_symbols_against(subject: str) -> str:
    if subject == "--day-first":
        return "a symbol is read with its month first, so add a column of expiries if it is not"
    if subject.startswith("--"):
        return f"the symbol counts, so drop {subject}"
    return "mend the row, or pass --column symbol= to ignore the symbols"


class _SymbolConflicts:
    """The symbols that contradict their rows or a flag, over all the chunks."""

    def __init__(self) -> None:
        self._counts: collections.Counter[str] = collections.Counter()  # by what is contradicted
        self._examples: dict[str, str] = {}

    def add(self, sample: Sample) -> None:
        column = sample.reading.columns.get("symbol")
        if column is None:
            return
        for subject, is_wrong in _against_symbols(sample):
            if is_wrong.any():
                self._counts[subject] += int(is_wrong.sum())
                first = sample.frame[column.name].iloc[np.argmax(is_wrong)]
                self._examples.setdefault(subject, first)

    def doubts(self) -> Iterator[str]:
        for subject, count in self._counts.items():
            example = self._examples[subject].strip()
            others = f", as do {count - 1:,} more" if count > 1 else ""
            remedy = _remedy_for_symbols_against(subject)
            yield f"the symbol {example} contradicts {subject}{others}; {remedy}"


class _SharedSpot:
    """The underlyings and the dates that one spot is used for, over all the chunks."""

    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._underlyings: set[str] = set()
        self._days: set[float] = set()

    def add(self, sample: Sample) -> None:
        is_option = ~sample.fields.holds_no_option()
        self._underlyings |= set(sample.fields.field("underlying")[is_option]) - {""}
        days = sample.fields.day("date")
        self._days |= set(days[is_option & np.isfinite(days)])

    def _is_variant_of_another(self, underlying: str) -> bool:
        """As SPXW is, beside SPX."""
        parent = symbols.parent(underlying)
        return parent != underlying and parent in self._underlyings

    def doubts(self) -> Iterator[str]:
        stocks = sorted(name for name in self._underlyings if not self._is_variant_of_another(name))
        if len(stocks) > 1:
            yield f"{self._origin} is one spot for several underlyings; pass {spot_flags(stocks)}"
        if len(self._days) > 1:
            span = f"from {dates.as_text(min(self._days))} to {dates.as_text(max(self._days))}"
            yield f"{self._origin} is one spot for the dates {span}; add a column of spots"


def of_every_row(samples: Iterable[Sample], spot_origin: str) -> Iterator[str]:
    """The doubts that a single row can raise, given a sample of each whole chunk.

    `spot_origin` is what `origin_of_one_spot` returns.
    """
    conflicts = _SymbolConflicts()
    shared_spot = _SharedSpot(spot_origin)
    for sample in samples:
        conflicts.add(sample)
        if spot_origin:
            shared_spot.add(sample)
    yield from conflicts.doubts()
    yield from shared_spot.doubts()


def spot_flags(underlyings: list[str]) -> str:
    """The flags that give each underlying a spot of its own."""
    flags = " ".join(f"--spot {name}=PRICE" for name in underlyings[:SHOWN_TICKERS])
    return f"{flags} and so on" if len(underlyings) > SHOWN_TICKERS else flags


def origin_of_one_spot(sample: Sample, fact_columns: Sequence[str]) -> str:
    """What gives all the rows the same spot, in a user's words; or "" if nothing does."""
    column = sample.reading.columns.get("spot")
    if column:
        is_from_title = column.name in fact_columns and np.unique(sample["spot"]).size == 1
        return "the title's price" if is_from_title else ""
    return "--spot" if isinstance(sample.reading.given.get("spot"), float) else ""
