"""`pdekit price` and `pdekit implied`, for one option."""

import json

import pytest

from tests.support.chains import exact_price
from tests.support.files import CURVE_FILES, SCHEDULE_FILE
from tests.support.two_factor_options import TWO_FACTOR_ROWS


def test_commands(pdekit_command, tmp_path):
    flags = "--kind put --spot 100 --strike 100 --maturity 1 --rate 0.05 --style american"
    market = flags.split()
    priced = json.loads(
        pdekit_command("price", *market, "--volatility", 0.2, "--json", "--plot", "v.png").stdout
    )
    assert priced["price"] == pytest.approx(6.0903706, abs=1e-4)
    assert (tmp_path / "v.png").exists()
    name, volatility = pdekit_command("implied", *market, "--price", 6.0903706).stdout.split()[:2]
    assert (name, float(volatility)) == ("implied_volatility", pytest.approx(0.2, abs=1e-5))
    assert "20% is 0.2" in pdekit_command("price", *market, "--volatility", 20).stderr
    assert (
        "years:amount"
        in pdekit_command("price", *market, "--volatility", 0.2, "--dividends", "x").stderr
    )


def test_the_command(pdekit_command):
    row = TWO_FACTOR_ROWS[0]
    names = list(row)[1:13]
    flags = [part for name in names for part in (f"--{name.replace('_', '-')}", row[name])]
    found = json.loads(pdekit_command("price", *flags, "--json").stdout)
    assert found["price"] == pytest.approx(row["value"], abs=1.3e-4)
    assert "--correlation" in pdekit_command("price", *flags[:-2]).stderr


def test_one_option_takes_the_files(pdekit_command, tmp_path):
    (tmp_path / "paid.csv").write_text(SCHEDULE_FILE)
    (tmp_path / "curve.csv").write_text(CURVE_FILES[3])
    flags = "--kind put --spot 100 --strike 95 --maturity 0.2 --date 2025-03-14 --json"
    flags += " --rate-curve curve.csv --dividend-schedule paid.csv"
    assert "--underlying" in pdekit_command("price", *flags.split(), "--volatility", 0.25).stderr
    flags += " --underlying bcm"
    found = json.loads(pdekit_command("price", *flags.split(), "--volatility", 0.25).stdout)
    assert found["price"] == pytest.approx(exact_price("put", 95, spot=96), abs=1e-4)
    implied = pdekit_command("implied", *flags.split(), "--price", found["price"]).stdout
    assert json.loads(implied)["implied_volatility"] == pytest.approx(0.25, abs=1e-5)
