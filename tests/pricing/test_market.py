"""The market file."""

import datetime
import json
from pathlib import Path

import pytest

from pdekit import Market
from pdekit.problems import (
    BlackScholes,
    PiecewiseConstant,
    PiecewiseLinear,
    ProportionalDividend,
    VolatilitySpline,
    VolatilityTable,
)
from tests.support.paths import STORED_MARKET


def test_a_file_of_version_1_opens_whole():
    spline = VolatilitySpline(
        [[80, 100, 120], [70, 100, 140]], [0.25, 1], [[0.25] * 3, [0.3, 0.2, 0.18]]
    )
    model = BlackScholes(PiecewiseConstant([0.5, 1], [0.04, 0.05]), spline)
    dividends = [(0.6, 1.5), ProportionalDividend(0.8, 0.01)]
    expected = Market(100, model, dividends, underlying="XYZ", date=datetime.date(2025, 3, 14))
    assert Market.load(STORED_MARKET) == expected


def test_it_is_saved_as_it_was_stored(tmp_path):
    Market.load(STORED_MARKET).save(tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == json.loads(STORED_MARKET.read_text())
    table = VolatilityTable([90, 110], [0], [[0.2, 1 / 3]])
    other = Market(1 / 3, BlackScholes(PiecewiseLinear([0, 1], [0.01, 0.02]), table))
    other.save(tmp_path / "a.json")
    assert Market.load(tmp_path / "a.json") == other


def test_a_failed_save_loses_nothing(tmp_path, monkeypatch):
    def half_written(self, text, encoding):
        self.write_bytes(text[:100].encode(encoding))
        raise OSError("the disk is full")

    (path := tmp_path / "a.json").write_text("earlier")
    with pytest.raises(ValueError, match=r"volatility is .* which a file cannot hold"):
        Market(100, BlackScholes(0.05, lambda t: 0.2)).save(path)
    monkeypatch.setattr(Path, "write_text", half_written)
    with pytest.raises(OSError, match="disk"):
        Market.load(STORED_MARKET).save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2.*upgrade"),
        ('"version": 1', '"version": "1"', "damaged"),
        ("pdekit market", "other", "no market file"),
        ("\n}", "", "damaged, or is not JSON"),
        ('"spot": 100.0', '"spot": NaN', "damaged .spot is nan"),
        ('"spot": 100.0,', "", "has no spot"),
        ('"dividends"', '"dividend"', "has no dividends"),
        (',\n  "dividend_yield": 0.0', "", "has no dividend_yield"),
        ("0.18", "-0.18", "damaged .volatilities"),
        ("0.2, 0.18", "0.2", "damaged"),
        ('"CashDividend"', '"Other"', "type is 'Other'"),
        ("[0.04, 0.05]", "[4, 5]", "20% is 0.2"),
        ("2025-03-14", "March", "date is 'March'"),
    ],
)
def test_a_damaged_or_newer_file_is_named(tmp_path, old, new, message):
    (path := tmp_path / "a.json").write_text(STORED_MARKET.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"a.json.*{message}"):
        Market.load(path)
