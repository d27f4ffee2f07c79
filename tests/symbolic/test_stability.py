"""A stepper's proved stability."""

import numpy as np
import pytest
import sympy

from pdekit.schemes import BDF3, SDIRK3, TRBDF2, ExponentialFitting, RungeKuttaLegendre
from pdekit.symbolic import verify
from tests.support.proofs import evaluated
from tests.support.textbook import leapfrog, stepper


def test_stability_of_the_higher_and_the_explicit_methods():
    reports = [verify(each) for each in (BDF3(), SDIRK3(), RungeKuttaLegendre(7))]
    assert [report["L-stable"] for report in reports] == [False, True, False]
    assert reports[0]["negative axis"] == sympy.oo
    assert reports[2]["negative axis"] >= (7**2 + 7 - 2) / 2  # the paper's bound
    limit = verify(ExponentialFitting(), RungeKuttaLegendre(4))["step limit"]
    assert evaluated(limit, a=1, b=2, h=1) == pytest.approx(4.5 * np.tanh(1) / 2)
    assert "never stable" in str(verify(stepper(leapfrog, 2, (TRBDF2(),))))
