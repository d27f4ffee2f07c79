"""Black–Scholes with term structures and local volatility."""

import math

import pytest
from attrs import evolve

from pdekit import Equation, SinhGrid, solve
from pdekit.problems import (
    BlackScholes,
    Call,
    Escrowed,
    Option,
    PiecewiseConstant,
    PiecewiseLinear,
    closed_form,
)
from pdekit.schemes import BDF2, TRBDF2, Rannacher
from tests.support.accuracy import solve_finely
from tests.support.built_ins import ACCURATE_OPERATORS
from tests.support.options import VOLATILE_CALL
from tests.support.references import reference


def benchop_volatility(s, t):
    return 0.15 + 0.15 * (0.5 + 2 * t) * (s / 100 - 1.2) ** 2 / ((s / 100) ** 2 + 1.44)


@pytest.mark.parametrize("operator", ACCURATE_OPERATORS, ids=repr)
def test_benchop_local_volatility(operator):
    call = Option(Call(100), 1, BlackScholes(0.03, benchop_volatility))
    solution = solve(
        call, SinhGrid(10, 400, 4000, 100, 15), operator, TRBDF2(), 500, smoothing=True
    )
    for row in (row for row in reference("model_benchop") if row["problem"] == "3_smooth"):
        assert solution.value(row["spot"]) == pytest.approx(row["value"], abs=1e-5)


@pytest.mark.parametrize("operator", ACCURATE_OPERATORS, ids=repr)
@pytest.mark.parametrize("stepper", [Rannacher(), BDF2(), TRBDF2()], ids=repr)
def test_term_structures_price_like_their_averages(operator, stepper):
    model = BlackScholes(
        rate=PiecewiseLinear([0, 1], [0.02, 0.08]),
        volatility=PiecewiseConstant([0.37, 2], [0.4, 0.1]),
        dividend_yield=lambda t: 0.02 + math.sin(2 * math.pi * t) / 50,
    )
    flat = Option(Call(100), 1, BlackScholes(0.05, math.sqrt(0.37 * 0.16 + 0.63 * 0.01), 0.02))
    option, expected = Option(Call(100), 1, model), closed_form(flat, 100).value
    solution = solve(option, SinhGrid(0, 500, 600, 100), operator, stepper, 400, smoothing=True)
    assert solution.value(100) == pytest.approx(expected, abs=5e-4)
    assert closed_form(option, 100).value == pytest.approx(expected, abs=1e-10)
    assert solution.theta(100) == pytest.approx(closed_form(option, 100).theta, rel=1e-3)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: BlackScholes(0.05, -0.2), "volatility is -0.2"),
        (lambda: BlackScholes(math.nan, 0.2), "rate is nan"),
    ],
)
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [(lambda: BlackScholes(0, lambda t: t - 0.5).equation().at(0).diffusion(1), "negative")],
)
def test_bad_curves(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_a_lone_argument_of_the_wrong_kind_is_refused():
    for attempt in (lambda: BlackScholes(0, lambda s: 0.2), lambda: Equation(lambda t: t)):
        with pytest.raises(ValueError, match=r"function of \(S, t\)"):
            attempt()
    with pytest.raises(ValueError, match="worth more"):
        solve_finely(Escrowed(evolve(VOLATILE_CALL, dividends=[(0.5, 150)]))).value(100)
