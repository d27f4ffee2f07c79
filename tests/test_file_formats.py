"""Containers, workbooks and outputs: nothing is lost on the way in or out."""

import datetime as dt
import gzip
import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from chains import DATE, RATE, YEARS, assert_read, chain, value
from openpyxl.chart import BarChart, Reference

from pdekit import plot

CHAIN = chain("Type,Strike,Spot,Days,Price,Note", "{K},{strike},100,73,{mid},note")
TABLE = pd.read_csv(io.StringIO(CHAIN))
RECORDS = TABLE.to_dict("records")


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def workbook(table=TABLE):
    book = openpyxl.Workbook()
    for row in [list(table), *table.to_numpy().tolist()]:
        book.active.append(row)
    return book


def saved(book):
    book.save("in.xlsx")
    return Path("in.xlsx")


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CHAIN.encode()),
        zipped(**{"data/chain.csv": CHAIN, "__MACOSX/._chain.csv": "x"}),
        json.dumps(RECORDS, indent=1),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"status": "ok", "result": [{"details": record} for record in RECORDS]}),
        CHAIN.replace(",note", ',"one, two, 3, 4, five,\nsix ""quoted""\n"', 1),
    ],
    ids=["gz", "zip", "json", "json lines", "nested json", "a note over lines"],
)
def test_containers(command, content):
    assert_read(command("implied", content, *RATE))


def test_json_with_calls_and_puts(command):
    sides = {"calls": RECORDS[::2], "puts": RECORDS[1::2]}
    sides = {k: [{"strike": r["Strike"], "last": r["Price"]} for r in v] for k, v in sides.items()}
    assert_read(command("implied", json.dumps({"underlyingPrice": 100} | sides), *RATE, *YEARS))
    by_expiry = {"spot": 100, "2025-05-26": {"calls": sides["calls"], "putOptions": sides["puts"]}}
    assert_read(command("implied", json.dumps(by_expiry), *RATE, *DATE))
    nested = [{"days": 73, "options": {k[:-1].upper(): v}} for k, v in sides.items()]
    assert_read(command("implied", json.dumps({"spot": 100, "data": nested}), *RATE))


def test_standard_input(command, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CHAIN.encode()))))
    assert_read(command("implied", Path("-"), *RATE))


def test_an_archive_of_several_files(command):
    content = zipped(first="x", second=CHAIN)
    assert "--sheet" in command("implied", content, *RATE)[2]
    assert_read(command("implied", content, *RATE, "--sheet", "second"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(CHAIN.encode())[:-20], "archive"),
        (json.dumps(RECORDS)[:-9], "not valid JSON"),
        (TABLE.to_json(), "records"),
        ('"note'.join(CHAIN.rsplit(",note", 2)[:2]).replace('"', ',"') + ",note\n", "line 6"),
        (CHAIN.replace(",note", ',"note', 1).replace(",note", ',5"', 1), "line 2"),
        ("strike," + ",".join(f"c{i}" for i in range(50_000)) + "\n1", "limit is 1,000"),
    ],
    ids=range(6),
)
def test_refusals(command, content, message):
    status, _, said = command("implied", content, *RATE)
    assert (status, message in said) == (2, True), said


def test_too_many_dividends(command):
    many = ";".join(f"{i / 1e5}:0.001" for i in range(1, 3000))
    assert "limit is 1,000" in command("implied", CHAIN, *RATE, "--dividends", many)[2]
    status, table, _ = command(
        "implied", CHAIN.replace("Note", "dividends").replace("note", many), *RATE
    )
    assert (status, "limit is 1,000" in table.status[0]) == (1, True)


def test_repeated_headers(command):
    content = CHAIN.replace("Note", "note,note,note.1").replace(",note\n", ",a,b,c\n")
    table = command("implied", content, *RATE)[1]
    assert table.loc[0, ["note", "note.2", "note.1"]].tolist() == ["a", "b", "c"]


def test_the_active_sheet_beside_a_hidden_one_and_a_chart(command):
    book = workbook(TABLE.assign(Price=9.0, Rate=0.04))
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
    book = workbook(TABLE.drop(columns="Days").assign(Expiry=serial))
    book.epoch = dt.datetime(1904, 1, 1)
    assert_read(command("implied", saved(book), *RATE, *DATE))


def test_a_percent_header_over_cells_that_are_formatted_so(command):
    book = workbook(TABLE.drop(columns="Price").assign(**{"Rate (%)": 0.04, "Vol (%)": 0.25}))
    for row in book.active["F2:G7"]:
        for cell in row:
            cell.number_format = "0.0%"
    first = command("book", saved(book))[1]
    again = command("book", first.to_csv(index=False))[1]
    assert [first.price[0], again.price_pdekit[0]] == pytest.approx(
        [value("call", 95)] * 2, abs=1e-4
    )


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
@pytest.mark.parametrize(
    "name", ["1234567890123456789", "12E+05", "1e+16", "007", "0.12345678901234567890123"]
)
def test_identifiers_survive(command, ending, name):
    command("implied", CHAIN.replace(",note", f",{name}"), *RATE, "--output", f"out.{ending}")
    if ending == "xlsx":
        sheet = openpyxl.load_workbook("out.xlsx").active
        assert (sheet["F2"].value, sheet["B2"].value) == (name, 95)
    else:
        assert pd.read_parquet("out.parquet").Note[0] == name


def test_a_long_integer_and_a_text_that_looks_like_a_number(command):
    TABLE.assign(Note="12", id=2**62 + 1).to_parquet("in.parquet")
    command("implied", Path("in.parquet"), *RATE, "--output", "out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert (sheet["F2"].value, sheet["G2"].value) == ("12", str(2**62 + 1))


@pytest.mark.parametrize("damaged", ["*.nb?", "*.nbc"])
def test_an_emptied_kernel_cache_is_compiled_afresh(tmp_path, damaged):
    (tmp_path / "kernel.py").write_text(
        "from pdekit.kernels.jit import compiled\n"
        "double = compiled(lambda x: 2 * x)\n"
        "print(double(21), len(double.stats.cache_hits))"
    )

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, tmp_path / "kernel.py"]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    run()
    for file in tmp_path.rglob(damaged):
        file.write_bytes(b"")
    assert [run(), run()] == ["42 0\n", "42 1\n"]


def test_every_smile_is_drawn_and_the_frame_is_around_the_money():
    strikes, years = np.meshgrid(np.arange(10, 400), np.arange(1, 15) / 52)
    ax = plot.smiles(strikes, years, 0.2 + np.log(strikes / 100) ** 2, spot=100)
    assert sum(len(line.get_xdata()) == 390 for line in ax.lines) == 14
    assert 60 < ax.get_xlim()[0] < 100 < ax.get_xlim()[1] < 150
    assert (ax.get_ylim()[1] < 0.5, "outside the frame" in ax.get_xlabel()) == (True, True)
    plt.close("all")
