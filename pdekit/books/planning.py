"""Work out how a table is to be read, before any of its rows is priced."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from attrs import evolve

from pdekit.books import choosing, describing, forwards, names, sides, suspicions, units
from pdekit.books.candidates import Candidates
from pdekit.books.cells import Frame
from pdekit.books.contradictions import other_times, times_differ
from pdekit.books.conventions import settle
from pdekit.books.evaluation import ChunkWork
from pdekit.books.fields import days_of
from pdekit.books.goals import Goal
from pdekit.books.matching import Statements, named_column
from pdekit.books.opening import SURPLUS, Source
from pdekit.books.parsing import Column, Reading
from pdekit.books.remarks import Remark, warning
from pdekit.books.request import Request, statements_of
from pdekit.books.sample import MOST_ROWS, Sample, answered, sampled_rows
from pdekit.pricing.inputs import worker_count

_POSITION_FIELDS = ("quantity", "multiplier", "side")
_WITNESS = {Goal.PRICE: "price", Goal.IMPLY: "volatility"}  # what is read only to check the rest


class PreparedTable(NamedTuple):
    """A table that is ready to be worked through.

    Attributes:
        source: The table, with one option a row.
        work: How each chunk is read, and what is done with it.
        size: How many rows it has.
        remarks: What the user should know.
    """

    source: Source
    work: ChunkWork
    size: int
    remarks: list[Remark]


def _added_columns(source: Source, frame: Frame) -> list[str]:
    """The columns that are not the file's own."""
    return [column for column in (*source.fact_columns, SURPLUS) if column in frame]


def _pairs_to_split(source: Source, request: Request, stated: Statements) -> list[sides.Pair]:
    """The columns that come once for calls and once for puts, unless one side is asked for."""
    head = next(source.frames()).head(MOST_ROWS)
    added = _added_columns(source, head)
    left_kind = source.sections.first_kind if source.sections else ""
    pairs = sides.pairs_in(head.drop(columns=added), left_kind)
    if not pairs or (request.goal is Goal.PRICE and request.given.get("kind")):
        return []
    # To name a column that splitting would merge, such as Call Bid, is to ask for its side.
    split = sides.one_side_a_row(head, pairs, added)
    for wanted in stated.columns.values():
        if named_column(head, wanted) is not None and named_column(split, wanted) is None:
            return []
    return pairs


def _with_one_option_a_row(source: Source, pairs: list[sides.Pair]) -> Source:
    def frames() -> Iterator[Frame]:
        for frame in source.frames():
            yield sides.one_side_a_row(frame, pairs, _added_columns(source, frame))

    return source._replace(frames=frames)


def _without_unread_facts(source: Source, reading: Reading) -> Source:
    unread = [column for column in source.fact_columns if column not in reading.headers]

    def frames() -> Iterator[Frame]:
        for frame in source.frames():
            yield frame.drop(columns=unread)

    return source._replace(frames=frames)


def _replaceable_facts(source: Source, frame: Frame) -> list[str]:
    """A flag replaces what a title says of the market, but not what differs between sections."""
    replaceable = []
    for column in source.fact_columns:
        is_of_the_contract = names.fields_of(column)[0] in ("kind", "expiry")
        if not is_of_the_contract and frame[column].nunique() == 1:
            replaceable.append(column)
    return replaceable


def _likeliest_sample(frame: Frame, source: Source, stated: Statements) -> Sample:
    candidates = Candidates(frame, stated, _replaceable_facts(source, frame), source.epoch)
    reading = Reading(candidates.fixed(), stated.given)
    return choosing.likeliest(Sample(frame, candidates, reading))


def _without_witness(reading: Reading, goal: Goal) -> Reading:
    return answered(reading, _WITNESS[goal], {})


def _dates_are_borne_out(sample: Sample) -> bool:
    """Whether the expiries are the symbols', to a day; or else agree with other columns of time."""
    in_symbols = days_of(sample.fields.in_symbol("expiry"))
    in_column = days_of(sample.fields.in_column("expiry"))
    gap = abs(in_symbols - in_column)
    if np.isfinite(gap).any():
        return bool(np.nanmax(gap) <= 1)
    other_years = [other["maturity"] for other in other_times(sample)]
    witnesses = [years for years in other_years if np.isfinite(years).any()]
    if not witnesses:
        return False
    return not any(times_differ(sample["maturity"], years).any() for years in witnesses)


