"""`implied_forward`."""

import numpy as np
import peers
import pytest

from pdekit import implied_forward


def test_the_implied_forward_allows_for_early_exercise_and_borrows():
    years = np.repeat([73, 146, 365], 10) / 365
    options = {
        "kind": np.tile(["call", "put"], 15),
        "spot": np.full(30, 100.0),
        "strike": np.tile(np.repeat([90.0, 95, 100, 105, 110], 2), 3),
        "maturity": years,
        "rate": np.full(30, 0.08),
        "volatility": np.tile(np.repeat([0.3, 0.27, 0.25, 0.24, 0.24], 2), 3),
        "dividend_yield": np.repeat([0.01, 0.0, 0.03], 10),
    }
    quotes = peers.reference(options, "american", nodes=16)
    quotes[12:20:2] = 0  # which leaves the second expiry one pair
    found = implied_forward(
        options["kind"], quotes, 100, options["strike"], years, 0.08, style="american"
    )
    between = (0.01 * 0.2 + (0.03 - 0.002) / 4) / 0.4
    assert found.dividend_yield[::10] == pytest.approx([0.01, between, 0.03], abs=2e-5)
    assert found.forward[-1] == pytest.approx(100 * np.exp(0.05), abs=2e-3)
    assert (found.pairs[::10] > 0).tolist() == [True, False, True]
    with pytest.raises(ValueError, match="both kinds"):
        implied_forward("call", [5, 3], 100, [100, 105], 1, 0.05)
