"""Work that is late is stopped, wherever the deadline finds it."""

import contextlib
import sys
import threading
import time

import pytest

from pdekit.symbolic.deadline import until


def spin():
    while True:
        time.sleep(0.001)


class SlowToFinalise:
    def __del__(self):
        spin()


def spin_and_catch_everything():
    with contextlib.suppress(BaseException):
        spin()


@pytest.mark.parametrize("first", [spin, SlowToFinalise, spin_and_catch_everything])
def test_late_work_ends_quietly(first, monkeypatch):
    reported, workers = [], []
    monkeypatch.setattr(sys, "unraisablehook", reported.append)

    def work():
        workers.append(threading.current_thread())
        yield "in time"
        first()
        spin()

    assert until(time.monotonic() + 0.5, work) == (["in time"], False)
    workers[0].join(timeout=10)
    assert not workers[0].is_alive()
    assert reported == []
    assert sys.unraisablehook == reported.append


def test_a_finalisers_own_error_is_still_reported(monkeypatch):
    reported = []
    monkeypatch.setattr(sys, "unraisablehook", reported.append)

    class Faulty:
        def __del__(self):
            spin_and_catch_everything()
            raise KeyError

    def work():
        yield "in time"
        Faulty()
        spin()

    until(time.monotonic() + 0.5, work)
    assert [each.exc_type for each in reported] == [KeyError]
