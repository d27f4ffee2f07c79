import datetime as dt
import io
import os
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import peers
import pytest
from distributed import Client, LocalCluster

from pdekit import imply_chain, price_book
from pdekit.books import cells, reading, running

EXAMPLE = Path(__file__).parents[1] / "examples" / "book.csv"
CALL, PUT = 10.450583572, 5.573526022  # at the money for a year, at 5% and 20%
CLEAN = (
    "note,kind,spot,strike,expiry,date,rate,volatility\n"
    "café,call,1000,1000,2026-03-20,2025-03-20,0.05,0.2\n"
    "b,put,100,100,2026-03-20,2025-03-20,0.05,0.2\n"
)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace(",", ";").replace("0.", "0,").replace("1000", "1.000,00 €"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace("1000", '"$1,000.00"').replace("0.05", "5%").replace("0.2\n", "20 %\n"),
        CLEAN.replace("rate,volatility", "Rate (%), VOL %").replace("0.05,0.2", "5,20"),
        CLEAN.replace("kind,spot,strike", " Option Type ,Underlying_Price,STRIKE PRICE")
        .replace("call", "Ｃ.")
        .replace("put", "PUT "),
        "sep=,\nBook of 20 March\n\n" + CLEAN.replace("\nb", "\n,,,\n\nb"),
        *(
            CLEAN.replace("2026-03-20", later).replace("2025-03-20", now)
            for later, now in [
                ("20/03/2026", "20/03/2025"),
                ("3/20/26", "3/20/25"),
                ("20.03.2026", "20250320"),
                ("20-Mar-26", '"March 20, 2025"'),
                ("Fri Mar 20 2026", "2025-03-20T16:00:00Z"),
                ("46101", "45736"),
            ]
        ),
        CLEAN.replace("expiry", "Maturity"),
    ],
    ids=lambda _: "",
)
def test_files_as_people_save_them(command, content):
    status, table, _ = command("book", content)
    assert (status, table.note.tolist(), table.status.tolist()) == (0, ["café", "b"], ["ok", "ok"])
    assert table.price.tolist() == pytest.approx([10 * CALL, PUT], rel=1e-5)


def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(command, monkeypatch):
    dates = "kind,spot,strike,expiry,date,rate,vol\nput,100,100,01/02/2026,01/02/2025,0.05,0.2\n"
    assert "--day-first" in command("book", dates)[2]
    assert command("book", dates, "--month-first")[1].price[0] == pytest.approx(PUT, abs=1e-4)
    monkeypatch.setattr(reading, "CHUNK", 1)  # the evidence comes in a later chunk
    assert "day first" in command("book", dates + "put,100,100,13/02/2026,01/02/2025,0.05,0.2\n")[2]
    numbers = "kind;spot;strike;maturity;rate;vol\nput;1.000;1.000;1;5%;20%\n"
    assert "--decimal" in command("book", numbers)[2]
    assert command("book", numbers, "--decimal", ",")[1].price[0] == pytest.approx(
        10 * PUT, abs=1e-3
    )


@pytest.mark.parametrize("text", ["1,5", "12,34.5", "1.2.3", "1e", "5%", "inf", "12abc", "1 2x"])
def test_doubtful_numbers_are_not_read(text):
    with pytest.raises(ValueError, match=r"number|percentage"):
        cells.number(text, ".")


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
    assert table.price.tolist() == pytest.approx([PUT, *[np.nan] * 6, CALL], abs=1e-4, nan_ok=True)
    assert (status, "6 malformed" in said, "row 2: spot" in said) == (1, True, True)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("", [], "no header"),
        (CLEAN.replace("rate", "x"), [], "--rate"),
        (CLEAN, ["--column", "spot=Px"], "no single column"),
        (CLEAN.replace("note", "Strike"), [], "--column strike"),
        (CLEAN.replace("café", '"open'), [], "not closed"),
        (CLEAN, ["--output", "x.doc"], ".parquet"),
        (CLEAN, ["--rate", 5], "20% is 0.2"),
        (b"PK\x03\x04junk", [], "workbook"),
    ],
)
def test_bad_files(command, content, flags, message):
    status, table, said = command("book", content, *flags)
    assert (status, table, message in said) == (2, None, True)


