"""Run a table's chunks in order, here or on a Dask cluster."""

import collections
from collections.abc import Collection, Hashable, Iterator
from typing import TYPE_CHECKING

from attrs import evolve

from pdekit.books.cells import Frame
from pdekit.books.evaluation import ChunkWork, Outcome, evaluate
from pdekit.books.opening import SURPLUS, Source

if TYPE_CHECKING:
    from distributed import Client, Future

CHUNKS_PER_THREAD = 2  # that a cluster is sent ahead, which keeps it busy and bounds the memory


def free_name(name: str, columns: Collection[Hashable]) -> str:
    """A result's name that none of the user's columns has, since those keep theirs."""
    while name in columns:
        name += "_pdekit"
    return name


def new_names(work: ChunkWork, columns: Collection[Hashable]) -> dict[str, str]:
    """What each of the work's results is called, beside those columns."""
    return {name: free_name(name, columns) for name in work.results}


def _evaluated_here(source: Source, work: ChunkWork) -> Iterator[tuple[Frame, Outcome]]:
    for frame in source.frames():
        yield frame, evaluate(frame, work)


def _evaluated_on(
    client: "Client", source: Source, work: ChunkWork
) -> Iterator[tuple[Frame, Outcome]]:
    """Each task carries its own rows, so the scheduler can rerun it if a worker is lost."""
    work = evolve(work, workers=work.workers or 1)
    pending: collections.deque[tuple[Frame, Future]] = collections.deque()

    def oldest() -> tuple[Frame, Outcome]:
        frame, future = pending.popleft()
        return frame, future.result()

    try:
        for frame in source.frames():
            future = client.submit(evaluate, work.reading.needed_part(frame), work, pure=False)
            pending.append((frame, future))
            threads = sum(client.nthreads().values())  # which changes as workers come and go
            if len(pending) > CHUNKS_PER_THREAD * threads + 1:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        client.cancel([future for _, future in pending])


def run(
    source: Source, work: ChunkWork, client: "Client | None"
) -> Iterator[tuple[Frame, Outcome]]:
    """Each chunk with its results joined on, and its outcome, in order."""
    if client is None:
        evaluated = _evaluated_here(source, work)
    else:
        evaluated = _evaluated_on(client, source, work)
    for frame, outcome in evaluated:
        names = new_names(work, frame.columns)
        results = {names[name]: column for name, column in outcome.columns.items()}
        users_columns = frame.drop(columns=SURPLUS, errors="ignore")
        yield users_columns.assign(**results), outcome
