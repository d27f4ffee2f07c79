"""An option posed in the logarithm of the spot."""

import pytest
from attrs import evolve

from pdekit import UniformGrid, discretize, solve
from pdekit.problems import BlackScholes, LogPrice, Option, Put, closed_form
from pdekit.schemes import TRBDF2, CentralDifference, CompactDifference
from tests.support.options import AMERICAN_PUT, DOWN_AND_IN
from tests.support.two_factor_options import HESTON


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


@pytest.mark.parametrize(
    ("make", "message"),
    [(lambda: LogPrice(evolve(AMERICAN_PUT, barrier=DOWN_AND_IN)), "needs a plain Option")],
)
def test_contradictions(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("make", "message"), [(lambda: LogPrice(Option(Put(100), 1, HESTON)), "two factors")]
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
