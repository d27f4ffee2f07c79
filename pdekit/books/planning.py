"""Work out how a table is to be read, before any of its rows is priced."""

from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from pdekit.books import choosing, forwards, names, sides, suspicions, symbols, units
from pdekit.books.candidates import Candidates
from pdekit.books.cells import Frame
from pdekit.books.contradictions import other_times, times_differ
from pdekit.books.conventions import settle
from pdekit.books.dates import Moment
from pdekit.books.evaluation import Job
from pdekit.books.matching import Statements, named_column
from pdekit.books.parsing import DEFAULTS, Reading, days_of, parser
from pdekit.books.pillars import Pillars
from pdekit.books.reading import SURPLUS, Remark, Source
from pdekit.books.sample import MOST_ROWS, Sample, answered, spread_over
from pdekit.core import checks
from pdekit.pricing.inputs import (
    CURVED,
    LIMITS,
    worker_count,
)
from pdekit.pricing.market import Market

GIVEN = (
    "kind",
    "spot",
    "strike",
    "maturity",
    "date",
    "rate",
    "volatility",
    "style",
    "dividend_yield",
    "dividends",
    "multiplier",
)
FROM_A_MARKET = ("rate", "dividend_yield", "volatility", "dividends")  # in place of any column
ONE_UNIT = {"multiplier": 1}  # only where no row has one, so it is not among the defaults
_OF_POSITIONS = ("quantity", "multiplier", "side")
_WITNESS = {"book": "price", "implied": "volatility"}  # what each task reads only to check the rest


@frozen
class Request:
    """What a user asks for. The fields are `price_book`'s arguments."""

    task: str
    given: Mapping[str, object]
    columns: Mapping[str, Hashable]
    units: Mapping[str, str]
    decimal: str | None
    day_first: bool | None
    tolerance: float | None = field(validator=checks.Number(above=0, optional=True))
    workers: int | None
    implies_forward: bool = False
    is_for_a_fit: bool = False  # which picks one date, and implies the forwards by itself
    market: Market | None = field(
        default=None, validator=checks.Instance(Market, 'Market.load("spy.json")', optional=True)
    )


class Plan(NamedTuple):
    """The table with one option a row, how many it has, and what the user should know."""

    source: Source
    job: Job
    size: int
    remarks: list[Remark]


def _parsed(name: str, value: object, day_first: bool | None) -> object:
    if isinstance(value, Mapping):
        if any(map(callable, value.values())):
            raise ValueError(
                f"{name} has a curve by underlying; pass one curve for all, or numbers"
            )
        return {symbols.ticker(key): _parsed(name, own, day_first) for key, own in value.items()}
    if name in CURVED and (callable(value) or isinstance(value, Pillars)):
        return value
    try:
        parsed = parser(name, units.usual_unit(name), ".", day_first)(value)
    except ValueError as error:
        raise ValueError(f"{name} is {value!r:.80}: {error}") from None
    if (
        isinstance(parsed, float)
        and name in LIMITS
        and not LIMITS[name][0] <= parsed <= LIMITS[name][1]
    ):
        raise ValueError(f"{name} is {value}; {LIMITS[name][2]}")
    return parsed


def _in_market(request: Request, market: Market) -> Request:
    """With its terms given. A row's own spot is kept, as a scenario."""
    given = {name: value for name, value in request.given.items() if value is not None}
    for name in FROM_A_MARKET:
        if name in given or request.columns.get(name):
            raise ValueError(f"{name} is given, and the market has its own; drop one or the other")
    date = _parsed("date", given["date"], request.day_first) if "date" in given else None
    if market.date and isinstance(date, Moment) and date.day != market.date.toordinal():
        raise ValueError(f"date is {given['date']}, and the market's is {market.date}; drop it")
    own = {name: getattr(market.model, name) for name in CURVED}
    own |= {"dividends": market.dividends or None, "spot": market.spot, "date": market.date}
    columns = {**request.columns, **dict.fromkeys(FROM_A_MARKET, "")}
    return evolve(request, given=own | given, columns=columns)


def _described_market(reading: Reading, market: Market) -> Iterator[Remark]:
    yield Remark(
        "the market gives the rate, yield, dividends and volatility, in place of any column"
    )
    if "spot" in reading.columns or "spot_bid" in reading.columns:
        yield Remark(
            f"each row keeps its own spot; pass --column spot= for the market's, {market.spot:g}"
        )


def _statements(request: Request) -> Statements:
    if request.decimal is not None:
        checks.OneOf(".", ",").check("decimal", request.decimal)
    worker_count(request.workers)
    if unknown := [name for name in request.given if name not in GIVEN]:
        raise TypeError(
            f"{unknown[0]} is not a field that can be given; those are {', '.join(GIVEN)}"
        )
    given = {
        name: _parsed(name, value, request.day_first)
        for name, value in request.given.items()
        if value is not None
    }
    columns = {names.field_named(key): name for key, name in request.columns.items()}
    return Statements(columns, request.units, given)


