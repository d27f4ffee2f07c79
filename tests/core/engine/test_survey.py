"""`error` covers the miss where something is briefer than a step, or narrower than a cell."""

import math

import numpy as np
import pytest
from scipy import integrate
from scipy.stats import norm
from study import formulas

from pdekit import PDE, AccuracyWarning, Equation, price, solve
from pdekit.core import Knots, Obstacle
from pdekit.problems import (
    BlackScholes,
    Call,
    CashDigital,
    CustomPayoff,
    Dirichlet,
    DoubleBarrier,
    LogPrice,
    Neumann,
    Option,
    PiecewiseLinear,
    Put,
    VolatilityTable,
)
from tests.support.accuracy import assert_within_error
from tests.support.options import FLAT, call_value_at

DAY = 1 / 365
SPIKE = [0, 20 * DAY, 20.5 * DAY, 21 * DAY, 1], [0.3, 0.3, 2.0, 0.3, 0.3]
MINUTE = [0.5, 0.5 + 1e-6, 0.5 + 2e-6], [0.2, 30, 0.2]


@pytest.mark.parametrize(
    ("volatility", "expected"),
    [
        (PiecewiseLinear(*SPIKE), 14.48373305),
        (VolatilityTable([50, 200], SPIKE[0], np.outer(SPIKE[1], [1, 1])), 14.48373305),
        (lambda t: np.interp(t, *SPIKE), 14.48373305),
        (PiecewiseLinear(*MINUTE), call_value_at(0.04 + 2e-6 * (29.8**2 / 3 + 0.2 * 29.8))),
        (lambda t: 1.5 if 0.3 < t < 0.3 + DAY else 0.2, call_value_at(0.04 + 2.21 * DAY)),
        (lambda t: np.where(t < DAY, 1.5, 0.2), call_value_at(0.04 + 2.21 * DAY)),
        (lambda t: 0.2 + 0.1 * np.sin(2 * np.pi * 96 * t), call_value_at(0.045)),
    ],
    ids=["curve", "table", "function", "a minute", "scalar function", "today", "in step"],
)
def test_what_is_briefer_than_a_step_counts(volatility, expected):
    option = Option(Call(100), 1, BlackScholes(0.05, volatility))
    assert_within_error(option, 100, expected)
    assert_within_error(LogPrice(option), 100, expected)


def test_weekends_in_a_plain_function():
    def weekdays(t):
        return np.where(np.floor(t * 365) % 7 < 5, 0.2 * (365 / 252) ** 0.5, 0.0)

    assert_within_error(Option(Call(100), 91 * DAY, BlackScholes(0.05, weekdays)), 100, 4.67508978)


def test_a_grid_that_is_given_still_gets_steps_that_see_a_spike():
    option = Option(Call(100), 1, BlackScholes(0.05, PiecewiseLinear(*SPIKE)))
    solution = solve(option, option.grid(400), smoothing=True)
    assert solution.value(100) == pytest.approx(14.48373305, abs=1e-4)


def test_steps_that_are_given_are_kept():
    option = Option(Call(100), 1, BlackScholes(0.05, PiecewiseLinear(*SPIKE)))
    assert solve(option, steps=10).times == pytest.approx(np.linspace(0, 1, 11))


def test_noise_is_warned_of():
    def noisy(spot, t):
        return 0.2 + 0.01 * np.sin(1e7 * spot) + 0 * t

    with pytest.warns(AccuracyWarning) as caught:
        solve(Option(Call(100), 1, BlackScholes(0.05, noisy)), steps=2)
    assert "jumps, kinks or bumps" in str(caught[0].message)


def heat(terminal=0.0, lower=None, extent=(-10, 10), **terms):
    return PDE(
        Equation(0.5, **terms), terminal, 1, lower or Dirichlet(), Dirichlet(), extent=extent
    )


@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-4])
def test_a_localised_start(width):
    problem = heat(lambda x: norm.pdf(x, 0.37, width))
    assert_within_error(problem, 0.37, norm.pdf(0, 0, math.hypot(1, width)), size=0.4)


def test_a_localised_source():
    expected = integrate.quad(lambda t: norm.pdf(0.63, 0, math.sqrt(t + 9e-6)), 0, 1)[0]
    assert_within_error(heat(source=lambda x: norm.pdf(x, 0.37, 0.003)), 1.0, expected, size=1)


def test_a_pulse_at_an_end():
    pulse = Dirichlet(lambda t: 100.0 * (abs(t - 0.3) < 1e-3))
    expected = 200 * (norm.sf(0.5 / math.sqrt(0.301)) - norm.sf(0.5 / math.sqrt(0.299)))
    assert_within_error(heat(lower=pulse, extent=(0, 10)), 0.5, expected, size=0.2)


@pytest.mark.parametrize("declared", [False, True])
def test_a_wall_thinner_than_a_cell(declared):
    """The steady state of a V'' = −1 holds the double integral of 1 / a, wall and all."""
    width = 2e-5 if declared else 1e-3
    knots = 0.3 + width * np.array([-1.0, 0.0, 1.0])

    def diffusion(x):
        return np.interp(x, knots, [1, 0.2, 1])

    problem = PDE(
        Equation(diffusion, source=1.0),
        0.0,
        40,
        Neumann(),
        Dirichlet(),
        extent=(0, 1),
        knots=Knots(places=knots if declared else ()),
    )
    wall = 2 * width * (math.log(5) / 0.8 - 1)  # what it adds to ∫ dx / a
    assert_within_error(problem, 0.6, (1 - 0.6**2) / 2 + wall * (1 - 0.6), size=1)


def test_a_step_in_the_diffusion():
    """A steady state again: V'' is −1 to the left of 1/3, and −4 to the right."""
    equation = Equation(lambda x: np.where(x < 1 / 3, 1.0, 0.25), source=1.0)
    problem = PDE(equation, 0.0, 80, Neumann(), Dirichlet(), extent=(0, 1))
    assert_within_error(problem, 0.5, 0.5 / 3 + 2 * ((2 / 3) ** 2 - (1 / 6) ** 2), size=1)


@pytest.mark.parametrize(
    ("payoff", "spot", "size"),
    [
        (Call(137), 130, 100),
        (Call(5000), 5000, 5000),
        (Call(10) + Put(9.977), 9.9, 2.5),
        (CashDigital("call", 102.9) - CashDigital("call", 103.1), 100, 1),
    ],
    ids=["a kink", "a far kink", "two far kinks", "a narrow range"],
)
def test_kinks_that_are_not_declared(payoff, spot, size):
    expected = formulas.black_scholes(Option(payoff, 1, FLAT), spot)
    assert_within_error(Option(CustomPayoff(payoff.__call__), 1, FLAT), spot, expected, 4 * size)


def test_a_narrow_obstacle_counts_whether_or_not_it_takes_the_time():
    """A wall of height 1 that is paid on arrival is worth the chance of arriving."""
    for wall in (lambda x: 1.0 * (abs(x) < 0.004), lambda x, t: 1.0 * (abs(x) < 0.004) + 0 * t):
        ends = Dirichlet(), Dirichlet()
        problem = PDE(Equation(0.5), 0.0, 1, *ends, extent=(-9.37, 10), obstacle=Obstacle(wall))
        found = price(problem, 1.0, tolerance=1e-3)
        assert found.price == pytest.approx(2 * norm.sf(0.996), abs=1e-3)


def test_a_corridor_narrower_than_the_cells():
    option = Option(Call(100), 1, FLAT, barrier=DoubleBarrier("knock-in", 119.9, 120.1))
    assert_within_error(option, 120, formulas.black_scholes(option, 120))
