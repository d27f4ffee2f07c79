"""A payoff of both variables, sampled on a plane."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from pdekit import price
from pdekit.problems import Basket, CashDigital, TwoAssetOption, TwoAssets
from tests.support.two_factor_options import PAIR


@pytest.mark.parametrize("weights", [(1, 0), (0, 1)])
def test_a_band_between_the_nodes(weights):
    band = CashDigital("call", 103, 10) - CashDigital("call", 103.5, 10)
    stock = PAIR.first
    option = TwoAssetOption(Basket(band, weights), 1, TwoAssets(stock, stock, 0.5))
    d2 = (np.log(100 / np.array([103, 103.5])) + 0.03 - 0.045) / 0.3
    expected = 10 * math.exp(-0.05) * (ndtr(d2[0]) - ndtr(d2[1]))
    assert price(option, (100, 100), tolerance=2e-3).price == pytest.approx(expected, abs=2e-3)
