"""Options on two stocks."""

import math

import numpy as np
import pytest
from attrs import evolve
from scipy.special import ndtr

from pdekit import price
from pdekit.problems import (
    CEV,
    Basket,
    Bermudan,
    BlackScholes,
    Option,
    Put,
    TwoAssetOption,
    TwoAssets,
)
from tests.support.two_factor_options import EXCHANGE


def test_margrabes_greeks():
    deviation = math.sqrt(0.09 + 0.04 - 2 * 0.4 * 0.06)
    d1 = (math.log(1.1) - 0.02) / deviation + deviation / 2
    density = math.exp(-0.02 - d1**2 / 2) / math.sqrt(2 * math.pi)
    found = price(EXCHANGE, [(110, 100)] * 3, tolerance=1e-3)
    assert found.delta[2] == pytest.approx(
        [math.exp(-0.02) * ndtr(d1), -ndtr(d1 - deviation)], abs=1e-4
    )
    gamma = density / 110 / deviation * np.array([[1, -1.1], [-1.1, 1.21]])
    assert found.gamma[2] == pytest.approx(gamma, rel=1e-3)
    assert found.vega[2] == pytest.approx(110 * density * 0.6 * 0.5 / deviation, rel=1e-3)
    forward = evolve(EXCHANGE, payoff=lambda first, second: first + second - 200)
    assert price(forward, (110, 100)).rho == pytest.approx(200 * math.exp(-0.05), rel=1e-5)


@pytest.mark.parametrize("weights", [(1, 0), (0, 1)])
def test_a_bermudan_on_one_of_two_assets(weights):
    models = (CEV(0.05, 2.0, 0.5), BlackScholes(0.05, 0.2))
    dates = Bermudan([0.5, 1])
    option = TwoAssetOption(Basket(Put(100), weights), 1, TwoAssets(*models, -0.5), dates)
    expected = price(Option(Put(100), 1, models[weights[1]], dates), 100).price
    assert price(option, (100, 100), tolerance=2e-3).price == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("make", "message"), [(lambda: price(EXCHANGE, 100), "pass both")])
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
