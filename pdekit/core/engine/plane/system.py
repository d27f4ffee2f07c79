"""A two-factor problem's semi-discrete system, as scipy.sparse matrices."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from attrs import frozen

from pdekit.core.checks import Number
from pdekit.core.engine import assembly as one_factor
from pdekit.core.engine.plane.assembly import Assembly, Sides
from pdekit.core.equation import Equation
from pdekit.core.grid import TensorGrid
from pdekit.core.operator import SpatialOperator
from pdekit.core.plane import posed_on_plane
from pdekit.core.problem import Problem
from pdekit.kernels.jit import Array, Indices, Mask
from pdekit.kernels.splitting import POINTS, REACH


class Direction(NamedTuple):
    """One axis's part F of V', which solves `mass` · F = `stiffness` · V + `load`.

    Where `constrained`, F is 0, and V meets `constraint` · V = `data` instead.
    """

    mass: scipy.sparse.csr_array
    stiffness: scipy.sparse.csr_array
    load: Array
    constrained: Mask
    constraint: scipy.sparse.csr_array
    data: Array


def _numbers(assembly: Assembly, axis: int) -> Indices:
    """Of the nodes, as line × node."""
    numbers = np.arange(assembly.size).reshape(assembly.shape)
    return numbers if axis else numbers.T


def interior(assembly: Assembly, axis: int, t: float) -> list[scipy.sparse.csr_array]:
    """M and A from the operator's own matrices for each line, with empty rows at the ends."""
    lines = []
    for other in assembly.nodes[1 - axis]:
        own = assembly.pde.equation.along(axis, other, t)
        equation = Equation(own.diffusion, own.convection, own.reaction, geometric=own.geometric)
        lines.append(one_factor.interior(assembly.operator, assembly.nodes[axis], equation.at(t)))
    order = np.argsort(_numbers(assembly, axis), axis=None)
    return [
        scipy.sparse.csr_array(scipy.sparse.block_diag(each))[order][:, order]
        for each in zip(*lines, strict=True)
    ]


def direction(
    assembly: Assembly, axis: int, inner: list[scipy.sparse.csr_array], sides: Sides
) -> Direction:
    """From the `interior`, and the sides at one moment."""
    numbers, size, depth = _numbers(assembly, axis).T, assembly.size, sides.weights.shape[2]
    columns = np.array([numbers[:depth], numbers[::-1][:depth]])  # end × distance × line
    rows = np.broadcast_to(columns[:, :1], columns.shape)
    edges = scipy.sparse.csr_array(
        (sides.weights[0].ravel(), (rows.ravel(), columns.ravel())), shape=(size, size)
    )
    data, is_end, constrained = np.zeros(size), np.zeros(size), np.zeros(size, bool)
    data[columns[:, 0]], is_end[columns[:, 0]] = sides.data[0], 1.0
    constrained[columns[sides.constrained, 0]] = True
    return Direction(
        inner[0] + diagonal(is_end),
        inner[1] + diagonal(~constrained) @ edges,
        data * ~constrained,
        constrained,
        diagonal(constrained) @ edges,
        data * constrained,
    )


def diagonal(rows: Mask | Array) -> scipy.sparse.csr_array:
    """With those entries. From a mask, it is the matrix that keeps those rows."""
    return scipy.sparse.diags_array(1.0 * rows, format="csr")


def explicit_matrix(
    assembly: Assembly, t: float, constrained: list[Mask]
) -> scipy.sparse.csr_array:
    """Of the mixed term and the coupling."""
    derivatives = []
    for axis, size in enumerate(assembly.shape):
        columns = (np.arange(size) - REACH).clip(0, size - POINTS) + np.arange(POINTS)[:, None]
        places = np.tile(np.arange(size), POINTS), columns.ravel()
        weights = assembly.differences(axis, constrained[axis])
        derivatives.append(scipy.sparse.csr_array((weights.ravel(), places), shape=(size, size)))
    matrix = diagonal(assembly.mixed(np.array([t])).sum(axis=0)) @ scipy.sparse.kron(*derivatives)
    if assembly.coupling.matrix.size:
        matrix += scipy.sparse.kron(assembly.coupling.matrix, diagonal(np.ones(assembly.shape[1])))
    matrix = scipy.sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    return matrix


