"""A file's decimal mark, and its order of day and month."""

import pytest

from pdekit.books import opening
from tests.support.files import PUT_PRICE


def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(command, monkeypatch):
    dates = "kind,spot,strike,expiry,date,rate,vol\nput,100,100,01/02/2026,01/02/2025,0.05,0.2\n"
    assert "--day-first" in command("book", dates)[2]
    assert command("book", dates, "--month-first")[1].price[0] == pytest.approx(PUT_PRICE, abs=1e-4)
    monkeypatch.setattr(opening, "CHUNK", 1)  # the evidence comes in a later chunk
    assert "day first" in command("book", dates + "put,100,100,13/02/2026,01/02/2025,0.05,0.2\n")[2]
    numbers = "kind;spot;strike;maturity;rate;vol\nput;1.000;1.000;1;5%;20%\n"
    assert "--decimal" in command("book", numbers)[2]
    assert command("book", numbers, "--decimal", ",")[1].price[0] == pytest.approx(
        10 * PUT_PRICE, abs=1e-3
    )
