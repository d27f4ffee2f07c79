"""The semi-discrete system M V' = A V + g."""

from __future__ import annotations

import numpy as np
import scipy
from attrs import frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import Instance, Number
from pdekit.core.engine.assembly import Assembly, rate_weights
from pdekit.core.engine.plane.system import TwoFactorSystem, discretize_on_plane
from pdekit.core.equation import Equation
from pdekit.core.grid import Grid, nodes_of, tensor_grid
from pdekit.core.operator import SpatialOperator, check_operator
from pdekit.core.problem import Problem, posed
from pdekit.kernels.jit import Array


@frozen(eq=False)
class System:
    """M V' = A V + g at one moment, where V covers every node.

    ' is d/dτ, and τ is the time to maturity in years. A boundary condition B V = h appears
    differentiated, as the row B V' = h', so that M can be inverted. (`solve` imposes the condition
    itself.)

    Attributes:
        nodes: The grid's nodes within the problem's domain, in the equation's own variable. For a
            plain option, that is the spot.
        mass: M, as node × node. An operator may scale its rows, such as by the cells' widths.
        stiffness: A, as node × node. M⁻¹ A is per year.
        load: g, at each node. M⁻¹ g is in units of V per year.
    """

    nodes: Array
    mass: scipy.sparse.csr_array
    stiffness: scipy.sparse.csr_array
    load: Array


def discretize(
    problem: Problem, grid: Grid | ArrayLike, operator: SpatialOperator, t: float = 0.0
) -> System | TwoFactorSystem:
    """A problem's equation, discretised in space alone, as scipy.sparse matrices.

    Events and obstacles are not in it.

    Args:
        problem: One with a single linear equation, which rests on no other problem's value. If it
            is posed as a sum of PDEs, the first is taken.
        grid: A `Grid`, or an array of nodes; for two factors, a `TensorGrid`.
        operator: How space is discretised.
        t: The calendar time at which the coefficients are read, in years from today. It is at
            most the maturity.

    Returns:
        A `System`. For two factors, the system also has the `parts` along each axis, the `mixed`
        term and the `source`.
    """
    Instance(Problem, "Option(...) or PDE(...)").check("problem", problem)
    check_operator(operator)
    if problem.factor_count == 2:
        return discretize_on_plane(problem, tensor_grid(grid), operator, t)
    nodes = nodes_of(grid)
    pde = posed(problem, nodes)[0]
    nodes = pde.domain.cut(nodes)
    if not isinstance(pde.equation, Equation):
        raise ValueError(
            f"problem is {type(pde.equation).__name__.lower()}, so it is no one pair of "
            "matrices; discretize each of its equations"
        )
    if pde.link:
        raise ValueError("problem rests on another's value; discretize that one")
    Number(at_least=0, at_most=pde.maturity).check("t", t)
    assembly = Assembly(pde.equation, (pde.lower, pde.upper), nodes, operator)
    return _system(assembly, t, pde.maturity)


def _system(assembly: Assembly, t: float, maturity: float) -> System:
    """The interior at calendar time t, with the ends' rows.

    An end that evolves has the row V' = B V + h. A constraint B V = h has B V' = h' − B' V.
    """
    mass, stiffness = assembly.interior(t)
    load = assembly.load(mass, t)

    times, d_dtau = rate_weights(t, maturity)
    ends = assembly.ends(times)
    weights = np.broadcast_to(ends.weights, (times.size, *ends.weights.shape[1:]))
    weights_now, data_now = weights[0], ends.data[0]
    # The present is subtracted first, so that what is constant has a rate of exactly 0.
    minus_weights_rate = np.tensordot(d_dtau, weights_now - weights, axes=1)
    data_rate = d_dtau @ (ends.data - data_now)

    is_constrained = ends.constrained[:, None]
    identity_row = np.eye(1, weights_now.shape[1])
    mass += assembly.end_rows(np.where(is_constrained, weights_now, identity_row))
    stiffness += assembly.end_rows(np.where(is_constrained, minus_weights_rate, weights_now))
    load[[0, -1]] = np.where(ends.constrained, data_rate, data_now)
    return System(assembly.nodes, mass, stiffness, load)
