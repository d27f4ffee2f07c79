"""Users' own operators, steppers, equations and jumps, through `solve`."""

import numpy as np
import pytest
from helpers import observed_order
from textbook import EQUAL_ONLY, alexander, leapfrog, pade, stepper

from pdekit import (
    PDE,
    Controlled,
    Equation,
    Event,
    GradedSteps,
    Row,
    SpatialOperator,
    UniformGrid,
    UnstableError,
    difference_weights,
    discretize,
    price,
    solve,
)
from pdekit.problems import American, BlackScholes, Dirichlet, Neumann, Option, Put, ZeroGamma
from pdekit.schemes import (
    BDF3,
    SDIRK3,
    TRBDF2,
    CentralDifference,
    CompactDifference,
    ImplicitEuler,
    RungeKuttaLegendre,
)

MODEL = BlackScholes(0.05, 0.2)
PUT, AMERICAN_PUT = Option(Put(100), 1, MODEL), Option(Put(100), 1, MODEL, American())
PUT_VALUE, AMERICAN_VALUE = 5.573526, 6.090371  # by the closed form, and by QuantLib's QD+
GRID = UniformGrid(0, 300, 60)


def heat(**terms):
    return PDE(Equation(1), np.sin, 1, Dirichlet(0), Dirichlet(0), extent=(0, np.pi), **terms)


@pytest.mark.parametrize("scheme", EQUAL_ONLY, ids=repr)
def test_a_stepper_for_equal_steps_refuses_others(scheme):
    for steps in (GradedSteps(400), np.linspace(0, 1, 401) ** 1.01):
        with pytest.raises(ValueError, match="right only on equal steps"):
            solve(PUT, GRID, CentralDifference(), scheme, steps)
    solve(PUT, GRID, CentralDifference(), scheme, np.linspace(0, 1, 401))


def test_a_stepper_for_equal_steps_gets_them():
    scheme = EQUAL_ONLY[0]
    assert solve(PUT, stepper=scheme).value(100) == pytest.approx(PUT_VALUE, abs=1e-4)
    found = [
        solve(AMERICAN_PUT, stepper=scheme).value(100),
        price(AMERICAN_PUT, spot=100, stepper=scheme).price,
        price("put", 100, 100, 1, 0.05, 0.2, style="american", stepper=scheme).price,
    ]
    assert found == pytest.approx([AMERICAN_VALUE] * 3, abs=1e-4)


@pytest.mark.parametrize("scheme", [BDF3(), SDIRK3(), alexander(8)], ids=repr)
def test_third_order_steppers_under_the_error_control(scheme):
    found = [price(option, spot=100, stepper=scheme).price for option in (PUT, AMERICAN_PUT)]
    assert found == pytest.approx([PUT_VALUE, AMERICAN_VALUE], abs=1e-4)


def test_rounded_weights_do_not_drift():
    def rounded(step):
        now, last, earlier = (step.past_value(j) for j in range(3))
        known = 1.63636364 * now - 0.81818182 * last + 0.18181819 * earlier
        return step.solve(known, 0.54545455 * step.size)

    constant = PDE(Equation(1), 1.0, 1, Neumann(0), Neumann(0))
    scheme = stepper(rounded, 3, (TRBDF2(),) * 2)
    values = solve(constant, UniformGrid(0, 1, 8), CentralDifference(), scheme, 10_000).values
    assert values == pytest.approx(1, abs=1e-10)


def dahlquist(step):
    slopes = 4 * step.slope(step.value) + 2 * step.slope(step.past_value(1))
    return 5 * step.past_value(1) - 4 * step.value + step.size * slopes


@pytest.mark.parametrize("formula", [leapfrog, dahlquist])
def test_a_stepper_that_is_never_stable_is_told_so(formula):
    scheme = stepper(formula, 2, (TRBDF2(),))
    for arguments in ((GRID, CentralDifference(), scheme, 100), (None, None, scheme)):
        with pytest.raises(UnstableError, match="never stable") as caught:
            solve(PUT, *arguments)
        assert caught.value.steps_needed is None


def test_super_steps_are_as_long_as_the_paper_says():
    """Euler needs 2 · 40² / π² steps, and ten stages divide that by 27."""
    arguments = heat(), UniformGrid(0, np.pi, 40), CentralDifference(), RungeKuttaLegendre()
    with pytest.raises(UnstableError) as caught:
        solve(*arguments, 10)
    assert caught.value.steps_needed == pytest.approx(2 * 40**2 / np.pi**2 / 27, abs=1)
    assert solve(*arguments, 13).value(1) == pytest.approx(np.sin(1) / np.e, abs=1e-3)


def test_bdf3_is_refused_where_it_lets_waves_grow():
    wave = PDE(Equation(1e-6, 1.0), np.sin, 10, Dirichlet(0), Dirichlet(0))
    with pytest.raises(UnstableError):
        solve(wave, UniformGrid(0, np.pi, 100), CentralDifference(), BDF3(), 300)


