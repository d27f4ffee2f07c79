"""Stop sympy at a given time, since it has no way to stop itself."""

import ctypes
import threading
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")


class _Stopped(BaseException):
    """Not an `Exception`, which sympy would catch."""


def _stop(worker: threading.Thread) -> None:
    """Raise `_Stopped` in that thread, when it next runs Python code."""
    identifier = ctypes.c_ulong(worker.ident or 0)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(identifier, ctypes.py_object(_Stopped))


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
