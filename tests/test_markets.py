"""The plain call with curves, and with dividends and barriers that differ by row."""

import numpy as np
import peers
import pytest
import QuantLib as ql
from chains import value

from pdekit import Barrier, UniformGrid, implied_forward, implied_volatility, price, solve
from pdekit.problems import (
    American,
    BlackScholes,
    Option,
    PiecewiseConstant,
    PiecewiseLinear,
    ProportionalDividend,
    Put,
)
from pdekit.schemes import TRBDF2, CentralDifference

DAYS, ZEROS, IMPLIED = [73, 146, 365, 730], [0.06, 0.05, 0.035, 0.04], [0.3, 0.25, 0.22, 0.24]
TIMES = np.array(DAYS) / 365
RATES = PiecewiseConstant.from_zero_rates(TIMES, ZEROS)
VOLATILITIES = PiecewiseConstant.from_volatilities(TIMES, IMPLIED)


def test_curves_give_back_their_pillars():
    found = price("call", 100, 105, TIMES, RATES, VOLATILITIES, tolerance=1e-6)
    expected = [
        value("call", 105, *each[:2], 100, each[2])
        for each in zip(TIMES, ZEROS, IMPLIED, strict=True)
    ]
    assert found.price == pytest.approx(expected, abs=1e-6)
    by_factors = PiecewiseConstant.from_discounts([0, *TIMES], [1, *np.exp(-TIMES * ZEROS)])
    assert by_factors.values == pytest.approx(RATES.values)
    rho = (
        value("call", 105, 1, 0.0351, 100, 0.22) - value("call", 105, 1, 0.0349, 100, 0.22)
    ) / 2e-4
    assert found.rho[2] == pytest.approx(rho, rel=1e-4)

    # A day's wait leaves the same curves, less their first day.
    def later(t):
        variance, interest = 0.22**2 - 0.3**2 * t, 0.035 - 0.06 * t
        return value("call", 105, 1 - t, interest / (1 - t), 100, (variance / (1 - t)) ** 0.5)

    assert found.theta[2] == pytest.approx((later(1e-4) - later(-1e-4)) / 2e-4, rel=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PiecewiseConstant.from_volatilities([1, 2], [0.3, 0.2]), "arbitrage.*0.212133"),
        (lambda: PiecewiseConstant.from_discounts([1, 2], [0.9, 0]), r"factors\[1\]"),
        (lambda: PiecewiseConstant.from_discounts([0, 2], [0.9, 0.8]), "at time 0"),
        (lambda: PiecewiseConstant.from_zero_rates([1, 2], [0.05]), "one for each"),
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


@pytest.mark.parametrize("kind", ["call", "put"])
def test_an_american_with_curves_and_dividends_against_quantlib(kind):
    ql.Settings.instance().evaluationDate = today = peers.TODAY
    dates = [today + days for days in DAYS]
    rates = ql.DiscountCurve([today, *dates], [1, *np.exp(-TIMES * ZEROS)], peers.DAYS)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, peers.DAYS)),
        ql.YieldTermStructureHandle(rates),
        ql.BlackVolTermStructureHandle(ql.BlackVarianceCurve(today, dates, IMPLIED, peers.DAYS)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, 105)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
    paid = ql.DividendVector([today + 110, today + 292], [0.6, 2.0])
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, 3650, 1000))
    dividends = [(110 / 365, 0.6), (0.8, 2.0)]
    found = price(kind, 100, 105, 1, RATES, VOLATILITIES, style="american", dividends=dividends)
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
        "put", 100, 105, 1, RATES, 0.3, style=styles, dividends=schedules, barrier=barriers
    )
    for row, (style, own, barrier) in enumerate(zip(styles, schedules, barriers, strict=True)):
        alone = price("put", 100, 105, 1, RATES, 0.3, style=style, dividends=own, barrier=barrier)
        exercise = [American()] if style == "american" else []
        option = Option(
            Put(105), 1, BlackScholes(RATES, 0.3), *exercise, dividends=own, barrier=barrier
        )
        general = price(option, 100)
        assert together.price[row] == alone.price == pytest.approx(general.price, abs=2e-4)
        for greek in ("delta", "gamma", "theta", "vega", "rho"):
            assert getattr(together, greek)[row] == pytest.approx(getattr(general, greek), rel=5e-3)


