"""Curves and schedules in small files, positions, and the forward that a chain implies."""

import io
import json
import math
from pathlib import Path

import chains
import openpyxl
import pandas as pd
import pytest
from chains import DATE, RATE, assert_read, chain, lines, value

from pdekit import imply_chain, price_book
from pdekit.problems import PiecewiseConstant

HEADER, ROW = "Ticker,Type,Strike,Spot,Days,Bid,Ask", "ACM,{K},{strike},100,73,{bid},{ask}"
CHAIN = chain(HEADER, ROW)
CURVES = [
    "Tenor,Zero Rate\nON,0.09\n73D,0.04\n2Y,0.01\n",
    "USD curve\n\nYears;Rate (%)\n0,1;5,5\n0,2;4\n",
    "days,rate\n365,2\n30,7\n73,4\n",
    f"Date,Discount Factor\n2025-03-14,1\n26 May 2025,{math.exp(-0.008)}\n2026-01-01,0.9\n",
    "Tenor,Rate\n30,0.07\n365,0.02\n0.2Y,0.04\n",
    f"Date,DF\n2025-01-02,1\n2025-03-14,0.98\n2025-05-26,{0.98 * math.exp(-0.008)}\n",
    "T,Forward Rate\n0.1,3%\n0.5,5%\n",
]


@pytest.mark.parametrize("curve", CURVES)
def test_a_rate_curve(command, curve):
    Path("curve.csv").write_text(curve)
    assert_read(command("implied", CHAIN, "--rate-curve", "curve.csv", *DATE))


@pytest.mark.parametrize(
    ("curve", "flags", "message"),
    [
        (CURVES[3], (), "--date"),
        (CURVES[0], RATE, "drop one"),
        ("Tenor,Rate\n1Y,0.04\n1Y,0.05\n", (), "repeats a time"),
        ("Tenor,Rate\n1Y,high\n", (), "row 1: Rate is 'high'"),
        ("Date,1 Mo,1 Yr\n2025-03-14,4.3,4.1\n", (), "Zero Rate"),
    ],
)
def test_a_bad_curve(command, curve, flags, message):
    Path("curve.csv").write_text(curve)
    status, _, said = command("implied", CHAIN, "--rate-curve", "curve.csv", *flags)
    assert (status, message in said) == (2, True), said


SCHEDULE = (
    "Symbol,Ex-Dividend Date,Pay Date,Amount\n"
    "ACM,01/15/2025,02/01/2025,$9.00\nACM,04/15/2025,06/01/2025,2%\nBCM,04/20/2025,05/01/2025,4%\n"
)


def test_dividends_by_underlying(command):
    Path("paid.csv").write_text(SCHEDULE)
    content = chain(HEADER, ROW, spot=98) + lines(ROW.replace("ACM", "BCM"), spot=96)
    content += lines(ROW.replace("ACM", "CCM"))
    flags = *RATE, *DATE, "--dividend-schedule", "paid.csv"
    assert_read(command("implied", content, *flags), count=18)
    assert (
        "warning: the dividends are for" in command("implied", CHAIN.replace("ACM", "X"), *flags)[2]
    )


def test_one_option_takes_the_files(pdekit_command, tmp_path):
    (tmp_path / "paid.csv").write_text(SCHEDULE)
    (tmp_path / "curve.csv").write_text(CURVES[3])
    flags = "--kind put --spot 100 --strike 95 --maturity 0.2 --date 2025-03-14 --json"
    flags += " --rate-curve curve.csv --dividend-schedule paid.csv"
    assert "--underlying" in pdekit_command("price", *flags.split(), "--volatility", 0.25).stderr
    flags += " --underlying bcm"
    found = json.loads(pdekit_command("price", *flags.split(), "--volatility", 0.25).stdout)
    assert found["price"] == pytest.approx(value("put", 95, spot=96), abs=1e-4)
    implied = pdekit_command("implied", *flags.split(), "--price", found["price"]).stdout
    assert json.loads(implied)["implied_volatility"] == pytest.approx(0.25, abs=1e-5)


