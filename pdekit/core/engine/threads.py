"""Share work among threads, let Ctrl-C stop them, and tell how far it has come."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_worker = threading.local()  # its `give_up` is set once the thread that started it has
_watchers: list[Callable[[str, int, int], None]] = []


@contextlib.contextmanager
def watched(watcher: Callable[[str, int, int], None]) -> Iterator[None]:
    """Meanwhile, each long task tells it its label, its steps so far, and all its steps."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def counter(label: str, total: int) -> Callable[[int], None]:
    """What a run calls between kernels, with the steps that it has taken since."""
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
    """`work` of each piece. The kernels release the GIL."""
    if workers == 1 or len(pieces) < 2:
        return [work(piece) for piece in pieces]
    give_up = threading.Event()
    with ThreadPoolExecutor(
        workers, initializer=lambda: setattr(_worker, "give_up", give_up)
    ) as pool:
        try:
            return list(pool.map(work, pieces))
        except BaseException:
            give_up.set()
            pool.shutdown(cancel_futures=True)
            raise
