"""Share work among threads, let Ctrl-C stop them, and tell how far it has come."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")
Watcher = Callable[[str, int, int], None]  # takes a task's label, its steps so far, and its total

_worker = threading.local()  # its event `give_up` is set once the thread that started it has failed
_watchers: list[Watcher] = []


@contextlib.contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Within this context, each long task reports its progress to the watcher."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def counter(label: str, total: int) -> Callable[[int], None]:
    """The function that a long task calls between kernels, with the steps since its last call."""
    done = 0

    def count(more: int) -> None:
        nonlocal done
        done += more
        check_interrupt()
        for watcher in _watchers:
            watcher(label, done, total)

    return count


def check_interrupt() -> None:
    """Between calls of a kernel: stop a worker whose caller was interrupted, or has failed."""
    give_up = getattr(_worker, "give_up", None)
    if give_up is not None and give_up.is_set():
        raise KeyboardInterrupt


def in_threads(
    work: Callable[[Piece], Result], pieces: Sequence[Piece], workers: int
) -> list[Result]:
    """The result of `work` on each piece, in order. Threads help, since kernels release the GIL."""
    if workers == 1 or len(pieces) < 2:
        return [work(piece) for piece in pieces]
    give_up = threading.Event()

    def start_worker() -> None:
        _worker.give_up = give_up

    with ThreadPoolExecutor(workers, initializer=start_worker) as pool:
        try:
            return list(pool.map(work, pieces))
        except BaseException:
            give_up.set()
            pool.shutdown(cancel_futures=True)
            raise
