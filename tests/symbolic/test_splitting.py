"""`verify` on splitting schemes."""

import numpy as np
import pytest

from pdekit import SplittingScheme
from pdekit.schemes import CraigSneyd, Douglas, HundsdorferVerwer, ModifiedCraigSneyd
from pdekit.schemes.douglas import corrected
from pdekit.symbolic import verify


# The bounds on θ are in 't Hout and Mishra's (2013) for two dimensions. The third order is
# that of Verwer, Spee, Blom and Hundsdorfer's ROS2 (1999) on linear problems.
@pytest.mark.parametrize(
    ("scheme", "order", "without", "least"),
    [
        (Douglas(), 1, 2, (0.5, 0.5, 0.5)),
        (CraigSneyd(), 2, 2, (0.5, 0.5, 0.5)),
        (ModifiedCraigSneyd(), 2, 2, (1 / 4, 1 / 4, 1 / 3)),
        (HundsdorferVerwer(), 2, 3, (1 / 4, 1 / 4, 1 - 0.5**0.5)),
    ],
    ids=str,
)
def test_the_proofs(scheme, order, without, least):
    report = verify(scheme)
    assert report.passed, report
    assert (report["order"], report["order without mixed"], report["stable"]) == (order, without, 1)
    assert list(report["least stable theta"].values()) == pytest.approx(least, abs=2e-3)


def test_a_smaller_theta_bears_less_correlation():
    assert verify(ModifiedCraigSneyd(0.3))["stable"] == pytest.approx(6 * 0.3 - 1, abs=5e-3)


def _only_if_they_commute(step, v, k):
    """The trapezoidal rule for each part in turn."""
    v = v + k * step.mixed(v + k / 2 * step.mixed(v))
    for axis in (0, 1):
        v = step.solve(v + k / 2 * step.slope(v, axis), k / 2, axis)
    return v


def _hundsdorfer(step, v, k, half=0.5, around_first=True):
    first = corrected(step, v + k * step.slope(v), 0.75 * k, v)
    guess = v + k * ((1 - half) * step.slope(v) + half * step.slope(first))
    return corrected(step, guess, 0.75 * k, first if around_first else v)


@pytest.mark.parametrize(
    ("formula", "status"),
    [
        (_hundsdorfer, "passed"),
        (_only_if_they_commute, "failed"),
        (lambda step, v, k: Douglas().split(step), "failed"),
        (lambda step, v, k: _hundsdorfer(step, v, k, half=0.5001), "failed"),
        (lambda step, v, k: _hundsdorfer(step, v, k, around_first=False), "failed"),
        (lambda step, v, k: _hundsdorfer(step, v, k) - k * step.mixed(v), "failed"),
        (lambda step, v, k: _hundsdorfer(step, v, k, np.where(k > 0.1, 0.9, 0.5)), "undecided"),
    ],
)
def test_planted_errors(formula, status):
    class Planted(SplittingScheme):
        order = 2

        def split(self, step):
            return formula(step, step.value, step.size)

    assert verify(Planted()).status == status
