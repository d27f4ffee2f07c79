"""Spatial operators: one row of M V' = A V + g, written once."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from pdekit.core.checks import Count, Instance, is_finite, require_real
from pdekit.core.equation import Coefficients, Term
from pdekit.core.functions import Quantity, on_arrays
from pdekit.core.stepper import TimeStepper
from pdekit.kernels.jit import Array


class Row(NamedTuple):
    """One node's equation on its stencil: Σ mass · V_τ = Σ stiffness · V + load.

    τ is the time to maturity, in years. All three fields may share any factor, such as the
    cell's width. The units below are without one.

    Attributes:
        stiffness: A weight for each node of the stencil, from left to right, per year.
        mass: A pure number for each of those nodes. Without it, the middle node's V_τ has weight 1.
        load: The term without V, in units of V per year. Without it, it is Σ mass · f.
    """

    stiffness: Sequence[Quantity]
    mass: Sequence[Quantity] | None = None
    load: Quantity = None

    @property
    def mass_weights(self) -> Sequence[Quantity]:
        """`mass`, with its default filled in."""
        if self.mass is not None:
            return self.mass
        size = len(self.stiffness)
        return [1 if j == size // 2 else 0 for j in range(size)]


class SpatialOperator(ABC):
    """Turns an equation into the matrices of M V' = A V + g.

    A subclass declares `order` and writes `row`.

    Attributes:
        order: The order of accuracy in the cell width.
        reach: The number of neighbours on each side. With 1, the matrices are tridiagonal and the
            compiled loop runs; a wider operator takes the scipy path.
        stepper: For an operator whose weights hold the step length, the one stepper that it runs
            with. It then reads the step from `equation.span`.
    """

    order: ClassVar[int]
    reach: ClassVar[int] = 1
    stepper: ClassVar[TimeStepper | None] = None

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        # A subclass that writes `matrices` need not write the abstract `row`.
        if cls.row is SpatialOperator.row and cls.matrices is not SpatialOperator.matrices:
            cls.row = _no_row  # type: ignore[method-assign,assignment]

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    @abstractmethod
    def row(self, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
        """The `Row` of the middle node of a stencil.

        Args:
            nodes: The stencil's 2 · reach + 1 values of S, from left to right. Each is an array
                that covers all rows at once, or a symbol. So use arithmetic and NumPy functions,
                and `np.where` in place of `if`.
            equation: The coefficients, as functions of S.
        """

    def matrices(
        self, nodes: Array, equation: Coefficients
    ) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """The sparse M and A, in a `Row`'s units. The boundaries replace their first and last rows.

        Write this in place of `row`, for a general sparse operator that a row cannot describe.

        Args:
            nodes: All of the grid's nodes.
            equation: The coefficients at one moment, as functions of S.
        """
        mass, stiffness, _ = bands(self, nodes, equation, moments=1)
        end_mass, end_stiffness = _rows_near_ends(self, nodes, equation)
        return _to_sparse(mass[0]) + end_mass, _to_sparse(stiffness[0]) + end_stiffness


def _no_row(operator: SpatialOperator, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
    raise TypeError(f"{operator!r} has only `matrices`; give it a `row` to use it here")


def has_own_matrices(operator: SpatialOperator) -> bool:
    """Whether it overrides `matrices`, so that its `row`, if any, is not what runs."""
    return type(operator).matrices is not SpatialOperator.matrices


def difference_weights(nodes: Sequence[Quantity], x: Quantity, derivative: int) -> list[Quantity]:
    """Weights w with Σ wⱼ V(nodesⱼ) ≈ a derivative of V at x, exact for polynomials.

    Args:
        nodes: Distinct places, in any order: numbers, arrays or symbols.
        x: Where the derivative is wanted, in the same unit.
        derivative: Its order: 0 interpolates, 1 gives the slope, and 2 the curvature.

    Returns:
        A weight for each node, in the nodes' unit to the power of −derivative.
    """
    # Weight j is that derivative of Lagrange's ∏ (x − other) / ∏ (node − other).
    weights = []
    for j, node in enumerate(nodes):
        # numerator[d] is the d-th derivative of the product so far.
        numerator: list[Quantity] = [1] + [0] * derivative
        denominator = 1
        for other in [*nodes[:j], *nodes[j + 1 :]]:
            factor = x - other
            for d in range(derivative, 0, -1):  # Leibniz's rule
                numerator[d] = numerator[d] * factor + d * numerator[d - 1]
            numerator[0] = numerator[0] * factor
            denominator = denominator * (node - other)
        weights.append(numerator[derivative] / denominator)
    return weights


def _rows_near_ends(
    operator: SpatialOperator, nodes: Array, equation: Coefficients
) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
    """M's and A's rows that are too near an end for the stencil: differences that lean inward.

    They keep the order. Narrower central ones would lose two, which shows beside a Neumann end.
    """
    mass = scipy.sparse.dok_array((nodes.size, nodes.size))
    stiffness = scipy.sparse.dok_array((nodes.size, nodes.size))
    indices = np.arange(nodes.size)
    from_each_end = indices, indices[::-1]
    for inward, distance in itertools.product(from_each_end, range(1, operator.reach)):
        i = inward[distance]
        x = nodes[i : i + 1]
        mass[i, i] = 1.0
        stiffness[i, i] = np.ravel(equation.reaction(x))[0]
        for derivative, term in ((1, equation.convection), (2, equation.diffusion)):
            stencil = inward[: max(operator.order + derivative, 2 * distance + 1)]
            weights = term(x) * difference_weights(list(nodes[stencil]), x[0], derivative)
            for j, weight in zip(stencil, weights, strict=True):
                stiffness[i, j] += weight
    return mass.tocsr(), stiffness.tocsr()


def checked_row(
    operator: SpatialOperator, stencil: Sequence[Quantity], equation: Coefficients
) -> Row:
    """The operator's row, which must have a weight for each node of the stencil."""
    row = on_arrays(operator.row, stencil, equation)
    if not (isinstance(row, Row) and len(row.stiffness) == len(row.mass_weights) == len(stencil)):
        raise TypeError(
            f"{operator!r}.row must return a Row with {len(stencil)} weights, one for each node"
        )
    for weight in (*row.stiffness, *row.mass_weights, row.load):
        if isinstance(weight, complex | np.ndarray | np.generic):
            require_real(f"{operator!r}.row", weight)
    return row


