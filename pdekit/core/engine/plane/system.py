"""A two-factor problem's semi-discrete system, as scipy.sparse matrices."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from attrs import frozen

from pdekit.core.checks import Number
from pdekit.core.engine import assembly as one_factor
from pdekit.core.engine.plane.assembly import PlaneAssembly, Sides
from pdekit.core.equation import Equation
from pdekit.core.grid import TensorGrid
from pdekit.core.operator import SpatialOperator
from pdekit.core.plane import posed_on_plane
from pdekit.core.problem import Problem
from pdekit.kernels.jit import Array, Mask
from pdekit.kernels.splitting import POINTS, REACH


class Direction(NamedTuple):
    """One axis's part F of V', which solves `mass` · F = `stiffness` · V + `load`.

    ' is d/dτ, with τ the time to maturity in years. Each matrix is node × node, and each vector has
    an entry for each node of the plane. Where `constrained`, F is 0, and V meets
    `constraint` · V = `data` instead.
    """

    mass: scipy.sparse.csr_array
    stiffness: scipy.sparse.csr_array
    load: Array
    constrained: Mask
    constraint: scipy.sparse.csr_array
    data: Array


class Interior(NamedTuple):
    """One axis's M and A on the whole plane, with empty rows at the ends of its lines."""

    mass: scipy.sparse.csr_array
    stiffness: scipy.sparse.csr_array


def interior(assembly: PlaneAssembly, axis: int, t: float) -> Interior:
    """M and A at calendar time t, from the operator's own matrices for each line."""
    masses = []
    stiffnesses = []
    for other in assembly.nodes[1 - axis]:
        line = assembly.pde.equation.along(axis, other, t)
        equation = Equation(
            line.diffusion, line.convection, line.reaction, geometric=line.geometric
        )
        mass, stiffness = one_factor.interior(
            assembly.operator, assembly.nodes[axis], equation.at(t)
        )
        masses.append(mass)
        stiffnesses.append(stiffness)
    by_node = np.argsort(assembly.node_numbers(axis), axis=None)

    def on_plane(lines: list[scipy.sparse.csr_array]) -> scipy.sparse.csr_array:
        by_line = scipy.sparse.csr_array(scipy.sparse.block_diag(lines))
        return by_line[by_node][:, by_node]

    return Interior(on_plane(masses), on_plane(stiffnesses))


def direction(assembly: PlaneAssembly, axis: int, inner: Interior, sides: Sides) -> Direction:
    """One axis's part, from its interior and its sides at one moment."""
    size = assembly.size
    numbers = assembly.node_numbers(axis).T  # node × line
    depth = sides.weights.shape[2]
    columns = np.array([numbers[:depth], numbers[::-1][:depth]])  # end × distance × line
    on_sides = columns[:, 0]
    rows = np.broadcast_to(on_sides[:, None], columns.shape)
    side_rows = scipy.sparse.csr_array(
        (sides.weights[0].ravel(), (rows.ravel(), columns.ravel())), shape=(size, size)
    )

    data = np.zeros(size)
    data[on_sides] = sides.data[0]
    is_on_side = np.zeros(size, bool)
    is_on_side[on_sides] = True
    constrained = np.zeros(size, bool)
    constrained[on_sides[sides.constrained]] = True
    return Direction(
        mass=inner.mass + diagonal(is_on_side),
        stiffness=inner.stiffness + diagonal(~constrained) @ side_rows,
        load=data * ~constrained,
        constrained=constrained,
        constraint=diagonal(constrained) @ side_rows,
        data=data * constrained,
    )


def diagonal(entries: Mask | Array) -> scipy.sparse.csr_array:
    """The diagonal matrix with those entries. From a mask, it is the one that keeps those rows."""
    return scipy.sparse.diags_array(entries.astype(float), format="csr")


def explicit_matrix(
    assembly: PlaneAssembly, t: float, sides: Sequence[Sides]
) -> scipy.sparse.csr_array:
    """The matrix of the mixed term and the coupling at calendar time t, given each axis's sides."""
    d_dx, d_dy = (_first_derivative(assembly, axis, sides[axis].constrained) for axis in (0, 1))
    coefficient = assembly.mixed(np.array([t])).sum(axis=0)  # 0 if it is absent
    matrix = diagonal(coefficient) @ scipy.sparse.kron(d_dx, d_dy)
    if assembly.coupling.matrix.size:
        identity_in_y = diagonal(np.ones(assembly.shape[1]))
        matrix += scipy.sparse.kron(assembly.coupling.matrix, identity_in_y)
    matrix = scipy.sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    return matrix


