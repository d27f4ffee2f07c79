"""`fit_local_volatility`: the market that it gives back, and the input that it refuses."""

import numpy as np
import pytest
import surfaces
from surfaces import RATE, SPOT, YIELD

from pdekit import fit_local_volatility, plot, price
from pdekit.problems import PiecewiseConstant
from tests.support.chains import exact_price
from tests.support.quotes import KINDS, MIDS, STRIKES, YEARS


@pytest.mark.parametrize("make", [surfaces.ssvi, surfaces.from_local_volatility])
def test_a_table_comes_back_within_two_hundredths_of_a_point(make):
    strikes, years, volatility = make(15, [1, 30, 365])
    fit = fit_local_volatility(
        SPOT, strikes, years, RATE, volatility=volatility, dividend_yield=YIELD
    )
    assert surfaces.backward(fit.market.model, strikes, years) == pytest.approx(
        volatility, abs=2e-4
    )


def test_americans_with_curves_and_dividends_give_back_their_market():
    kinds, strikes = np.array([["call"], ["put"]]), np.arange(80.0, 121, 5)
    years = np.array([0.3, 1.0])[:, None, None]
    rates = PiecewiseConstant([0.5, 1], [0.05, 0.07])
    terms = {"style": "american", "dividends": [(0.0, 0.5), (0.2, 1.5), (0.7, 1.5)]}

    def prices(volatility, dividend_yield):
        market = kinds, 100, strikes, years, rates, volatility
        return price(*market, dividend_yield=dividend_yield, tolerance=1e-3, **terms).price

    mids = prices(lambda s, t: surfaces.skewed(s, 0), 0.015)
    fit = fit_local_volatility(
        100, strikes, years, rates, kind=kinds, bid=mids - 0.01, ask=mids + 0.01, **terms
    )
    model = fit.market.model
    assert model.dividend_yield.values == pytest.approx([0.015, 0.015], abs=3e-4)
    backward = prices(model.volatility, model.dividend_yield)
    assert backward == pytest.approx(mids, abs=0.01)
    assert fit.price == pytest.approx(backward, abs=5e-3)


@pytest.mark.filterwarnings("ignore:.*arbitrage")
@pytest.mark.parametrize("noise", [0.003, 0.03])
def test_noise_in_prices_is_not_fitted(noise):
    strikes = np.arange(80.0, 121, 2)
    kinds = np.where(strikes < 100, "put", "call")
    mids = np.vectorize(exact_price)(kinds, strikes, YEARS)
    mids += np.random.default_rng(0).normal(0, noise, mids.shape)
    fit = fit_local_volatility(100, strikes, YEARS, 0.04, kind=kinds, price=mids, dividend_yield=0)
    assert fit.market.model.volatility(strikes[3:-3], YEARS) == pytest.approx(0.25, abs=0.05)


def test_quotes_that_are_not_fitted_are_still_priced():
    years = np.array([[0.0], [0.1], [0.25], [1.0]])
    expected = np.vectorize(exact_price)(KINDS, STRIKES, np.maximum(years, 1e-12))
    quotes = np.where(years == 0.25, expected, np.nan)
    fit = fit_local_volatility(
        100, STRIKES, years, 0.04, kind=KINDS, price=quotes, dividend_yield=0
    )
    assert fit.is_used.sum(axis=1).tolist() == [0, 0, 9, 0]
    assert fit.price == pytest.approx(expected, abs=0.01)


def test_one_quote_gives_a_flat_volatility():
    with pytest.warns(UserWarning, match="the yield is 0"):
        fit = fit_local_volatility(
            100, 105, 0.5, 0.04, kind="call", price=exact_price("call", 105, 0.5)
        )
    assert plot.fit(fit).axes[0].get_title() == "182.5 days"
    assert fit.market.model.volatility([50, 100, 200], 0.3) == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "pass bid and ask, or price, or volatility"),
        ({"kind": KINDS, "bid": MIDS}, "quotes, bid is given"),
        ({"price": MIDS}, "kind is None"),
        ({"volatility": 25}, "20% is 0.2"),
        ({"kind": KINDS, "bid": 0, "ask": MIDS}, "none of the 18 quotes"),
        ({"kind": "call", "price": 500}, "none of the 18 quotes"),
        ({"volatility": [0.2, 0.3]}, r"do not broadcast: volatility \(2,\)"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(ValueError, match=message):
        fit_local_volatility(100, STRIKES, YEARS, 0.04, **terms)
