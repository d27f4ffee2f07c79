"""The binomial tree."""

import pytest

from pdekit.problems import American, BlackScholes, Call, Option, Put, binomial_tree, closed_form


def test_the_tree():
    model = BlackScholes(0.1, 0.2)
    wild = Option(Call(100), 10, BlackScholes(0.05, 1.5))
    assert binomial_tree(wild, 100, 10**6) == pytest.approx(closed_form(wild, 100).value, abs=1e-4)
    assert binomial_tree(Option(Put(100), 0.25, model, American()), 100, 4000) == pytest.approx(
        3.0701067, abs=3e-4
    )
    with pytest.raises(ValueError, match="probabilities"):
        binomial_tree(Option(Put(100), 9, model), 100, 2)
