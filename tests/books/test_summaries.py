"""Positions, and a book's totals."""

import io

import pandas as pd
import pytest

from pdekit import price_book
from pdekit.problems import PiecewiseConstant
from tests.support.chains import RATE, exact_price

POSITIONS = (
    "Ticker,Type,Strike,Side,Qty,Multiplier\n"
    "ACM,C,95,Long,3,100\nACM,P,100,Short,2,100\nBCM,C,105,Short,-1,10\nBCM,C,105,Long,some,10\n"
)


def test_totals(command):
    flags = *RATE, "--spot", 100, "--maturity", 0.2, "--volatility", 0.25, "--totals", "sum.csv"
    status, table, said = command("book", POSITIONS, *flags)
    totals = pd.read_csv("sum.csv").set_index("underlying")
    expected = [
        300 * exact_price("call", 95) - 200 * exact_price("put", 100),
        -10 * exact_price("call", 105),
    ]
    assert totals.value.tolist() == pytest.approx(expected, abs=0.05)
    assert pytest.approx(300 * table.delta[0] - 200 * table.delta[1]) == totals.delta.ACM
    assert table.position_value[2] == pytest.approx(expected[1], abs=0.01)
    assert status == 0
    assert totals.left_out.tolist() == [0, 1]
    assert "leave out 1" in said


def test_sides_and_blank_multipliers():
    columns = {"B/S": ["Sell to Open", "BOT", "B"], "Qty": 1, "Multiplier": [100, 10, None]}
    frame = pd.DataFrame(columns).assign(Date=["2025-03-13", "2025-03-14", "2025-03-14"])
    given = {"kind": "call", "strike": 95, "spot": 100, "maturity": 0.2, "volatility": 0.25}
    with pytest.warns(UserWarning, match="2 valuation dates|leave out 1|one spot") as said:
        found = price_book(frame, rate=0.04, **given)
    assert len(said) == 3
    assert found.attrs["totals"][""]["value"] == pytest.approx(
        -90 * exact_price("call", 95), abs=0.02
    )
    with pytest.raises(ValueError, match="curve by underlying"):
        price_book(frame, rate={"ACM": PiecewiseConstant([1], [0.04])}, **given)


def test_a_dataframe_takes_curves_and_gives_totals():
    frame = pd.read_csv(io.StringIO(POSITIONS), nrows=2).assign(rate=[None, 0.01])
    curve = PiecewiseConstant([0.1, 1], [0.03, 0.05])
    found = price_book(frame, spot=100, maturity=0.2, rate=curve, volatility=0.25)
    expected = [exact_price("call", 95), exact_price("put", 100, rate=0.01)]
    assert found.price.tolist() == pytest.approx(expected, abs=1e-4)
    total = 300 * expected[0] - 200 * expected[1]
    assert found.attrs["totals"]["ACM"]["value"] == pytest.approx(total, abs=0.05)


def test_a_position_without_a_multiplier_counts_each_contract_once(command):
    book = "type,strike,maturity,qty\nput,100,0.2,10\n"
    _, table, said = command("book", book, "--spot", 100, "--rate", 0.04, "--volatility", 0.25)
    assert table.position_value[0] == pytest.approx(10 * exact_price("put", 100), abs=1e-3)
    assert "multiplier 1" in said
