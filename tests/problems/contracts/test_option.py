"""An option on one stock: its ends, its parities, and its value without volatility."""

import math

import numpy as np
import pytest
from hypothesis import given

from pdekit import GradedSteps, LogGrid, solve
from pdekit.problems import (
    American,
    Barrier,
    BlackScholes,
    Call,
    Degenerate,
    Dirichlet,
    Option,
    Put,
)
from pdekit.schemes import BDF2, CentralDifference, CompactDifference
from tests.support.options import FINE_GRID, VOLATILE_YIELDING
from tests.support.random_markets import MARKETS, SPOTS, values_at_spots


def test_either_end_can_be_overridden():
    option = Option(
        Call(110), 1, VOLATILE_YIELDING, lower=Degenerate(), upper=Dirichlet(lambda t: math.cos(t))
    )
    solution = solve(option, FINE_GRID, CentralDifference(), BDF2(), 10)
    assert solution.values[[0, -1]] == pytest.approx([0, 1])


@given(MARKETS)
def test_parity_and_symmetry(model):
    call, put = (values_at_spots(Option(payoff, 1, model)) for payoff in (Call(100), Put(100)))
    assert call - put == pytest.approx(
        SPOTS * np.exp(-model.dividend_yield) - 100 * np.exp(-model.rate), abs=1e-5
    )
    swapped = BlackScholes(model.dividend_yield, model.volatility, model.rate)
    mirror = solve(
        Option(Put(100), 1, swapped, American()),
        LogGrid(5, 2000, 1500),
        CompactDifference(),
        BDF2(),
        GradedSteps(300),
        smoothing=True,
    )
    assert values_at_spots(Option(Call(100), 1, model, American())) == pytest.approx(
        mirror.value(1e4 / SPOTS) * SPOTS / 100, abs=2e-3
    )


def test_a_knock_in_is_worth_the_plain_option_without_volatility_once_hit():
    model = BlackScholes(0.1, 0)
    option = Option(Call(90), 1, model, barrier=Barrier("up-and-in", 104, rebate=1, times=[0.5]))
    assert option.value_without_volatility([95, 100], 0.0) == pytest.approx(
        [np.exp(-0.1), 100 - 90 * np.exp(-0.1)]
    )


@pytest.mark.parametrize(
    ("attempt", "message"), [(lambda: Option(Put(1), 0, VOLATILE_YIELDING), "maturity is 0")]
)
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()
