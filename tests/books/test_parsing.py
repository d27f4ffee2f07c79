"""Rows and files that cannot be read."""

import numpy as np
import pytest

from tests.support.chains import RATE
from tests.support.files import CALL_PRICE, CLEAN_BOOK, NOTED_CHAIN, PUT_PRICE


def test_bad_rows_keep_their_place(command):
    rows = [
        "put,100,100,0.2,",
        "put,abc,100,0.2,",
        "put,100,,0.2,",
        "swap,100,100,0.2,",
        "put,100,100,20,",
        "put,100,100,0.2,1:-1",
        "put,100,1,000,0.2,x",
        "call,100,100,0.2,",
    ]
    status, table, said = command(
        "book",
        "kind,spot,strike,vol,dividends\n" + "\n".join(rows),
        "--rate",
        0.05,
        "--maturity",
        1,
    )
    causes = [
        "ok",
        "spot is 'abc'",
        "strike is missing",
        "kind is 'swap'",
        "20% is 0.2",
        "amount is -1",
        "more cells",
        "ok",
    ]
    assert [cause in text for cause, text in zip(causes, table.status, strict=True)] == [True] * 8
    assert table.price.tolist() == pytest.approx(
        [PUT_PRICE, *[np.nan] * 6, CALL_PRICE], abs=1e-4, nan_ok=True
    )
    assert status == 1
    assert "6 malformed" in said
    assert "row 2: spot" in said


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("", [], "no header"),
        (CLEAN_BOOK.replace("rate", "x"), [], "--rate"),
        (CLEAN_BOOK, ["--column", "spot=Px"], "no single column"),
        (CLEAN_BOOK.replace("note", "Strike"), [], "--column strike"),
        (CLEAN_BOOK.replace("café", '"open'), [], "not closed"),
        (CLEAN_BOOK, ["--output", "x.doc"], ".parquet"),
        (CLEAN_BOOK, ["--rate", 5], "20% is 0.2"),
        (b"PK\x03\x04junk", [], "workbook"),
    ],
)
def test_bad_files(command, content, flags, message):
    status, table, said = command("book", content, *flags)
    assert status == 2
    assert table is None
    assert message in said


def test_too_many_dividends(command):
    many = ";".join(f"{i / 1e5}:0.001" for i in range(1, 3000))
    assert "limit is 1,000" in command("implied", NOTED_CHAIN, *RATE, "--dividends", many)[2]
    status, table, _ = command(
        "implied", NOTED_CHAIN.replace("Note", "dividends").replace("note", many), *RATE
    )
    assert status == 1
    assert "limit is 1,000" in table.status[0]
