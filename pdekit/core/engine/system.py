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
    """M V' = A V + g at one moment, where ' is d/dτ and V covers every node.

    A boundary condition B V = h appears differentiated, as the row B V' = h', so that M can be
    inverted. (`solve` imposes the condition itself.)
    """

    nodes: Array
    mass: scipy.sparse.csr_array
    stiffness: scipy.sparse.csr_array
    load: Array


def discretize(
    problem: Problem, grid: Grid | ArrayLike, operator: SpatialOperator, t: float = 0.0
) -> System | TwoFactorSystem:
    """The scipy.sparse system of a problem at calendar time t."""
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
    mass, stiffness = assembly.interior(t)
    load = assembly.load(mass, t)
    times, in_tau = rate_weights(t, pde.maturity)
    weights, data, constrained = assembly.ends(times)
    weights = np.broadcast_to(weights, (3, *weights.shape[1:]))
    is_held, own = constrained[:, None], np.eye(1, weights.shape[2])
    mass += assembly.end_rows(np.where(is_held, weights[0], own))
    stiffness += assembly.end_rows(
        np.where(is_held, np.tensordot(in_tau, weights[0] - weights, 1), weights[0])
    )
    load[[0, -1]] = np.where(constrained, in_tau @ (data - data[0]), data[0])
    return System(nodes, mass, stiffness, load)
