"""The escrowed model of cash dividends."""

import math

import numpy as np
import pytest
import QuantLib as ql
from attrs import evolve

from pdekit.problems import American, Escrowed
from tests.support.accuracy import solve_finely
from tests.support.options import VOLATILE_CALL, volatile_call_value


def test_escrowed_dividends():
    european = solve_finely(Escrowed(evolve(VOLATILE_CALL, dividends=[(0.4, 7)])))
    assert european.value(100) == pytest.approx(
        volatile_call_value(100, spot=100 - 7 * math.exp(-0.024)), abs=1e-5
    )
    # Roll, Geske and Whaley: a compound option on the risky rest.
    rest, first = 100 - 7 * math.exp(-0.024), 0.4
    spots = np.linspace(60, 200, 140001)
    edge = np.interp(0, spots + 7 - 100 - volatile_call_value(100, spots, 0.6), spots)
    a1, b1 = (
        (math.log(rest / x) + 0.105 * t) / (0.3 * math.sqrt(t))
        for x, t in ((100, 1), (edge, first))
    )
    a2, b2, rho = a1 - 0.3, b1 - 0.3 * math.sqrt(first), -math.sqrt(first)
    joint = ql.BivariateCumulativeNormalDistribution(rho)
    normal = ql.CumulativeNormalDistribution()
    expected = (
        rest * (normal(b1) + joint(a1, -b1))
        - 100 * math.exp(-0.06) * joint(a2, -b2)
        - 93 * math.exp(-0.024) * normal(b2)
    )
    american = solve_finely(
        Escrowed(evolve(VOLATILE_CALL, exercise=American(), dividends=[(first, 7)]))
    )
    assert american.value(100) == pytest.approx(expected, abs=2e-5)
