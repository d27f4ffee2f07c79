"""Users' own operators: wide, given by matrices, or faulty."""

import numpy as np
import pytest

from pdekit import (
    PDE,
    Equation,
    Event,
    Row,
    SpatialOperator,
    UniformGrid,
    discretize,
    price,
    solve,
)
from pdekit.problems import Dirichlet, Neumann
from pdekit.schemes import (
    BDF2,
    TRBDF2,
    CentralDifference,
    CompactDifference,
    ImplicitEuler,
    RungeKuttaLegendre,
)
from tests.support.accuracy import observed_order
from tests.support.manufactured import STEADY_GROWTH, cooling_sine, manufactured
from tests.support.options import COARSE_GRID, PUT, PUT_VALUE
from tests.support.textbook import pade, stepper
from tests.support.wide_operators import FivePoint, SevenPoint


def test_a_users_wide_operator():
    pde, exact = manufactured("dirichlet", STEADY_GROWTH)
    solutions = [solve(pde, UniformGrid(0, 1, n), FivePoint(), BDF2(), 10) for n in (80, 160)]
    errors = [abs(s.values - exact(s.nodes)).max() for s in solutions]
    assert observed_order(errors) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize(
    ("operator", "cells"), [(FivePoint(), 40), (SevenPoint(), 20), (CompactDifference(), 40)]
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


class DoubledSource(FivePoint):
    def row(self, nodes, equation):
        return Row(super().row(nodes, equation).stiffness, load=2 * equation.source(nodes[2]))


def test_a_wide_operator_with_an_explicit_stepper_or_its_own_load():
    arguments = UniformGrid(0, np.pi, 20), FivePoint(), RungeKuttaLegendre(), 40
    assert solve(cooling_sine(), *arguments).value(1) == pytest.approx(np.sin(1) / np.e, abs=1e-4)
    forced = PDE(Equation(1, source=3.0), 0.0, 1, Dirichlet(0), Dirichlet(0))
    load = discretize(forced, UniformGrid(0, 1, 6), DoubledSource()).load
    assert load[1:-1].tolist() == [3, 6, 6, 6, 3]


def only_matrices(change):
    class Mine(SpatialOperator):
        order = 2

        def matrices(self, nodes, equation):
            return change(*CentralDifference().matrices(nodes, equation))

    return Mine()


@pytest.mark.parametrize("change", [lambda m, a: (m, a), lambda m, a: (m.toarray(), a.todia())])
def test_an_operator_may_give_only_matrices(change):
    mine, ours = (
        solve(PUT, COARSE_GRID, o, TRBDF2(), 50)
        for o in (only_matrices(change), CentralDifference())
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
            solve(PUT, COARSE_GRID, only_matrices(change), TRBDF2(), 5)
    bare_start = stepper(TRBDF2().advance, 2, start=ImplicitEuler())
    with pytest.raises(TypeError, match="pass a tuple"):
        solve(PUT, COARSE_GRID, CentralDifference(), bare_start, 5)
    with pytest.raises(TypeError, match="return a Profile or a function of S"):
        solve(cooling_sine(events=[Event(0.4, lambda value, nodes: value(nodes))]))


def test_complex_numbers_are_refused():
    class Complex(CentralDifference):
        def row(self, nodes, equation):
            return Row([1j * weight for weight in super().row(nodes, equation).stiffness])

    class ComplexMatrices(CentralDifference):
        def matrices(self, nodes, equation):
            return tuple(1j * matrix for matrix in CentralDifference().matrices(nodes, equation))

    waves = PDE(Equation(1), lambda s: np.exp(1j * s), 1, Dirichlet(0), Dirichlet(0))
    for problem, operator, scheme in (
        (cooling_sine(), CentralDifference(), stepper(pade, 4)),
        (cooling_sine(), Complex(), TRBDF2()),
        (cooling_sine(), ComplexMatrices(), TRBDF2()),
        (waves, CentralDifference(), TRBDF2()),
    ):
        with pytest.raises(ValueError, match="complex"):
            solve(problem, UniformGrid(0, np.pi, 8), operator, scheme, 10)
