"""Numbers catch what a formula hides from symbols."""

import numpy as np
import pytest

from pdekit.symbolic import verify
from tests.support.textbook import central, hybrid, operator, peclet, stepper, theta_step, upwind


@pytest.mark.parametrize(
    ("place", "counterexample"),
    [
        (lambda n, a, b: n[1] < 0, "S = -0.75"),
        (lambda n, a, b: n[1] > 1e5, "S = 1e+06"),
        (lambda n, a, b: abs(peclet(n, a, b)) > 100, "≈ 10000"),
    ],
)
def test_numbers_catch_what_symbols_were_not_shown(place, counterexample):
    def two_faced(nodes, a, b, c):
        if isinstance(nodes[1], np.ndarray):
            c = np.where(place(nodes, a, b), 0, c)
        return central(nodes, a, b, c)

    report = verify(operator(two_faced))
    assert (report.status, report["order"], report["cross-check"]) == ("failed", 2, False)
    assert counterexample in str(report)


def test_numbers_catch_a_stepper_too_and_an_overflow():
    def two_faced(step):
        return theta_step(step, 0.501 if isinstance(step.size, np.ndarray) else 0.5)

    def overflowing(nodes, a, b, c):
        p = peclet(nodes, a, b) / 2
        return central(nodes, a * p * np.cosh(p) / np.sinh(p), b, c)

    assert "not of order 2" in str(verify(stepper(two_faced, 2)))
    assert "not finite" in str(verify(operator(overflowing)))


def test_numbers_must_show_the_main_branchs_order():
    def two_faced(nodes, a, b, c):
        return (upwind if isinstance(a, np.ndarray) else hybrid)(nodes, a, b, c)

    assert verify(operator(two_faced))["cross-check"] is False
