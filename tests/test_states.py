"""The forward equation."""

import math

import numpy as np
import pytest
from attrs import frozen
from helpers import OPERATORS, STEPPERS
from scipy import stats

from pdekit import (
    Coupled,
    GradedSteps,
    Row,
    SinhGrid,
    SpatialOperator,
    difference_weights,
    solve,
    state_prices,
)
from pdekit.problems import (
    CEV,
    Bachelier,
    BlackScholes,
    Call,
    Cash,
    CashDigital,
    Heston,
    HullWhite,
    Merton,
    Model,
    Option,
    PiecewiseConstant,
    ProportionalDividend,
    Put,
    RegimeSwitching,
    UncertainVolatility,
    closed_form,
)
from pdekit.schemes import BDF2, TRBDF2, CentralDifference

FLAT = BlackScholes(0.05, 0.2, 0.01)
LOCAL = BlackScholes(
    PiecewiseConstant([0.3, 1], [0.03, 0.05]), lambda s, t: 0.15 + 10 * (1 + t) / (s + 50), 0.01
)
DIVIDENDS = [(0, 1), (0.25, 25), (0.5, 3), ProportionalDividend(0.7, 0.03)]
GRID = SinhGrid(20, 250, 32, [100], 40)  # narrow, so that the ends matter


class FivePoint(SpatialOperator):
    order, reach = 4, 2

    def row(self, nodes, equation):
        x = nodes[2]
        pairs = zip(difference_weights(nodes, x, 1), difference_weights(nodes, x, 2), strict=True)
        row = [
            equation.convection(x) * first + equation.diffusion(x) * second
            for first, second in pairs
        ]
        row[2] = row[2] + equation.reaction(x)
        return Row(row)


def assert_reproduces_solve(model, tolerance=1e-10, dividends=DIVIDENDS, **parts):
    states = state_prices(model, 100, [0.5, 1], dividends, grid=GRID, **parts)
    for time in states.times:
        for payoff in (Call(110), Put(95), CashDigital("call", 103)):
            expected = solve(Option(payoff, time, model, dividends=dividends), GRID, **parts)
            assert states.value(payoff, time) == pytest.approx(expected.value(100), abs=tolerance)


@pytest.mark.parametrize("operator", [*OPERATORS, FivePoint()], ids=repr)
def test_it_is_the_transpose_of_every_operator(operator):
    model = FLAT if operator.stepper else LOCAL
    assert_reproduces_solve(model, operator=operator, steps=12)


@pytest.mark.parametrize("stepper", STEPPERS, ids=repr)
def test_it_is_the_transpose_of_every_stepper(stepper):
    assert_reproduces_solve(LOCAL, stepper=stepper, steps=200, smoothing=True)


@pytest.mark.parametrize(
    "model",
    [
        Merton(0.05, 0.2, 1, -0.1, 0.2),
        RegimeSwitching([FLAT, BlackScholes(0.06, 0.35)], [[0, 0.5], [1, 0]], 1),
        CEV(0.03, 2, 0.5),
        Bachelier(0.01, 20),
    ],
    ids=lambda model: type(model).__name__,
)
def test_it_is_the_transpose_under_other_models(model):
    # A solve iterates a coupling to 1e-9 of a value.
    assert_reproduces_solve(model, 1e-8, stepper=TRBDF2(), steps=GradedSteps(20))


def test_given_times_of_steps_are_cut_at_each_maturity():
    levels, parts = np.linspace(0, 1, 21), (GRID, CentralDifference(), BDF2())
    states = state_prices(FLAT, 100, [0.5, 1], grid=GRID, operator=parts[1], steps=levels)
    expected = solve(Option(Put(95), 0.5, FLAT), *parts, levels[:11]).value(100)
    assert states.value(Put(95), 0.5) == pytest.approx(expected, abs=1e-12)


def test_by_default_it_meets_its_tolerance_from_a_day_to_years():
    states = state_prices(FLAT, 100, [5, 1 / 365, 0.3])
    assert states.error < 1e-4
    for time in (1 / 365, 0.1 * 3, 5):
        for strike in 100 * np.exp(0.2 * math.sqrt(time) * np.arange(-3, 4)):
            expected = closed_form(Option(Call(strike), time, FLAT), 100).value
            assert states.value(Call(strike), time) == pytest.approx(expected, abs=states.error)


def test_the_prices_are_the_discounted_density():
    spots, prices = state_prices(FLAT, 100, 1).at(1)
    density = stats.lognorm.pdf(spots, 0.2, scale=100 * math.exp(0.04 - 0.02))
    assert prices / np.gradient(spots) == pytest.approx(math.exp(-0.05) * density, abs=2e-5)


def test_a_short_rate_gives_back_its_curve():
    states = state_prices(HullWhite(PiecewiseConstant([1, 2], [0.03, 0.04]), 0.1, 0.01), 0.03, [5])
    assert states.value(Cash(1), 5) == pytest.approx(math.exp(-0.19), abs=1e-6)
    # Under the forward measure, the mean short rate is the forward rate.
    assert states.value(Call(0.04) - Put(0.04), 5) == pytest.approx(0, abs=1e-7)


@frozen
class Squared(Model):
    rate = dividend_yield = 0.0

    def equation(self):
        return Coupled([FLAT.equation()], lambda nodes, domain: lambda v: -1e-6 * v * abs(v))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: state_prices(FLAT, 100, [1]).value(Call(100), 0.7), "time is 0.7"),
        (lambda: state_prices(FLAT, 100, [0, 1]), r"times\[0\] is 0"),
        (lambda: state_prices(FLAT, 100, []), "times is empty"),
        (lambda: state_prices(FLAT, -1, [1]), "spot is -1"),
        (lambda: state_prices(UncertainVolatility(0, 0.1, 0.2, "best"), 100, 1), "not linear"),
        (lambda: state_prices(Squared(), 100, 1, grid=GRID, steps=4), "not linear"),
        (lambda: state_prices(Heston(0, 0.04, 1, 0.04, 0.3, 0), 100, 1), "two factors"),
        (lambda: state_prices(FLAT, 100, 1, grid=GRID, steps=[0, 0.5]), "steps ends at 0.5"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
