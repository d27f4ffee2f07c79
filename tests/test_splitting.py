"""Splitting schemes: their proofs, and their orders on a manufactured solution."""

import math

import numpy as np
import pytest
from attrs import frozen
from scipy.sparse.linalg import spsolve

from pdekit import (
    GradedSteps,
    Row,
    SinhGrid,
    SpatialOperator,
    SplittingScheme,
    TensorGrid,
    TwoFactorEquation,
    TwoFactorPDE,
    UniformGrid,
    UnstableError,
    difference_weights,
    discretize,
    schemes,
    solve,
)
from pdekit.problems import Dirichlet, Neumann
from pdekit.schemes import (
    CentralDifference,
    CompactDifference,
    CraigSneyd,
    Douglas,
    HundsdorferVerwer,
    ModifiedCraigSneyd,
)
from pdekit.schemes.douglas import corrected
from pdekit.symbolic import verify


def exact(x, y, t):
    return np.sin(2 * x + y + t)


def manufactured(correlation=0.6, varies=True):
    def scale(t):
        return 1 + t / 2 if varies else 1.0

    def a(x, y, t):
        return scale(t) * (0.3 + 0.2 * x * y)

    def source(x, y, t):
        value, slope = exact(x, y, t), np.cos(2 * x + y + t)
        bends = -value * a(x, y, t) * (4 + 1 + 4 * correlation)
        return -slope - (bends + (2 * y - x) * slope - x * value)

    def given_x(x):
        return lambda y: Dirichlet(lambda t: exact(x, y, t))

    equation = TwoFactorEquation(
        (a, a),
        (lambda x, y: y, lambda x, y: -x),
        lambda x, y, t: 2 * correlation * a(x, y, t),
        lambda x, y: -x,
        source,
        is_stepwise=not varies,
    )
    lower = given_x(0), lambda x: Dirichlet(lambda t: exact(x, 0, t))
    upper = given_x(1), lambda x: Neumann(lambda t: np.cos(2 * x + 1 + t))
    terminal = lambda x, y: exact(x, y, 0.5)  # noqa: E731
    return TwoFactorPDE(equation, terminal, 0.5, lower, upper, extent=((0, 1), (0, 1)))


def grid_of(intervals):
    return TensorGrid(SinhGrid(0, 1, intervals, [0.4], 0.7), UniformGrid(0, 1, intervals))


def error_of(solution):
    x, y = solution.nodes
    return abs(solution.values - exact(x[:, None], y, 0)).max()


@frozen
class FivePoint(SpatialOperator):
    order, reach = 4, 2

    def row(self, nodes, equation):
        centre = nodes[2]
        terms = equation.reaction(centre), equation.convection(centre), equation.diffusion(centre)
        weights = [difference_weights(nodes, centre, n) for n in range(3)]
        return Row([sum(c * w[j] for c, w in zip(terms, weights, strict=True)) for j in range(5)])


OPERATORS = "CentralDifference CompactDifference ExponentialFitting FittedFiniteVolume KellerBox"


@pytest.mark.parametrize("name", [*OPERATORS.split(), "LinearFiniteElements", "Upwind"])
def test_each_operator_keeps_its_order(name):
    operator = getattr(schemes, name)()
    coarse, fine = (
        error_of(solve(manufactured(varies=False), grid_of(n), operator, steps=1500))
        for n in (12, 24)
    )
    assert math.log2(coarse / fine) > operator.order - 0.35


@pytest.mark.parametrize(
    ("scheme", "correlation", "order"),
    [
        (Douglas(), 0.6, 1),
        (CraigSneyd(), 0.6, 2),
        (CraigSneyd(0.8), 0.6, 1),
        (ModifiedCraigSneyd(), -0.99, 2),
        (HundsdorferVerwer(), 0.6, 2),
    ],
    ids=str,
)
def test_each_scheme_keeps_its_order(scheme, correlation, order):
    values = [
        solve(manufactured(correlation), grid_of(10), CentralDifference(), scheme, n).value(
            0.4, 0.5
        )
        for n in (200, 400, 800)
    ]
    changes = np.diff(values)
    assert math.log2(changes[0] / changes[1]) == pytest.approx(order, abs=0.2)
    assert values[-1] == pytest.approx(exact(0.4, 0.5, 0), abs=1e-2)


@pytest.mark.parametrize(
    ("operator", "stepper"),
    [
        (CompactDifference(), schemes.BDF2()),
        (CompactDifference(), schemes.CrankNicolson()),
        (FivePoint(), schemes.TRBDF2()),
        (FivePoint(), ModifiedCraigSneyd()),
    ],
    ids=str,
)
def test_by_sparse_lu(operator, stepper):
    assert error_of(solve(manufactured(varies=False), grid_of(12), operator, stepper, 40)) < 3e-4


def test_the_system_and_its_parts():
    system = discretize(manufactured(), grid_of(24), CentralDifference(), t=0.2)
    x, y = np.meshgrid(*system.nodes, indexing="ij")
    values, in_tau = exact(x, y, 0.2).ravel(), -np.cos(2 * x + y + 0.2)
    whole = spsolve(system.mass.tocsc(), system.stiffness @ values + system.load)
    assert whole == pytest.approx(in_tau.ravel(), abs=0.03)
    parts = sum(part.stiffness @ values for part in system.parts) + system.mixed @ values
    inner = (parts + system.source).reshape(x.shape)[1:-1, 1:-1]
    assert inner == pytest.approx(in_tau[1:-1, 1:-1], abs=0.02)


@pytest.mark.parametrize(
    "stepper", [Douglas(0.2), ModifiedCraigSneyd(0.26), schemes.ExplicitEuler()]
)
def test_an_unstable_step_is_refused(stepper):
    with pytest.raises(UnstableError):
        solve(manufactured(0.99, varies=False), grid_of(30), stepper=stepper, steps=GradedSteps(10))


def test_a_scheme_in_increments_is_refused():
    class InIncrements(SplittingScheme):
        order = 1

        def split(self, step):
            k = step.size
            return step.value + step.solve(step.solve(k * step.slope(step.value), k, 0), k, 1)

    assert "an increment" in repr(verify(InIncrements()))
    with pytest.raises(ValueError, match="verify shows where"):
        solve(manufactured(), grid_of(8), stepper=InIncrements(), steps=4)


def test_a_mixed_term_beyond_the_diffusion_is_refused():
    with pytest.raises(ValueError, match=r"correlation of 1\.2"):
        solve(manufactured(1.2))


def test_a_pde_alone():
    solution = solve(manufactured(varies=False))
    assert solution.value((0.3, 0.6)) == pytest.approx(exact(0.3, 0.6, 0), abs=solution.error)
    assert solution.theta(0.3, 0.6) == pytest.approx(np.cos(1.2), abs=1e-3)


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
