"""Run NumPy formulas on sympy expressions, so that what is proved is the code that runs."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.lib.mixins import NDArrayOperatorsMixin

from pdekit.core.engine.combination import Combination
from pdekit.symbolic.branching import GUARD, branches_of, by_side, by_sign
from pdekit.symbolic.constants import NEGLIGIBLE, read_float, split_small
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


class Traced(NDArrayOperatorsMixin):
    """Stands in for an array, and builds the expression of whatever NumPy does to it.

    A condition is 1 where it holds and 0 elsewhere. `rounding` is that of the coarsest constant.
    """

    def __init__(self, expression: sympy.Expr, rounding: float = 0.0) -> None:
        self.expression = expression
        self.rounding = rounding

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Traced":
        (before,) = options.pop("out", [None])  # x += y rebinds x to the result
        where = options.pop("where", None)
        is_partial = where is not None and before is None
        if method != "__call__" or options or is_partial or ufunc.__name__ not in _UFUNCS:
            raise _no_symbolic_form(ufunc.__name__)
        result = _apply(_UFUNCS[ufunc.__name__], *inputs)
        if where is None:
            return result
        chosen = _apply(_where, where, result, before)
        before.expression, before.rounding = chosen.expression, chosen.rounding
        return chosen

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> "Traced":
        if Combination in types:
            return NotImplemented  # type: ignore[no-any-return]
        if function.__name__ not in _FUNCTIONS:
            raise _no_symbolic_form(function.__name__)
        return _FUNCTIONS[function.__name__](*inputs, **options)

    def __bool__(self) -> bool:
        first, *others = branches_of([self.expression])
        if others or not first.expressions[0].is_number:
            raise UndecidedError(
                "the formula has an `if`, `max` or `min` that an array cannot take; write it "
                "with np.where, np.maximum or np.minimum"
            )
        return bool(first.expressions[0])

    def __float__(self) -> float:
        raise UndecidedError(
            "the formula makes a plain float of a symbol; use NumPy's functions in place of "
            "math's, and leave out conversions such as np.asarray"
        )


def traced(value: object) -> Traced:
    """A float becomes the simple fraction or surd that rounds to it."""
    if isinstance(value, Traced):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return traced(value.item())
    if isinstance(value, complex):
        raise UndecidedError(f"the formula holds the complex number {value:.6g}")
    if isinstance(value, float):
        return Traced(*read_float(value))
    return Traced(sympy.sympify(int(value) if isinstance(value, bool) else value, strict=True))


def exact(value: object) -> sympy.Expr:
    """Its sympy expression."""
    return traced(value).expression


def _no_symbolic_form(name: str) -> UndecidedError:
    return UndecidedError(
        f"the formula calls {name} in a way that has no symbolic form; write it with arithmetic, "
        "elementary functions and np.where"
    )


def _apply(function: Callable[..., sympy.Expr], *inputs: object) -> Traced:
    arguments = [traced(each) for each in inputs]
    expression = function(*(each.expression for each in arguments))
    return Traced(sympy.sympify(expression), max(each.rounding for each in arguments))


def _sum(x: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
    """Without a term that only guards against dividing by zero."""
    main, guard = split_small(x + y, NEGLIGIBLE)
    return guard if main == 0 else main


def _comparing(*outcomes: int) -> Callable[[sympy.Expr, sympy.Expr], sympy.Expr]:
    """The outcomes are those for x < y, x = y and x > y."""
    return lambda x, y: by_sign(x - y, *outcomes)


def _larger(x: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
    is_floor = any(each.is_number and 0 < abs(each) < GUARD for each in (x, y))
    return by_sign(x - y, y, y, x) if is_floor else by_side(x - y, y, x)


def _where(condition: sympy.Expr, yes: sympy.Expr, no: sympy.Expr) -> sympy.Expr:
    return by_sign(condition, yes, no, yes)


_SAME_NAME = "exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf"
_UFUNCS: dict[str, Callable[..., sympy.Expr]] = {
    **{name: getattr(sympy, name) for name in _SAME_NAME},
    "add": _sum,
    "subtract": lambda x, y: _sum(x, -y),
    "multiply": operator.mul,
    "divide": operator.truediv,
    **dict.fromkeys(["power", "float_power"], operator.pow),
    "negative": operator.neg,
    "positive": operator.pos,
    "greater": _comparing(0, 0, 1),
    "greater_equal": _comparing(0, 1, 1),
    "less": _comparing(1, 0, 0),
    "less_equal": _comparing(1, 1, 0),
    "equal": _comparing(0, 1, 0),
    "not_equal": _comparing(1, 0, 1),
    **dict.fromkeys(["bitwise_and", "logical_and"], lambda x, y: _where(x, y, 0)),
    **dict.fromkeys(["bitwise_or", "logical_or"], lambda x, y: _where(x, 1, y)),
    **dict.fromkeys(["bitwise_xor", "logical_xor"], lambda x, y: _where(x, 1 - y, y)),
    **dict.fromkeys(["invert", "logical_not"], lambda x: _where(x, 0, 1)),
    **dict.fromkeys(["absolute", "fabs"], lambda x: by_side(x, -x, x)),
    **dict.fromkeys(["maximum", "fmax"], _larger),
    **dict.fromkeys(["minimum", "fmin"], lambda x, y: -_larger(-x, -y)),
    "sign": lambda x: by_sign(x, -1, 0, 1),
    "heaviside": lambda x, at_zero: by_sign(x, 0, at_zero, 1),
    "copysign": lambda x, y: by_side(x, -x, x) * by_sign(y, -1, 1, 1),
    "arctan": sympy.atan,
    "arctanh": sympy.atanh,
    "arcsinh": sympy.asinh,
    "hypot": lambda x, y: sympy.sqrt(x**2 + y**2),
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "expm1": lambda x: x * exprel(x),
    "log1p": lambda x: sympy.log(1 + x),
    "exprel": exprel,
    "ndtr": lambda x: (1 + sympy.erf(x / sympy.sqrt(2))) / 2,
}


def _clip(x: Any, a_min: Any = None, a_max: Any = None) -> Traced:
    x = x if a_min is None else np.maximum(x, a_min)
    return traced(x if a_max is None else np.minimum(x, a_max))


def _select(conditions: Sequence[object], choices: Sequence[object], default: object = 0) -> Traced:
    chosen = traced(default)
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        chosen = _apply(_where, condition, choice, chosen)
    return chosen


def _is_close(x: Any, y: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Traced:
    return traced(abs(x - y) <= atol + rtol * abs(y))


def _over_all_rows(condition: object) -> Traced:
    """np.any or np.all. One row settles it only if the condition is the same in every row."""
    first, *others = branches_of([exact(condition)])
    if others or not first.expressions[0].is_number:
        raise UndecidedError(
            "np.any and np.all make a row depend on the others; choose for each row, by np.where"
        )
    return traced(bool(first.expressions[0]))


_FUNCTIONS: dict[str, Callable[..., Traced]] = {
    "where": functools.partial(_apply, _where),
    "select": _select,
    "clip": _clip,
    "isclose": _is_close,
    "any": _over_all_rows,
    "all": _over_all_rows,
    "zeros_like": lambda x, dtype=None: traced(0),
    "ones_like": lambda x, dtype=None: traced(1),
    "full_like": lambda x, value, dtype=None: traced(value),
}
