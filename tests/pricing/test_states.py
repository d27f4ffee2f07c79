"""`state_prices`."""

import math

import numpy as np
import pytest
from attrs import frozen
from scipy import stats

from pdekit import Coupled, state_prices
from pdekit.problems import (
    Call,
    Cash,
    Heston,
    HullWhite,
    Model,
    Option,
    PiecewiseConstant,
    Put,
    UncertainVolatility,
    closed_form,
)
from tests.support.options import NARROW_GRID, YIELDING


def test_by_default_it_meets_its_tolerance_from_a_day_to_years():
    states = state_prices(YIELDING, 100, [5, 1 / 365, 0.3])
    assert states.error < 1e-4
    for time in (1 / 365, 0.1 * 3, 5):
        for strike in 100 * np.exp(0.2 * math.sqrt(time) * np.arange(-3, 4)):
            expected = closed_form(Option(Call(strike), time, YIELDING), 100).value
            assert states.value(Call(strike), time) == pytest.approx(expected, abs=states.error)


def test_the_prices_are_the_discounted_density():
    spots, prices = state_prices(YIELDING, 100, 1).at(1)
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
        return Coupled([YIELDING.equation()], lambda nodes, domain: lambda v: -1e-6 * v * abs(v))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: state_prices(YIELDING, 100, [1]).value(Call(100), 0.7), "time is 0.7"),
        (lambda: state_prices(YIELDING, 100, [0, 1]), r"times\[0\] is 0"),
        (lambda: state_prices(YIELDING, 100, []), "times is empty"),
        (lambda: state_prices(YIELDING, -1, [1]), "spot is -1"),
        (lambda: state_prices(UncertainVolatility(0, 0.1, 0.2, "best"), 100, 1), "not linear"),
        (lambda: state_prices(Squared(), 100, 1, grid=NARROW_GRID, steps=4), "not linear"),
        (lambda: state_prices(Heston(0, 0.04, 1, 0.04, 0.3, 0), 100, 1), "two factors"),
        (
            lambda: state_prices(YIELDING, 100, 1, grid=NARROW_GRID, steps=[0, 0.5]),
            "steps ends at 0.5",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
