"""Single and double barriers. The single ones' reference values are in test_dividends.py."""

import math

import pytest
import QuantLib as ql
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from pdekit import price
from pdekit.problems import American, Barrier, Call, Cash, DoubleBarrier, Option, Put, closed_form
from tests.support.accuracy import solve_finely
from tests.support.options import VOLATILE
from tests.support.random_markets import MARKETS, SPOTS, values_at_spots
from tests.support.references import option_of, reference


@pytest.mark.parametrize("row", reference("model_double_barrier"))
def test_double_barriers(row):
    barrier = DoubleBarrier(
        row["barrier_type"].replace("_", "-"), row["lower_barrier"], row["upper_barrier"]
    )
    assert solve_finely(option_of(row, barrier=barrier)).value(100) == pytest.approx(
        row["value"], abs=1e-5
    )


def test_a_barrier_watched_on_dates():
    bet = Option(Cash(1), 1, VOLATILE, barrier=Barrier("down-and-out", 90, times=[0.5, 1]))
    limits = [(math.log(100 / 90) + 0.015 * t) / (0.3 * math.sqrt(t)) for t in (0.5, 1)]
    survival = multivariate_normal(cov=[[1, 0.5**0.5], [0.5**0.5, 1]]).cdf(limits)
    assert solve_finely(bet).value(100) == pytest.approx(math.exp(-0.06) * survival, abs=2e-5)


def quantlib_market():
    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    return today, ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days)),
    )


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
    solution = solve_finely(
        Option(Put(100), 1, VOLATILE, American(), barrier=Barrier("up-and-out", 120))
    )
    assert solution.value([100, 120, 5000]) == pytest.approx([peer.NPV(), 0, 0], abs=2e-3)


@given(MARKETS, st.sampled_from(["down", "up"]), st.sampled_from([None, [0.5, 1]]))
def test_in_and_out_make_a_vanilla(model, side, times):
    call = Option(Call(100), 1, model)
    both = sum(
        values_at_spots(evolve(call, barrier=Barrier(f"{side}-and-{way}", 111, times=times)))
        for way in ("in", "out")
    )
    assert both == pytest.approx(closed_form(call, SPOTS).value, abs=2e-4)


def test_an_american_is_exercised_at_its_barrier_even_if_nowhere_else():
    # At a negative rate, exercise pays only there, so it is a European with the payoff as rebate.
    market = ("put", 100, 100, 1, -0.01, 0.3)
    american = price(*market, style="american", barrier=Barrier("down-and-out", 80))
    european = price(*market, barrier=Barrier("down-and-out", 80, rebate=20))
    assert american.price == pytest.approx(european.price, abs=2e-4)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Barrier("sideways", 1), "down-and-out"),
        (lambda: DoubleBarrier("knock-in", 2, 1), "upper is 1"),
    ],
)
def test_bad_contracts(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