@pytest.mark.parametrize(
    "schedule",
    [
        "Name,Years,Amount\nACM US Equity,0.1,2%\nBCM US Equity,0.1,9\n",
        "Years,Amount (bp)\n0.1,200\n",
        "Years,Amount (%)\n0.1,2%\n",
    ],
)
def test_schedules_in_other_forms(command, schedule):
    Path("paid.csv").write_text(schedule)
    content = chain(HEADER, ROW, spot=98)
    assert_read(command("implied", content, *RATE, "--dividend-schedule", "paid.csv"))


def test_a_workbook_shows_a_dividend_as_a_percentage(command):
    book = openpyxl.Workbook()
    book.active.append(["Years", "Amount"])
    book.active.append([0.1, 0.02])
    book.active["B2"].number_format = "0%"
    book.save("paid.xlsx")
    content = chain(HEADER, ROW, spot=98)
    assert_read(command("implied", content, *RATE, "--dividend-schedule", "paid.xlsx"))


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ("Years,Amount (cents)\n0.1,90\n", "names a unit"),
        ("Ticker,Years,Amount\nACM,0.1,1\n,0.1,1\n", "row 2: underlying is missing"),
        ("Ex Date,Amount\n2025-04-01,1\nTBD,1\n", "row 2: Ex Date is 'TBD'"),
        ("Ex Date,Amount\n2025-04-01,\n2025-04-02,1\n", "left out"),
        ("Ex Date,Amount\n", "no rows"),
        ("Years,Amount\n0.1,1\n0.1,1\n", "warning: paid.csv: rows that repeat"),
        ("Time,Amount\n30,1\n90,1\n", "warning: paid.csv: 'Time' is read in years"),
        ("Term,Amount\n3,1\n6,1\n12,1\n", "warning: paid.csv: 'Term' is read in years"),
        ("Whose,Years,Amount\nACM,0.1,1\nBCM,0.1,2\n", "warning: paid.csv: 'Whose' is not read"),
    ],
)
def test_a_doubtful_schedule(command, schedule, message):
    Path("paid.csv").write_text(schedule)
    assert message in command("implied", CHAIN, *RATE, *DATE, "--dividend-schedule", "paid.csv")[2]


POSITIONS = (
    "Ticker,Type,Strike,Side,Qty,Multiplier\n"
    "ACM,C,95,Long,3,100\nACM,P,100,Short,2,100\nBCM,C,105,Short,-1,10\nBCM,C,105,Long,some,10\n"
)


def test_totals(command):
    flags = *RATE, "--spot", 100, "--maturity", 0.2, "--volatility", 0.25, "--totals", "sum.csv"
    status, table, said = command("book", POSITIONS, *flags)
    totals = pd.read_csv("sum.csv").set_index("underlying")
    expected = [300 * value("call", 95) - 200 * value("put", 100), -10 * value("call", 105)]
    assert totals.value.tolist() == pytest.approx(expected, abs=0.05)
    assert pytest.approx(300 * table.delta[0] - 200 * table.delta[1]) == totals.delta.ACM
    assert table.position_value[2] == pytest.approx(expected[1], abs=0.01)
    assert (status, totals.left_out.tolist(), "leave out 1" in said) == (0, [0, 1], True)


def test_sides_and_blank_multipliers():
    columns = {"B/S": ["Sell to Open", "BOT", "B"], "Qty": 1, "Multiplier": [100, 10, None]}
    frame = pd.DataFrame(columns).assign(Date=["2025-03-13", "2025-03-14", "2025-03-14"])
    given = {"kind": "call", "strike": 95, "spot": 100, "maturity": 0.2, "volatility": 0.25}
    with pytest.warns(UserWarning, match="2 valuation dates|leave out 1|one spot") as said:
        found = price_book(frame, rate=0.04, **given)
    assert len(said) == 3
    assert found.attrs["totals"][""]["value"] == pytest.approx(-90 * value("call", 95), abs=0.02)
    with pytest.raises(ValueError, match="curve by underlying"):
        price_book(frame, rate={"ACM": PiecewiseConstant([1], [0.04])}, **given)


