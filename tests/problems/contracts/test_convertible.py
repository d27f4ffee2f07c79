"""Convertible bonds."""

import numpy as np
import pytest
from attrs import evolve

from pdekit import price
from pdekit.problems import BlackScholes, Convertible
from tests.support.trinomial import Tree

BOND = Convertible(
    100,
    3,
    1.0,
    BlackScholes(0.04, 0.3, 0.03),
    coupons=[(n / 2, 2.5) for n in range(1, 7)],
    calls=[(1, 115), (2, 108)],
    puts=[(1.25, 104)],
    credit_spread=0.02,
)


def convertible_by_tree(dx, steps):
    tree = Tree(100, dx, steps, 3, 0.06, 0.03, 0.3)
    values = np.full(tree.spots.size, 100.0)
    for t in tree.times[::-1].round(9).tolist():
        is_paid = t > 0 and t % 0.5 == 0
        accrued = 2.5 if is_paid else 5 * (t % 0.5)
        values = (tree.back(values) if t < 3 else values) + 2.5 * is_paid
        if t > 1:
            values = np.minimum(values, (115 if t <= 2 else 108) + accrued)
        values = np.maximum(
            values, np.maximum(tree.spots, 104 + accrued) if t == 1.25 else tree.spots
        )
    return np.array([tree.read(values, spot) for spot in (70, 100)])


def test_a_convertible_against_a_tree():
    """The tree is first order at the ceiling's corner, so it is extrapolated."""
    coarse = convertible_by_tree(0.004, 18_000)
    fine = convertible_by_tree(0.002, 72_000)
    assert price(BOND, [70, 100], tolerance=1e-3).price == pytest.approx(
        2 * fine - coarse, abs=2e-3
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: evolve(BOND, puts=[(2.5, 110)]), r"\(2.0, 108.0\), a call price below the put"),
        (lambda: evolve(BOND, coupons=[(4, 1)]), r"coupons has \(4.0, 1.0\), after the maturity"),
        (lambda: evolve(BOND, face=1000), "not in percent"),
    ],
)
def test_contradictions(make, message):
    with pytest.raises(ValueError, match=message):
        make()
