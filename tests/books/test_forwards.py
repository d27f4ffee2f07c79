"""The forward that a chain implies."""

import io
import math

import pandas as pd
import pytest

from pdekit import imply_chain, price_book
from pdekit.problems import PiecewiseConstant
from tests.support.chains import RATE, assert_read, chain, lines
from tests.support.files import ACM_HEADER, ACM_ROW


def test_the_implied_yield_takes_the_place_of_any_other():
    frame = pd.read_csv(io.StringIO(chain(ACM_HEADER, ACM_ROW, spot=100 * math.exp(-0.03 * 0.2))))
    curve = PiecewiseConstant([1], [0.0])
    found = imply_chain(frame, rate=0.04, dividend_yield=curve, imply_forward=True)
    assert found.implied_volatility.tolist() == pytest.approx([0.25] * 6, abs=1e-4)
    found = imply_chain(frame.assign(dividend_yield=0.0), rate=0.04, imply_forward=True)
    back = price_book(found, rate=0.04)
    assert back.price.tolist() == pytest.approx(found.quote.tolist(), abs=3e-4)


def test_the_forward_is_implied_for_each_underlying_or_its_lack_is_named(command):
    def quoted(ticker, days, dividend_yield, **options):
        row = ACM_ROW.replace("ACM", ticker).replace("73", str(days))
        spot = 100 * math.exp(-dividend_yield * days / 365)
        return lines(row, years=days / 365, spot=spot, **options)

    content = f"{ACM_HEADER}\n{quoted('ACM', 73, 0.03)}{quoted('BCM', 73, -0.02)}"
    content += quoted("ACM", 146, 0.03, kinds=["put"])
    assert "warning: calls near the money imply" in command("implied", content, *RATE)[2]
    result = command("implied", content, *RATE, "--imply-forward")
    assert_read(result, count=15)
    _, table, said = result
    assert table.implied_yield[::6].tolist() == pytest.approx([0.03, -0.02, 0.03], abs=1e-5)
    assert table.forward[6] == pytest.approx(100 * math.exp(0.06 * 0.2), abs=1e-3)
    assert table.pairs[12] == 0
    assert "borrowed from the neighbouring expiries: ACM at 146" in said
    back = command("book", table.drop(columns="pairs").to_csv(index=False), *RATE)[1]
    assert back.price.tolist() == pytest.approx(table.quote.tolist(), abs=3e-4)
    with pytest.warns(UserWarning, match="no neighbour"):
        imply_chain(table.iloc[12:, :7], rate=0.04, imply_forward=True)
