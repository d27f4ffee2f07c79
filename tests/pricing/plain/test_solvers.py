"""Plain options under any scheme, and at the limit on work."""

import runpy

import pandas as pd
import pytest

from pdekit import AccuracyWarning, price
from pdekit.pricing.plain import solvers
from pdekit.problems import closed_form
from pdekit.schemes import ExplicitEuler, FittedFiniteVolume, KellerBox, Rannacher, SmithCompact
from tests.support.options import PUT_TERMS, YIELDING_PUT
from tests.support.paths import EXAMPLES
from tests.support.references import PLAIN_FIELDS, dividends_of, reference
from tests.support.wide_operators import FivePoint


def test_a_users_schemes_price_the_american_book():
    operator = runpy.run_path(EXAMPLES / "new_operator.py")["Ilin"]()
    stepper = runpy.run_path(EXAMPLES / "new_stepper.py")["Alexander"]()
    book = pd.DataFrame(reference("book_american"))
    found = price(
        **{name: book[name] for name in PLAIN_FIELDS},
        style="american",
        tolerance=1e-3,
        operator=operator,
        stepper=stepper,
    )
    assert found.price == pytest.approx(book.value, abs=1e-3)
    assert found.method(0)[:2] == (operator, stepper)


@pytest.mark.parametrize(
    "scheme",
    [
        {"operator": FittedFiniteVolume()},
        {"operator": KellerBox(), "stepper": Rannacher()},
        {"operator": FivePoint()},
        {"operator": SmithCompact()},
        {"stepper": ExplicitEuler()},
    ],
    ids=lambda scheme: " ".join(type(part).__name__ for part in scheme.values()),
)
def test_the_plain_call_takes_any_scheme(scheme):
    row = next(row for row in reference("cash_dividends") if row["style"] == "european")
    market = {name: row[name] for name in PLAIN_FIELDS}
    found = price(**market, dividends=dividends_of(row), tolerance=2e-3, **scheme)
    assert found.price == pytest.approx(row["value"], abs=2e-3)
    found = price("put", 100, 100, [0, 1], 0.05, 0.2, dividend_yield=0.01, tolerance=2e-3, **scheme)
    assert found.vega == pytest.approx([0, closed_form(YIELDING_PUT, 100).vega], rel=1e-2)
    assert found.method(0) is None
    assert found.method(1).nodes.size > 30


def test_a_missed_tolerance_is_reported(monkeypatch):
    monkeypatch.setattr(solvers, "WORK_LIMIT", 2e4)
    with pytest.warns(AccuracyWarning, match="reached"):
        found = price(**PUT_TERMS, style="american", tolerance=1e-9)
    assert 1e-9 < abs(found.price - 6.0903706065) < found.error
