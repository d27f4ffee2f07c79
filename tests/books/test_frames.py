"""`price_book` and `imply_chain`."""

import io

import pandas as pd
import pytest

from pdekit import imply_chain, price_book
from tests.support.chains import two_sided
from tests.support.paths import EXAMPLE_BOOK


def test_on_dataframes():
    book = pd.read_csv(EXAMPLE_BOOK).set_index("trade")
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


def test_dataframes_are_read_alike():
    frame = pd.read_csv(io.StringIO(two_sided("Mid,Strike,Mid,T", "{c[mid]},{strike},{p[mid]},73")))
    with pytest.warns(UserWarning, match="maturity=days"):
        guessed = imply_chain(frame, spot=100, rate=0.04)
    stated = imply_chain(frame, spot=100, rate=0.04, units={"maturity": "days"})
    for result in (guessed, stated):
        assert result.implied_volatility.tolist() == pytest.approx([0.25] * 6, abs=1e-4)
        assert result.attrs["units"]["maturity"] == "days"
    with pytest.raises(ValueError, match="years, days"):
        imply_chain(frame, spot=100, rate=0.04, units={"maturity": "fortnights"})
