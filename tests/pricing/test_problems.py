"""`price` of any problem."""

import pickle

import numpy as np
import pytest
from attrs import evolve

from pdekit import AccuracyWarning, price
from pdekit.pricing import line
from pdekit.problems import American, Call, closed_form
from pdekit.schemes import KellerBox, Rannacher
from tests.support.families import FAMILY_ROWS, UNCERTAIN_ROWS, uncertain_volatility
from tests.support.options import AMERICAN_PUT, YIELDING_PUT
from tests.support.references import option_of, reference


@pytest.mark.parametrize(
    "row", [row for name in ("american", "barrier", "cash_dividends") for row in reference(name)]
)
def test_reference_options(row):
    found = price(option_of(row), spot=row["spot"], tolerance=1e-4)
    assert found.price == pytest.approx(row["value"], abs=1e-4 + row["uncertainty"])
    assert found.error <= 1e-4


@pytest.mark.parametrize(("family", "row"), FAMILY_ROWS[::3])
def test_reference_models(family, row):
    found = price(family(row), spot=row.get("spot", row.get("short_rate")), tolerance=1e-4)
    assert found.price == pytest.approx(row["value"], abs=1e-4 + row["uncertainty"])


def test_a_controlled_equation():
    row = UNCERTAIN_ROWS[0]
    found = price(uncertain_volatility(row), spot=row["spot"], tolerance=1e-3)
    assert found.price == pytest.approx(row["value"], abs=1e-3)


def test_a_list_broadcasts_and_does_not_depend_on_the_threads():
    listed = [
        YIELDING_PUT,
        evolve(YIELDING_PUT, payoff=Call(90)),
        evolve(YIELDING_PUT, exercise=American()),
    ]
    one, two = (price(listed, spot=[[95], [100]], workers=workers) for workers in (1, 2))
    assert one.price.shape == one.vega.shape == (2, 3)
    np.testing.assert_array_equal([one.price, one.rho], [two.price, two.rho])
    assert one.price[:, 1] == pytest.approx(closed_form(listed[1], [95, 100]).value, abs=1e-4)
    assert type(price(YIELDING_PUT, 100).price) is float
    assert price([], spot=100).price.shape == price(YIELDING_PUT, spot=[]).vega.shape == (0,)
    assert (
        pickle.loads(pickle.dumps(price(YIELDING_PUT, 100))).vega == price(YIELDING_PUT, 100).vega
    )


def test_spots_far_from_the_strike():
    spots = [0, 1e-3, 100, 1e6]
    for spot in spots:
        assert price(YIELDING_PUT, spot).price == pytest.approx(
            closed_form(YIELDING_PUT, spot).value, abs=1e-4
        )


def test_the_method_names_the_scheme():
    method = price(
        YIELDING_PUT, spot=100, operator=KellerBox(), stepper=Rannacher(), tolerance=1e-3
    ).method()
    assert (method.operator, method.stepper) == (KellerBox(), Rannacher())
    assert method.nodes[0] < 100 < method.nodes[-1]


def test_a_missed_tolerance_is_reported(monkeypatch):
    monkeypatch.setattr(line, "WORK_LIMIT", 2e4)
    with pytest.warns(AccuracyWarning, match="reached"):
        found = price(AMERICAN_PUT, 100, tolerance=1e-9)
    assert 1e-9 < abs(found.price - 6.0903706065) < found.error


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: price(YIELDING_PUT, 100, strike=90), "strike is 90.*its own terms"),
        (lambda: price(YIELDING_PUT, 100, style="american"), "style is 'american'"),
        (lambda: price([YIELDING_PUT, "put"], 100), r"problem\[1\] is 'put'"),
        (lambda: price([YIELDING_PUT, YIELDING_PUT], [1, 2, 3]), r"problems \(2,\), spot \(3,\)"),
        (lambda: price(YIELDING_PUT, np.nan), "spot is nan"),
        (lambda: price(YIELDING_PUT, -1), "spot is -1"),
        (lambda: price(YIELDING_PUT, 100, tolerance=0), "tolerance is 0"),
        (lambda: price(YIELDING_PUT, 100, stepper=Rannacher), r"pass Rannacher\("),
        (lambda: price("put", 100, 100), "maturity is None"),
        (lambda: price("put", 100, 100, 1, 0, 0.2, operator="compact"), "operator is 'compact'"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()
