"""Barriers in a window, and knock-ins with early exercise."""

import math

import numpy as np
import pandas as pd
import pytest
from attrs import evolve
from study import contract_formulas as references

from pdekit import price, price_book, solve
from pdekit.problems import Barrier, Bermudan, DoubleBarrier, European, Heston, Merton, Neumann
from tests.support.options import AMERICAN_PUT, DOWN_AND_IN
from tests.support.trinomial import Tree

KNOCK_IN = evolve(AMERICAN_PUT, barrier=DOWN_AND_IN)
KNOCK_IN_VALUE = references.american_knock_in(KNOCK_IN, 100)


def by_tree(option, spot, steps=24_000):
    barrier, exercise = option.barrier, option.exercise
    # A level that is watched only on dates lies midway between two nodes.
    dx, level = 0.002, barrier.level
    tree = Tree(level * math.exp(dx / 2 * bool(barrier.times)), dx, steps, 1, 0.05, 0, 0.2)
    payoff = option.payoff(tree.spots)
    is_hit = barrier.is_hit(tree.spots * (1 - 1e-12 if "down" in barrier.kind else 1 + 1e-12))
    plain = payoff
    held = np.full(payoff.size, barrier.rebate) if barrier.knocks_in else payoff
    start, end = barrier.window or (0, 1)
    for t in tree.times[::-1].round(9):
        if t < 1:
            plain, held = tree.back(plain), tree.back(held)
        may_exercise = t >= exercise.start or t in exercise.times
        is_watched = t in barrier.times if barrier.times else start <= t <= end
        for dividend in [*(d.amount for d in option.dividends if d.time == t), 0]:
            plain = np.maximum(plain, payoff) if may_exercise else plain
            if is_watched:
                held = np.where(is_hit, plain if barrier.knocks_in else barrier.rebate, held)
            if may_exercise and not barrier.knocks_in:
                held = np.maximum(held, payoff)
            if dividend:
                plain, held = tree.dropped(plain, dividend), tree.dropped(held, dividend)
    return tree.read(held, spot)


@pytest.mark.parametrize(
    "terms",
    [
        {"barrier": evolve(DOWN_AND_IN, rebate=2), "dividends": [(0.5, 4)]},
        {"barrier": evolve(DOWN_AND_IN, window=(0.25, 0.75), rebate=1)},
        {"barrier": evolve(DOWN_AND_IN, times=[0.25, 0.5, 1])},
        {"barrier": DOWN_AND_IN, "exercise": Bermudan([0.25, 0.5, 0.75])},
        {"barrier": evolve(DOWN_AND_IN, times=[0.5, 0.75]), "exercise": Bermudan([0.5])},
        {"barrier": evolve(DOWN_AND_IN, window=(0.5, 1), rebate=1), "exercise": European()},
        {"barrier": Barrier("up-and-out", 110, 1, window=(0.25, 0.5)), "dividends": [(0.5, 2)]},
        {"barrier": Barrier("down-and-out", 92, window=(0.5, 0.75))},
    ],
    ids=str,
)
def test_linked_barriers_against_a_tree(terms):
    option = evolve(AMERICAN_PUT, **terms)
    assert price(option, 100, tolerance=3e-4).price == pytest.approx(by_tree(option, 100), abs=6e-4)


def test_a_knock_in_that_is_hit_is_the_plain_option():
    found = price(KNOCK_IN, [85, 90, 100])
    plain = price(AMERICAN_PUT, [85, 90])
    assert found.price == pytest.approx([*plain.price, KNOCK_IN_VALUE], abs=2e-4)
    for greek in ("delta", "theta", "vega"):
        assert getattr(found, greek)[:2] == pytest.approx(getattr(plain, greek), rel=2e-3)
    assert solve(KNOCK_IN).value([85, 100]) == pytest.approx(found.price[::2], abs=2e-4)


def test_a_second_level_out_of_reach_changes_nothing():
    both = evolve(AMERICAN_PUT, barrier=DoubleBarrier("knock-in", 90, 500))
    assert price(both, 100).price == pytest.approx(KNOCK_IN_VALUE, abs=2e-4)


def test_knock_ins_in_the_plain_call_and_in_a_table():
    frame = pd.DataFrame({"barrier_kind": ["down-and-in", None], "barrier": [90, None]})
    market = {"spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "volatility": 0.2}
    found = price_book(frame, kind="put", style="american", **market)
    assert found.price.tolist() == pytest.approx([KNOCK_IN_VALUE, 6.09037], abs=2e-4)
    # With no volatility, the forward falls to the level in ln(10/9) / 0.25 years.
    still = price(
        "put",
        [100, 95],
        100,
        [1, 0],
        0.5,
        0,
        style="american",
        dividend_yield=0.75,
        barrier=DOWN_AND_IN,
    )
    best = max(100 * (math.exp(-0.5 * t) - math.exp(-0.75 * t)) for t in np.linspace(0.43, 1, 999))
    assert still.price == pytest.approx([best, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: evolve(AMERICAN_PUT, barrier=evolve(DOWN_AND_IN, window=(0.5, 2))),
            "after the maturity",
        ),
        (
            lambda: evolve(AMERICAN_PUT, barrier=evolve(DOWN_AND_IN, window=(0, 1), times=[1])),
            "window and times",
        ),
        (lambda: evolve(DOWN_AND_IN, window=(0.5, 0.2)), "window is"),
        (
            lambda: price(evolve(AMERICAN_PUT, barrier=DOWN_AND_IN, lower=Neumann()), 100),
            "leave them out",
        ),
        (
            lambda: solve(KNOCK_IN).exercise_boundary,
            "become another option",
        ),
        (
            lambda: price(
                evolve(AMERICAN_PUT, barrier=DOWN_AND_IN, model=Merton(0, 0.2, 1, 0, 0.1)), 100
            ),
            "jump over",
        ),
        (
            lambda: price(
                evolve(AMERICAN_PUT, barrier=DOWN_AND_IN, model=Heston(0, 0.04, 1, 0.04, 0.3, 0)),
                100,
            ),
            "and the problem has two factors",
        ),
        (
            lambda: price("put", 100, 100, 1, 0, 0.2, barrier=evolve(DOWN_AND_IN, window=(0, 0.5))),
            "takes continuous barriers",
        ),
    ],
)
def test_contradictions(make, message):
    with pytest.raises(ValueError, match=message):
        make()
