import math

import numpy as np
import pytest
from helpers import ACCURATE_OPERATORS, reference

from pdekit import (
    SinhGrid,
    UniformGrid,
    discretize,
    solve,
)
from pdekit.problems import (
    American,
    BlackScholes,
    Call,
    LogPrice,
    Option,
    PiecewiseConstant,
    PiecewiseLinear,
    Put,
    VolatilityTable,
    binomial_tree,
    closed_form,
)
from pdekit.schemes import (
    BDF2,
    TRBDF2,
    CentralDifference,
    CompactDifference,
    FittedFiniteVolume,
    Rannacher,
)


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


def test_a_table_is_bilinear_and_flat_beyond_its_edges():
    table = VolatilityTable([50, 150], [0, 1], [[0.3, 0.1], [0.5, 0.3]])
    assert table(np.array([0, 75, 999]), 0.25) == pytest.approx([0.35, 0.3, 0.15])
    values = [
        solve(
            Option(Put(100), 1, BlackScholes(0.05, sigma)),
            UniformGrid(0, 300, 100),
            FittedFiniteVolume(),
            BDF2(),
            20,
        ).values
        for sigma in (table, lambda s, t: 0.4 + 0.2 * t - np.clip(s, 50, 150) / 500)
    ]
    assert values[0] == pytest.approx(values[1], abs=1e-10)


@pytest.mark.parametrize("inflation", [0, 0.3])
def test_log_price_is_read_at_spots(inflation):
    put = Option(Put(110), 1, BlackScholes(0.05, 0.3, 0.01))
    solution = solve(
        LogPrice(put, inflation),
        UniformGrid(2, 7, 400),
        CompactDifference(),
        TRBDF2(),
        400,
        smoothing=True,
    )
    for name in ("value", "delta", "gamma", "theta"):
        assert getattr(solution, name)(100) == pytest.approx(
            getattr(closed_form(put, 100), name), rel=2e-5
        )
    rows = discretize(LogPrice(put), UniformGrid(2, 7, 10), CentralDifference()).stiffness
    assert rows.diagonal()[1:-1] == pytest.approx(-0.09 / 0.25 - 0.05)


def test_the_tree():
    model = BlackScholes(0.1, 0.2)
    wild = Option(Call(100), 10, BlackScholes(0.05, 1.5))
    assert binomial_tree(wild, 100, 10**6) == pytest.approx(closed_form(wild, 100).value, abs=1e-4)
    assert binomial_tree(Option(Put(100), 0.25, model, American()), 100, 4000) == pytest.approx(
        3.0701067, abs=3e-4
    )
    with pytest.raises(ValueError, match="probabilities"):
        binomial_tree(Option(Put(100), 9, model), 100, 2)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: PiecewiseConstant([2, 1], [0.1, 0.2]), "increasing"),
        (lambda: PiecewiseConstant([0, 1], [0.1, 0.2]), "ends"),
        (lambda: PiecewiseLinear([1, 2], [0.1]), "one for each"),
        (lambda: VolatilityTable([1, 2], [0], [[0.1, -0.2]]), r"volatilities\[0, 1\]"),
        (lambda: BlackScholes(0, lambda t: t - 0.5).equation().at(0).diffusion(1), "negative"),
    ],
)
def test_bad_curves(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
