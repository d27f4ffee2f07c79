"""`verify` on formulas that choose, or that are wrong only somewhere."""

import numpy as np
import pytest
import sympy
from scipy.special import exprel

from pdekit import Row
from pdekit.schemes import BDF2, ImplicitEuler
from pdekit.symbolic import verify
from tests.support.proofs import assert_disproved, evaluated
from tests.support.textbook import (
    central,
    downwind,
    either,
    hybrid,
    operator,
    peclet,
    stepper,
    theta_step,
    upwind,
)


def branches(report):
    return [finding for finding in report.findings if finding.name.startswith("branch")]


# Where a fault hides. Each is a function of the nodes, a, b and c.
PLACES = {
    "a high Péclet number": lambda n, a, b, c: abs(peclet(n, a, b)) > 2,
    "a huge one": lambda n, a, b, c: peclet(n, a, b) > 1e5,
    "a band of them": lambda n, a, b, c: (peclet(n, a, b) > 3) & (peclet(n, a, b) < 3.01),
    "a saturated tanh": lambda n, a, b, c: np.tanh(peclet(n, a, b)) > 0.99,
    "a negative drift": lambda n, a, b, c: b < 0,
    "a large drift": lambda n, a, b, c: b > 500,
    "no drift": lambda n, a, b, c: b == 0,
    "nearly no drift": lambda n, a, b, c: abs(b) < 1e-9,
    "no diffusion": lambda n, a, b, c: a == 0,
    "a small diffusion": lambda n, a, b, c: a < 1e-4,
    "a negative spot": lambda n, a, b, c: n[1] < 0,
    "a band of spots": lambda n, a, b, c: abs(n[1] - 5000) < 1,
    "a positive reaction": lambda n, a, b, c: c > 0,
    "a strong reaction": lambda n, a, b, c: -c * (n[2] - n[1]) ** 2 > a,
    "a wide cell": lambda n, a, b, c: n[2] - n[1] > 10,
    "a shrinking cell": lambda n, a, b, c: n[2] - n[1] < 0.9 * (n[1] - n[0]),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_wrong_reaction_is_found_wherever_it_hides(place):
    def faulty(nodes, a, b, c):
        return central(nodes, a, b, np.where(PLACES[place](nodes, a, b, c), 0, c))

    report = verify(operator(faulty))
    assert report.status == "failed"
    assert any(b.status == "failed" and "inconsistent" in b.text for b in branches(report))


@pytest.mark.parametrize(
    "faulty",
    [
        lambda n, a, b, c: central(n, a, np.where(n[1] > 0, b, -b), c),
        lambda n, a, b, c: central(n, a, abs(b), c),
        lambda n, a, b, c: central(n, a, b, np.minimum(c, 0)),
        lambda n, a, b, c: central(n, np.maximum(a, 1e-3), b, c),
        lambda n, a, b, c: central(n, a, np.clip(b, -1e3, 1e3), c),
        lambda n, a, b, c: central(n, a, b * np.sign(n[1]), c),
        lambda n, a, b, c: Row([np.maximum(w, 0) for w in central(n, a, b, c).stiffness]),
        lambda n, a, b, c: central(n, a, np.where(peclet(n, a, b) ** 2 < 1e-6, 0, b), c),
        lambda n, a, b, c: central(n, a, np.where(abs(peclet(n, a, b)) / 1e4 < 1e-6, 0, b), c),
        # Each of these is consistent, and drops an order where it may not.
        lambda n, a, b, c: either(
            abs(peclet(n, a, b)) <= 2, central(n, a, b, c), downwind(n, a, b, c)
        ),
        lambda n, a, b, c: either(b > 0, central(n, a, b, c), upwind(n, a, b, c)),
        lambda n, a, b, c: either(
            peclet(n, a, b) ** 2 > 4, central(n, a, b, c), upwind(n, a, b, c)
        ),
    ],
)
def test_a_wrong_branch_fails(faulty):
    assert_disproved(operator(faulty))


def test_clipping_a_negative_weight_changes_the_drift():
    def clipped(nodes, a, b, c):
        lower, _, upper = (np.maximum(w, 0) for w in central(nodes, a, b, c).stiffness)
        return Row((lower, c - lower - upper, upper))

    assert verify(operator(clipped))["consistency"] is False


def test_each_branch_has_its_condition_order_and_monotonicity():
    found = branches(verify(operator(hybrid)))
    assert sorted(b.text for b in found) == [f"order {n}, monotone, where" for n in (1, 1, 2)]
    point = {"a(S)": 1, "b(S)": 5, "h_l": 1, "h_r": 1}
    holding = [
        b
        for b in found
        if b.value.subs({sympy.sympify(k, {"S": sympy.Symbol("S")}): v for k, v in point.items()})
    ]
    assert [b.text for b in holding] == ["order 1, monotone, where"]


@pytest.mark.parametrize(
    "factor",
    [
        lambda p: np.where(abs(p) < 1e-8, 1, p / np.tanh(p)),
        lambda p: np.where(p == 0, 1, p / np.tanh(p)),
        lambda p: np.where(abs(p) > 1e-3, p / np.tanh(p), 1),
        lambda p: np.where(abs(p) < 1e-4, 1 + p**2 / 3, p / np.tanh(np.where(p == 0, 1, p))),
        lambda p: np.where(np.isclose(p, 0), 1, 2 * p / np.expm1(2 * p) + p),
        lambda p: np.maximum(abs(p), 1e-10) / np.tanh(np.maximum(abs(p), 1e-10)),
        lambda p: (p + 1e-30) / np.tanh(p + 1e-30),
        lambda p: np.where(abs(p) > 20, abs(p), p + 1 / exprel(2 * p)),
    ],
)
def test_the_leading_error_is_the_main_branchs_whatever_the_guard(factor):
    report = verify(operator(lambda n, a, b, c: central(n, a * factor(peclet(n, a, b) / 2), b, c)))
    assert report.passed
    others = dict.fromkeys(("V_SSS", "V_SSSS", "kappa"), 0)
    assert evaluated(report["leading error"], a=2, b=3, h=1, V_SS=1, **others) == pytest.approx(
        9 / 24
    )


def test_a_guard_with_the_wrong_limit_fails():
    def faulty(nodes, a, b, c):
        p = peclet(nodes, a, b) / 2
        return central(nodes, a * np.where(abs(p) < 1e-8, 0, p / np.tanh(p)), b, c)

    assert_disproved(operator(faulty))


def test_a_guard_by_numpys_where_argument_and_none_at_all():
    def guarded(nodes, a, b, c):
        p = peclet(nodes, a, b) / 2
        return central(nodes, a * np.divide(p, np.tanh(p), out=np.ones_like(p), where=p != 0), b, c)

    def unguarded(nodes, a, b, c):
        p = peclet(nodes, a, b) / 2
        return central(nodes, a * p / np.tanh(p), b, c)

    reports = [verify(operator(formula)) for formula in (guarded, unguarded)]
    assert [(r.passed, "b = 0" in str(r)) for r in reports] == [(True, False), (True, True)]


@pytest.mark.parametrize(
    ("long_step", "status"),
    [
        (lambda s: theta_step(s, 1), "passed"),  # first order, and monotone
        (lambda s: theta_step(s, 0.7), "failed"),
        (lambda s: s.solve(s.value, 0.9 * s.size), "failed"),
    ],
)
def test_a_steppers_branches(long_step, status):
    def by_length(step):
        return np.where(step.size > 2, long_step(step), theta_step(step, 0.5))

    def by_ratio(step):
        return np.where(step.size > 3 * step.past_size(1), long_step(step), BDF2().advance(step))

    assert verify(stepper(by_length, 2)).status == status
    assert verify(stepper(by_ratio, 2, (ImplicitEuler(),))).status == status


def test_a_capped_step_ratio_fails():
    def capped(step):
        r = np.minimum(step.size / step.past_size(1), 2)
        known = ((1 + r) ** 2 * step.value - r**2 * step.past_value(1)) / (1 + 2 * r)
        return step.solve(known, step.size * (1 + r) / (1 + 2 * r))

    assert verify(stepper(capped, 2, (ImplicitEuler(),)))["consistency"] is False
