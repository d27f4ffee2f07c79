"""Where a formula is negative."""

import pytest
import sympy

from pdekit.symbolic.deciding import where_negative


def test_the_sign_of_a_formula_with_roots():
    p = sympy.Symbol("p", positive=True)
    assert where_negative(sympy.sqrt(p**2 + 4) - p + 1, p) == sympy.EmptySet
    beyond = where_negative(sympy.sqrt(p**2 + 4) - 2 * p + 1, p)
    assert (float(beyond.inf), beyond.sup) == (pytest.approx((2 + 13**0.5) / 3), sympy.oo)
