"""A user's own second factor, and two stocks that move together."""

import runpy

import numpy as np
import pytest
from attrs import evolve
from two_factors import rows_of

from pdekit import price
from pdekit.problems import BlackScholes, Option, PiecewiseConstant
from tests.support.options import vanilla
from tests.support.paths import EXAMPLES
from tests.support.two_factor_options import HESTON, PAIR


@pytest.mark.parametrize("row", [r for r in rows_of("hull_white") if r["underlying"] == "stock"])
def test_the_guides_hybrid(row):
    example = runpy.run_path(EXAMPLES / "hull_white_hybrid.py")
    curve = PiecewiseConstant(
        *(np.array(row[f"rate_{n}"].split(";"), float) for n in ("times", "values"))
    )
    names = ["volatility", "mean_reversion", "rate_volatility", "correlation", "dividend_yield"]
    model = example["HullWhiteHybrid"](curve, *map(row.get, names))
    payoff = vanilla(row["kind"], row["strike"])
    found = price(Option(payoff, row["maturity"], model), 100, tolerance=1e-3)
    assert found.price == pytest.approx(row["value"], abs=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: evolve(PAIR, correlation=2), "correlation is 2"),
        (lambda: evolve(PAIR, second=BlackScholes(0.01, 0.2)), "one rate"),
        (lambda: evolve(PAIR, second=HESTON), "plain diffusion"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