def _evaluated_once(term: Term, nodes: Array, stencil: list[Array], places: list[slice]) -> Term:
    """The same coefficient, evaluated once at a node that several rows ask about.

    `stencil[j]` is a copy of `nodes[places[j]]`, so its values are a slice of the whole grid's.
    """
    on_grid: Array | None = None
    centre = len(places) // 2

    def value(x: Array) -> Quantity:
        nonlocal on_grid
        for j, place in enumerate(places):
            # A formula may have changed its copy in place.
            if x is not stencil[j] or x[0] != nodes[place.start]:
                continue
            if on_grid is None:
                if j == centre:  # a row that asks only for this may have no value at the ends
                    break
                on_grid = term(nodes)
            varies_in_space = on_grid.shape[-1:] == nodes.shape
            return on_grid[..., place].copy() if varies_in_space else on_grid
        return term(x)

    return value


def bands(
    operator: SpatialOperator, nodes: Array, equation: Coefficients, moments: int
) -> tuple[Array, Array, Array | None]:
    """M and A as moment × band × node, and the load where the rows give their own.

    `moments` is the number of times that the coefficients cover. Rows too near an end for the
    operator's stencil are left empty.
    """
    reach = operator.reach
    width = 2 * reach + 1
    size = nodes.size
    if size < width:
        raise ValueError(
            f"the grid has {size} nodes, too few for {operator!r}; pass at least {width}"
        )
    places = [slice(reach + j, size - reach + j) for j in range(-reach, reach + 1)]
    stencil = [nodes[place].copy() for place in places]
    shared = Coefficients(
        _evaluated_once(equation.diffusion, nodes, stencil, places),
        _evaluated_once(equation.convection, nodes, stencil, places),
        _evaluated_once(equation.reaction, nodes, stencil, places),
        equation.source,
        equation.geometric,
        equation.span,
    )
    row = checked_row(operator, stencil, shared)

    weights = np.zeros((2, moments, width, size))
    mass, stiffness = weights
    inner = slice(reach, size - reach)
    for j, weight in enumerate(row.mass_weights):
        mass[:, j, inner] = weight
    for j, weight in enumerate(row.stiffness):
        stiffness[:, j, inner] = weight
    load = None
    if row.load is not None:
        load = np.zeros((moments, size))
        load[:, inner] = row.load
    if not is_finite(weights):
        finite = np.isfinite(weights).all(axis=(0, 1, 2))
        raise ValueError(
            f"{operator!r} has a weight that is not finite at S = {nodes[np.argmin(finite)]:g}; "
            "check its formula there, or choose another operator"
        )
    return mass, stiffness, load


def _to_sparse(row_bands: Array) -> scipy.sparse.csr_array:
    """The matrix whose bands are given as band × row."""
    width, size = row_bands.shape
    reach = width // 2
    offsets = range(-reach, reach + 1)
    diagonals = [row_bands[reach + k, max(0, -k) : size - max(0, k)] for k in offsets]
    return scipy.sparse.diags_array(diagonals, offsets=list(offsets), format="csr")


def check_operator(operator: object) -> None:
    """Raise unless `operator` is a complete spatial operator."""
    Instance(SpatialOperator, "CentralDifference()").check("operator", operator)
    Count().check(f"{type(operator).__name__}.order", getattr(operator, "order", None))
    Count().check(f"{type(operator).__name__}.reach", getattr(operator, "reach", None))
