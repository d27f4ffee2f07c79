"""`pdekit fit`, and `--market` in the other commands."""

import json
from pathlib import Path

import pandas as pd
import pytest

from pdekit import Market
from tests.support.chains import RATE, chain, exact_price, lines
from tests.support.paths import STORED_MARKET

HEADER = "ticker,date,expiry,type,strike,spot,bid,ask"
ROW = "XYZ,2025-03-14,2025-05-26,{kind},{strike},100,{bid},{ask}"
CHAIN = chain(HEADER, ROW, strikes=range(85, 120, 5))
FIT_FLAGS = (*RATE, "--market", "m.json")


def test_from_a_chain_to_a_price(pdekit_command, tmp_path):
    (tmp_path / "in.csv").write_text(CHAIN)
    done = pdekit_command("fit", "in.csv", *FIT_FLAGS, "--output", "out.csv", "--plot", "fit.png")
    assert "inside their spread: 100.0%" in done.stdout
    rows = pd.read_csv(tmp_path / "out.csv")
    assert rows.model_price.tolist() == pytest.approx(rows.quote.tolist(), abs=0.01)
    assert rows.implied_volatility.tolist() == pytest.approx([0.25] * 14, abs=1e-4)
    assert (tmp_path / "fit.png").stat().st_size
    market = Market.load(tmp_path / "m.json")
    assert (market.underlying, str(market.date), market.spot) == ("XYZ", "2025-03-14", 100)
    terms = "--kind", "put", "--strike", 97, "--maturity", 0.2, "--json"
    found = json.loads(pdekit_command("price", "--market", "m.json", *terms).stdout)
    assert found["price"] == pytest.approx(exact_price("put", 97), abs=0.01)


def test_the_output_reads_back_in(command):
    command("fit", CHAIN, *FIT_FLAGS, "--output", "out.csv")
    _, table, _ = command("book", Path("out.csv"), "--market", "m.json")
    assert table.price.tolist() == pytest.approx(table.model_price.tolist(), abs=2e-4)
    _, table, _ = command("implied", Path("out.csv"), *RATE)
    assert table.implied_volatility_pdekit.tolist() == pytest.approx([0.25] * 14, abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "flag", "choice"),
    [("XYZ", "ABC", "--underlying", "xyz"), ("03-14", "03-13", "--date", "2025-03-14")],
)
def test_one_market_of_several_must_be_chosen(command, old, new, flag, choice):
    both = CHAIN + lines(ROW.replace(old, new), volatility=0.4)
    status, _, said = command("fit", both, *FIT_FLAGS)
    assert status == 2
    assert f"pass one as {flag}" in said
    command("fit", both, *FIT_FLAGS, flag, choice, "--output", "out.csv")
    assert pd.read_csv("out.csv").model_price.notna().tolist() == [True] * 14
    assert Market.load("m.json").model.volatility(100, 0.1) == pytest.approx(0.25, abs=2e-3)


def test_bad_rows_are_named_and_left_out(command):
    stale = ROW.format(kind="call", strike=112, bid=3, ask=3.1)
    status, _, said = command(
        "fit", f"{CHAIN}{stale}\n{stale.replace('112', 'x')}\n", *FIT_FLAGS, "--output", "out.csv"
    )
    assert status == 1
    assert pd.read_csv("out.csv").fit_status.tolist()[-2:] == ["contradicts others", "not fitted"]
    assert "row 16: strike is 'x'" in said
    assert "less weight: the 112 call at 73 days" in said
    assert Market.load("m.json").model.volatility(110, 0.1) == pytest.approx(0.25, abs=0.01)


def test_a_market_takes_the_place_of_a_book_s_columns(command):
    book = (
        "ticker,type,strike,expiry,iv,rate\nXYZ,put,95,2025-05-26,0.9,0.1\nABC,put,9,2025-05-26,,\n"
    )
    status, table, _ = command("book", book, "--market", STORED_MARKET)
    assert table.price[0] == pytest.approx(exact_price("put", 95), abs=1e-4)
    assert status == 1
    assert table.status[1] == "malformed: the underlying is ABC, and the market is XYZ's"
    _, _, said = command("book", book, "--market", STORED_MARKET, "--date", "2025-03-20")
    assert "the market's is 2025-03-14; drop it" in said
    _, table, _ = command("book", CHAIN.replace("03-14", "03-20"), "--market", STORED_MARKET)
    assert "pass --column date=" in table.status[0]
    status, _, said = command("book", book, "--market", STORED_MARKET, *RATE)
    assert status == 2
    assert "--market and --rate are both given" in said
