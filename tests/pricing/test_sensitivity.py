"""`Valuation.sensitivity`."""

import math

import numpy as np
import pytest
from attrs import evolve, frozen
from scipy import stats

from pdekit import price
from pdekit.pricing import line
from pdekit.problems import (
    CEV,
    American,
    Asian,
    Barrier,
    Basket,
    Bermudan,
    BlackScholes,
    Call,
    Merton,
    Model,
    Option,
    PiecewiseConstant,
    Put,
    RegimeSwitching,
    TwoAssetOption,
    TwoAssets,
    UncertainVolatility,
    VolatilitySpline,
    VolatilityTable,
)

SPOTS, TIMES = np.linspace(70, 130, 5), np.array([0, 0.4, 1])
CELLS = 0.2 - 0.08 * np.tanh(3 * np.log(SPOTS / 100)) * np.exp(-TIMES[:, None])
TABLE = VolatilityTable(SPOTS, TIMES, CELLS)
SPLINE = VolatilitySpline([SPOTS, SPOTS + 2, SPOTS - 3], [0.2, 0.5, 1], CELLS)
RATES = PiecewiseConstant([0.3, 0.6, 1], [0.03, 0.04, 0.05])
DIRECTION = np.cos(np.arange(CELLS.size)).reshape(CELLS.shape)


@pytest.fixture
def no_bumping(monkeypatch):
    monkeypatch.setattr(line, "derivative", lambda *_: pytest.fail("it was not by the adjoint"))


def bumped(make, shift, spot=100):
    """From two prices that share nothing."""
    up, down = price([make(shift), make(-shift)], spot, tolerance=2e-5).price
    return (up - down) / (2 * shift)


CONTRACTS = {
    "European": lambda m: Option(Put(100), 1, m),
    "American": lambda m: Option(Put(100), 1, m, American(), dividends=[(0, 1), (0.3, 1)]),
    "call": lambda m: Option(Call(100), 1, m, American(), dividends=[(0.5, 4)]),
    "Bermudan": lambda m: Option(Put(100), 1, m, Bermudan([0.25, 0.5, 0.75])),
    "knock-in": lambda m: Option(Put(100), 1, m, barrier=Barrier("down-and-in", 85, 1)),
    "dated": lambda m: Option(Put(100), 1, m, barrier=Barrier("down-and-out", 85, times=[0.5])),
}


@pytest.mark.parametrize("contract", CONTRACTS)
@pytest.mark.parametrize("surface", [TABLE, SPLINE], ids=["table", "spline"])
def test_cells_agree_with_bumping(no_bumping, contract, surface):
    def make(shift):
        moved = evolve(surface, volatilities=CELLS + shift * DIRECTION)
        return CONTRACTS[contract](BlackScholes(RATES, moved))

    found = price(make(0), 100, tolerance=1e-3).sensitivity("volatility")
    assert np.sum(found * DIRECTION) == pytest.approx(
        bumped(make, 4e-3), abs=0.01 * abs(found).max()
    )


def test_pillars_against_black_and_scholes(no_bumping):
    volatilities = PiecewiseConstant([0.5, 2], [0.3, 0.2])
    spots, variance, rate = np.array([90, 100.0]), 0.065, 0.041
    d2 = (np.log(spots / 100) + rate - variance / 2) / math.sqrt(variance)
    cash = 100 * math.exp(-rate)
    found = price(Option(Call(100), 1, BlackScholes(RATES, volatilities)), spots)
    by_rate = np.outer(cash * stats.norm.cdf(d2), [0.3, 0.3, 0.4])
    by_volatility = np.outer(cash * stats.norm.pdf(d2) / math.sqrt(variance), [0.15, 0.1])
    plain = price("call", spots, 100, 1, RATES, volatilities)
    for valuation in (found, plain):
        assert valuation.sensitivity("rate") == pytest.approx(by_rate, rel=5e-4)
        assert valuation.sensitivity("volatility") == pytest.approx(by_volatility, rel=5e-4)


