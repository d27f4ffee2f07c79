"""Options on options."""

import numpy as np
import pytest
from attrs import evolve

from pdekit import price, solve
from pdekit.problems import (
    BlackScholes,
    Call,
    Chooser,
    Compound,
    Option,
    Put,
    RegimeSwitching,
    UncertainVolatility,
)
from tests.support.options import AMERICAN_PUT, FLAT
from tests.support.trinomial import Tree

REGIMES = RegimeSwitching([FLAT, BlackScholes(0.05, 0.4)], [[0, 1], [1, 0]])


def test_a_compound_on_an_american_with_dividends_and_given_steps():
    option = evolve(AMERICAN_PUT, dividends=[(0.25, 2), (0.75, 2)])
    tree, values = Tree(100, 0.002, 24_000, 1, 0.05, 0, 0.2), 0.0
    for t in tree.times[::-1].round(9):
        values = tree.back(values) if t < 1 else values
        values = np.maximum(values, option.payoff(tree.spots)) if t >= 0.5 else values
        values = np.maximum(values - 6, 0) if t == 0.5 else values
        values = tree.dropped(values, 2) if t in (0.25, 0.75) else values
    problem, expected = Compound(Call(6), 0.5, option), tree.read(values, 100)
    assert price(problem, 100).price == pytest.approx(expected, abs=1e-3)
    given = solve(problem, problem.grid(800), steps=np.linspace(0, 0.5, 401), smoothing=True)
    assert given.value(100) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Compound(Call(5), 2, AMERICAN_PUT), "after the maturity of underlying"),
        (
            lambda: Chooser(0.5, AMERICAN_PUT, evolve(AMERICAN_PUT, model=BlackScholes(0, 0.2))),
            "one stock",
        ),
        (
            lambda: Compound(
                Put(5), 0.5, Option(Call(100), 1, UncertainVolatility(0, 0.1, 0.2, "worst"))
            ),
            "range of values",
        ),
        (
            lambda: price(Compound(Call(5), 0.5, evolve(AMERICAN_PUT, model=REGIMES)), 100),
            "regimes",
        ),
    ],
)
def test_contradictions(make, message):
    with pytest.raises(ValueError, match=message):
        make()
