"""Plain options at and near the limits that need no PDE."""

import numpy as np
import pytest
from scipy.special import ndtr

from pdekit import price
from pdekit.problems import Barrier, BlackScholes, Option, closed_form
from tests.support.options import PUT_TERMS, vanilla


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"maturity": 0},
        {"maturity": 5 / 525600},
        {"maturity": 30},
        {"volatility": 0},
        {"volatility": 1e-4},
        {"volatility": 5},
        {"volatility": 4, "maturity": 30},
        {"rate": 0},
        {"rate": -0.04},
        {"spot": 0},
        {"strike": 0},
        {"spot": 0.005, "strike": 0.004},
        {"spot": 1e6},
        {"spot": 0.005},
        {"spot": 1e6, "strike": 1.1e6},
    ],
    ids=str,
)
def test_edges(kind, changes):
    given = PUT_TERMS | {"kind": kind, "spot": 101} | changes
    option = Option(
        vanilla(kind, given["strike"]),
        max(given["maturity"], 1e-300),
        BlackScholes(given["rate"], given["volatility"]),
    )
    exact = closed_form(option, given["spot"])
    found = price(**given)
    size = given["strike"] or given["spot"]
    assert found.price == pytest.approx(exact.value, abs=1e-6 * size)
    for name, unit in (("delta", 1), ("vega", size), ("rho", size)):
        assert getattr(found, name) == pytest.approx(
            getattr(exact, name), rel=1e-3, abs=1e-5 * unit
        )
    assert price(**given, style="american").price >= max(
        found.price - 2e-6 * size, option.payoff(given["spot"])
    )


def test_barriers_that_are_hit_or_sure_to_be():
    out, into = Barrier("down-and-out", 95, 3), Barrier("down-and-in", 95, 3)
    assert price(**PUT_TERMS | {"spot": [95, 90]}, barrier=out).price.tolist() == [3, 3]
    assert price(**PUT_TERMS | {"spot": [95, 90]}, barrier=into).price == pytest.approx(
        price(**PUT_TERMS | {"spot": [95, 90]}).price, abs=1e-4
    )
    assert price(**PUT_TERMS, barrier=out, dividends=[(0, 5)]).price == 3
    drifting = price(
        **PUT_TERMS | {"volatility": [0, 1e-6, 1e-3]}, dividend_yield=0.25, barrier=out
    )
    assert drifting.price == pytest.approx(3 * 0.95**0.25, abs=1e-4)
    digital = price(**PUT_TERMS, payoff="digital", barrier=Barrier("down-and-in", 100))
    assert digital.price == pytest.approx(np.exp(-0.05) * ndtr(-0.15), abs=1e-6)
