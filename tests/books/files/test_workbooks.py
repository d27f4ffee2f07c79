"""Workbooks: their sheets, their epochs and their formats."""

import datetime as dt
from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference

from tests.support.chains import DATE, RATE, assert_read, exact_price
from tests.support.files import NOTED_TABLE


def workbook(table=NOTED_TABLE):
    book = openpyxl.Workbook()
    for row in [list(table), *table.to_numpy().tolist()]:
        book.active.append(row)
    return book


def saved(book):
    book.save("in.xlsx")
    return Path("in.xlsx")


def test_the_active_sheet_beside_a_hidden_one_and_a_chart(command):
    book = workbook(NOTED_TABLE.assign(Price=9.0, Rate=0.04))
    book.active.sheet_state = "hidden"
    today = book.create_sheet("Today")
    for row in workbook().active.values:
        today.append(row)
    chart = BarChart()
    chart.add_data(Reference(today, 2, 2, 2, 4))
    book.create_chartsheet().add_chart(chart)
    book.active = 1
    assert_read(command("implied", saved(book), *RATE))
    assert command("implied", saved(book), "--sheet", "Sheet")[1].Price[0] == 9
    before = Path("in.xlsx").read_bytes()
    assert command("implied", Path("in.xlsx"), *RATE, "--output", "./in.xlsx")[0] == 2
    assert Path("in.xlsx").read_bytes() == before


def test_serial_numbers_from_1904(command):
    serial = (dt.date(2025, 5, 26) - dt.date(1904, 1, 1)).days
    book = workbook(NOTED_TABLE.drop(columns="Days").assign(Expiry=serial))
    book.epoch = dt.datetime(1904, 1, 1)
    assert_read(command("implied", saved(book), *RATE, *DATE))


def test_a_percent_header_over_cells_that_are_formatted_so(command):
    book = workbook(NOTED_TABLE.drop(columns="Price").assign(**{"Rate (%)": 0.04, "Vol (%)": 0.25}))
    for row in book.active["F2:G7"]:
        for cell in row:
            cell.number_format = "0.0%"
    first = command("book", saved(book))[1]
    again = command("book", first.to_csv(index=False))[1]
    assert [first.price[0], again.price_pdekit[0]] == pytest.approx(
        [exact_price("call", 95)] * 2, abs=1e-4
    )