def test_the_plain_call_has_a_yield_and_limits():
    found = price("call", 100, 50, [1, 0], 0.05, 0.0, dividend_yield=RATES)
    stock = 100 * math.exp(-0.041)
    expected = np.outer([-stock, 0], [0.3, 0.3, 0.4])
    assert found.sensitivity("dividend_yield") == pytest.approx(expected, abs=1e-5)
    flat = price("call", 100, 100, 1, 0.05, 0.2)
    assert flat.sensitivity("dividend_yield") == pytest.approx(
        -100 * stats.norm.cdf(0.35), rel=1e-4
    )


def test_an_option_that_is_exercised_has_none(no_bumping):
    found = price(Option(Put(100), 1, BlackScholes(0.05, SPLINE), American()), 50)
    assert not found.sensitivity("volatility").any()


@frozen
class Displaced(Model):
    """It reads its table somewhere else than at the spot."""

    volatility: VolatilityTable
    rate = dividend_yield = 0.0

    def equation(self):
        return self.risk_neutral(lambda s, t: (self.volatility(s + 10, t) * s) ** 2 / 2)


def test_a_field_that_does_more_than_it_seems_is_bumped():
    def displaced(shift):
        table = VolatilityTable([90, 120], [0], [[0.25 + shift, 0.2]])
        return Option(Put(100), 1, Displaced(table))

    def asian(shift):
        return Asian(
            "call", 100, 1, BlackScholes(PiecewiseConstant([0.5, 1], [0.03 + shift, 0.05]), 0.2)
        )

    for make, name in (displaced, "volatility"), (asian, "rate"):
        found = price(make(0), 100, tolerance=1e-3).sensitivity(name)
        assert found.flat[0] == pytest.approx(bumped(make, 4e-3), rel=2e-3)


@pytest.mark.parametrize(
    ("model", "name", "shift"),
    [
        (Merton(0.05, 0.2, 0.5, 0.0, 0.2), "jump_mean", 0.01),
        (CEV(0.05, 2, 0.5), "elasticity", 0.005),
        (UncertainVolatility(0.05, 0.1, 0.3, "best"), "max_volatility", 0.01),
    ],
)
def test_any_number_of_a_model(model, name, shift):
    def make(by):
        return Option(Put(100), 1, evolve(model, **{name: getattr(model, name) + by}))

    up, down = price([make(shift), make(-shift)], 100, tolerance=1e-3).price
    found = price(make(0), 100, tolerance=1e-3).sensitivity(name)
    assert found == pytest.approx((up - down) / (2 * shift), rel=5e-3)


def test_two_assets_against_margrabe():
    pair = TwoAssets(BlackScholes(0.05, 0.3), BlackScholes(0.05, 0.2), correlation=0.5)
    found = price(TwoAssetOption(Basket(Call(0), (1, -1)), 1, pair), (100, 100), tolerance=1e-3)
    volatility = math.sqrt(0.07)
    by_variance = 100 * stats.norm.pdf(volatility / 2) / (2 * volatility)
    assert found.sensitivity("correlation") == pytest.approx(-0.12 * by_variance, rel=2e-3)
    assert found.sensitivity("first.volatility") == pytest.approx(0.4 * by_variance, rel=2e-3)


def test_a_field_at_its_limit_is_differenced_on_one_side():
    found = price(Option(Put(100), 1, CEV(0.05, 0.2, 1.0)), 100).sensitivity("elasticity")
    # At the money, only the level σ · 100^(β − 1) counts, to a first order.
    assert found == pytest.approx(0.2 * math.log(100) * 100 * stats.norm.pdf(0.35), rel=0.01)


def test_refusals():
    flat, local = (Option(Put(100), 1, BlackScholes(0.05, each)) for each in (0.2, SPLINE))
    with pytest.raises(ValueError, match="rate, volatility, dividend_yield"):
        price(flat, 100).sensitivity("vol")
    regimes = evolve(flat, model=RegimeSwitching([flat.model] * 2, [[0, 1], [1, 0]]))
    for name in ("lowest_spot", "regime"):
        with pytest.raises(ValueError, match=f"name is '{name}'"):
            price(regimes, 100, tolerance=0.1).sensitivity(name)
    with pytest.raises(ValueError, match="separate calls"):
        price([flat, local], 100).sensitivity("volatility")
    with pytest.raises(ValueError, match="name is 'strike'"):
        price("put", 100, 100, 1, 0.05, 0.2).sensitivity("strike")