def _added(source: Source, frame: Frame) -> list[str]:
    """The columns that are not the file's own."""
    return [column for column in (*source.facts, SURPLUS) if column in frame]


def _pairs(source: Source, request: Request) -> list[sides.Pair]:
    """The columns that come once for calls and once for puts, unless one side is asked for."""
    first = next(source.frames()).head(MOST_ROWS)
    first_kind = source.sections.first_kind if source.sections else ""
    pairs = sides.pairs_in(first.drop(columns=_added(source, first)), first_kind)
    if not pairs or (request.task == "book" and request.given.get("kind")):
        return []
    split = sides.one_side_a_row(first, pairs, _added(source, first))
    for wanted in request.columns.values():
        if named_column(first, wanted) is not None and named_column(split, wanted) is None:
            return []
    return pairs


def _one_option_a_row(source: Source, pairs: list[sides.Pair]) -> Source:
    def frames() -> Iterator[Frame]:
        for frame in source.frames():
            yield sides.one_side_a_row(frame, pairs, _added(source, frame))

    return source._replace(frames=frames)


def _described_shape(pairs: list[sides.Pair], source: Source, sample: Sample) -> Iterator[Remark]:
    for pair in [pair for pair in pairs if names.fields_of(pair.name)][:1]:
        yield Remark(f"each line gives a call, from {pair.call!r}, and a put, from {pair.put!r}")
    for column in (column for column in source.facts if column in _names_read(sample)):
        values = [str(value) for value in sample.rows.frame[column].dropna().unique()]
        shown = "; ".join(values[:3]) + ("; …" if values[3:] else "")
        yield Remark(f"{column!r} is from the titles and headings: {shown}")


def _require_fields(sample: Sample, task: str) -> None:
    reading = sample.reading
    have = {*reading.columns, *reading.given}
    have |= {"kind", "strike", "expiry"} if "symbol" in have else set()
    have |= {question for question in ("spot", "price") if sample.answer(question)}
    needed = ["kind", "spot", "strike", "rate", "volatility" if task == "book" else "price"]
    if have.isdisjoint({"maturity", "days"}):
        needed.append("date" if "expiry" in have else "maturity")
    curve = reading.given.get("rate")
    if isinstance(curve, Pillars) and curve.is_dated and "date" not in needed:
        needed.append("date")
    missing = [name for name in needed if name not in have]
    if not missing:
        return
    remedies = {name: f"--{name} or --column {name}=NAME" for name in GIVEN}
    remedies["price"] = "--column price=NAME, or --column bid=NAME --column ask=NAME"
    remedies["maturity"] = "--maturity, or one of --column expiry=NAME, maturity=NAME and days=NAME"
    remedies["date"] = "--date or --column date=NAME"
    underlyings = set(sample.rows.field("underlying")[~sample.rows.holds_no_option()]) - {""}
    if len(underlyings) > 1:
        remedies["spot"] = f"{suspicions.spot_flags(sorted(underlyings))}, or --column spot=NAME"
    columns = (str(column) for column in sample.rows.frame.columns if column != SURPLUS)
    raise ValueError(
        f"there is no column for {', '.join(missing)} among {', '.join(columns)}; "
        f"pass {'; and '.join(remedies[name] for name in missing)}"
    )


def _without_witness(reading: Reading, task: str) -> Reading:
    return answered(reading, _WITNESS[task], {})


def _settled(sample: Sample, source: Source, request: Request) -> Sample:
    """With the decimal mark and the order of day and month that its columns show."""

    def under(reading: Reading) -> Sample:
        whole = evolve(sample.reading, decimal=reading.decimal, day_first=reading.day_first)
        return Sample(sample.rows.frame, sample.candidates, whole)

    def fits(reading: Reading) -> bool:
        own = under(reading)
        gap = abs(days_of(own.rows.in_symbol("expiry")) - days_of(own.rows.in_column("expiry")))
        if np.isfinite(gap).any():
            return bool(np.nanmax(gap) <= 1)
        others = [o["maturity"] for o in other_times(own) if np.isfinite(o["maturity"]).any()]
        return bool(others) and not any(times_differ(own["maturity"], o).any() for o in others)

    reading = evolve(_without_witness(sample.reading, request.task), day_first=request.day_first)
    return under(settle(source.frames(), reading, request.decimal, source.point_is_usual, fits))


