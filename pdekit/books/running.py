"""Plan a job for a table, and run its chunks in order, here or on a Dask cluster."""

import collections
from collections.abc import Iterator, Mapping
from typing import Any

from attrs import evolve

from pdekit.books import reading
from pdekit.books.columns import recognise
from pdekit.books.conventions import settle
from pdekit.books.evaluation import RESULTS, Outcome, evaluate
from pdekit.books.parsing import DEFAULTS, Job, counts_days, parser
from pdekit.books.reading import SURPLUS, Source
from pdekit.core import checks
from pdekit.extras import require
from pdekit.pricing.inputs import LIMITS, dividends_from_text, terms_from, worker_count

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
)


def _parse_given(given: Mapping[str, Any], day_first: bool | None) -> dict[str, Any]:
    parsed = {}
    for name, value in given.items():
        if name not in GIVEN:
            raise TypeError(
                f"{name} is not a field that can be given; those are {', '.join(GIVEN)}"
            )
        if value is None:
            continue
        if name == "dividends" and not isinstance(value, str):
            value = ";".join(f"{time}:{amount}" for time, amount in value)
        try:
            parsed[name] = parser(name, ".", day_first)(value)
        except ValueError as error:
            raise ValueError(f"{name} is {value!r}: {error}") from None
        if name in LIMITS and not LIMITS[name][0] <= parsed[name] <= LIMITS[name][1]:
            raise ValueError(f"{name} is {value}; {LIMITS[name][2]}")
    if "-" not in parsed.get("dividends", "-"):
        terms_from(dividends_from_text(parsed["dividends"], "dividends"), None)
    return parsed


def _require_fields(
    task: str, mapping: Mapping[str, Any], given: Mapping[str, Any], columns: Any
) -> None:
    have = {*mapping, *given, *(("kind", "strike", "expiry") if "symbol" in mapping else ())}
    dated = "maturity" not in mapping and not counts_days(mapping, given) and "expiry" in have
    needed = [
        "kind",
        "spot",
        "strike",
        "rate",
        *(["date"] if dated else [] if "days" in have else ["maturity"]),
    ]
    if task == "book":
        needed.append("volatility")
    elif not ({"bid", "ask"} <= have or "last" in have):
        needed.append("price")
    if missing := [field for field in needed if field not in have]:
        remedies = (
            f"--{field} or --column {field}=NAME" if field in GIVEN else f"--column {field}=NAME"
            for field in missing
        )
        raise ValueError(
            f"there is no column for {', '.join(missing)} among "
            f"{', '.join(str(c) for c in columns if c != SURPLUS)}; "
            f"pass {', and '.join(remedies)}"
        )


def plan(
    task: str,
    source: Source,
    given: Mapping[str, Any],
    columns: Mapping[str, Any],
    decimal: str | None,
    day_first: bool | None,
    tolerance: float | None,
    workers: int | None,
) -> tuple[Job, int]:
    """The job, and the number of rows. Whatever is wrong with the whole table is raised here."""
    checks.Number(above=0, optional=True).check("tolerance", tolerance)
    if decimal is not None:
        checks.OneOf(".", ",").check("decimal", decimal)
    worker_count(workers)
    parsed, first = _parse_given(given, day_first), next(source.frames())
    mapping = recognise(first.drop(columns=SURPLUS, errors="ignore"), task, columns)
    mapping = {
        field: column
        for field, column in mapping.items()
        if not (field in parsed and column in source.titles)
    }
    _require_fields(task, mapping, parsed, first.columns)
    decimal, day_first, count = settle(
        source.frames(), mapping, decimal, day_first, source.point_is_usual
    )
    return Job(task, mapping, parsed, decimal, day_first, tolerance, workers), count


def describe(job: Job) -> list[str]:
    """The mapping, and what was assumed."""
    lines = [
        "columns: "
        + ", ".join(f"{field} = {str(column).strip()!r}" for field, column in job.mapping.items())
    ]
    lines += [
        f"--{field.replace('_', '-')} fills only the empty cells of {job.mapping[field]!r}"
        for field in job.given
        if field in job.mapping
    ]
    if assumed := [
        f"{f} {DEFAULTS[f]}"
        for f in ("style", "dividend_yield")
        if f not in {*job.mapping, *job.given}
    ]:
        lines.append(f"assumed: {', '.join(assumed)}")
    return lines + [f"dates have the {'day' if job.day_first else 'month'} first"] * (
        job.day_first is not None
    )


