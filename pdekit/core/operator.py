"""Spatial operators: one row of M V' = A V + g, written once."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy

from pdekit.core.checks import Count, Instance, is_finite, require_real
from pdekit.core.equation import Coefficients, Term
from pdekit.core.functions import on_arrays
from pdekit.core.stepper import TimeStepper
from pdekit.kernels.jit import Array


class Row(NamedTuple):
    """The weights of one node's equation on its stencil: Σ mass · V' = Σ stiffness · V + load.

    Without `mass`, the node's own V' has weight 1. Without `load`, it is Σ mass · f.
    """

    stiffness: Sequence[Any]
    mass: Sequence[Any] | None = None
    load: Any = None

    @property
    def mass_weights(self) -> Sequence[Any]:
        """`mass`, with its default filled in."""
        size = len(self.stiffness)
        return [int(j == size // 2) for j in range(size)] if self.mass is None else self.mass


class SpatialOperator(ABC):
    """Turns an equation into matrices. A subclass declares `order` and writes `row`.

    `reach` is the number of neighbours on each side. With 1, the matrices are tridiagonal and
    the compiled loop runs; a wider operator takes the scipy path. An operator whose weights hold
    the step length names the one `stepper` that it runs with, and reads `equation.span`.
    """

    order: ClassVar[int]
    reach: ClassVar[int] = 1
    stepper: ClassVar[TimeStepper | None] = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.row is SpatialOperator.row and cls.matrices is not SpatialOperator.matrices:
            cls.row = _no_row  # type: ignore[method-assign,assignment]

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    @abstractmethod
    def row(self, nodes: Sequence[Any], equation: Coefficients) -> Row:
        """The row of the middle one of `nodes`.

        Each of `nodes` is an array that covers all rows at once, or a symbol, so use arithmetic
        and NumPy functions, and `np.where` in place of `if`.
        """

    def matrices(
        self, nodes: Array, equation: Coefficients
    ) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """M and A, whose first and last rows the boundaries will replace.

        Write this in place of `row`, for a general sparse operator that a row cannot describe.
        """
        mass, stiffness, _ = bands(self, nodes, equation, moments=1)
        end_mass, end_stiffness = _closure(self, nodes, equation)
        return to_sparse(mass[0]) + end_mass, to_sparse(stiffness[0]) + end_stiffness


def _no_row(operator: SpatialOperator, nodes: Sequence[Any], equation: Coefficients) -> Row:
    raise TypeError(f"{operator!r} has only `matrices`; give it a `row` to use it here")


def has_own_matrices(operator: SpatialOperator) -> bool:
    """Whether it overrides `matrices`, so that its `row`, if any, is not what runs."""
    return type(operator).matrices is not SpatialOperator.matrices


def difference_weights(nodes: Sequence[Any], x: Any, derivative: int) -> list[Any]:
    """Weights w with Σ wⱼ V(nodesⱼ) ≈ that derivative of V at x, exact for polynomials.

    They are the derivatives of Lagrange's basis, built up one linear factor at a time.
    """
    weights = []
    for j, node in enumerate(nodes):
        product: list[Any] = [1] + [0] * derivative
        scale: Any = 1
        for other in [*nodes[:j], *nodes[j + 1 :]]:
            offset, scale = x - other, scale * (node - other)
            product = [product[0] * offset] + [
                product[d] * offset + d * product[d - 1] for d in range(1, derivative + 1)
            ]
        weights.append(product[derivative] / scale)
    return weights


def _closure(
    operator: SpatialOperator, nodes: Array, equation: Coefficients
) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
    """M's and A's rows that are too near an end for the stencil: differences that lean inward.

    They keep the order. Narrower central ones would lose two, which shows beside a Neumann end.
    """
    mass, stiffness = (scipy.sparse.dok_array((nodes.size, nodes.size)) for _ in range(2))
    indices = np.arange(nodes.size)
    for inward, distance in itertools.product((indices, indices[::-1]), range(1, operator.reach)):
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


def checked_row(operator: SpatialOperator, stencil: Sequence[Any], equation: Coefficients) -> Row:
    """The operator's row, which must have a weight for each node of the stencil."""
    row = on_arrays(operator.row, stencil, equation)
    if not isinstance(row, Row) or {len(row.stiffness), len(row.mass_weights)} != {len(stencil)}:
        raise TypeError(
            f"{operator!r}.row must return a Row with {len(stencil)} weights, one for each node"
        )
    for weight in (*row.stiffness, *row.mass_weights, row.load):
        if isinstance(weight, complex | np.ndarray | np.generic):
            require_real(f"{operator!r}.row", weight)
    return row


