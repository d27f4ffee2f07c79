"""Archives, JSON and standard input."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile
from pathlib import Path

import pytest

from tests.support.chains import DATE, RATE, YEARS, assert_read
from tests.support.files import NOTED_CHAIN, NOTED_TABLE

RECORDS = NOTED_TABLE.to_dict("records")


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(NOTED_CHAIN.encode()),
        bz2.compress(NOTED_CHAIN.encode(), compresslevel=1),
        gzip.compress(lzma.compress(NOTED_CHAIN.encode())),
        zipped(**{"data/chain.csv": NOTED_CHAIN, "__MACOSX/._chain.csv": "x"}),
        json.dumps(RECORDS, indent=1),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"status": "ok", "result": [{"details": record} for record in RECORDS]}),
        NOTED_CHAIN.replace(",note", ',"one, two, 3, 4, five,\nsix ""quoted""\n"', 1),
    ],
    ids=[
        "gz",
        "quick bz2",
        "xz in gz",
        "zip",
        "json",
        "json lines",
        "nested json",
        "a note over lines",
    ],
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
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(NOTED_CHAIN.encode())))
    )
    assert_read(command("implied", Path("-"), *RATE))


def test_an_archive_of_several_files(command):
    content = zipped(first="x", second=NOTED_CHAIN)
    assert "--sheet" in command("implied", content, *RATE)[2]
    assert_read(command("implied", content, *RATE, "--sheet", "second"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(NOTED_CHAIN.encode())[:-20], "archive"),
        (json.dumps(RECORDS)[:-9], "not valid JSON"),
        (NOTED_TABLE.to_json(), "records"),
        ('"note'.join(NOTED_CHAIN.rsplit(",note", 2)[:2]).replace('"', ',"') + ",note\n", "line 6"),
        (NOTED_CHAIN.replace(",note", ',"note', 1).replace(",note", ',5"', 1), "line 2"),
        ("strike," + ",".join(f"c{i}" for i in range(50_000)) + "\n1", "limit is 1,000"),
    ],
    ids=range(6),
)
def test_refusals(command, content, message):
    status, _, said = command("implied", content, *RATE)
    assert status == 2, said
    assert message in said, said