def test_proportional_dividends_scale_the_spot():
    dividends = [ProportionalDividend(0, 0.1), ProportionalDividend(0.1, 0.05)]
    found = price("call", 100, 85, 0.2, 0.04, 0.25, dividends=dividends)
    assert found.price == pytest.approx(value("call", 85, spot=85.5), abs=1e-4)


@pytest.mark.parametrize(
    ("spot", "maturity", "volatility", "dividends"),
    [
        (30, 0.267, 0.96, [(0.195, 8.1), (0.26, 5.85)]),  # they may exhaust the stock
        (9, 0.21, 0.96, [(0.195, 8.1), (0.2, 5.85)]),
        (100, 0.09, 0.07, [(0.03, 9), (0.05, 9), (0.084, 2)]),  # they carry it far from the strike
    ],
)
def test_large_dividends_against_a_plain_grid(spot, maturity, volatility, dividends):
    option = Option(
        Put(100), maturity, BlackScholes(0.07, volatility), American(), dividends=dividends
    )
    solved = solve(option, UniformGrid(0, 200, 4000), CentralDifference(), TRBDF2(), 600)
    found = price(
        "put", spot, 100, maturity, 0.07, volatility, style="american", dividends=dividends
    )
    assert [found.price, price(option, spot).price] == pytest.approx(
        [solved.value(spot)] * 2, abs=1e-4
    )


def test_cash_is_taken_when_the_rate_turns_positive():
    """The dividend takes all of the stock, so the put is worth K at the discount's peak."""
    rates, dividends = PiecewiseConstant([1, 2], [-0.02, 0.06]), [(0.1, 500)]
    option = Option(Put(100), 2, BlackScholes(rates, 0.2), American(), dividends=dividends)
    found = price("put", 100, 100, 2, rates, [0, 0.2], style="american", dividends=dividends).price
    assert [*found, price(option, 100).price] == pytest.approx([100 * np.exp(0.02)] * 3, abs=1e-4)


@pytest.mark.parametrize(
    "rates", [RATES, PiecewiseLinear([0, 1], [0.02, 0.05])], ids=["steps", "line"]
)
def test_implied_volatility_under_a_curve(rates):
    quotes = [value("put", 100, 1, 0.035, spot, 0.3) for spot in (100, 90)]
    dividends = [None, [ProportionalDividend(0.5, 0.1)]]
    found = implied_volatility("put", quotes, 100, 100, 1, rates, dividends=dividends)
    assert found == pytest.approx([0.3, 0.3], abs=1e-5)


def test_the_implied_forward_allows_for_early_exercise_and_borrows():
    years = np.repeat([73, 146, 365], 10) / 365
    options = {
        "kind": np.tile(["call", "put"], 15),
        "spot": np.full(30, 100.0),
        "strike": np.tile(np.repeat([90.0, 95, 100, 105, 110], 2), 3),
        "maturity": years,
        "rate": np.full(30, 0.08),
        "volatility": np.tile(np.repeat([0.3, 0.27, 0.25, 0.24, 0.24], 2), 3),
        "dividend_yield": np.repeat([0.01, 0.0, 0.03], 10),
    }
    quotes = peers.reference(options, "american", nodes=16)
    quotes[12:20:2] = 0  # which leaves the second expiry one pair
    found = implied_forward(
        options["kind"], quotes, 100, options["strike"], years, 0.08, style="american"
    )
    between = (0.01 * 0.2 + (0.03 - 0.002) / 4) / 0.4
    assert found.dividend_yield[::10] == pytest.approx([0.01, between, 0.03], abs=2e-5)
    assert found.forward[-1] == pytest.approx(100 * np.exp(0.05), abs=2e-3)
    assert (found.pairs[::10] > 0).tolist() == [True, False, True]
    with pytest.raises(ValueError, match="both kinds"):
        implied_forward("call", [5, 3], 100, [100, 105], 1, 0.05)