def _sharing(
    equation: Coefficients, nodes: Array, stencil: list[Array], places: list[slice]
) -> Coefficients:
    """The same coefficients, evaluated once at a node that several rows ask about."""

    def shared(term: Term) -> Term:
        at_nodes: list[Array] = []

        def value(x: Any) -> Any:
            for j, place in enumerate(places):
                unchanged = x is stencil[j] and x[0] == nodes[place.start]
                # A row that asks only about its centre may have no value at the grid's ends.
                if unchanged and (at_nodes or j != len(places) // 2):
                    if not at_nodes:
                        at_nodes.append(term(nodes))
                    found = at_nodes[0]
                    return found[..., place].copy() if found.shape[-1:] == nodes.shape else found
            return term(x)

        return value

    diffusion, convection, reaction = map(
        shared, (equation.diffusion, equation.convection, equation.reaction)
    )
    return Coefficients(
        diffusion, convection, reaction, equation.source, equation.geometric, equation.span
    )


def bands(
    operator: SpatialOperator, nodes: Array, equation: Coefficients, moments: int
) -> tuple[Array, Array, Array | None]:
    """M and A as moment × band × node, and the load where the rows give their own.

    Rows too near an end for the operator's stencil are left empty.
    """
    reach, size = operator.reach, nodes.size
    if size < 2 * reach + 1:
        raise ValueError(
            f"the grid has {size} nodes, too few for {operator!r}; pass at least {2 * reach + 1}"
        )
    weights = np.zeros((2, moments, 2 * reach + 1, size))
    mass, stiffness = weights
    rows = slice(reach, size - reach)
    places = [slice(reach + j, size - reach + j) for j in range(-reach, reach + 1)]
    stencil = [nodes[place].copy() for place in places]
    row = checked_row(operator, stencil, _sharing(equation, nodes, stencil, places))
    for j, pair in enumerate(zip(row.mass_weights, row.stiffness, strict=True)):
        mass[:, j, rows], stiffness[:, j, rows] = pair
    load = None
    if row.load is not None:
        load = np.zeros((moments, size))
        load[:, rows] = row.load
    if not is_finite(weights):
        finite = np.isfinite(weights).all(axis=(0, 1, 2))
        raise ValueError(
            f"{operator!r} has a weight that is not finite at S = {nodes[np.argmin(finite)]:g}; "
            "check its formula there, or choose another operator"
        )
    return mass, stiffness, load


def to_sparse(row_bands: Array) -> scipy.sparse.csr_array:
    """A matrix from band × row."""
    reach, size = len(row_bands) // 2, row_bands.shape[1]
    offsets = range(-reach, reach + 1)
    diagonals = [row_bands[reach + k, max(0, -k) : size - max(0, k)] for k in offsets]
    return scipy.sparse.diags_array(diagonals, offsets=list(offsets), format="csr")


def check_operator(operator: object) -> None:
    """Raise unless `operator` is a complete spatial operator."""
    Instance(SpatialOperator, "CentralDifference()").check("operator", operator)
    Count().check(f"{type(operator).__name__}.order", getattr(operator, "order", None))
    Count().check(f"{type(operator).__name__}.reach", getattr(operator, "reach", None))