def test_complex_numbers_are_refused():
    class Complex(CentralDifference):
        def row(self, nodes, equation):
            return Row([1j * weight for weight in super().row(nodes, equation).stiffness])

    class ComplexMatrices(CentralDifference):
        def matrices(self, nodes, equation):
            return tuple(1j * matrix for matrix in CentralDifference().matrices(nodes, equation))

    waves = PDE(Equation(1), lambda s: np.exp(1j * s), 1, Dirichlet(0), Dirichlet(0))
    for problem, operator, scheme in (
        (heat(), CentralDifference(), stepper(pade, 4)),
        (heat(), Complex(), TRBDF2()),
        (heat(), ComplexMatrices(), TRBDF2()),
        (waves, CentralDifference(), TRBDF2()),
    ):
        with pytest.raises(ValueError, match="complex"):
            solve(problem, UniformGrid(0, np.pi, 8), operator, scheme, 10)


@pytest.mark.parametrize("end", [Neumann(0), ZeroGamma()], ids=repr)
@pytest.mark.parametrize(("choose", "gain"), [("max", 1), ("min", -2)])
def test_each_controlled_equation_has_its_own_source(end, choose, gain):
    sources = (0.0, 1.0, lambda s, t: -2.0)
    choice = Controlled([Equation(1, source=source) for source in sources], choose)
    solution = solve(PDE(choice, 0.0, 1, end, end, extent=(0, 1)))
    assert solution.values == pytest.approx(gain, abs=1e-9)


def test_an_evolving_end_takes_the_best_drift():
    """V = S + τ, with the second drift everywhere."""
    choice = Controlled([Equation(1, 0.5), Equation(1, 1.0)], "max")
    problem = PDE(choice, lambda s: s, 1, ZeroGamma(), ZeroGamma())
    solution = solve(problem, UniformGrid(0, 1, 20), CentralDifference(), ImplicitEuler(), 10)
    assert solution.values == pytest.approx(solution.nodes + 1, abs=1e-9)


def only_matrices(change):
    class Mine(SpatialOperator):
        order = 2

        def matrices(self, nodes, equation):
            return change(*CentralDifference().matrices(nodes, equation))

    return Mine()


@pytest.mark.parametrize("change", [lambda m, a: (m, a), lambda m, a: (m.toarray(), a.todia())])
def test_an_operator_may_give_only_matrices(change):
    mine, ours = (
        solve(PUT, GRID, o, TRBDF2(), 50) for o in (only_matrices(change), CentralDifference())
    )
    assert mine.values == pytest.approx(ours.values, abs=1e-10)
    found = price(PUT, spot=100, tolerance=1e-2, operator=only_matrices(change))
    assert found.price == pytest.approx(PUT_VALUE, abs=1e-2)


def test_faulty_parts_get_clear_errors():
    class Neither(SpatialOperator):
        order = 2

    with pytest.raises(TypeError, match="row"):
        Neither()
    for change in (lambda m, a: a, lambda m, a: (m, a[1:]), lambda m, a: None):
        with pytest.raises(TypeError, match="must return M and A"):
            solve(PUT, GRID, only_matrices(change), TRBDF2(), 5)
    bare_start = stepper(TRBDF2().advance, 2, start=ImplicitEuler())
    with pytest.raises(TypeError, match="pass a tuple"):
        solve(PUT, GRID, CentralDifference(), bare_start, 5)
    with pytest.raises(TypeError, match="return a Profile or a function of S"):
        solve(heat(events=[Event(0.4, lambda value, nodes: value(nodes))]))


def test_a_jump_may_return_a_plain_function():
    doubled = heat(events=[Event(0.4, lambda value, nodes: lambda s: 2 * value(s))])
    assert solve(doubled).value(1) == pytest.approx(2 * np.sin(1) / np.e, abs=1e-5)


def wide(cells, own_load=False):
    class Wide(SpatialOperator):
        order, reach = 2 * cells, cells

        def row(self, nodes, equation):
            x = nodes[cells]
            first, second = difference_weights(nodes, x, 1), difference_weights(nodes, x, 2)
            a, b = equation.diffusion(x), equation.convection(x)
            weights = [a * w2 + b * w1 for w1, w2 in zip(first, second, strict=True)]
            weights[cells] = weights[cells] + equation.reaction(x)
            return Row(weights, load=2 * equation.source(x) if own_load else None)

    return Wide()


@pytest.mark.parametrize(
    ("operator", "cells"), [(wide(2), 40), (wide(3), 20), (CompactDifference(), 40)]
)
def test_a_wide_operator_keeps_its_order_beside_a_neumann_end(operator, cells):
    def exact(s):
        return np.cos(s + 0.3)

    equation = Equation(1, 0.5, -1, lambda s: 2 * exact(s) + np.sin(s + 0.3) / 2)
    steady = PDE(equation, exact, 40, Neumann(-np.sin(0.3)), Neumann(-np.sin(2.3)))
    grids = UniformGrid(0, 2, cells), UniformGrid(0, 2, 2 * cells)
    solutions = [solve(steady, grid, operator, TRBDF2(), 20) for grid in grids]
    errors = [abs(s.values - exact(s.nodes)).max() for s in solutions]
    assert observed_order(errors) > operator.order - 0.2


def test_a_wide_operator_with_an_explicit_stepper_or_its_own_load():
    arguments = UniformGrid(0, np.pi, 20), wide(2), RungeKuttaLegendre(), 40
    assert solve(heat(), *arguments).value(1) == pytest.approx(np.sin(1) / np.e, abs=1e-4)
    forced = PDE(Equation(1, source=3.0), 0.0, 1, Dirichlet(0), Dirichlet(0))
    load = discretize(forced, UniformGrid(0, 1, 6), wide(2, own_load=True)).load
    assert load[1:-1].tolist() == [3, 6, 6, 6, 3]
