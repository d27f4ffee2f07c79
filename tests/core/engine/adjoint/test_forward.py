"""The forward equation reproduces a backward solve, to rounding."""

import numpy as np
import pytest

from pdekit import GradedSteps, solve, state_prices
from pdekit.problems import (
    CEV,
    Bachelier,
    BlackScholes,
    Call,
    CashDigital,
    Merton,
    Option,
    PiecewiseConstant,
    ProportionalDividend,
    Put,
    RegimeSwitching,
)
from pdekit.schemes import BDF2, TRBDF2, CentralDifference
from tests.support.built_ins import OPERATORS, STEPPERS
from tests.support.options import NARROW_GRID, YIELDING
from tests.support.wide_operators import FivePoint

LOCAL = BlackScholes(
    PiecewiseConstant([0.3, 1], [0.03, 0.05]), lambda s, t: 0.15 + 10 * (1 + t) / (s + 50), 0.01
)
DIVIDENDS = [(0, 1), (0.25, 25), (0.5, 3), ProportionalDividend(0.7, 0.03)]


def assert_reproduces_solve(model, tolerance=1e-10, dividends=DIVIDENDS, **parts):
    states = state_prices(model, 100, [0.5, 1], dividends, grid=NARROW_GRID, **parts)
    for time in states.times:
        for payoff in (Call(110), Put(95), CashDigital("call", 103)):
            expected = solve(Option(payoff, time, model, dividends=dividends), NARROW_GRID, **parts)
            assert states.value(payoff, time) == pytest.approx(expected.value(100), abs=tolerance)


@pytest.mark.parametrize("operator", [*OPERATORS, FivePoint()], ids=repr)
def test_it_is_the_transpose_of_every_operator(operator):
    model = YIELDING if operator.stepper else LOCAL
    assert_reproduces_solve(model, operator=operator, steps=12)


@pytest.mark.parametrize("stepper", STEPPERS, ids=repr)
def test_it_is_the_transpose_of_every_stepper(stepper):
    assert_reproduces_solve(LOCAL, stepper=stepper, steps=200, smoothing=True)


@pytest.mark.parametrize(
    "model",
    [
        Merton(0.05, 0.2, 1, -0.1, 0.2),
        RegimeSwitching([YIELDING, BlackScholes(0.06, 0.35)], [[0, 0.5], [1, 0]], 1),
        CEV(0.03, 2, 0.5),
        Bachelier(0.01, 20),
    ],
    ids=lambda model: type(model).__name__,
)
def test_it_is_the_transpose_under_other_models(model):
    # A solve iterates a coupling to 1e-9 of a value.
    assert_reproduces_solve(model, 1e-8, stepper=TRBDF2(), steps=GradedSteps(20))


def test_given_times_of_steps_are_cut_at_each_maturity():
    levels = np.linspace(0, 1, 21)
    operator = CentralDifference()
    states = state_prices(
        YIELDING, 100, [0.5, 1], grid=NARROW_GRID, operator=operator, steps=levels
    )
    put = Option(Put(95), 0.5, YIELDING)
    expected = solve(put, NARROW_GRID, operator, BDF2(), levels[:11]).value(100)
    assert states.value(Put(95), 0.5) == pytest.approx(expected, abs=1e-12)