@frozen(eq=False, slots=False)
class TwoFactorSystem:
    """V' = Fx + Fy + `mixed` · V + `source` at one moment. V is `values.ravel()`, with y fastest.

    `parts` has Fx and Fy, each a `Direction`, and `mixed` holds any coupling too. `mass`,
    `stiffness` and `load` are the sum as M V' = A V + g, where a side's condition B V = h appears
    as B V' = h'. If the operator has a mass matrix, that A is dense along each line.
    """

    nodes: tuple[Array, Array]
    parts: tuple[Direction, Direction]
    mixed: scipy.sparse.csr_array
    source: Array
    _rates: Callable[[], list[tuple[scipy.sparse.csr_array, Array]]]  # B' and h' of each axis

    @functools.cached_property
    def _owners(self) -> list[scipy.sparse.csr_array]:
        """The rows of the equation, of x's constraints, and of y's."""
        in_x, in_y = (part.constrained for part in self.parts)
        return [diagonal(~in_x & ~in_y), diagonal(in_x), diagonal(in_y & ~in_x)]

    @functools.cached_property
    def _inverses(self) -> list[scipy.sparse.csr_array]:
        from scipy.sparse.linalg import inv

        return [scipy.sparse.csr_array(inv(part.mass.tocsc())) for part in self.parts]

    @property
    def mass(self) -> scipy.sparse.csr_array:
        """M."""
        free, in_x, in_y = self._owners
        return free + in_x @ self.parts[0].constraint + in_y @ self.parts[1].constraint

    @property
    def stiffness(self) -> scipy.sparse.csr_array:
        """A."""
        free, *held = self._owners
        total = free @ self.mixed
        for part, inverse, rows, rates in zip(
            self.parts, self._inverses, held, self._rates(), strict=True
        ):
            total += free @ inverse @ part.stiffness - rows @ rates[0]
        return total

    @property
    def load(self) -> Array:
        """g."""
        free, *held = self._owners
        total = free @ self.source
        for part, inverse, rows, rates in zip(
            self.parts, self._inverses, held, self._rates(), strict=True
        ):
            total += free @ (inverse @ part.load) + rows @ rates[1]
        return np.asarray(total)


def discretize_on_plane(
    problem: Problem, grid: TensorGrid, operator: SpatialOperator, t: float
) -> TwoFactorSystem:
    """At calendar time t."""
    pde = posed_on_plane(problem, *grid.nodes)[0]
    Number(at_least=0, at_most=pde.maturity).check("t", t)
    assembly = Assembly(pde, *grid.nodes, operator)
    inner = [interior(assembly, axis, t) for axis in (0, 1)]

    def sides(axis: int, time: float) -> Sides:
        return assembly.sides(axis, np.array([time]), np.array([time]), assembly.nothing())

    def rates(axis: int) -> tuple[scipy.sparse.csr_array, Array]:
        times, in_tau = one_factor.rate_weights(t, pde.maturity)
        parts = [direction(assembly, axis, inner[axis], sides(axis, time)) for time in times]
        pairs = list(zip(in_tau, parts, strict=True))
        return (
            sum(weight * (part.constraint - parts[0].constraint) for weight, part in pairs),
            np.sum([weight * (part.data - parts[0].data) for weight, part in pairs], axis=0),
        )

    now = [sides(axis, t) for axis in (0, 1)]
    return TwoFactorSystem(
        assembly.nodes,
        (direction(assembly, 0, inner[0], now[0]), direction(assembly, 1, inner[1], now[1])),
        explicit_matrix(assembly, t, [each.constrained for each in now]),
        assembly.source(np.array([t])).sum(axis=0),
        lambda: [rates(0), rates(1)],
    )