CHAINS = {
    "cboe": '\nAcme,Last: 100,Change: 1\n"Date: March 20, 2025 at 4:05 PM EDT",Bid: 99\n'
    "Expiration Date,Calls,Last Sale,Bid,Ask,IV,Strike,Puts,Last Sale,Bid,Ask,IV\n"
    "Fri Mar 20 "
    "2026,ACME260320C00100000,9,10.400584,10.500584,0.3,100.00,ACME260320P00100000,9,5.523526,5.623526,0.3\n",
    "yfinance": "contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility\n"
    "ACME260320C00100000,2025-01-02 19:59:00+00:00,100.0,9,10.400584,10.500584,0.3\n"
    "ACME260320P00100000,2025-01-02 19:59:00+00:00,100.0,9,5.523526,5.623526,0.3\n",
    "by its symbols": "underlying,underlying_last,optionroot,"
    "type,expiration,quotedate,strike,last,delta\n"
    "ACME,100,ACME260102C00100000,call,01/02/2026,01/02/2025,100,10.450584,0\n"
    "ACME,100,ACME260102P00100000,put,01/02/2026,01/02/2025,100,5.573526,0\n",
}

_TITLES, _TABLE = CHAINS["cboe"].replace("Last: 100", "Last: 100.00").split("Expiration")
CHAINS["cboe with decimal commas"] = (_TITLES + "Expiration").replace(",", ";").replace(
    "20; ", "20, "
) + _TABLE.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize("layout", CHAINS)
def test_chains(command, layout):
    lacking = ["--spot", 100, "--date", "2025-03-20"] * (layout == "yfinance")
    status, table, _ = command(
        "implied", CHAINS[layout], "--rate", 0.05, "--plot", "s.png", *lacking
    )
    assert table.implied_volatility.tolist() == pytest.approx([0.2, 0.2], abs=1e-5)
    assert table.get("delta_pdekit", table.delta).tolist() == pytest.approx(
        [0.636831, -0.363169], abs=1e-4
    )
    assert (status, Path("s.png").exists()) == (0, True)


def test_a_quote_without_a_volatility_is_ordinary(command):
    content = "type,strike,bid,ask\nC,50,1,2\nP,50,0,0\nP,100,6,5\n"
    status, table, _ = command("implied", content, "--spot", 100, "--rate", 0, "--maturity", 1)
    assert (status, [text[:8] for text in table.status]) == (
        0,
        ["below in", "no quote", "no quote"],
    )


@pytest.mark.parametrize("first", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("second", ["csv", "xlsx", "parquet"])
def test_formats(command, first, second):
    book = pd.read_csv(io.StringIO(CLEAN)).assign(
        note=["=1+1", "007"], expiry=dt.datetime(2026, 3, 20)
    )
    getattr(book, f"to_{first.replace('xlsx', 'excel')}")(f"a.{first}", index=False)
    assert command("book", Path(f"a.{first}"), "--output", f"b.{second}")[0] == 0
    table = getattr(pd, f"read_{second.replace('xlsx', 'excel')}")(f"b.{second}")
    assert (list(table)[:9], table.strike.tolist()) == ([*book, "price"], [1000, 100])
    assert table.note.tolist() == ["'=1+1" if second == "csv" else "=1+1", "007"]
    assert table.price.tolist() == pytest.approx([10 * CALL, PUT], rel=1e-5)
    if second == "xlsx":
        assert openpyxl.load_workbook("b.xlsx").active["A2"].data_type == "s"


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_an_interrupt_leaves_the_old_output_alone(command, monkeypatch, ending):
    def interrupted(frame, job, evaluate=running.evaluate):
        if frame.note.iloc[0] == "b":
            raise KeyboardInterrupt
        return evaluate(frame, job)

    monkeypatch.setattr(reading, "CHUNK", 1)
    monkeypatch.setattr(running, "evaluate", interrupted)
    Path(f"out.{ending}").write_text("old")
    assert command("book", CLEAN, "--output", f"out.{ending}")[0] != 0
    assert (Path(f"out.{ending}").read_text(), len(os.listdir())) == ("old", 2)


def test_on_dataframes():
    book = pd.read_csv(EXAMPLE).set_index("trade")
    priced = price_book(book)
    assert priced.price["negative rates"] == pytest.approx(27.32237144, abs=1e-4)
    implied = imply_chain(
        priced[[*book, "price"]].rename(columns={"spot": "Px"}), columns={"spot": "Px"}
    )
    assert implied.implied_volatility.to_dict() == pytest.approx(
        book.volatility.to_dict(), abs=1e-4
    )
    dated = pd.DataFrame({"kind": ["call"], "strike": 100, "expiry": "2026-01-01"})
    given = {"spot": 100, "rate": 0.06, "volatility": 0.3, "date": "2025-01-01"}
    by_date, in_years = (
        price_book(dated, **given, dividends=d).price[0]
        for d in ([("2024-12-01", 9), ("2025-03-15", 7)], [(0.2, 7)])
    )
    assert by_date == in_years


def test_a_cluster_that_loses_a_worker_gives_the_same_output(command, monkeypatch):
    monkeypatch.setattr(reading, "CHUNK", 100)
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
        remote = command("book", EXAMPLE, "--scheduler", cluster.scheduler_address)[1]
    pd.testing.assert_frame_equal(remote, command("book", EXAMPLE)[1], check_exact=True)
