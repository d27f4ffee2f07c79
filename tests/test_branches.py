"""`verify` on formulas that choose, that are rounded, or that are wrong only somewhere."""

import numpy as np
import pytest
import sympy
from scipy.special import exprel
from textbook import (
    EQUAL_ONLY,
    added_diffusion,
    alexander,
    central,
    downwind,
    either,
    guarded_ilin,
    hybrid,
    leapfrog,
    operator,
    pade,
    peclet,
    power_law,
    samarskii,
    spalding,
    stepper,
    upwind,
)

from pdekit import Row, SpatialOperator, difference_weights
from pdekit.schemes import (
    BDF2,
    BDF3,
    SDIRK3,
    TRBDF2,
    CentralDifference,
    CrankNicolson,
    ExplicitEuler,
    ExponentialFitting,
    ImplicitEuler,
    RungeKuttaLegendre,
)
from pdekit.symbolic import verify


def at(expression, **values):
    return float(expression.subs({s: values[s.name] for s in expression.free_symbols}))


def branches(report):
    return [finding for finding in report.findings if finding.name.startswith("branch")]


def assert_disproved(scheme):
    report = verify(scheme)
    assert (report.status, "does not run" in str(report)) == ("failed", False)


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
        assert at(limit, a=1, b=drift, h=0.5) == pytest.approx(0.125 / diffusion)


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
    assert at(report["leading error"], a=2, b=3, h=1, V_SS=1, **others) == pytest.approx(9 / 24)


def test_a_guard_with_the_wrong_limit_fails():
    def faulty(nodes, a, b, c):
        p = peclet(nodes, a, b) / 2
        return central(nodes, a * np.where(abs(p) < 1e-8, 0, p / np.tanh(p)), b, c)

    assert_disproved(operator(faulty))


def test_a_property_that_is_only_reported_does_not_hold_up_the_verdict():
    def wavy(nodes, a, b, c):
        return central(nodes, a * (1 + np.sin(peclet(nodes, a, b)) ** 2), b, c)

    report = verify(operator(wavy))
    assert report.passed
    assert "monotone       undecided" in str(report)


def test_a_wide_stencil_that_follows_the_wind():
    def quick(nodes, a, b, c):
        x, second = nodes[2], difference_weights(nodes[1:4], nodes[2], 2)
        behind, ahead = difference_weights(nodes[:3], x, 1), difference_weights(nodes[2:], x, 1)
        first = [np.where(b > 0, *w) for w in zip([0, 0, *ahead], [*behind, 0, 0], strict=True)]
        weights = [a * w2 + b * w1 for w2, w1 in zip([0, *second, 0], first, strict=True)]
        weights[2] = weights[2] + c
        return Row(weights)

    assert verify(operator(quick, reach=2)).passed


def test_a_geometric_equations_own_formula_is_proved_too():
    class WrongForPrices(SpatialOperator):
        order = 2

        def row(self, nodes, equation):
            x = nodes[1]
            c = 0 * x if equation.geometric else equation.reaction(x)
            return central(nodes, equation.diffusion(x), equation.convection(x), c)

    class OnlyForPrices(CentralDifference):
        def row(self, nodes, equation):
            if not equation.geometric:
                raise ValueError("pass a geometric equation")
            return super().row(nodes, equation)

    assert verify(WrongForPrices())["consistency"] is False
    assert verify(OnlyForPrices()).passed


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
        theta = 0.501 if isinstance(step.size, np.ndarray) else 0.5
        known = step.value + (1 - theta) * step.size * step.slope(step.value)
        return step.solve(known, theta * step.size)

    def overflowing(nodes, a, b, c):
        p = peclet(nodes, a, b) / 2
        return central(nodes, a * p * np.cosh(p) / np.sinh(p), b, c)

    assert "not of order 2" in str(verify(stepper(two_faced, 2)))
    assert "not finite" in str(verify(operator(overflowing)))


def theta_step(step, theta):
    known = step.value + (1 - theta) * step.size * step.slope(step.value)
    return step.solve(known, theta * step.size)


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


@pytest.mark.parametrize("digits", [8, 9, 12])
def test_rounded_coefficients_are_judged_to_their_digits(digits):
    report = verify(alexander(digits))
    assert (report.status, report["digits"], report["L-stable"]) == ("passed", digits, True)


def test_a_misprint_is_not_taken_for_rounding():
    assert_disproved(alexander(5))
    assert_disproved(stepper(lambda s: theta_step(s, 0.50000123), 2))
    assert_disproved(operator(lambda n, a, b, c: central(n, 0.99999876 * a, b, c)))


def test_a_guard_by_numpys_where_argument_and_none_at_all():
    def guarded(nodes, a, b, c):
        p = peclet(nodes, a, b) / 2
        return central(nodes, a * np.divide(p, np.tanh(p), out=np.ones_like(p), where=p != 0), b, c)

    def unguarded(nodes, a, b, c):
        p = peclet(nodes, a, b) / 2
        return central(nodes, a * p / np.tanh(p), b, c)

    reports = [verify(operator(formula)) for formula in (guarded, unguarded)]
    assert [(r.passed, "b = 0" in str(r)) for r in reports] == [(True, False), (True, True)]


def test_a_stage_outside_the_step_is_reported():
    def overshooting(step):
        ahead = step.slope(step.value + 2 * step.size * step.slope(step.value))
        return step.value + step.size * (3 * step.slope(step.value) + ahead) / 4

    report = verify(stepper(overshooting, 2))
    assert (report.passed, "outside the step" in str(report)) == (True, True)
    assert "outside the step" not in str(verify(SDIRK3()))


def test_a_choice_over_all_rows_is_not_passed():
    def by_the_first_sign(nodes, a, b, c):
        return central(nodes, a, np.where(np.all(b > 0), 1, -1) * abs(b), c)

    report = verify(operator(by_the_first_sign))
    assert (report.status, "np.all" in str(report)) == ("undecided", True)


def test_a_right_scheme_does_not_fail_for_want_of_time():
    assert verify(alexander(8), seconds=1e-6).status == "undecided"
    assert verify(operator(hybrid), seconds=1e-6).status == "undecided"


def test_numbers_must_show_the_main_branchs_order():
    def two_faced(nodes, a, b, c):
        return (upwind if isinstance(a, np.ndarray) else hybrid)(nodes, a, b, c)

    assert verify(operator(two_faced))["cross-check"] is False


@pytest.mark.parametrize("scheme", EQUAL_ONLY, ids=repr)
def test_a_stepper_for_equal_steps_is_reported_as_such(scheme):
    report = verify(scheme)
    assert (report.status, report["steps"]) == ("passed", "equal")


def test_stability_of_the_higher_and_the_explicit_methods():
    reports = [verify(each) for each in (BDF3(), SDIRK3(), RungeKuttaLegendre(7))]
    assert [report["L-stable"] for report in reports] == [False, True, False]
    assert reports[0]["negative axis"] == sympy.oo
    assert reports[2]["negative axis"] >= (7**2 + 7 - 2) / 2  # the paper's bound
    limit = verify(ExponentialFitting(), RungeKuttaLegendre(4))["step limit"]
    assert at(limit, a=1, b=2, h=1) == pytest.approx(4.5 * np.tanh(1) / 2)
    assert "never stable" in str(verify(stepper(leapfrog, 2, (TRBDF2(),))))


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


def test_a_pair_reports_the_fault_of_either_part():
    report = verify(operator(downwind, order=2), CrankNicolson())
    assert (report.status, report["downwind: order"]) == ("failed", 1)
