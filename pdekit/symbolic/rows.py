"""An operator's `row` on symbols: for general coefficients, and frozen for Fourier's analysis."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy
from attrs import evolve
from sympy.core.function import AppliedUndef

from pdekit.core import Coefficients, SpatialOperator
from pdekit.core.equation import Term, TiedStep
from pdekit.core.operator import checked_row
from pdekit.symbolic.branching import Branch, branches_of
from pdekit.symbolic.inequalities import NONNEGATIVE, Comparison
from pdekit.symbolic.notation import S, a, b, c, f, h
from pdekit.symbolic.tracing import Traced, exact, traced

MESH_RATIO = sympy.Symbol("nu", positive=True)  # k / h²
_ANY_SPOT = sympy.Symbol("S", real=True)


def _centre_symbol(geometric: bool) -> sympy.Symbol:
    """Only a geometric equation promises that S is positive."""
    return S if geometric else _ANY_SPOT


def cell_widths(reach: int) -> list[sympy.Symbol]:
    """From the left. h_l is the cell left of the centre, and h_ll the one beyond it."""
    on_left = ["l" * n for n in range(reach, 0, -1)]
    on_right = ["r" * n for n in range(1, reach + 1)]
    return [sympy.Symbol(f"h_{suffix}", positive=True) for suffix in on_left + on_right]


def offsets_of(widths: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Each node's signed distance from the centre, for cells of those widths."""
    left_of_centre = sum(widths[: len(widths) // 2])
    return [sum(widths[:j]) - left_of_centre for j in range(len(widths) + 1)]


class TracedRow(NamedTuple):
    """A row's stiffness, mass and load, in that order, with their choices still in them."""

    weights: tuple[sympy.Expr, ...]
    reach: int
    geometric: bool
    rounding: float  # of its coarsest constant

    @property
    def centre(self) -> sympy.Symbol:
        """The middle node."""
        return _centre_symbol(self.geometric)

    def is_like(self, other: "TracedRow") -> bool:
        """Whether they are one formula."""
        renamed = tuple(weight.xreplace({other.centre: self.centre}) for weight in other.weights)
        return renamed == self.weights

    def branches(self) -> list[Branch]:
        """Those that are possible. A geometric equation's grid may begin at 0, and no lower."""
        if not self.geometric:
            return branches_of(self.weights)
        first_node = self.centre + offsets_of(cell_widths(self.reach))[0]
        return branches_of(self.weights, given=(Comparison(first_node, NONNEGATIVE),))

    def frozen(
        self, expression: sympy.Expr, diffusion: sympy.Expr, convection: sympy.Expr
    ) -> sympy.Expr:
        """On an even grid, with constant a and b, and with neither reaction nor source."""
        values = {a: diffusion, b: convection}
        calls = {call: values.get(call.func, 0) for call in expression.atoms(AppliedUndef)}
        even = dict.fromkeys(cell_widths(self.reach), h)
        return sympy.sympify(expression.xreplace(calls | even))

    def frozen_branches(self, diffusion: sympy.Expr, convection: sympy.Expr) -> list[Branch]:
        """The branches that remain once the weights are `frozen`."""
        return branches_of([self.frozen(weight, diffusion, convection) for weight in self.weights])


class ExactRow(NamedTuple):
    """A `Row` of expressions, with its defaults filled in."""

    stiffness: Sequence[sympy.Expr]
    mass: Sequence[sympy.Expr]
    load: sympy.Expr


def as_row(weights: Sequence[sympy.Expr]) -> ExactRow:
    """From the stiffness, the mass and the load, one after another."""
    size = len(weights) // 2
    return ExactRow(stiffness=weights[:size], mass=weights[size:-1], load=weights[-1])


def per_unit_mass(weights: Sequence[sympy.Expr]) -> ExactRow:
    """`as_row`, scaled so that the mass sums to one."""
    total = sum(as_row(weights).mass)
    return as_row([sympy.factor(weight / total) for weight in weights])


def _term(function: Callable[[sympy.Expr], sympy.Expr]) -> Term:
    """A function of sympy expressions, as a coefficient that `row` can call."""
    return lambda spot: Traced(function(exact(spot)))


class _ConstantEquation:
    """Stands in for an `Equation` with constant a, b and c, for an operator that is tied."""

    source = f

    def __init__(self, centre: sympy.Symbol) -> None:
        self.coefficients = Coefficients(
            diffusion=_term(lambda _: a(centre)),
            convection=_term(lambda _: b(centre)),
            reaction=_term(lambda _: c(centre)),
            source=_term(f),
        )

    def at(self, t: object) -> Coefficients:
        step = Traced(MESH_RATIO * h**2)
        span = TiedStep(self, 0, step)  # type: ignore[arg-type]
        return evolve(self.coefficients, span=span)

    def term(self, function: object, spot: Traced, t: object) -> Traced:
        return Traced(function(exact(spot))) if callable(function) else traced(function)


def trace_row(operator: SpatialOperator, geometric: bool) -> TracedRow:
    """The operator's own `row`, on uneven cells."""
    centre = _centre_symbol(geometric)
    nodes = [centre + offset for offset in offsets_of(cell_widths(operator.reach))]
    if operator.stepper is None:
        equation = Coefficients(_term(a), _term(b), _term(c), _term(f), geometric)
    else:
        equation = _ConstantEquation(centre).at(0)
    row = checked_row(operator, [Traced(node) for node in nodes], equation)
    mass = [traced(weight) for weight in row.mass_weights]
    load = row.load
    if load is None:
        load = sum(weight * Traced(f(node)) for weight, node in zip(mass, nodes, strict=True))
    stiffness = [traced(weight) for weight in row.stiffness]
    weights = [*stiffness, *mass, traced(load)]
    expressions = tuple(weight.expression for weight in weights)
    rounding = max(weight.rounding for weight in weights)
    return TracedRow(expressions, operator.reach, geometric, rounding)
