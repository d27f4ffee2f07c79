"""What `price` gives back for plain options."""

import pandas as pd

from pdekit import implied_volatility, price
from tests.support.options import PUT_TERMS


def test_shapes():
    table = price(
        ["call", "put"], pd.Series([100, 100], index=[5, 9]), [[90], [100], [110]], 1, 0.05, 0.2
    )
    assert {getattr(table, n).shape for n in ("price", "error", "theta", "vega", "rho")} == {(3, 2)}
    assert type(price(**PUT_TERMS).price) is type(price(**PUT_TERMS).vega) is float
    assert table.price[1, 1] == price(**PUT_TERMS).price
    empty = price(**PUT_TERMS | {"strike": []})
    assert (
        empty.price.shape
        == empty.vega.shape
        == implied_volatility("put", [], 1, 1, 1, 0).shape
        == (0,)
    )


def test_a_valuation_shows_its_method():
    method = price(**PUT_TERMS | {"strike": [90, 100]}, style="american").method(1)
    assert method.nodes[0] < 100 < method.nodes[-1]
    assert "CompactDifference" in repr(method)
    assert price(**PUT_TERMS | {"maturity": 0}).method() is None
