"""Dividends, barriers and digitals."""

import math

import numpy as np
import pytest
import QuantLib as ql
from attrs import evolve
from helpers import ACCURATE_OPERATORS, model_of, option_of, reference
from scipy.stats import multivariate_normal

from pdekit import (
    Equation,
    GradedSteps,
    SinhGrid,
    UniformGrid,
    price,
    solve,
)
from pdekit.problems import (
    American,
    AssetDigital,
    Barrier,
    Bermudan,
    BlackScholes,
    Call,
    Cash,
    CashDigital,
    CustomPayoff,
    DoubleBarrier,
    Escrowed,
    European,
    LogPrice,
    Option,
    ProportionalDividend,
    Put,
    closed_form,
    no_touch,
    one_touch,
)
from pdekit.schemes import (
    TRBDF2,
    CompactDifference,
)

MODEL = BlackScholes(0.06, 0.3)
CALL = Option(Call(100), 1, MODEL)


def solved(option, operator=None, grid=None):
    grid = grid or SinhGrid(0, 3000, 1600, 100, 30)
    return solve(
        option, grid, operator or CompactDifference(), TRBDF2(), GradedSteps(500), smoothing=True
    )


@pytest.mark.parametrize("row", reference("cash_dividends") + reference("barrier"))
def test_cash_dividends_and_barriers(row):
    assert solved(option_of(row)).value(row["spot"]) == pytest.approx(row["value"], abs=1e-4)


@pytest.mark.parametrize("operator", ACCURATE_OPERATORS, ids=repr)
@pytest.mark.parametrize("row", reference("model_benchop")[:6])
def test_benchop_proportional_dividend(row, operator):
    option = option_of(row, dividends=[ProportionalDividend(0.4, 0.03)])
    assert solved(option, operator).value(row["spot"]) == pytest.approx(row["value"], abs=2e-4)


@pytest.mark.parametrize("row", reference("model_double_barrier"))
def test_double_barriers(row):
    barrier = DoubleBarrier(
        row["barrier_type"].replace("_", "-"), row["lower_barrier"], row["upper_barrier"]
    )
    assert solved(option_of(row, barrier=barrier)).value(100) == pytest.approx(
        row["value"], abs=1e-5
    )


@pytest.mark.parametrize("row", reference("model_digital"))
def test_digitals_and_touches(row):
    side, level, rest = (
        "up" if row["kind"] == "call" else "down",
        row["strike"],
        (row["maturity"], model_of(row)),
    )
    if row["trigger"] == "terminal":
        option = Option(
            CashDigital(row["kind"], level, row["cash"])
            if "cash" in row
            else AssetDigital(row["kind"], level),
            *rest,
        )
    elif "cash" in row or row["paid_at"] == "hit":
        cash = row.get("cash", level)
        option = (
            no_touch(side, level, *rest, cash)
            if row["trigger"] == "no_touch"
            else one_touch(side, level, *rest, cash, row["paid_at"])
        )
    else:
        way = "out" if row["trigger"] == "no_touch" else "in"
        option = Option(Call(0), *rest, barrier=Barrier(f"{side}-and-{way}", level))
    assert solved(option).value(row["spot"]) == pytest.approx(row["value"], abs=1e-4)


def black_scholes(strike, spot=100, maturity=1):
    return closed_form(Option(Call(strike), maturity, MODEL), spot).value


@pytest.mark.parametrize(
    ("dividends", "exercise", "expected"),
    [
        ([(0.5, 0)], American(), black_scholes(100)),
        ([(1.001, 5)], American(), black_scholes(100)),
        ([(0, 5)], European(), black_scholes(100, spot=95)),
        ([(0, 2), (0, 3)], American(), black_scholes(100, spot=95)),
        ([(1, 5)], European(), black_scholes(105)),
        ([(1, 5)], American(), black_scholes(100)),
        ([(364 / 365, 30)], American(), black_scholes(100, maturity=364 / 365)),
        ([(0.5, 2000)], American(), black_scholes(100, maturity=0.5)),
        ([(0.5, 2000)], European(), 0),
    ],
)
def test_awkward_dividends(dividends, exercise, expected):
    option = evolve(CALL, exercise=exercise, dividends=dividends)
    assert solved(option).value(100) == pytest.approx(expected, abs=2e-5)
    assert solved(LogPrice(option), grid=UniformGrid(0, 9, 1200)).value(100) == pytest.approx(
        expected, abs=2e-5
    )


def test_dividends_in_any_order_and_theta_across_one_today():
    assert evolve(CALL, dividends=[(0.7, 1), (0.2, 3)]) == evolve(
        CALL, dividends=[(0.2, 3), (0.7, 1)]
    )
    assert solved(evolve(CALL, dividends=[(0, 5)])).theta(100) == pytest.approx(
        closed_form(CALL, 95).theta, rel=1e-4
    )


def quantlib_market():
    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    return today, ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days)),
    )


