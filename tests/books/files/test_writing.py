"""Outputs: nothing is lost on the way out."""

import datetime as dt
import io
import os
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from pdekit.books import opening, running
from tests.support.chains import RATE
from tests.support.files import CALL_PRICE, CLEAN_BOOK, NOTED_CHAIN, NOTED_TABLE, PUT_PRICE


@pytest.mark.parametrize("first", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("second", ["csv", "xlsx", "parquet"])
def test_formats(command, first, second):
    book = pd.read_csv(io.StringIO(CLEAN_BOOK)).assign(
        note=["=1+1", "007"], expiry=dt.datetime(2026, 3, 20)
    )
    getattr(book, f"to_{first.replace('xlsx', 'excel')}")(f"a.{first}", index=False)
    assert command("book", Path(f"a.{first}"), "--output", f"b.{second}")[0] == 0
    table = getattr(pd, f"read_{second.replace('xlsx', 'excel')}")(f"b.{second}")
    assert (list(table)[:9], table.strike.tolist()) == ([*book, "price"], [1000, 100])
    assert table.note.tolist() == ["'=1+1" if second == "csv" else "=1+1", "007"]
    assert table.price.tolist() == pytest.approx([10 * CALL_PRICE, PUT_PRICE], rel=1e-5)
    if second == "xlsx":
        assert openpyxl.load_workbook("b.xlsx").active["A2"].data_type == "s"


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_an_interrupt_leaves_the_old_output_alone(command, monkeypatch, ending):
    def interrupted(frame, job, evaluate=running.evaluate):
        if frame.note.iloc[0] == "b":
            raise KeyboardInterrupt
        return evaluate(frame, job)

    monkeypatch.setattr(opening, "CHUNK", 1)
    monkeypatch.setattr(running, "evaluate", interrupted)
    Path(f"out.{ending}").write_text("old")
    assert command("book", CLEAN_BOOK, "--output", f"out.{ending}")[0] != 0
    assert (Path(f"out.{ending}").read_text(), len(os.listdir())) == ("old", 2)


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
@pytest.mark.parametrize(
    "name", ["1234567890123456789", "12E+05", "1e+16", "007", "0.12345678901234567890123"]
)
def test_identifiers_survive(command, ending, name):
    command("implied", NOTED_CHAIN.replace(",note", f",{name}"), *RATE, "--output", f"out.{ending}")
    if ending == "xlsx":
        sheet = openpyxl.load_workbook("out.xlsx").active
        assert (sheet["F2"].value, sheet["B2"].value) == (name, 95)
    else:
        assert pd.read_parquet("out.parquet").Note[0] == name


def test_a_long_integer_and_a_text_that_looks_like_a_number(command):
    NOTED_TABLE.assign(Note="12", id=2**62 + 1).to_parquet("in.parquet")
    command("implied", Path("in.parquet"), *RATE, "--output", "out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert (sheet["F2"].value, sheet["G2"].value) == ("12", str(2**62 + 1))
