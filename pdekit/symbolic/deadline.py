"""Stop sympy at a given time, since it has no way to stop itself."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

# A stopped thread unwinds in milliseconds. One that is inside compiled code cannot, so we wait for
# half a second in all, and leave it the last stop to find.
SECONDS_TO_UNWIND = 0.1
STOPS = 5


class _Stopped(BaseException):
    """Not an `Exception`, which sympy would catch."""


@contextmanager
def _lost_stops_unreported() -> Iterator[None]:
    """Python prints any error that it drops from a finaliser. Ours would only puzzle a user."""
    report = sys.unraisablehook

    def report_others(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is not _Stopped:
            report(dropped)

    sys.unraisablehook = report_others
    try:
        yield
    finally:
        sys.unraisablehook = report


def _stop(worker: threading.Thread) -> None:
    """Raise `_Stopped` in that thread, when it next runs Python code.

    It is lost if that code is a finaliser, or catches everything, so it is raised again.
    """
    identifier = ctypes.c_ulong(worker.ident or 0)
    with _lost_stops_unreported():
        for _ in range(STOPS):
            if not worker.is_alive():
                return
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identifier, ctypes.py_object(_Stopped))
            worker.join(SECONDS_TO_UNWIND)


def until(deadline: float, work: Callable[[], Iterable[Item]]) -> tuple[list[Item], bool]:
    """What `work` yields before `time.monotonic()` reaches the deadline, and whether that is all.

    It runs in a thread of its own. A signal would serve only the main thread, and only on Unix.
    """
    items: list[Item] = []
    errors: list[BaseException] = []
    finished = threading.Event()

    def run() -> None:
        try:
            for item in work():
                items.append(item)
        except _Stopped:
            return
        except BaseException as error:
            errors.append(error)
        finished.set()

    if time.monotonic() >= deadline:
        return [], False
    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    try:
        is_whole = finished.wait(deadline - time.monotonic())
    finally:  # after Ctrl-C too
        if not finished.is_set():
            _stop(worker)
    if errors:
        raise errors[0]
    return items.copy(), is_whole
