"""Chunks on a Dask cluster."""

import os

import pandas as pd
import peers
import pytest
from distributed import Client, LocalCluster

from pdekit import Market, price_book
from pdekit.books import opening
from tests.support.chains import exact_price
from tests.support.paths import EXAMPLE_BOOK, STORED_MARKET


def test_a_cluster_that_loses_a_worker_gives_the_same_output(command, monkeypatch):
    monkeypatch.setattr(opening, "CHUNK", 100)
    book = pd.DataFrame(peers.book(2000, 1))
    local, submitted = price_book(book, style="american"), []
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        before, submit = client.run(os.getpid), client.submit

        def submit_and_kill(*arguments, **options):
            submitted.append(submit(*arguments, **options))
            if len(submitted) == 10:
                os.kill(next(iter(before.values())), 9)
            return submitted[-1]

        monkeypatch.setattr(client, "submit", submit_and_kill)
        pd.testing.assert_frame_equal(
            price_book(book, style="american", client=client), local, check_exact=True
        )
        client.wait_for_workers(2, timeout=60)
        assert client.run(os.getpid, on_error="ignore") != before
        remote = command("book", EXAMPLE_BOOK, "--scheduler", cluster.scheduler_address)[1]
    pd.testing.assert_frame_equal(remote, command("book", EXAMPLE_BOOK)[1], check_exact=True)


def test_a_market_on_a_cluster():
    frame = pd.DataFrame({"kind": "call", "strike": [95, 105], "maturity": 0.2, "spot": [100, 90]})
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        found = price_book(frame, market=Market.load(STORED_MARKET), client=client)
    expected = [exact_price("call", 95), exact_price("call", 105, spot=90)]
    assert found.price.tolist() == pytest.approx(expected, abs=1e-4)