def _first_derivative(
    assembly: PlaneAssembly, axis: int, constrained: Mask
) -> scipy.sparse.csr_array:
    """`PlaneAssembly.differences`, as a matrix on one line."""
    size = assembly.shape[axis]
    weights = assembly.differences(axis, constrained)  # point × node
    rows = np.tile(np.arange(size), POINTS)
    first_columns = (np.arange(size) - REACH).clip(0, size - POINTS)
    columns = (first_columns + np.arange(POINTS)[:, None]).ravel()
    return scipy.sparse.csr_array((weights.ravel(), (rows, columns)), shape=(size, size))


class _Rates(NamedTuple):
    """B' and h', for one axis's constraints B V = h."""

    constraint: scipy.sparse.csr_array
    data: Array


class _RowsOf(NamedTuple):
    """The matrices that keep the equation's rows, and those of each axis's constraints."""

    equation: scipy.sparse.csr_array
    constraints: tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]


@frozen(eq=False, slots=False)
class TwoFactorSystem:
    """V' = Fx + Fy + `mixed` · V + `source` at one moment. V is `values.ravel()`, with y fastest.

    ' is d/dτ, and τ is the time to maturity in years. `mass`, `stiffness` and `load` are the sum as
    M V' = A V + g, where a side's condition B V = h appears as B V' = h'. If the operator has a
    mass matrix, that A is dense along each line.

    Attributes:
        nodes: Those of x, and those of y.
        parts: Fx and Fy, each a `Direction`.
        mixed: The matrix of the mixed term and any coupling, per year.
        source: At each node, in units of V per year.
    """

    nodes: tuple[Array, Array]
    parts: tuple[Direction, Direction]
    mixed: scipy.sparse.csr_array
    source: Array
    _rates: Callable[[int], _Rates]  # of an axis

    @functools.cached_property
    def _rows(self) -> _RowsOf:
        """A corner that both axes constrain goes to x."""
        in_x, in_y = (part.constrained for part in self.parts)
        return _RowsOf(diagonal(~in_x & ~in_y), (diagonal(in_x), diagonal(in_y & ~in_x)))

    @functools.cached_property
    def _inverse_masses(self) -> list[scipy.sparse.csr_array]:
        from scipy.sparse.linalg import inv

        return [scipy.sparse.csr_array(inv(part.mass.tocsc())) for part in self.parts]

    @property
    def mass(self) -> scipy.sparse.csr_array:
        """M, as node × node."""
        total = self._rows.equation
        for rows, part in zip(self._rows.constraints, self.parts, strict=True):
            total = total + rows @ part.constraint
        return total

    @property
    def stiffness(self) -> scipy.sparse.csr_array:
        """A, as node × node, per year."""
        total = self._rows.equation @ self.mixed
        for axis, part in enumerate(self.parts):
            from_equation = self._rows.equation @ self._inverse_masses[axis] @ part.stiffness
            from_sides = self._rows.constraints[axis] @ self._rates(axis).constraint
            total += from_equation - from_sides
        return total

    @property
    def load(self) -> Array:
        """g at each node, in units of V per year."""
        total = self._rows.equation @ self.source
        for axis, part in enumerate(self.parts):
            from_equation = self._rows.equation @ (self._inverse_masses[axis] @ part.load)
            from_sides = self._rows.constraints[axis] @ self._rates(axis).data
            total += from_equation + from_sides
        return np.asarray(total)


def discretize_on_plane(
    problem: Problem, grid: TensorGrid, operator: SpatialOperator, t: float
) -> TwoFactorSystem:
    """`discretize`, for two factors."""
    x, y = grid.nodes
    pde = posed_on_plane(problem, x, y)[0]
    Number(at_least=0, at_most=pde.maturity).check("t", t)
    assembly = PlaneAssembly(pde, x, y, operator)
    inner = [interior(assembly, axis, t) for axis in (0, 1)]

    def sides_at(axis: int, time: float) -> Sides:
        times = np.array([time])
        return assembly.sides(axis, times, coefficient_times=times, floor=assembly.absent())

    def rates(axis: int) -> _Rates:
        times, d_dtau = one_factor.rate_weights(t, pde.maturity)
        parts = [direction(assembly, axis, inner[axis], sides_at(axis, time)) for time in times]
        now = parts[0]
        terms = list(zip(d_dtau, parts, strict=True))
        return _Rates(
            constraint=sum(weight * (part.constraint - now.constraint) for weight, part in terms),
            data=np.sum([weight * (part.data - now.data) for weight, part in terms], axis=0),
        )

    sides = [sides_at(axis, t) for axis in (0, 1)]
    in_x, in_y = (direction(assembly, axis, inner[axis], sides[axis]) for axis in (0, 1))
    mixed = explicit_matrix(assembly, t, sides)
    source = assembly.source(np.array([t])).sum(axis=0)  # 0 if it is absent
    return TwoFactorSystem(assembly.nodes, (in_x, in_y), mixed, source, rates)
