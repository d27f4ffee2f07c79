"""Run NumPy formulas on sympy expressions, so that what is proved is the code that runs."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
import sympy
from numpy.lib.mixins import NDArrayOperatorsMixin

from pdekit.core import Coefficients, Row, SpatialOperator
from pdekit.symbolic.report import UndecidedError


class exprel(sympy.Function):  # type: ignore[misc]
    """(eᶻ − 1) / z, as in scipy.special."""

    is_positive = True

    @classmethod
    def eval(cls, z: Any) -> Any:
        return sympy.S.One if z.is_zero else None

    def _eval_rewrite_as_exp(self, z: Any, **hints: Any) -> Any:
        return (sympy.exp(z) - 1) / z

    def _eval_evalf(self, precision: int) -> Any:
        return self.rewrite(sympy.exp)._eval_evalf(precision)


@functools.cache
def _exact_float(number: float) -> Any:
    if abs(number) < 1e-11:
        return sympy.S.Zero  # a guard against dividing by zero
    for unit in (sympy.S.One, sympy.pi, sympy.sqrt(2 * sympy.pi)):
        ratio = Fraction(number / float(unit)).limit_denominator(100_000 if unit == 1 else 12)
        if math.isclose(ratio * float(unit), number, rel_tol=1e-14):
            return sympy.Rational(ratio) * unit
    for radicand in (2, 3, 5, 6):
        relation = mpmath.pslq([number, 1, math.sqrt(radicand)], tol=1e-14, maxcoeff=300)
        if relation and relation[0]:
            return -(relation[1] + relation[2] * sympy.sqrt(radicand)) / sympy.Integer(relation[0])
    return sympy.Rational(repr(number))


def exact(value: Any) -> Any:
    """A sympy expression. A float becomes the simple fraction or surd that rounds to it."""
    if isinstance(value, Traced):
        return value.expression
    if isinstance(value, np.ndarray | np.generic):
        value = value.item()
    return _exact_float(value) if isinstance(value, float) else sympy.sympify(value, strict=True)


_UFUNCS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(sympy, name)
        for name in (
            "exp",
            "log",
            "sqrt",
            "sin",
            "cos",
            "tan",
            "sinh",
            "cosh",
            "tanh",
            "sign",
            "erf",
        )
    },
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "greater": sympy.Gt,
    "greater_equal": sympy.Ge,
    "less": sympy.Lt,
    "less_equal": sympy.Le,
    "equal": sympy.Eq,
    "not_equal": sympy.Ne,
    "bitwise_and": sympy.And,
    "bitwise_or": sympy.Or,
    "logical_and": sympy.And,
    "logical_or": sympy.Or,
    "invert": sympy.Not,
    "absolute": sympy.Abs,
    "fabs": sympy.Abs,
    "arctan": sympy.atan,
    "arctanh": sympy.atanh,
    "arcsinh": sympy.asinh,
    "maximum": lambda x, y: (x + y + sympy.Abs(x - y)) / 2,
    "minimum": lambda x, y: (x + y - sympy.Abs(x - y)) / 2,
    "hypot": lambda x, y: sympy.sqrt(x**2 + y**2),
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "expm1": lambda x: x * exprel(x),
    "log1p": lambda x: sympy.log(1 + x),
    "exprel": exprel,
    "ndtr": lambda x: (1 + sympy.erf(x / sympy.sqrt(2))) / 2,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": lambda condition, yes, no: sympy.Piecewise((yes, condition), (no, True)),
    "clip": lambda x, low, high: _UFUNCS["minimum"](_UFUNCS["maximum"](x, low), high),
    "any": lambda condition: condition,
    "zeros_like": lambda x: sympy.S.Zero,
    "ones_like": lambda x: sympy.S.One,
    "full_like": lambda x, value: value,
}


class Traced(NDArrayOperatorsMixin):
    """Stands in for an array, and builds the expression of whatever NumPy does to it."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Traced":
        options.pop("out", None)  # x += y rebinds x to the result
        return _apply(_UFUNCS if method == "__call__" else {}, ufunc.__name__, inputs, options)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> "Traced":
        return _apply(_FUNCTIONS, function.__name__, inputs, options)

    def __bool__(self) -> bool:
        if self.expression in (sympy.true, sympy.false):
            return bool(self.expression)
        raise UndecidedError(f"the formula branches on {self.expression}; write it with np.where")

    def __float__(self) -> float:
        raise UndecidedError("the formula needs a plain number; use NumPy's functions, not math's")


def _apply(known: dict[str, Callable[..., Any]], name: str, inputs: Any, options: Any) -> Traced:
    if name not in known or options:
        raise UndecidedError(f"the formula calls {name} in a way that has no symbolic form")
    return Traced(known[name](*map(exact, inputs)))


def traced_coefficients(terms: Sequence[Callable[[Any], Any]], geometric: bool) -> Coefficients:
    """a, b, c and f as an operator sees them, from functions of a sympy expression."""
    a, b, c, f = (lambda spot, term=term: Traced(exact(term(exact(spot)))) for term in terms)
    return Coefficients(a, b, c, f, geometric)


def trace_row(operator: SpatialOperator, nodes: Sequence[Any], equation: Coefficients) -> Row:
    """The operator's own `row`, as sympy expressions."""
    try:
        row = operator.row([Traced(node) for node in nodes], equation)
    except (TypeError, AttributeError, ValueError, NotImplementedError) as error:
        raise UndecidedError(f"its row cannot run on symbols: {error}") from error
    if not isinstance(row, Row) or {len(row.stiffness), len(row.mass_weights)} != {len(nodes)}:
        raise TypeError(f"{operator!r}.row must return a Row with {len(nodes)} weights")
    load = None if row.load is None else exact(row.load)
    return Row([*map(exact, row.stiffness)], [*map(exact, row.mass_weights)], load)
