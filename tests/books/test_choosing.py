"""The choice among columns and units."""

import pytest

from tests.support.chains import (
    DATE,
    RATE,
    SPOT,
    TERM_CELLS,
    TERM_NAMES,
    assert_read,
    chain,
    exact_price,
    our_column,
)


@pytest.mark.parametrize(
    "content",
    [
        chain(f"{TERM_NAMES},Days,Bid,Ask,Vol,IV", TERM_CELLS + ",73,{bid},{ask},{count},0.25"),
        chain(f"{TERM_NAMES},Days,Vol,IV", TERM_CELLS + ",73,{worth},25%"),
        chain(f"{TERM_NAMES},Days,Volatility", TERM_CELLS + ",73,25"),
        chain(f"{TERM_NAMES},Days,Vol (%)", TERM_CELLS + ",73,0.25"),
        chain(
            f"{TERM_NAMES},Days,Volatility,IV,Price",
            TERM_CELLS + ",73,0.25,0.3,{mid}",
            volatility=0.3,
        ),
    ],
)
def test_a_books_volatility(command, content):
    expected = [exact_price(kind, strike) for strike in (95, 100, 105) for kind in ("call", "put")]
    assert our_column(command("book", content, *RATE)[1], "price").tolist() == pytest.approx(
        expected, abs=2e-4
    )


def test_a_flag_takes_the_place_of_a_column_with_an_unusual_name(command):
    content = chain("Type,Strike,Trade Date,Expiry,Mid", "{K},{strike},2024-01-15,2025-05-26,{mid}")
    assert_read(command("implied", content, *RATE, *SPOT, *DATE))
