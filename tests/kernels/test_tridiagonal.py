"""Smooth pasting in the tridiagonal solve."""

import numpy as np
import peers
import pytest
from attrs import evolve

from pdekit import price
from pdekit.core.engine.ladder import Climber, best_of, pose
from pdekit.core.engine.preparation import prepare
from pdekit.core.engine.run import Scheme
from pdekit.problems import American, BlackScholes, Call, Option, Put
from pdekit.schemes import BDF2, CompactDifference


def test_pasting_removes_most_of_the_error_at_the_boundary():
    options = peers.book(12, 3) | {"kind": np.full(12, "put")}
    exact, spot = peers.reference(options, "american", nodes=24), np.array([100.0])

    def errors(pasting):
        scheme, found = Scheme(CompactDifference(), BDF2(), pasting=pasting), []
        for _, _, strike, maturity, *market in zip(*options.values(), strict=True):
            put = Option(Put(strike), maturity, BlackScholes(*market), American())
            climber = Climber(put, prepare(put, pose(put, put.grid(300)), scheme, grid_of=None))
            (best,) = best_of(climber.climb(300, 512, runs=2), scheme)
            found.append(best.today.read(spot).value[0])
        return abs(found - exact)

    assert errors(pasting=True).max() < errors(pasting=False).max() / 10


def test_a_straddle_is_pasted_at_both_edges():
    # With a strike each side of the spot that far apart, it is the put plus the call.
    model = BlackScholes(0.08, 0.1, 0.08)
    strangle = Option(Put(40) + Call(160), 0.5, model, American())
    row = {
        "kind": np.array(["put", "call"]),
        "spot": np.array([39.0, 163]),
        "strike": np.array([40.0, 160]),
        "maturity": np.full(2, 182 / 365),
        "rate": np.full(2, 0.08),
        "volatility": np.full(2, 0.1),
        "dividend_yield": np.full(2, 0.08),
    }
    found = price(evolve(strangle, maturity=182 / 365), spot=row["spot"], tolerance=1e-5)
    assert found.price == pytest.approx(peers.reference(row, "american", 24), abs=1e-5)
