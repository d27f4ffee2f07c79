"""Digitals, and bets on whether a level is reached."""

import pytest

from pdekit.problems import AssetDigital, Barrier, Call, CashDigital, Option, no_touch, one_touch
from tests.support.accuracy import solve_finely
from tests.support.references import model_of, reference


@pytest.mark.parametrize("row", reference("model_digital"))
def test_digitals_and_touches(row):
    side = "up" if row["kind"] == "call" else "down"
    level = row["strike"]
    rest = (row["maturity"], model_of(row))
    if row["trigger"] == "terminal":
        option = Option(
            CashDigital(row["kind"], level, row["cash"])
            if "cash" in row
            else AssetDigital(row["kind"], level),
            *rest,
        )
    elif "cash" in row or row["paid_at"] == "hit":
        cash = row.get("cash", level)
        option = (
            no_touch(side, level, *rest, cash)
            if row["trigger"] == "no_touch"
            else one_touch(side, level, *rest, cash, row["paid_at"])
        )
    else:
        way = "out" if row["trigger"] == "no_touch" else "in"
        option = Option(Call(0), *rest, barrier=Barrier(f"{side}-and-{way}", level))
    assert solve_finely(option).value(row["spot"]) == pytest.approx(row["value"], abs=1e-4)