def test_the_implied_yield_takes_the_place_of_any_other():
    frame = pd.read_csv(io.StringIO(chain(HEADER, ROW, spot=100 * math.exp(-0.03 * 0.2))))
    curve = PiecewiseConstant([1], [0.0])
    found = imply_chain(frame, rate=0.04, dividend_yield=curve, imply_forward=True)
    assert found.implied_volatility.tolist() == pytest.approx([0.25] * 6, abs=1e-4)
    found = imply_chain(frame.assign(dividend_yield=0.0), rate=0.04, imply_forward=True)
    back = price_book(found, rate=0.04)
    assert back.price.tolist() == pytest.approx(found.quote.tolist(), abs=3e-4)


def test_a_dataframe_takes_curves_and_gives_totals():
    frame = pd.read_csv(io.StringIO(POSITIONS), nrows=2).assign(rate=[None, 0.01])
    curve = PiecewiseConstant([0.1, 1], [0.03, 0.05])
    found = price_book(frame, spot=100, maturity=0.2, rate=curve, volatility=0.25)
    expected = [value("call", 95), value("put", 100, rate=0.01)]
    assert found.price.tolist() == pytest.approx(expected, abs=1e-4)
    total = 300 * expected[0] - 200 * expected[1]
    assert found.attrs["totals"]["ACM"]["value"] == pytest.approx(total, abs=0.05)


def test_bid_and_ask_volatilities(command):
    table = command("implied", CHAIN, *RATE)[1]
    for side, quote in (("bid", table.Bid[2]), ("ask", table.Ask[2])):
        volatility = table[f"{side}_volatility"][2]
        assert value("call", 100, volatility=volatility) == pytest.approx(quote, abs=1e-4)


def test_the_forward_is_implied_for_each_underlying_or_its_lack_is_named(command):
    def quoted(ticker, days, dividend_yield, **options):
        row = ROW.replace("ACM", ticker).replace("73", str(days))
        spot = 100 * math.exp(-dividend_yield * days / 365)
        return lines(row, years=days / 365, spot=spot, **options)

    content = f"{HEADER}\n{quoted('ACM', 73, 0.03)}{quoted('BCM', 73, -0.02)}"
    content += quoted("ACM", 146, 0.03, kinds=["put"])
    assert "warning: calls near the money imply" in command("implied", content, *RATE)[2]
    result = command("implied", content, *RATE, "--imply-forward")
    assert_read(result, count=15)
    _, table, said = result
    assert table.implied_yield[::6].tolist() == pytest.approx([0.03, -0.02, 0.03], abs=1e-5)
    assert table.forward[6] == pytest.approx(100 * math.exp(0.06 * 0.2), abs=1e-3)
    assert (table.pairs[12], "borrowed from the neighbouring expiries: ACM at 146" in said) == (
        0,
        True,
    )
    back = command("book", table.drop(columns="pairs").to_csv(index=False), *RATE)[1]
    assert back.price.tolist() == pytest.approx(table.quote.tolist(), abs=3e-4)
    with pytest.warns(UserWarning, match="no neighbour"):
        imply_chain(table.iloc[12:, :7], rate=0.04, imply_forward=True)


def test_a_position_without_a_multiplier_counts_each_contract_once(command):
    book = "type,strike,maturity,qty\nput,100,0.2,10\n"
    _, table, said = command("book", book, "--spot", 100, "--rate", 0.04, "--volatility", 0.25)
    assert table.position_value[0] == pytest.approx(10 * chains.value("put", 100), abs=1e-3)
    assert "multiplier 1" in said
