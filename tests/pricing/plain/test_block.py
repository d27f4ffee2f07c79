"""Blocks of plain options: no row feels its neighbours, and Ctrl-C stops the rest."""

import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import peers
import pytest

from pdekit import price
from pdekit.pricing.plain import block
from pdekit.problems import Barrier


@pytest.mark.parametrize(
    "terms",
    [{}, {"dividends": [(0.1, 0.001), (2, 0.001)]}, {"barrier": Barrier("up-and-out", 120, 1)}],
    ids=str,
)
def test_a_row_depends_on_nothing_but_itself(terms):
    options = peers.wide(300, 5) | {"style": np.resize(["american", "european"], 300)}
    options["dividend_yield"][::7] = -0.05

    def results(rows, workers):
        found = price(
            **{name: column[rows] for name, column in options.items()}, **terms, workers=workers
        )
        return np.array([found.price, found.error, found.gamma, found.vega])

    whole = results(slice(None), 1)
    shuffled = np.random.default_rng(0).permutation(300)
    np.testing.assert_array_equal(results(shuffled, 3), whole[:, shuffled])
    with ThreadPoolExecutor(4) as callers:
        singly = list(callers.map(lambda row: results(row, 1), range(40)))
    np.testing.assert_array_equal(np.transpose(singly), whole[:, :40])


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupt_stops_the_work(workers, monkeypatch):
    blocks, value_block = [], block.value_block

    def counted(*arguments):
        blocks.append(threading.get_ident())
        if len(blocks) == 2:
            _thread.interrupt_main()
        return value_block(*arguments)

    monkeypatch.setattr(block, "value_block", counted)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
    with pytest.raises(KeyboardInterrupt):
        price(**peers.book(200_000, 1), style="american", workers=workers)
    assert len(blocks) < 10