def _with_conventions(sample: Sample, source: Source, request: Request) -> Sample:
    """The sample, under the decimal mark and the order of day and month that its columns show."""

    def under_those_of(other: Reading) -> Sample:
        reading = evolve(sample.reading, decimal=other.decimal, day_first=other.day_first)
        return Sample(sample.frame, sample.candidates, reading)

    settled = settle(
        source.frames(),
        _without_witness(sample.reading, request.goal),
        request.conventions,
        source.point_is_usual,
        dates_fit=lambda reading: _dates_are_borne_out(under_those_of(reading)),
    )
    return under_those_of(settled)


def _chosen_sample(
    likeliest: Sample, source: Source, request: Request
) -> tuple[Sample, list[Remark]]:
    """The sample as the data bear it out, and the reasons for what changed or stays in doubt."""
    sample = _with_conventions(likeliest, source, request)
    sample, reasons = choosing.chosen(sample, request.goal)
    reads_new_columns = not sample.reading.headers <= likeliest.reading.headers
    if reads_new_columns:
        sample = _with_conventions(sample, source, request)
    return sample, reasons


def _doubts_of_sample(sample: Sample, goal: Goal, reasons: list[Remark]) -> list[str]:
    """The quotes are looked at only if nothing else is in doubt, which could explain them."""
    doubts = list(suspicions.of_terms(sample, goal))
    is_in_doubt = doubts or any(reason.is_warning for reason in reasons)
    if goal is Goal.IMPLY and not is_in_doubt:
        doubts += suspicions.of_quotes(sample)
    doubts += suspicions.of_schedules(sample)
    return doubts


def _doubts_of_every_row(sample: Sample, source: Source, size: int) -> Iterable[str]:
    """These take another pass through the table, unless the sample is all of it."""
    spot_origin = suspicions.origin_of_one_spot(sample, source.fact_columns)
    if not spot_origin and sample.candidates.symbol is None:
        return []
    chunks = [sample.frame] if len(sample.frame) == size else source.frames()
    samples = (Sample(chunk, sample.candidates, sample.reading) for chunk in chunks)
    return suspicions.of_every_row(samples, spot_origin)


def _needed_reading(sample: Sample, goal: Goal) -> Reading:
    """Without what the goal does not need, or a strike that only repeats the symbol's."""
    reading = _without_witness(sample.reading, goal)
    columns = dict(reading.columns)
    if goal is Goal.IMPLY:
        for field in _POSITION_FIELDS:
            columns.pop(field, None)
    if "symbol" in columns:
        as_spelt = Column(columns["symbol"].name, units.usual_unit("strike"))
        if columns.get("strike") == as_spelt:
            del columns["strike"]
    return evolve(reading, columns=columns)


def prepare_table(source: Source, request: Request) -> PreparedTable:
    """Work out how to read the table. Whatever is wrong with the whole of it is raised here."""
    goal = request.goal
    stated = statements_of(request)
    pairs = _pairs_to_split(source, request, stated)
    if pairs:
        source = _with_one_option_a_row(source, pairs)

    frame, size = sampled_rows(source.frames())
    likeliest = _likeliest_sample(frame, source, stated)
    describing.check_complete(likeliest, goal)
    sample, reasons = _chosen_sample(likeliest, source, request)
    doubts = _doubts_of_sample(sample, goal, reasons)
    doubts += _doubts_of_every_row(sample, source, size)
    reading = _needed_reading(sample, goal)

    remarks = [
        *source.remarks,
        *source.left_out(),
        *describing.of_pairs(pairs),
        *describing.of_facts(sample, source.fact_columns),
        *describing.of_reading(reading, sample.candidates.layout.name, request),
        *reasons,
        *map(warning, doubts),
    ]
    if not pairs:
        source = _without_unread_facts(source, sample.reading)
    work = ChunkWork(goal, reading, request.tolerance, request.workers, market=request.market)
    prepared = PreparedTable(source, work, size, remarks)
    return with_forwards(prepared) if request.implies_forward else prepared


def with_forwards(prepared: PreparedTable) -> PreparedTable:
    """The table, with each expiry's yield taken from its calls and puts."""
    work = prepared.work
    workers = worker_count(work.workers)
    yields = forwards.implied_by(prepared.source.frames(), work.reading, work.tolerance, workers)
    remarks = [*prepared.remarks, *forwards.remarks_on(yields)]
    return prepared._replace(work=evolve(work, yields=yields), remarks=remarks)
