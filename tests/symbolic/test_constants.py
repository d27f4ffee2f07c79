"""`verify` on rounded coefficients."""

import pytest

from pdekit.symbolic import verify
from tests.support.proofs import assert_disproved
from tests.support.textbook import alexander, central, operator, stepper, theta_step


@pytest.mark.parametrize("digits", [8, 9, 12])
def test_rounded_coefficients_are_judged_to_their_digits(digits):
    report = verify(alexander(digits))
    assert (report.status, report["digits"], report["L-stable"]) == ("passed", digits, True)


def test_a_misprint_is_not_taken_for_rounding():
    assert_disproved(alexander(5))
    assert_disproved(stepper(lambda s: theta_step(s, 0.50000123), 2))
    assert_disproved(operator(lambda n, a, b, c: central(n, 0.99999876 * a, b, c)))
