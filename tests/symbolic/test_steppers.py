"""`verify` on users' steppers, right and wrong."""

import pytest

from pdekit.schemes import SDIRK3, TRBDF2, ImplicitEuler
from pdekit.symbolic import verify
from tests.support.textbook import EQUAL_ONLY, dahlquist, stepper


def runge_kutta(s):
    v, size = s.value, s.size
    k1 = s.slope(v)
    k2 = s.slope(v + size / 2 * k1)
    k3 = s.slope(v + size / 2 * k2)
    return v + size / 6 * (k1 + 2 * k2 + 2 * k3 + s.slope(v + size * k3))


def bdf3(s):
    return s.solve((18 * s.value - 9 * s.past_value(1) + 2 * s.past_value(2)) / 11, 6 * s.size / 11)


def test_users_steppers():
    assert verify(stepper(runge_kutta, 4)).passed
    third = verify(stepper(bdf3, 3, (TRBDF2(),) * 2))
    assert (third.status, third["A-stable"]) == ("passed", False)
    assert "needs 2" in repr(verify(stepper(bdf3, 3, (ImplicitEuler(),) * 2)))
    assert verify(stepper(lambda s: s.solve(s.value, s.size), 2))["order"] == 1
    assert verify(stepper(lambda s: s.solve(s.value, -s.size), 1))["consistency"] is False
    unstable = verify(stepper(dahlquist, 3, (TRBDF2(),)))
    assert (unstable["order"], unstable["zero-stable"]) == (3, False)


@pytest.mark.parametrize("scheme", EQUAL_ONLY, ids=repr)
def test_a_stepper_for_equal_steps_is_reported_as_such(scheme):
    report = verify(scheme)
    assert (report.status, report["steps"]) == ("passed", "equal")


def test_a_stage_outside_the_step_is_reported():
    def overshooting(step):
        ahead = step.slope(step.value + 2 * step.size * step.slope(step.value))
        return step.value + step.size * (3 * step.slope(step.value) + ahead) / 4

    report = verify(stepper(overshooting, 2))
    assert report.passed
    assert "outside the step" in str(report)
    assert "outside the step" not in str(verify(SDIRK3()))
