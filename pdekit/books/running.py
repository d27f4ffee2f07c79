"""Run a table's chunks in order, here or on a Dask cluster."""

import collections
from collections.abc import Collection, Hashable, Iterator
from typing import Any

from attrs import evolve

from pdekit.books.cells import Frame
from pdekit.books.evaluation import Job, Outcome, evaluate
from pdekit.books.reading import SURPLUS, Source

Client = Any  # a dask.distributed.Client, or None


def free_name(name: str, columns: Collection[Hashable]) -> str:
    """The user's columns keep their names, so ours give way."""
    while name in columns:
        name += "_pdekit"
    return name


def new_names(job: Job, columns: Collection[Hashable]) -> dict[str, str]:
    """What each result is called."""
    return {name: free_name(name, columns) for name in job.results}


def _outcomes(source: Source, job: Job, client: Client) -> Iterator[tuple[Frame, Outcome]]:
    if client is None:
        yield from ((frame, evaluate(frame, job)) for frame in source.frames())
        return
    # Each task carries its own rows, so the scheduler can rerun it if a worker is lost.
    job = evolve(job, workers=job.workers or 1)
    read = {SURPLUS, *(column.name for column in job.reading.columns.values())}
    pending = collections.deque[tuple[Frame, Any]]()
    try:
        for frame in source.frames():
            used = frame[[c for c in frame.columns if c in read]]
            pending.append((frame, client.submit(evaluate, used, job, pure=False)))
            if len(pending) > 2 * sum(client.nthreads().values()) + 1:
                frame, future = pending.popleft()
                yield frame, future.result()
        while pending:
            frame, future = pending.popleft()
            yield frame, future.result()
    finally:
        client.cancel([future for _, future in pending])


def run(source: Source, job: Job, client: Client) -> Iterator[tuple[Frame, Outcome]]:
    """Each chunk with its results joined on, in order."""
    for frame, outcome in _outcomes(source, job, client):
        names = new_names(job, frame.columns)
        results = {names[name]: column for name, column in outcome.columns.items()}
        yield frame.drop(columns=SURPLUS, errors="ignore").assign(**results), outcome