def new_names(task: str, columns: Any) -> dict[str, str]:
    """What each result is called. The user's columns keep their names, so ours give way."""
    names = {name: name for name in (*RESULTS[task], "status")}
    for name in names:
        while names[name] in columns:
            names[name] += "_pdekit"
    return names


def _outcomes(source: Source, job: Job, client: Any) -> Iterator[tuple[Any, Outcome]]:
    if client is None:
        yield from ((frame, evaluate(frame, job)) for frame in source.frames())
        return
    # Each task carries its own rows, so the scheduler can rerun it if a worker is lost.
    job, pending = evolve(job, workers=job.workers or 1), collections.deque[tuple[Any, Any]]()
    try:
        for frame in source.frames():
            used = frame[[c for c in frame.columns if c == SURPLUS or c in job.mapping.values()]]
            pending.append((frame, client.submit(evaluate, used, job, pure=False)))
            if len(pending) > 2 * sum(client.nthreads().values()) + 1:
                frame, future = pending.popleft()
                yield frame, future.result()
        while pending:
            frame, future = pending.popleft()
            yield frame, future.result()
    finally:
        client.cancel([future for _, future in pending])


def run(source: Source, job: Job, client: Any) -> Iterator[tuple[Any, Outcome]]:
    """Each chunk with its results joined on, in order."""
    for frame, outcome in _outcomes(source, job, client):
        names = new_names(job.task, frame.columns)
        yield (
            frame.drop(columns=SURPLUS, errors="ignore").assign(
                **{names[n]: c for n, c in outcome.columns.items()}
            ),
            outcome,
        )


def _on_frame(task: str, frame: Any, client: Any, given: Mapping[str, Any], *settings: Any) -> Any:
    pandas = require("pandas", "tables")
    checks.Instance(pandas.DataFrame, "pandas.read_csv(path)").check("frame", frame)
    if not frame.columns.is_unique:
        raise ValueError(
            f"frame repeats the columns {list(frame.columns[frame.columns.duplicated()])}; "
            "rename them"
        )
    source = Source(
        lambda: (
            frame.iloc[i : i + reading.CHUNK] for i in range(0, max(len(frame), 1), reading.CHUNK)
        )
    )
    job, _ = plan(task, source, given, *settings)
    result = pandas.concat([chunk for chunk, _ in run(source, job, client)])
    result.attrs["columns"] = dict(job.mapping)
    return result


def price_book(
    frame: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    tolerance: float | None = None,
    workers: int | None = None,
    client: Any = None,
    **given: Any,
) -> Any:
    """A copy of a DataFrame of options with `price`, `error`, the Greeks and `status` added.

    Args:
        frame: One option a row. Columns are recognised by their usual names, and the result's
            `attrs["columns"]` says how.
        columns: Overrides that, as in `{"spot": "Px"}`.
        decimal: "." or ",", if numbers in text leave it open.
        day_first: For dates that leave it open.
        tolerance: As for `price`.
        workers: Threads for each chunk.
        client: A `dask.distributed.Client` to run the chunks on.
        **given: What the frame lacks: kind, spot, strike, maturity, date, rate, volatility,
            style, dividend_yield or dividends.
    """
    return _on_frame(
        "book", frame, client, given, columns or {}, decimal, day_first, tolerance, workers
    )


def imply_chain(
    frame: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    tolerance: float | None = None,
    workers: int | None = None,
    client: Any = None,
    **given: Any,
) -> Any:
    """A copy of a DataFrame of quotes with `implied_volatility`, the Greeks and `status` added.

    The quote is a price column, or else the mid of bid and ask, or else the last trade; it is
    added as `quote`, and the maturity as `years`. The arguments are those of `price_book`.
    """
    return _on_frame(
        "implied", frame, client, given, columns or {}, decimal, day_first, tolerance, workers
    )
