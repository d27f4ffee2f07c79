"""Discrete dividends."""

import numpy as np
import pytest
from attrs import evolve

from pdekit import UniformGrid, price, solve
from pdekit.problems import (
    American,
    BlackScholes,
    European,
    LogPrice,
    Option,
    PiecewiseConstant,
    ProportionalDividend,
    Put,
    closed_form,
)
from pdekit.schemes import TRBDF2, CentralDifference
from tests.support.accuracy import solve_finely
from tests.support.built_ins import ACCURATE_OPERATORS
from tests.support.options import VOLATILE_CALL, volatile_call_value
from tests.support.references import option_of, reference


@pytest.mark.parametrize("row", reference("cash_dividends") + reference("barrier"))
def test_cash_dividends_and_barriers(row):
    assert solve_finely(option_of(row)).value(row["spot"]) == pytest.approx(row["value"], abs=1e-4)


@pytest.mark.parametrize("operator", ACCURATE_OPERATORS, ids=repr)
@pytest.mark.parametrize("row", reference("model_benchop")[:6])
def test_benchop_proportional_dividend(row, operator):
    option = option_of(row, dividends=[ProportionalDividend(0.4, 0.03)])
    assert solve_finely(option, operator).value(row["spot"]) == pytest.approx(
        row["value"], abs=2e-4
    )


@pytest.mark.parametrize(
    ("dividends", "exercise", "expected"),
    [
        ([(0.5, 0)], American(), volatile_call_value(100)),
        ([(1.001, 5)], American(), volatile_call_value(100)),
        ([(0, 5)], European(), volatile_call_value(100, spot=95)),
        ([(0, 2), (0, 3)], American(), volatile_call_value(100, spot=95)),
        ([(1, 5)], European(), volatile_call_value(105)),
        ([(1, 5)], American(), volatile_call_value(100)),
        ([(364 / 365, 30)], American(), volatile_call_value(100, maturity=364 / 365)),
        ([(0.5, 2000)], American(), volatile_call_value(100, maturity=0.5)),
        ([(0.5, 2000)], European(), 0),
    ],
)
def test_awkward_dividends(dividends, exercise, expected):
    option = evolve(VOLATILE_CALL, exercise=exercise, dividends=dividends)
    assert solve_finely(option).value(100) == pytest.approx(expected, abs=2e-5)
    assert solve_finely(LogPrice(option), grid=UniformGrid(0, 9, 1200)).value(100) == pytest.approx(
        expected, abs=2e-5
    )


def test_dividends_in_any_order_and_theta_across_one_today():
    assert evolve(VOLATILE_CALL, dividends=[(0.7, 1), (0.2, 3)]) == evolve(
        VOLATILE_CALL, dividends=[(0.2, 3), (0.7, 1)]
    )
    assert solve_finely(evolve(VOLATILE_CALL, dividends=[(0, 5)])).theta(100) == pytest.approx(
        closed_form(VOLATILE_CALL, 95).theta, rel=1e-4
    )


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
    ("attempt", "message"),
    [
        (lambda: evolve(VOLATILE_CALL, dividends=[(0.5, -1)]), r"dividends\[0\].*amount is -1"),
        (lambda: evolve(VOLATILE_CALL, dividends=[0.5, 1]), "pair"),
    ],
)
def test_bad_contracts(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
