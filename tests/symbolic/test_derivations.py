"""The schemes' rows equal their derivations, and the derivations equal the textbooks'."""

import numpy as np
import pytest
import sympy

from pdekit import PDE, Equation, discretize
from pdekit.problems import BlackScholes, Dirichlet, Option, Put
from pdekit.schemes import CentralDifference, CompactDifference, FittedFiniteVolume, KellerBox
from pdekit.symbolic import (
    box_row,
    central_row,
    closed_form_residuals,
    compact_row,
    conservative_form,
    fitted_flux,
    fitted_volume_row,
    log_price_form,
    taylor_weights,
    theta_rows,
)
from pdekit.symbolic.notation import S, S_left, S_right, h, k, q, r, sigma, theta
from tests.support.built_ins import OPERATORS
from tests.support.proofs import same


def assembled_row(problem, nodes, operator, i):
    system = discretize(problem, nodes, operator)
    mass, stiffness = (m.toarray()[i, i - 1 : i + 2] for m in (system.mass, system.stiffness))
    return np.concatenate([stiffness, mass]) / mass.sum()


DERIVED = {
    CentralDifference(): central_row,
    FittedFiniteVolume(): fitted_volume_row,
    KellerBox(): box_row,
    CompactDifference(): compact_row,
}


@pytest.mark.parametrize("operator", DERIVED, ids=repr)
def test_matrices_equal_their_derivation(operator):
    random = np.random.default_rng(3)
    rows = dict.fromkeys((1, 2, 3), DERIVED[operator]())
    if operator == FittedFiniteVolume():
        rows[1] = fitted_volume_row(first_cell=True)
    for _ in range(4):
        nodes = np.concatenate([[0], np.cumsum(random.uniform(1, 3, 4))])
        rate, volatility, dividend_yield = random.uniform([-0.05, 0.1, 0], [0.2, 0.6, 0.1])
        put = Option(Put(5), 1, BlackScholes(rate, volatility, dividend_yield))
        for i, row in rows.items():
            point = {S_left: nodes[i - 1], S: nodes[i], S_right: nodes[i + 1]}
            point |= {r: rate, sigma: volatility, q: dividend_yield}
            expected = [float(sympy.N(w.subs(point), 30)) for w in row.values()]
            assert assembled_row(put, nodes, operator, i) == pytest.approx(expected, rel=1e-11)


def test_the_rows_of_the_operators_that_have_no_derivation():
    """The textbooks' weights for a = 1, b = 3, c = −2 and h = 1."""
    fitted = 1.5 / np.tanh(1.5)
    expected = {
        "Upwind": [1, -7, 4],
        "ExponentialFitting": [fitted - 1.5, -2 * fitted - 2, fitted + 1.5],
        "LinearFiniteElements": [-0.5 - 2 / 6, -2 - 8 / 6, 2.5 - 2 / 6],
    }
    pde = PDE(Equation(1, 3, -2), 0.0, 1, Dirichlet(0), Dirichlet(0))
    for operator in (each for each in OPERATORS if each not in DERIVED):
        row = discretize(pde, np.arange(5.0), operator).stiffness.toarray()[2, 1:4]
        assert row == pytest.approx(expected[type(operator).__name__])


def test_fitted_volumes_for_an_ordinary_equation():
    row = fitted_volume_row((1 + S**2, 2 - S, -S), geometric=False)
    pde = PDE(
        Equation(lambda s: 1 + s**2, lambda s: 2 - s, lambda s: -s), 0, 1, Dirichlet(), Dirichlet()
    )
    expected = [float(w.subs({S_left: 0.3, S: 0.9, S_right: 2})) for w in row.values()]
    assert assembled_row(pde, [0.3, 0.9, 2], FittedFiniteVolume(), 1) == pytest.approx(
        expected, rel=1e-12
    )


def test_derivations_against_the_textbook():
    assert taylor_weights([-h, 0, 2 * h], 0, 1) == [-2 / (3 * h), 1 / (2 * h), 1 / (6 * h)]
    assert same(conservative_form()["gamma"], "sigma**2 - 2*r + q")
    local = sympy.Function("sigma")(S)
    beta = conservative_form((local**2 * S**2 / 2, r * S, -r))["beta"]
    assert sympy.expand(beta - S * (r - local**2 - S * local * local.diff(S))) == 0
    assert same(
        fitted_flux()["limit"], "alpha*(V(S_right) - V(S_left))/(log(S_right) - log(S_left))"
    )
    assert same(fitted_flux()["first_cell"], "((alpha + beta)*V(S_right) - (alpha - beta)*V(0))/2")
    assert list(log_price_form().values()) == [sigma**2 / 2, r - q - sigma**2 / 2, -r]
    new_lower = theta_rows(central_row())["new_lower"].subs(
        {S_left: 4 * h, S: 5 * h, S_right: 6 * h, q: 0}
    )
    assert same(new_lower, -theta * k * (25 * sigma**2 - 5 * r) / 2)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_closed_forms_solve_the_equation(kind):
    assert list(closed_form_residuals(kind).values()) == [0] * 6


def test_only_a_geometric_equation_has_a_first_cell():
    with pytest.raises(ValueError, match="first_cell is True"):
        fitted_volume_row(geometric=False, first_cell=True)
