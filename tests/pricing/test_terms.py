"""The plain call with curves, and with dividends and barriers that differ by row."""

import numpy as np
import peers
import pytest
import QuantLib as ql

from pdekit import price
from pdekit.problems import (
    American,
    Barrier,
    BlackScholes,
    Option,
    PiecewiseConstant,
    ProportionalDividend,
    Put,
)
from tests.support.chains import exact_price
from tests.support.curves import (
    DAYS,
    IMPLIED_VOLATILITIES,
    RATE_CURVE,
    TIMES,
    VOLATILITY_CURVE,
    ZERO_RATES,
)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_an_american_with_curves_and_dividends_against_quantlib(kind):
    ql.Settings.instance().evaluationDate = today = peers.TODAY
    dates = [today + days for days in DAYS]
    rates = ql.DiscountCurve([today, *dates], [1, *np.exp(-TIMES * ZERO_RATES)], peers.DAYS)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, peers.DAYS)),
        ql.YieldTermStructureHandle(rates),
        ql.BlackVolTermStructureHandle(
            ql.BlackVarianceCurve(today, dates, IMPLIED_VOLATILITIES, peers.DAYS)
        ),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, 105)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
    paid = ql.DividendVector([today + 110, today + 292], [0.6, 2.0])
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, 3650, 1000))
    dividends = [(110 / 365, 0.6), (0.8, 2.0)]
    found = price(
        kind, 100, 105, 1, RATE_CURVE, VOLATILITY_CURVE, style="american", dividends=dividends
    )
    assert found.price == pytest.approx(option.NPV(), abs=1e-3)


def test_rows_with_their_own_terms_are_priced_as_if_alone():
    schedules = [None, [(0.5, 2)], [(0, 1), ProportionalDividend(0.3, 0.02)], [(0.9, 1), (0.2, 3)]]
    barriers = [
        Barrier("down-and-in", 90, 1),
        None,
        Barrier("up-and-out", 120),
        Barrier("down-and-out", 85, 2),
    ]
    styles = ["european", "american", "american", "european"]
    together = price(
        "put", 100, 105, 1, RATE_CURVE, 0.3, style=styles, dividends=schedules, barrier=barriers
    )
    for row, (style, own, barrier) in enumerate(zip(styles, schedules, barriers, strict=True)):
        alone = price(
            "put", 100, 105, 1, RATE_CURVE, 0.3, style=style, dividends=own, barrier=barrier
        )
        exercise = [American()] if style == "american" else []
        option = Option(
            Put(105), 1, BlackScholes(RATE_CURVE, 0.3), *exercise, dividends=own, barrier=barrier
        )
        general = price(option, 100)
        assert together.price[row] == alone.price == pytest.approx(general.price, abs=2e-4)
        for greek in ("delta", "gamma", "theta", "vega", "rho"):
            assert getattr(together, greek)[row] == pytest.approx(getattr(general, greek), rel=5e-3)


def test_proportional_dividends_scale_the_spot():
    dividends = [ProportionalDividend(0, 0.1), ProportionalDividend(0.1, 0.05)]
    found = price("call", 100, 85, 0.2, 0.04, 0.25, dividends=dividends)
    assert found.price == pytest.approx(exact_price("call", 85, spot=85.5), abs=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: price("put", 100, 100, 1, PiecewiseConstant([1], [5]), 0.2), "20% is 0.2"),
        (lambda: price("put", 100, 100, 1, lambda s, t: 0.05, 0.2), "varies with the spot"),
        (lambda: price("put", 100, [90, 95, 99], 1, 0, 0.2, dividends=[[], []]), "broadcast"),
        (
            lambda: price("put", 100, 100, 1, 0, 0.2, dividends=[[], [(1, -1)]]),
            r"dividends\[1\]\[0\]",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
