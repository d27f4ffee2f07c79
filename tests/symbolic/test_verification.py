"""`verify`'s verdict: passed, failed with its reason, or undecided."""

import numpy as np
import pytest

from pdekit.schemes import (
    BDF2,
    TRBDF2,
    CentralDifference,
    CrankNicolson,
    ExplicitEuler,
    FittedFiniteVolume,
    ImplicitEuler,
    SmithCompact,
    ThetaMethod,
)
from pdekit.symbolic import verify
from pdekit.symbolic.notation import z
from tests.support.built_ins import OPERATORS, STEPPERS
from tests.support.paths import EXAMPLES
from tests.support.proofs import by_name, same
from tests.support.scripts import output_of
from tests.support.textbook import alexander, central, hybrid, operator, pade, peclet, stepper


@pytest.mark.parametrize(
    "scheme", [*OPERATORS, *STEPPERS, ThetaMethod(0.3), SmithCompact()], ids=repr
)
def test_every_built_in_passes(scheme):
    report = verify(scheme)
    assert (report.status, report["order"]) == ("passed", scheme.order)
    assert report._repr_latex_().startswith("$$")


@pytest.mark.parametrize("name", ["new_operator", "new_stepper"])
def test_the_examples_verify_and_price(name, tmp_path):
    first, *_, last = output_of(EXAMPLES / f"{name}.py", tmp_path).splitlines()
    assert first.endswith("passed")
    assert float(last) == pytest.approx(5.573526, abs=1e-3)


def test_known_properties():
    central = verify(CentralDifference())
    assert same(
        by_name(central["leading error"]).subs("kappa", 0), "h**2*(a*V_SSSS/12 + b*V_SSS/6)"
    )
    assert str(central["monotone"]) == "Abs(Pe) <= 2"
    assert verify(FittedFiniteVolume())["monotone"] is True
    assert same(verify(CrankNicolson())["stability function"], (2 + z) / (2 - z))
    steppers = (
        ExplicitEuler(),
        ThetaMethod(0.49),
        CrankNicolson(),
        ImplicitEuler(),
        BDF2(),
        TRBDF2(),
    )
    stability = [report["A-stable"] + report["L-stable"] for report in map(verify, steppers)]
    assert stability == [0, 0, 1, 2, 2, 2]


def test_what_cannot_be_decided_does_not_pass():
    class Opaque(CentralDifference):
        def row(self, nodes, equation):
            return super().row([np.round(node, 12) for node in nodes], equation)

    report = verify(Opaque())
    assert report.status == "undecided"
    assert not report.passed


def test_a_property_that_is_only_reported_does_not_hold_up_the_verdict():
    def wavy(nodes, a, b, c):
        return central(nodes, a * (1 + np.sin(peclet(nodes, a, b)) ** 2), b, c)

    report = verify(operator(wavy))
    assert report.passed
    assert "monotone       undecided" in str(report)


def test_a_choice_over_all_rows_is_not_passed():
    def by_the_first_sign(nodes, a, b, c):
        return central(nodes, a, np.where(np.all(b > 0), 1, -1) * abs(b), c)

    report = verify(operator(by_the_first_sign))
    assert report.status == "undecided"
    assert "np.all" in str(report)


def test_a_right_scheme_does_not_fail_for_want_of_time():
    assert verify(alexander(8), seconds=1e-6).status == "undecided"
    assert verify(operator(hybrid), seconds=1e-6).status == "undecided"


def test_past_its_time_a_finding_is_undecided():
    def endless(nodes, a, b, c):
        while not isinstance(a, np.ndarray):
            pass
        return central(nodes, a, b, c)

    report = verify(operator(endless), seconds=0.2)
    assert report.status == "undecided"
    assert "0.2 s" in str(report)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (stepper(pade, 4), "complex"),
        (stepper(lambda s: s.solve(s.value, s.value), 1), "in place of a weight"),
        (stepper(lambda s: s.solve(1.0, s.size), 1), "in place of a value"),
        (stepper(lambda s: s.solve(s.value * s.value, s.size), 1), "in place of a weight"),
        (stepper(lambda s: None, 1), "return the new value"),
        (stepper(lambda s: BDF2().advance(s), 2), "`start` needs"),
        (operator(lambda n, a, b, c: central(n, a, b, c + 0j)), "complex"),
        (operator(lambda n, a, b, c: (a, b, c)), "must return a Row"),
        (operator(lambda n, a, b, c: central(n, a, b if b > 0 else -b, c)), "np.where"),
    ],
)
def test_a_formula_that_cannot_run_fails_with_the_reason(scheme, message):
    report = verify(scheme)
    assert report.status == "failed"
    assert message in str(report)
