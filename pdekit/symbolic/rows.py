"""An operator's `row` on symbols: for general coefficients, and frozen for Fourier's analysis."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy
from attrs import evolve
from sympy.core.function import AppliedUndef

from pdekit.core import Coefficients, SpatialOperator
from pdekit.core.equation import Span, Term
from pdekit.core.operator import checked_row
from pdekit.symbolic.branching import Branch, branches_of
from pdekit.symbolic.inequalities import Case, Comparison, Signs
from pdekit.symbolic.notation import S, a, b, c, f, h
from pdekit.symbolic.tracing import Traced, exact, traced

MESH_RATIO = sympy.Symbol("nu", positive=True)  # k / h²
_ANY_SPOT = sympy.Symbol("S", real=True)


def cell_widths(reach: int) -> list[sympy.Symbol]:
    """From the left. h_l is the cell left of the centre, and h_ll the one beyond it."""
    names = [*("l" * n for n in range(reach, 0, -1)), *("r" * n for n in range(1, reach + 1))]
    return [sympy.Symbol(f"h_{name}", positive=True) for name in names]


def offsets_of(widths: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Each node's distance from the centre."""
    behind = sum(widths[: len(widths) // 2])
    return [sum(widths[:j]) - behind for j in range(len(widths) + 1)]


class TracedRow(NamedTuple):
    """A row's stiffness, mass and load, in that order, with their choices still in them."""

    weights: tuple[sympy.Expr, ...]
    reach: int
    geometric: bool
    rounding: float

    @property
    def centre(self) -> sympy.Symbol:
        """Only a geometric equation promises that S is positive."""
        return S if self.geometric else _ANY_SPOT

    def is_like(self, other: "TracedRow") -> bool:
        """Whether they are one formula."""
        renamed = tuple(weight.xreplace({other.centre: self.centre}) for weight in other.weights)
        return renamed == self.weights

    def branches(self) -> list[Branch]:
        """A geometric equation's grid may begin at 0, and no lower."""
        first_node = self.centre + offsets_of(cell_widths(self.reach))[0]
        given: Case = (Comparison(first_node, Signs({0, 1})),) if self.geometric else ()
        return branches_of(self.weights, given)

    def frozen(
        self, expression: sympy.Expr, diffusion: sympy.Expr, convection: sympy.Expr
    ) -> sympy.Expr:
        """On an even grid, with constant a and b, and with neither reaction nor source."""
        values = {a: diffusion, b: convection}
        calls = {call: values.get(call.func, 0) for call in expression.atoms(AppliedUndef)}
        even = dict.fromkeys(cell_widths(self.reach), h)
        return sympy.sympify(expression.xreplace(calls | even))

    def frozen_branches(self, diffusion: sympy.Expr, convection: sympy.Expr) -> list[Branch]:
        """Those that remain, when it is `frozen`."""
        return branches_of([self.frozen(w, diffusion, convection) for w in self.weights])


class ExactRow(NamedTuple):
    """A `Row` of expressions, with its defaults filled in."""

    stiffness: Sequence[sympy.Expr]
    mass: Sequence[sympy.Expr]
    load: sympy.Expr


def as_row(weights: Sequence[sympy.Expr]) -> ExactRow:
    """From the stiffness, the mass and the load, one after another."""
    size = len(weights) // 2
    return ExactRow(weights[:size], weights[size:-1], weights[-1])


def per_unit_mass(weights: Sequence[sympy.Expr]) -> ExactRow:
    """The same, scaled so that the mass sums to one."""
    total = sum(as_row(weights).mass)
    return as_row([sympy.factor(weight / total) for weight in weights])


def _term(function: Callable[[sympy.Expr], sympy.Expr]) -> Term:
    return lambda spot: Traced(function(exact(spot)))


class _Steady:
    """An `Equation` with constant a, b and c, for an operator that is tied to time."""

    source = f

    def __init__(self, centre: sympy.Symbol) -> None:
        self.coefficients = Coefficients(
            diffusion=_term(lambda _: a(centre)),
            convection=_term(lambda _: b(centre)),
            reaction=_term(lambda _: c(centre)),
            source=_term(f),
        )

    def at(self, t: object) -> Coefficients:
        span = Span(self, 0, Traced(MESH_RATIO * h**2))  # type: ignore[arg-type]
        return evolve(self.coefficients, span=span)

    def term(self, function: object, spot: Traced, t: object) -> Traced:
        return Traced(function(exact(spot))) if callable(function) else traced(function)


def trace_row(operator: SpatialOperator, geometric: bool) -> TracedRow:
    """The operator's own `row`, on uneven cells."""
    centre = S if geometric else _ANY_SPOT
    nodes = [centre + offset for offset in offsets_of(cell_widths(operator.reach))]
    if operator.stepper is None:
        equation = Coefficients(_term(a), _term(b), _term(c), _term(f), geometric)
    else:
        equation = _Steady(centre).at(0)
    row = checked_row(operator, [Traced(node) for node in nodes], equation)
    mass = [traced(weight) for weight in row.mass_weights]
    load = row.load
    if load is None:
        load = sum(weight * Traced(f(node)) for weight, node in zip(mass, nodes, strict=True))
    weights = [*map(traced, row.stiffness), *mass, traced(load)]
    rounding = max(weight.rounding for weight in weights)
    return TracedRow(tuple(map(exact, weights)), operator.reach, geometric, rounding)
