"""`verify` on an operator with a stepper."""

import numpy as np
import pytest

from pdekit.schemes import (
    BDF2,
    TRBDF2,
    CentralDifference,
    CrankNicolson,
    ExplicitEuler,
    FittedFiniteVolume,
    KellerBox,
    ThetaMethod,
)
from pdekit.symbolic import verify
from tests.support.proofs import evaluated, same
from tests.support.textbook import (
    added_diffusion,
    downwind,
    guarded_ilin,
    hybrid,
    operator,
    power_law,
    samarskii,
    spalding,
)


@pytest.mark.parametrize(
    ("operator", "stepper", "limit"),
    [
        (CentralDifference(), ExplicitEuler(), "h**2/(2*a)"),
        (CentralDifference(), ThetaMethod(0.25), "h**2/a"),
        (KellerBox(), ExplicitEuler(), "0"),
        (KellerBox(), BDF2(), "oo"),
        (FittedFiniteVolume(), TRBDF2(), "oo"),
    ],
)
def test_step_limits(operator, stepper, limit):
    assert str(verify(operator, stepper)["step limit"]) == limit


def test_amplification_factor():
    report = verify(CentralDifference(), ExplicitEuler())
    assert same(report["amplification factor"], "1 + 2*a*k*(cos(xi) - 1)/h**2 + I*b*k*sin(xi)/h")
    assert same(report["long-wave limit"], "2*a/b**2")


# Explicit Euler's limit is h² / (2 a_effective), here at a = 1, h = 1/2, and Pe = 1 and 12.
@pytest.mark.parametrize(
    ("formula", "effective"),
    [
        (hybrid, (1, 7)),
        (spalding, (1, 6)),
        (added_diffusion, (1, 6)),
        (power_law, (0.9**5 + 0.5, 6)),
        (samarskii, (1 / 1.5 + 0.5, 1 / 7 + 6)),
        (guarded_ilin, (0.5 / np.tanh(0.5), 6 / np.tanh(6))),
    ],
)
def test_the_textbooks_schemes_pass_with_their_step_limits(formula, effective):
    report = verify(operator(formula))
    assert (report.status, report["order"], report["monotone"]) == ("passed", 2, True)
    limit = verify(operator(formula), ExplicitEuler())["step limit"]
    for drift, diffusion in zip((2, -24), effective, strict=True):
        assert evaluated(limit, a=1, b=drift, h=0.5) == pytest.approx(0.125 / diffusion)


def test_a_pair_reports_the_fault_of_either_part():
    report = verify(operator(downwind, order=2), CrankNicolson())
    assert (report.status, report["downwind: order"]) == ("failed", 1)
