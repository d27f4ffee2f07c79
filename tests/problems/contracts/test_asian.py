"""Asian options."""

import math

import numpy as np
import pytest
from attrs import evolve
from scipy import stats
from study import contract_formulas as references

from pdekit import price, solve
from pdekit.problems import Asian, BlackScholes, Call, Option, PiecewiseConstant
from tests.support.options import FLAT


def by_simulation(asian, spot):
    """A call whose strike is the average, on 2¹⁶ Sobol paths."""
    model, lengths = asian.model, np.diff([0, *asian.fixings, asian.maturity])
    shocks = stats.norm.ppf(stats.qmc.Sobol(lengths.size, seed=1).random_base2(16))
    drift = model.rate - model.dividend_yield - model.volatility**2 / 2
    moves = drift * lengths + model.volatility * np.sqrt(lengths) * shocks
    paths = spot * np.exp(moves.cumsum(axis=1))
    paid = np.maximum(paths[:, -1] - paths[:, :-1].mean(axis=1), 0)
    return math.exp(-model.rate * asian.maturity) * paid.mean()


def test_asians_against_known_values():
    months = [month / 12 for month in range(1, 13)]
    monthly = Asian("call", None, 1.25, BlackScholes(0.03, 0.25, 0.01), fixings=months)
    assert price(monthly, 100).price == pytest.approx(by_simulation(monthly, 100), abs=0.02)
    today = Asian("call", 100, 1, FLAT, fixings=[0])
    assert price(today, [100, 110]).price == pytest.approx([0, 10 * math.exp(-0.05)], abs=1e-9)
    sure = Asian("call", 100, 0.25, BlackScholes(0.05, 0.3), elapsed=0.75, average=140)
    mean_to_come = 100 * math.expm1(0.05 * 0.25) / (0.05 * 0.25)
    expected = math.exp(-0.05 * 0.25) * (0.75 * 140 + 0.25 * mean_to_come - 100)
    assert price(sure, 100).price == pytest.approx(expected, abs=1e-4)
    # One fixing at the maturity leaves a plain option: (S − (S + 3 · 90) / 4)⁺ = ¾ (S − 90)⁺.
    last = Asian("call", None, 1, FLAT, fixings=[1], elapsed=3, average=90)
    expected = 0.75 * references.european(Option(Call(90), 1, FLAT), 100, 0)
    assert price(last, 100).price == pytest.approx(expected, abs=1e-4)
    # And today's is known: ((100 + S) / 2 − 95)⁺ = ½ (S − 90)⁺.
    both = Asian("call", 95, 1, FLAT, fixings=[0, 1])
    assert price(both, 100).price == pytest.approx(expected * 2 / 3, abs=1e-4)


def test_a_continuous_average_with_curves_is_the_limit_of_fixings():
    steps = [0.3, 1]
    model = BlackScholes(*(PiecewiseConstant(steps, v) for v in ([0, 0.1], [0.4, 0.2], [0.05, 0])))
    asian = Asian("put", 100, 1, model, elapsed=0.5, average=95)
    dense = evolve(asian, fixings=(np.arange(100) + 0.5) / 100)
    assert price(asian, 100).price == pytest.approx(price(dense, 100).price, abs=1e-3)


def test_average_strike_by_henderson_and_wojakowskis_symmetry():
    floating = solve(Asian("call", None, 1, BlackScholes(0, 0.5, 0.05))).value(2)
    fixed_call = 0.24641569049338705
    fixed_put = fixed_call - 2 * (1 - np.exp(-0.05)) / 0.05 + 2 * np.exp(-0.05)  # by parity
    assert floating == pytest.approx(fixed_put, abs=1e-5)
    fixed = solve(Asian("put", 2, 1, BlackScholes(0.05, 0.5))).value(2)
    assert fixed == pytest.approx(fixed_put, abs=1e-5)


def test_an_asian_far_below_its_strike():
    assert price(Asian("call", 100, 1, FLAT), spot=1).price == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Asian("call", 100, 1, FLAT, fixings=[0.5, 1.5]), "1.5, after the maturity"),
        (lambda: Asian("call", 100, 1, FLAT, elapsed=0.5), "pass both"),
    ],
)
def test_contradictions(make, message):
    with pytest.raises(ValueError, match=message):
        make()
