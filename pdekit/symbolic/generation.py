"""From sympy to objects that run on the compiled path."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from pdekit.core import (
    PDE,
    Boundary,
    Coefficient,
    Coefficients,
    Equation,
    Profile,
    Quantity,
    Row,
    SpatialOperator,
    checks,
)
from pdekit.problems import Dirichlet
from pdekit.symbolic.derivations import NODES
from pdekit.symbolic.notation import S, V, t, tau


def _in_our_symbols(
    expression: sympy.Expr | float, allowed: Sequence[sympy.Symbol], name: str
) -> sympy.Expr:
    """The expression in the allowed symbols, matched by name; any other symbol is an error."""
    formula = sympy.sympify(expression, strict=True)
    ours = {symbol.name: symbol for symbol in allowed}
    stray = sorted(symbol.name for symbol in formula.free_symbols if symbol.name not in ours)
    if stray:
        raise ValueError(
            f"{name} holds {', '.join(stray)}; substitute numbers for all but {', '.join(ours)}"
        )
    return formula.xreplace({symbol: ours[symbol.name] for symbol in formula.free_symbols})


def _linear_weights(
    expression: sympy.Expr, unknowns: Sequence[sympy.Expr], name: str
) -> tuple[list[sympy.Expr], sympy.Expr]:
    """The coefficient of each unknown, and the term without any."""
    dummies = [sympy.Dummy() for _ in unknowns]
    plain = expression.xreplace(dict(zip(unknowns, dummies, strict=True)))
    weights = [plain.diff(dummy) for dummy in dummies]
    is_nonlinear = any(weight.has(*dummies) for weight in weights)
    has_other_values = any(call.name == "V" for call in plain.atoms(AppliedUndef))
    if is_nonlinear or has_other_values:
        raise ValueError(
            f"{name} is {expression}; it must be linear in {', '.join(map(str, unknowns))}"
        )
    return weights, plain.xreplace(dict.fromkeys(dummies, 0))


def _stencil_weights(formula: sympy.Expr, name: str) -> list[sympy.Expr]:
    """Of V at each of the three nodes."""
    values = [V(node) for node in NODES]
    weights, rest = _linear_weights(_in_our_symbols(formula, NODES, name), values, name)
    if rest != 0:
        raise ValueError(f"{name} has the term {rest} without V; a source belongs in the equation")
    return weights


def _require_only_coefficients(weights: Sequence[sympy.Expr]) -> None:
    called = {call.name for call in sympy.Tuple(*weights).atoms(AppliedUndef)}
    stray = sorted(called - {"a", "b", "c"})
    if stray:
        raise ValueError(f"stencil calls {', '.join(stray)}; it may call only a, b and c")


def _choosing_by_where(weight: sympy.Expr) -> sympy.Expr:
    """Max, Min and Piecewise as np.where, which runs on symbols as well as on arrays."""
    where = sympy.Function("where")

    def nested_where(*pieces: sympy.Tuple) -> sympy.Expr:
        value, condition = pieces[0]
        if len(pieces) == 1:
            return value
        return where(condition, value, nested_where(*pieces[1:]))

    piecewise = weight.rewrite((sympy.Max, sympy.Min, sympy.Heaviside), sympy.Piecewise)
    return piecewise.replace(sympy.Piecewise, nested_where)


def operator_from_stencil(
    stencil: sympy.Expr, order: int, mass: sympy.Expr | None = None, name: str = "Stencil"
) -> SpatialOperator:
    """An operator from a formula for V_τ in V(S_left), V(S) and V(S_right).

    Args:
        stencil: The formula, which must be linear in those three values. It may hold the three
            nodes, and call the equation's a, b and c at any point.
        order: The order that the operator declares: the power of the cell's width in its error.
        mass: How the same three values combine on the left side, as in
            (V(S_left) + 2 V(S) + V(S_right)) / 4. The default is V(S).
        name: The name of the operator's class, which reports and tables show.
    """
    checks.Count().check("order", order)
    stiffness_weights = _stencil_weights(stencil, "stencil")
    mass_weights = _stencil_weights(V(S) if mass is None else mass, "mass")
    _require_only_coefficients(stiffness_weights + mass_weights)
    formulas = [
        [_choosing_by_where(weight) for weight in stiffness_weights],
        [_choosing_by_where(weight) for weight in mass_weights],
    ]
    arguments = [*NODES, *sympy.symbols("a b c")]
    evaluate = sympy.lambdify(arguments, formulas, modules=[{"where": np.where}, "scipy", "numpy"])

    def row(self: SpatialOperator, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
        stiffness, mass = evaluate(
            *nodes, equation.diffusion, equation.convection, equation.reaction
        )
        return Row(stiffness, mass)

    members = {"order": order, "row": row, "__repr__": lambda _: f"{name}()"}
    operator_class = type(name, (SpatialOperator,), members)
    operator: SpatialOperator = operator_class()
    return operator


class _StandardForm(NamedTuple):
    """An equation as V_τ = a V_SS + b V_S + c V + f, and the time that it was written in."""

    terms: list[sympy.Expr]  # a, b, c and f
    time: sympy.Symbol


def _balance(equation: sympy.Basic) -> sympy.Expr:
    """The expression that the equation sets to zero, in our symbols."""
    expression = equation.lhs - equation.rhs if isinstance(equation, sympy.Eq) else equation
    return _in_our_symbols(expression, (S, t, tau), "equation")


def _standard_form(equation: sympy.Basic) -> _StandardForm:
    """Of an equation in V(S, t) or V(S, tau)."""
    balance = _balance(equation).doit()
    time = tau if balance.has(V(S, tau)) else t
    v = V(S, time)
    unknowns = [v.diff(time), v.diff(S, 2), v.diff(S), v]
    weights, rest = _linear_weights(balance, unknowns, "equation")
    of_rate, of_curvature, of_slope, of_value = weights
    if of_rate == 0:
        raise ValueError(
            f"equation is {equation}; it needs a derivative of V(S, t) or V(S, tau) in time"
        )
    # The terms change sign as they cross to the right side, and again if V_t becomes −V_τ.
    sign = 1 if time == t else -1
    terms = (of_curvature, of_slope, of_value, rest)
    return _StandardForm([sympy.factor(term / of_rate * sign) for term in terms], time)


def _as_coefficient(expression: sympy.Expr, variable: sympy.Symbol) -> Coefficient:
    """A number, or a function of the variable, which takes t too only if it depends on t."""
    if not expression.free_symbols:
        return float(expression)
    arguments = [variable, t] if variable != t and expression.has(t) else [variable]
    function: Coefficient = sympy.lambdify(arguments, expression, modules=["scipy", "numpy"])
    return function


def _as_boundary(end: Boundary | sympy.Expr | float, name: str, maturity: float) -> Boundary:
    if isinstance(end, Boundary):
        return end
    value = _in_our_symbols(end, (t, tau), name).subs(tau, maturity - t)
    return Dirichlet(_as_coefficient(value, t))


def problem_from_equation(
    equation: sympy.Basic,
    terminal: sympy.Expr | Profile | Coefficient,
    maturity: float,
    lower: Boundary | sympy.Expr | float,
    upper: Boundary | sympy.Expr | float,
) -> PDE:
    """A problem from a linear sympy equation, of first order in time and at most second in S.

    Args:
        equation: An `Eq`, or an expression that is zero. Its unknown is V(S, t), in calendar
            time, or V(S, tau), in the time to maturity τ = maturity − t. Both are in years.
        terminal: V at maturity: an expression in S, or anything that `PDE` takes.
        maturity: The length of time to solve over, in years.
        lower: The boundary at the first node, or V there, as a number or an expression in t or
            tau.
        upper: The same at the last node.
    """
    checks.Number(above=0).check("maturity", maturity)
    a, b, c, f = (term.subs(tau, maturity - t) for term in _standard_form(equation).terms)
    geometric = a != 0 and not (a / S**2).has(S) and not (b / S).has(S)
    if isinstance(terminal, sympy.Basic):
        terminal = _as_coefficient(_in_our_symbols(terminal, [S], "terminal"), S)
    lower = _as_boundary(lower, "lower", maturity)
    upper = _as_boundary(upper, "upper", maturity)
    numeric = Equation(
        diffusion=_as_coefficient(a, S),
        convection=_as_coefficient(b, S),
        reaction=_as_coefficient(c, S),
        source=_as_coefficient(f, S),
        geometric=geometric,
    )
    return PDE(numeric, terminal, maturity, lower, upper)


def manufactured_source(equation: sympy.Eq, solution: sympy.Expr | float) -> sympy.Expr:
    """The term to add to the right side of `equation` so that `solution` solves it.

    Args:
        equation: A linear `Eq` in V(S, t) or V(S, tau), as `problem_from_equation` takes.
        solution: An expression in S and in the equation's own time, which is in years.
    """
    if not isinstance(equation, sympy.Eq):
        raise TypeError(f"equation is {equation}; pass a sympy Eq, so that it has a right side")
    time = _standard_form(equation).time
    wanted = _in_our_symbols(solution, (S, time), "solution")
    residual = _balance(equation).subs(V(S, time), wanted).doit()
    return sympy.expand(residual)
