"""`implied_volatility`."""

import numpy as np
import pandas as pd
import peers
import pytest

from pdekit import implied_volatility, price
from pdekit.problems import PiecewiseLinear, ProportionalDividend
from tests.support.chains import exact_price
from tests.support.curves import RATE_CURVE
from tests.support.references import PLAIN_FIELDS, reference


def test_implied_volatility_recovers_the_book():
    book = pd.DataFrame(reference("book_american"))
    time_value = book.value - np.maximum(
        np.where(book.kind == "call", 1, -1) * (book.spot - book.strike), 0
    )
    book = book[time_value > 0.25]
    market = {name: book[name] for name in PLAIN_FIELDS if name != "volatility"}
    assert implied_volatility(price=book.value, style="american", **market) == pytest.approx(
        book.volatility, abs=1e-4
    )


@pytest.mark.parametrize("style", ["european", "american"])
@pytest.mark.parametrize("dividends", [None, [(0, 1), (0.4, 2)]])
def test_implied_volatilities_reprice_their_quotes(style, dividends):
    options = peers.wide(300, seed=4) | {"style": style, "dividends": dividends}
    options |= {"spot": 100 * options["spot"] / options["strike"], "strike": 100.0}
    quotes = price(**options, tolerance=1e-5).price
    market = {name: x for name, x in options.items() if name != "volatility"}
    found, reason = implied_volatility(price=quotes, **market, on_failure="nan")
    assert all("intrinsic" in text for text in reason[np.isnan(found)])
    assert np.isnan(found).mean() < 0.25
    again = price(
        **market, volatility=np.nan_to_num(found), tolerance=2e-7 * options["strike"]
    ).price
    assert (abs(again - quotes) <= 1.2e-6 * options["strike"]).all()


@pytest.mark.parametrize(
    "rates", [RATE_CURVE, PiecewiseLinear([0, 1], [0.02, 0.05])], ids=["steps", "line"]
)
def test_implied_volatility_under_a_curve(rates):
    quotes = [exact_price("put", 100, 1, 0.035, spot, 0.3) for spot in (100, 90)]
    dividends = [None, [ProportionalDividend(0.5, 0.1)]]
    found = implied_volatility("put", quotes, 100, 100, 1, rates, dividends=dividends)
    assert found == pytest.approx([0.3, 0.3], abs=1e-5)


def test_quotes_without_a_volatility():
    market = {
        "spot": 80,
        "strike": 100,
        "maturity": [1, 1, 1, 1e-4, 0, 1],
        "rate": 0.05,
        "style": "american",
    }
    quotes = [19, 20, 100, 60, 20, 25]
    found, reason = implied_volatility("put", quotes, **market, on_failure="nan")
    for text, words in zip(
        reason,
        ("below intrinsic", "at intrinsic", "upper bound", "of 10", "no time", ""),
        strict=True,
    ):
        assert words in text
    assert np.isnan(found).tolist() == [True] * 5 + [False]
    with pytest.raises(ValueError, match=r"price\[0\] is 19.*below intrinsic"):
        implied_volatility("put", quotes, **market)


@pytest.mark.parametrize("style", ["european", "american"])
def test_a_quote_within_tolerance_of_the_floor_is_at_it(style):
    floor = 50 if style == "american" else 100 * np.exp(-0.05) - 50
    quotes = floor - np.array([9e-5, 2e-4])
    _, reasons = implied_volatility("put", quotes, 50, 100, 1, 0.05, style=style, on_failure="nan")
    assert [reason.split()[0] for reason in reasons] == ["at", "below"]


def test_a_quote_that_falls_with_volatility():
    terms = {"dividends": [(0.5, 38.0)], "style": "american", "on_failure": "nan"}
    quotes = [87.99211304, 70.0]  # an independent solver's at 0.8, and one that none reaches
    found, reasons = implied_volatility("put", quotes, 40, 100, 1, 0.05, **terms)
    assert found[0] == pytest.approx(0.8, abs=1e-4)
    assert reasons[1].startswith("below")


def test_a_quote_in_a_shallow_dip_below_the_floor():
    market, terms = (40, 100, 1, 0.05), {"dividends": [(0.5, 20.0)]}
    quote = price("put", *market, 0.3, **terms).price
    found = implied_volatility("put", quote, *market, **terms)
    assert price("put", *market, found, **terms).price == pytest.approx(quote, abs=1e-4)
