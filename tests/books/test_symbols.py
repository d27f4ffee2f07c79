"""The contract that a symbol spells out."""

import pandas as pd
import pytest

from pdekit.books import symbols


@pytest.mark.parametrize("form", symbols.FORMATS, ids=lambda form: form.example)
def test_symbols(form):
    found = symbols.contract(form.example)
    expiry = pd.Timestamp("2025-10-01").toordinal()
    assert found[:3] in (("SPY", "call", 500), ("BTC", "call", 60000))
    assert found.expiry.day == expiry
