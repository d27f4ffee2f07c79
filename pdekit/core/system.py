"""The semi-discrete system M V' = A V + g."""

from __future__ import annotations

import numpy as np
import scipy
from attrs import frozen
from numpy.typing import ArrayLike

from pdekit.core.boundary import Boundary, Edge
from pdekit.core.checks import Instance, Number
from pdekit.core.equation import Equation
from pdekit.core.functions import arity, sample
from pdekit.core.grid import Grid, nodes_of
from pdekit.core.operator import SpatialOperator, bands, check_operator, difference_weights
from pdekit.core.problem import Problem, posed
from pdekit.kernels.jit import Array, Mask
from pdekit.kernels.march import Tables


@frozen(eq=False)
class Assembly:
    """An equation and its boundaries, discretised on given nodes at any times asked for.

    An end that does not evolve is the constraint 0 = A V + g, with no mass in its row.
    """

    equation: Equation
    boundaries: tuple[Boundary, Boundary]
    nodes: Array
    operator: SpatialOperator

    @property
    def has_rows(self) -> bool:
        """Whether the operator's matrices come from its `row`."""
        return type(self.operator).matrices is SpatialOperator.matrices

    @property
    def is_tridiagonal(self) -> bool:
        """Whether the compiled loop can run it."""
        return self.has_rows and self.operator.reach == 1

    def ends(self, t: Array) -> tuple[Array, Array, Mask]:
        """A's end rows as moment × end × distance inward, their g, and which are constraints."""
        equation, count = (
            self.equation.at(t[:, None]),
            min(self.operator.order + 1, max(self.nodes.size // 2, 2)),
        )
        edges: list[Edge] = [
            boundary.edge(nodes[:count].tolist(), equation, t[:, None])
            for boundary, nodes in zip(self.boundaries, (self.nodes, self.nodes[::-1]), strict=True)
        ]
        moments = max(np.size(weight) for edge in edges for weight in edge.weights)
        weights = np.zeros((moments, 2, max(2, *(len(edge.weights) for edge in edges))))
        data = np.empty((t.size, 2))
        for end, edge in enumerate(edges):
            data[:, end] = np.ravel(edge.data)
            for j, weight in enumerate(edge.weights):
                weights[:, end, j] = np.ravel(weight) * (1 if edge.evolves else -1)
        return weights, data, np.array([not edge.evolves for edge in edges])

    def tables(self, t: Array, steps: Array | None = None) -> Tables:
        """The tridiagonal system at calendar times t, for the compiled loop.

        With `steps`, it is the system for the steps of those lengths that arrive at t.
        """
        weights, end_load, constrained = self.ends(t)
        varies = self.equation.varies_in_time or len(weights) > 1
        if steps is not None:
            varies |= self.equation.has_source or bool(np.ptp(steps) > 0)
            t = t + steps / 2
            midway = self.ends(t)
            weights = np.where(constrained[:, None], weights, midway[0])
            end_load = np.where(constrained, end_load, midway[1])
        moments = t if varies else t[:1]
        equation = self.equation.at(
            moments[:, None], None if steps is None else steps[: moments.size, None]
        )
        mass, stiffness, load = bands(self.operator, self.nodes, equation, moments.size)
        if not self.equation.has_source:
            load = np.empty((0, self.nodes.size))
        elif load is None:
            times = t if varies or arity(self.equation.source) > 1 else t[:1]
            source = sample("source", self.equation.source, self.nodes, times[:, None])
            load = np.zeros_like(source)
            load[:, 1:-1] = sum(
                mass[:, j, 1:-1] * source[:, j : j + self.nodes.size - 2] for j in range(3)
            )
        mass[:, 1, [0, -1]] = ~constrained
        stiffness[:, 1:, 0], stiffness[:, 1::-1, -1] = weights[:, 0, :2], weights[:, 1, :2]
        corners = np.zeros((moments.size, 2, weights.shape[2] - 2)) + weights[:, :, 2:]
        return Tables(mass, stiffness, corners, load, end_load, constrained)

    def interior(self, t: float) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """M and A at calendar time t, with empty end rows."""
        keep = np.ones(self.nodes.size)
        keep[[0, -1]] = 0
        rows = scipy.sparse.diags_array(keep, format="csr")
        mass, stiffness = self.operator.matrices(self.nodes, self.equation.at(t))
        return scipy.sparse.csr_array(rows @ mass), scipy.sparse.csr_array(rows @ stiffness)

    def end_rows(self, weights: Array) -> scipy.sparse.csr_array:
        """A matrix with only its first and last rows, from end × distance inward."""
        last, inward = self.nodes.size - 1, np.arange(weights.shape[1])
        places = np.repeat([0, last], inward.size), np.concatenate([inward, last - inward])
        return scipy.sparse.csr_array((weights.ravel(), places), shape=(last + 1, last + 1))

    def load(self, mass: scipy.sparse.csr_array, t: float) -> Array:
        """g at calendar time t, given the interior M."""
        load = np.zeros(self.nodes.size)
        if self.equation.has_source:
            load += mass @ sample("source", self.equation.source, self.nodes, t)
        load[[0, -1]] = self.ends(np.array([t]))[1][0]
        return load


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
) -> System:
    """The scipy.sparse system of a problem at calendar time t."""
    Instance(Problem, "Option(...) or PDE(...)").check("problem", problem)
    check_operator(operator)
    nodes = nodes_of(grid)
    pde = posed(problem, nodes)[0]
    nodes = pde.domain.cut(nodes)
    if not isinstance(pde.equation, Equation):
        raise ValueError(
            f"problem is {type(pde.equation).__name__.lower()}, so it is no one pair of "
            "matrices; discretize each of its equations"
        )
    Number(at_least=0, at_most=pde.maturity).check("t", t)
    assembly = Assembly(pde.equation, (pde.lower, pde.upper), nodes, operator)
    mass, stiffness = assembly.interior(t)
    load = assembly.load(mass, t)
    # One-sided differences in time, since the data need not exist beyond the contract's life.
    times = t + 1e-4 * pde.maturity * np.arange(3) * (1 if t < pde.maturity / 2 else -1)
    weights, data, constrained = assembly.ends(times)
    weights = np.broadcast_to(weights, (3, *weights.shape[1:]))
    in_tau = -np.array(difference_weights(times.tolist(), t, 1))
    is_held, own = constrained[:, None], np.eye(1, weights.shape[2])
    mass += assembly.end_rows(np.where(is_held, -weights[0], own))
    stiffness += assembly.end_rows(
        np.where(is_held, np.tensordot(in_tau, weights - weights[0], 1), weights[0])
    )
    load[[0, -1]] = np.where(constrained, in_tau @ (data - data[0]), data[0])
    return System(nodes, mass, stiffness, load)