def test_escrowed_dividends():
    european = solved(Escrowed(evolve(CALL, dividends=[(0.4, 7)])))
    assert european.value(100) == pytest.approx(
        black_scholes(100, spot=100 - 7 * math.exp(-0.024)), abs=1e-5
    )
    # Roll, Geske and Whaley: a compound option on the risky rest.
    rest, first = 100 - 7 * math.exp(-0.024), 0.4
    spots = np.linspace(60, 200, 140001)
    edge = np.interp(0, spots + 7 - 100 - black_scholes(100, spots, 0.6), spots)
    a1, b1 = (
        (math.log(rest / x) + 0.105 * t) / (0.3 * math.sqrt(t))
        for x, t in ((100, 1), (edge, first))
    )
    a2, b2, rho = a1 - 0.3, b1 - 0.3 * math.sqrt(first), -math.sqrt(first)
    joint, normal = ql.BivariateCumulativeNormalDistribution(rho), ql.CumulativeNormalDistribution()
    expected = (
        rest * (normal(b1) + joint(a1, -b1))
        - 100 * math.exp(-0.06) * joint(a2, -b2)
        - 93 * math.exp(-0.024) * normal(b2)
    )
    american = solved(Escrowed(evolve(CALL, exercise=American(), dividends=[(first, 7)])))
    assert american.value(100) == pytest.approx(expected, abs=2e-5)


def test_a_barrier_watched_on_dates():
    bet = Option(Cash(1), 1, MODEL, barrier=Barrier("down-and-out", 90, times=[0.5, 1]))
    limits = [(math.log(100 / 90) + 0.015 * t) / (0.3 * math.sqrt(t)) for t in (0.5, 1)]
    survival = multivariate_normal(cov=[[1, 0.5**0.5], [0.5**0.5, 1]]).cdf(limits)
    assert solved(bet).value(100) == pytest.approx(math.exp(-0.06) * survival, abs=2e-5)


def test_american_knock_out_against_quantlib():
    today, process = quantlib_market()
    peer = ql.BarrierOption(
        ql.Barrier.UpOut,
        120,
        0,
        ql.PlainVanillaPayoff(ql.Option.Put, 100),
        ql.AmericanExercise(today, today + 365),
    )
    peer.setPricingEngine(ql.BinomialCRRBarrierEngine(process, 4000))
    solution = solved(Option(Put(100), 1, MODEL, American(), barrier=Barrier("up-and-out", 120)))
    assert solution.value([100, 120, 5000]) == pytest.approx([peer.NPV(), 0, 0], abs=2e-3)


def test_a_custom_payoff():
    capped = CustomPayoff(lambda s: min(max(s - 95.5, 0), 20), kinks=[95.5, 115.5])
    assert solved(evolve(CALL, payoff=capped)).value(100) == pytest.approx(
        black_scholes(95.5) - black_scholes(115.5), abs=1e-5
    )


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: evolve(CALL, dividends=[(0.5, -1)]), r"dividends\[0\].*amount is -1"),
        (lambda: evolve(CALL, dividends=[0.5, 1]), "pair"),
        (lambda: evolve(CALL, exercise=Bermudan([2])), "maturity"),
        (lambda: Barrier("sideways", 1), "down-and-out"),
        (lambda: DoubleBarrier("knock-in", 2, 1), "upper is 1"),
    ],
)
def test_bad_contracts(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_events_today_are_read_exactly_between_nodes():
    spots = np.array([94.9, 95, 95.05, 95.5])
    watched, later = (
        solved(evolve(CALL, barrier=Barrier("down-and-out", 95, times=t)))
        for t in ([0, 0.5], [0.5])
    )
    for name in ("value", "delta", "gamma", "theta"):
        assert getattr(watched, name)(spots) == pytest.approx(
            getattr(later, name)(spots) * (spots > 95), abs=1e-5
        )
    put, spots = Option(Put(100), 1, MODEL), np.linspace(70, 95, 501)
    expected = np.maximum(closed_form(put, spots).value, 100 - spots)
    assert solved(evolve(put, exercise=Bermudan([0]))).value(spots) == pytest.approx(
        expected, abs=2e-5
    )


def test_dates_a_rounding_error_apart_are_one():
    values = [
        solved(evolve(CALL, exercise=Bermudan([t]), dividends=[(0.3, 80)])).value(100)
        for t in (0.3, 0.1 + 0.2)
    ]
    assert values == pytest.approx([black_scholes(100, maturity=0.3)] * 2, abs=1e-3)
    at_expiry = price("call", 100, 100, 0.3, 0.06, 0.3, dividends=[(0.1 + 0.2, 5)]).price
    assert at_expiry == pytest.approx(black_scholes(105, maturity=0.3), abs=1e-4)


def test_a_lone_argument_of_the_wrong_kind_is_refused():
    for attempt in (lambda: BlackScholes(0, lambda s: 0.2), lambda: Equation(lambda t: t)):
        with pytest.raises(ValueError, match=r"function of \(S, t\)"):
            attempt()
    with pytest.raises(ValueError, match="worth more"):
        solved(Escrowed(evolve(CALL, dividends=[(0.5, 150)]))).value(100)