def _described(reading: Reading, layout: str, asked: Request) -> Iterator[Remark]:
    def entry(field: str) -> str:
        name, unit = reading.columns[field]
        return f"{field} = {str(name).strip()!r}" + (
            "" if unit == units.usual_unit(field) else f" ({unit})"
        )

    if layout:
        yield Remark(f"layout: {layout}")
    yield Remark(f"columns: {', '.join(entry(f) for f in names.NAMES if f in reading.columns)}")
    for name in (name for name in reading.columns if asked.given.get(name) is not None):
        if name == "date" and asked.is_for_a_fit:
            continue
        flag = names.flag_of(name)
        text = f"fills only the empty cells of {reading.columns[name].name!r}"
        if isinstance(reading.given[name], Pillars):
            yield Remark(f"the rate curve {text}; pass --column rate= to use it in all", True)
        else:
            yield Remark(f"{flag} {text}")
    have = {*reading.columns, *reading.given}
    have |= {"dividend_yield"} if asked.implies_forward or asked.is_for_a_fit else set()
    defaulted = ("style", "dividend_yield", *(["multiplier"] if "quantity" in have else []))
    if assumed := [f"{f} {(DEFAULTS | ONE_UNIT)[f]}" for f in defaulted if f not in have]:
        yield Remark(f"assumed: {', '.join(assumed)}")
    if reading.day_first is not None:
        yield Remark(f"dates have the {'day' if reading.day_first else 'month'} first")


def _names_read(sample: Sample) -> set[Hashable]:
    return {column.name for column in sample.reading.columns.values()}


def _final(sample: Sample, task: str) -> Reading:
    """Without what the task does not need, or a strike that only repeats the symbol's."""
    reading = _without_witness(sample.reading, task)
    if task == "implied":
        columns = {f: column for f, column in reading.columns.items() if f not in _OF_POSITIONS}
        reading = evolve(reading, columns=columns)
    strike, symbol = (reading.columns.get(name) for name in ("strike", "symbol"))
    if strike and symbol and strike == (symbol.name, units.usual_unit("strike")):
        return answered(reading, "strike", {})
    return reading


def plan(source: Source, request: Request) -> Plan:
    """Whatever is wrong with the whole table is raised here."""
    asked, market, task = request, request.market, request.task
    request = _in_market(asked, market) if market else asked
    stated = _statements(request)
    pairs = _pairs(source, request)
    if pairs:
        source = _one_option_a_row(source, pairs)
    frame, count = spread_over(source.frames())
    # A flag replaces what a title says of the market, but not what differs between sections.
    of_market = [
        name for name in source.facts if names.fields_of(name)[0] not in ("kind", "expiry")
    ]
    yielding = [name for name in of_market if frame[name].nunique() == 1]
    candidates = Candidates(frame, stated, yielding, source.epoch)
    first = choosing.likeliest(Sample(frame, candidates, Reading(candidates.fixed(), stated.given)))
    _require_fields(first, task)
    sample, reasons = choosing.chosen(_settled(first, source, request), task)
    if not _names_read(sample) <= _names_read(first):
        sample = _settled(sample, source, request)
    doubts = suspicions.of_terms(sample, task)
    if task == "implied" and not doubts and not any(reason.is_warning for reason in reasons):
        doubts += suspicions.of_quotes(sample)
    doubts += suspicions.of_schedules(sample)
    one_spot = suspicions.source_of_one_spot(sample, source.facts)
    if one_spot or candidates.symbol is not None:
        chunks = [frame] if count == len(frame) else source.frames()
        samples = (Sample(chunk, candidates, sample.reading) for chunk in chunks)
        doubts += suspicions.of_every_row(samples, one_spot)
    reading = _final(sample, task)
    remarks = [
        *source.remarks,
        *source.left_out(),
        *_described_shape(pairs, source, sample),
        *_described(reading, candidates.layout.name, asked),
        *(_described_market(reading, market) if market else ()),
        *reasons,
        *(Remark(text, is_warning=True) for text in doubts),
    ]
    unused = [] if pairs else [name for name in source.facts if name not in _names_read(sample)]
    whole = source.frames
    source = source._replace(frames=lambda: (each.drop(columns=unused) for each in whole()))
    job = Job(task, reading, request.tolerance, request.workers, market=market)
    planned = Plan(source, job, count, remarks)
    return with_forwards(planned) if request.implies_forward else planned


def with_forwards(planned: Plan) -> Plan:
    """With each expiry's yield taken from its calls and puts."""
    source, job, _, remarks = planned
    workers = worker_count(job.workers)
    yields = forwards.implied_by(source.frames(), job.reading, job.tolerance, workers)
    remarks = [*remarks, *forwards.remarks_on(yields)]
    return planned._replace(job=evolve(job, yields=yields), remarks=remarks)
