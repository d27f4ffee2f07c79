"""The volatilities of a chain's quotes."""

import pytest

from tests.support.chains import RATE, exact_price
from tests.support.files import ACM_CHAIN


def test_bid_and_ask_volatilities(command):
    table = command("implied", ACM_CHAIN, *RATE)[1]
    for side, quote in (("bid", table.Bid[2]), ("ask", table.Ask[2])):
        volatility = table[f"{side}_volatility"][2]
        assert exact_price("call", 100, volatility=volatility) == pytest.approx(quote, abs=1e-4)


def test_a_quote_without_a_volatility_is_ordinary(command):
    content = "type,strike,bid,ask\nC,50,1,2\nP,50,0,0\nP,100,6,5\n"
    status, table, _ = command("implied", content, "--spot", 100, "--rate", 0, "--maturity", 1)
    assert status == 0
    assert [text[:8] for text in table.status] == ["below in", "no quote", "no quote"]
