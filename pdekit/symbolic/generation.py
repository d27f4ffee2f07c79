"""From sympy to objects that run on the compiled path."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from pdekit.core import PDE, Boundary, Coefficients, Equation, Row, SpatialOperator, checks
from pdekit.problems import Dirichlet
from pdekit.symbolic.notation import S, S_left, S_right, V, t, tau


def _canonical(expression: Any, allowed: Sequence[Any], name: str) -> Any:
    """The expression in our symbols, matched by name; any other symbol is an error."""
    expression = sympy.sympify(expression, strict=True)
    ours = {symbol.name: symbol for symbol in allowed}
    if stray := sorted(s.name for s in expression.free_symbols if s.name not in ours):
        raise ValueError(
            f"{name} holds {', '.join(stray)}; substitute numbers for all but {', '.join(ours)}"
        )
    return expression.xreplace({symbol: ours[symbol.name] for symbol in expression.free_symbols})


def _linear_weights(expression: Any, unknowns: Sequence[Any], name: str) -> tuple[list[Any], Any]:
    """The coefficient of each unknown, and what is left."""
    names = [sympy.Dummy() for _ in unknowns]
    plain = expression.xreplace(dict(zip(unknowns, names, strict=True)))
    weights = [plain.diff(dummy) for dummy in names]
    if any(weight.has(*names) for weight in weights) or any(
        u.name == "V" for u in plain.atoms(AppliedUndef)
    ):
        raise ValueError(
            f"{name} is {expression}; it must be linear in {', '.join(map(str, unknowns))}"
        )
    return weights, plain.xreplace(dict.fromkeys(names, 0))


def _without_reductions(weight: Any) -> Any:
    """Max, Min and Piecewise as np.where, which runs on symbols as well as on arrays."""

    def nested(*pieces: Any) -> Any:
        (value, condition), *others = pieces
        return sympy.Function("where")(condition, value, nested(*others)) if others else value

    return weight.rewrite((sympy.Max, sympy.Min, sympy.Heaviside), sympy.Piecewise).replace(
        sympy.Piecewise, nested
    )


def operator_from_stencil(
    stencil: Any, order: int, mass: Any = None, name: str = "Stencil"
) -> SpatialOperator:
    """An operator from a formula for V_τ in V(S_left), V(S) and V(S_right).

    The formula may call the equation's a, b and c at any point. `mass` combines the same three
    values on the left side, as in (V(S_left) + 2 V(S) + V(S_right)) / 4.
    """
    checks.Count().check("order", order)
    nodes, weights = (S_left, S, S_right), []
    for label, formula in (("stencil", stencil), ("mass", V(S) if mass is None else mass)):
        found, rest = _linear_weights(
            _canonical(formula, nodes, label), [V(node) for node in nodes], label
        )
        if rest != 0:
            raise ValueError(
                f"{label} has the term {rest} without V; a source belongs in the equation"
            )
        weights.append(found)
    functions = sympy.Tuple(*weights[0], *weights[1]).atoms(AppliedUndef)
    if stray := {function.name for function in functions} - set("abc"):
        raise ValueError(f"stencil calls {', '.join(sorted(stray))}; it may call only a, b and c")
    weights = [[_without_reductions(weight) for weight in part] for part in weights]
    evaluate = sympy.lambdify(
        [*nodes, *sympy.symbols("a b c")], weights, [{"where": np.where}, "scipy", "numpy"]
    )

    def row(self: SpatialOperator, nodes: Sequence[Any], equation: Coefficients) -> Row:
        return Row(*evaluate(*nodes, equation.diffusion, equation.convection, equation.reaction))

    members = {"order": order, "row": row, "__repr__": lambda _: f"{name}()"}
    operator: SpatialOperator = type(name, (SpatialOperator,), members)()
    return operator


def _parts(equation: Any) -> tuple[list[Any], Any]:
    """a, b, c and f of an equation in V(S, t) or V(S, tau), and which time it uses."""
    balance = _canonical(
        equation.lhs - equation.rhs if isinstance(equation, sympy.Eq) else equation,
        (S, t, tau),
        "equation",
    ).doit()
    time = tau if balance.has(V(S, tau)) else t
    v = V(S, time)
    (rate, *weights), rest = _linear_weights(
        balance, [v.diff(time), v.diff(S, 2), v.diff(S), v], "equation"
    )
    if rate == 0:
        raise ValueError(
            f"equation is {equation}; it needs a derivative of V(S, t) or V(S, tau) in time"
        )
    return [sympy.factor(term / rate * (1 if time == t else -1)) for term in (*weights, rest)], time


def _function(expression: Any, arguments: Sequence[Any]) -> Any:
    """A number, or a function that takes t only if it depends on t."""
    if not expression.free_symbols:
        return float(expression)
    return sympy.lambdify(
        arguments if expression.has(t) else arguments[:1], expression, ["scipy", "numpy"]
    )


def problem_from_equation(
    equation: Any, terminal: Any, maturity: float, lower: Any, upper: Any
) -> PDE:
    """A problem from a linear sympy equation in V(S, t), or V(S, tau) with τ = maturity − t.

    `terminal` is an expression in S, or anything that `PDE` takes. `lower` and `upper` are
    boundaries, or expressions in time for the value there.
    """
    checks.Number(above=0).check("maturity", maturity)
    a, b, c, f = (term.subs(tau, maturity - t) for term in _parts(equation)[0])
    geometric = a != 0 and not (a / S**2).has(S) and not (b / S).has(S)
    if isinstance(terminal, sympy.Basic):
        terminal = _function(_canonical(terminal, [S], "terminal"), [S])
    lower, upper = (
        end
        if isinstance(end, Boundary)
        else Dirichlet(_function(_canonical(end, (t, tau), name).subs(tau, maturity - t), [t]))
        for name, end in (("lower", lower), ("upper", upper))
    )
    diffusion, convection, reaction, source = (_function(term, (S, t)) for term in (a, b, c, f))
    return PDE(
        Equation(diffusion, convection, reaction, source, geometric=geometric),
        terminal,
        maturity,
        lower,
        upper,
    )


def manufactured_source(equation: Any, solution: Any) -> Any:
    """The term to add to the right side of `equation` so that `solution` solves it."""
    if not isinstance(equation, sympy.Eq):
        raise TypeError(f"equation is {equation}; pass a sympy Eq, so that it has a right side")
    unknown = V(S, _parts(equation)[1])
    balance = _canonical(equation.lhs - equation.rhs, (S, t, tau), "equation")
    return sympy.expand(
        balance.subs(unknown, _canonical(solution, unknown.args, "solution")).doit()
    )
