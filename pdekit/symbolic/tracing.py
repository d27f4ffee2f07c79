"""Run NumPy formulas on sympy expressions, so that what is proved is the code that runs."""

import functools
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.lib.mixins import NDArrayOperatorsMixin

from pdekit.core import Quantity
from pdekit.core.engine.combination import Combination
from pdekit.symbolic.branching import GUARD, branches_of, by_side, by_sign
from pdekit.symbolic.constants import NEGLIGIBLE, read_float, split_small
from pdekit.symbolic.report import UndecidedError


class exprel(sympy.Function):  # type: ignore[misc]
    """(eᶻ − 1) / z, as in scipy.special."""

    is_positive = True

    @classmethod
    def eval(cls, z: sympy.Expr) -> sympy.Expr | None:
        return sympy.S.One if z.is_zero else None

    def _eval_rewrite_as_exp(self, z: sympy.Expr, **hints: object) -> sympy.Expr:
        return (sympy.exp(z) - 1) / z

    def _eval_evalf(self, precision: int) -> sympy.Expr | None:
        return self.rewrite(sympy.exp)._eval_evalf(precision)


class Traced(NDArrayOperatorsMixin):
    """Stands in for an array, and builds the expression of whatever NumPy does to it.

    A condition is 1 where it holds and 0 elsewhere. `rounding` is that of the coarsest constant.
    """

    def __init__(self, expression: sympy.Expr, rounding: float = 0.0) -> None:
        self.expression = expression
        self.rounding = rounding

    def __repr__(self) -> str:
        return str(self.expression)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any
    ) -> "Traced":
        (out,) = options.pop("out", [None])
        where = options.pop("where", None)
        leaves_gaps = where is not None and out is None
        if method != "__call__" or options or leaves_gaps or ufunc.__name__ not in _UFUNCS:
            raise _no_symbolic_form(ufunc.__name__)
        result = _apply(_UFUNCS[ufunc.__name__], *inputs)
        if where is None:
            return result  # `out` may stay as it is, since x += y rebinds x to the result
        chosen = _apply(_where, where, result, out)
        out.expression = chosen.expression
        out.rounding = chosen.rounding
        return chosen

    def __array_function__(
        self,
        function: Callable[..., object],
        types: Collection[type],
        inputs: Sequence[object],
        options: Mapping[str, object],
    ) -> object:
        if Combination in types:  # a choice between values of V, which Combination makes
            return NotImplemented
        if function.__name__ not in _FUNCTIONS:
            raise _no_symbolic_form(function.__name__)
        return _FUNCTIONS[function.__name__](*inputs, **options)

    def __bool__(self) -> bool:
        truth = _fixed_truth(self.expression)
        if truth is None:
            raise UndecidedError(
                "the formula has an `if`, `max` or `min` that an array cannot take; write it "
                "with np.where, np.maximum or np.minimum"
            )
        return truth

    def __float__(self) -> float:
        raise UndecidedError(
            "the formula makes a plain float of a symbol; use NumPy's functions in place of "
            "math's, and leave out conversions such as np.asarray"
        )


def traced(value: object) -> Traced:
    """The value as a `Traced`. A float becomes the simple fraction or surd that rounds to it."""
    if isinstance(value, Traced):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return traced(value.item())
    if isinstance(value, complex):
        raise UndecidedError(f"the formula holds the complex number {value:.6g}")
    if isinstance(value, float):
        constant = read_float(value)
        return Traced(constant.number, constant.rounding)
    if isinstance(value, bool):
        return Traced(sympy.Integer(int(value)))
    return Traced(sympy.sympify(value, strict=True))


def exact(value: object) -> sympy.Expr:
    """The sympy expression of a number or a `Traced`."""
    return traced(value).expression


def _fixed_truth(condition: sympy.Expr) -> bool | None:
    """Whether the condition holds, or None if that depends on its symbols."""
    first, *others = branches_of([condition])
    (value,) = first.expressions
    if others or not value.is_number:
        return None
    return bool(value)


def _no_symbolic_form(name: str) -> UndecidedError:
    return UndecidedError(
        f"the formula calls {name} in a way that has no symbolic form; write it with arithmetic, "
        "elementary functions and np.where"
    )


def _apply(function: Callable[..., sympy.Expr], *inputs: object) -> Traced:
    """The function of the inputs' expressions, with the coarsest of their roundings."""
    arguments = [traced(value) for value in inputs]
    expression = function(*(argument.expression for argument in arguments))
    rounding = max(argument.rounding for argument in arguments)
    return Traced(sympy.sympify(expression), rounding)


def _sum(x: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
    """x + y, without a term that only guards against dividing by zero."""
    main, guard = split_small(x + y, NEGLIGIBLE)
    return guard if main == 0 else main


def _comparing(
    *, if_less: int = 0, if_equal: int = 0, if_greater: int = 0
) -> Callable[[sympy.Expr, sympy.Expr], sympy.Expr]:
    """The comparison that has those outcomes for x < y, x = y and x > y."""
    return lambda x, y: by_sign(x - y, if_less, if_equal, if_greater)


def _is_tiny(x: sympy.Expr) -> bool:
    return bool(x.is_number and 0 < abs(x) < GUARD)


def _larger(x: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
    if _is_tiny(x) or _is_tiny(y):  # a guard, and only by_sign reads a tiny threshold as one
        return by_sign(x - y, y, y, x)
    return by_side(x - y, y, x)


def _absolute(x: sympy.Expr) -> sympy.Expr:
    return by_side(x, -x, x)


def _where(condition: sympy.Expr, yes: sympy.Expr, no: sympy.Expr) -> sympy.Expr:
    return by_sign(condition, yes, no, yes)


# The symbolic form of each ufunc, by its name in NumPy or scipy.special.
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
    "greater": _comparing(if_greater=1),
    "greater_equal": _comparing(if_greater=1, if_equal=1),
    "less": _comparing(if_less=1),
    "less_equal": _comparing(if_less=1, if_equal=1),
    "equal": _comparing(if_equal=1),
    "not_equal": _comparing(if_less=1, if_greater=1),
    **dict.fromkeys(["bitwise_and", "logical_and"], lambda x, y: _where(x, y, 0)),
    **dict.fromkeys(["bitwise_or", "logical_or"], lambda x, y: _where(x, 1, y)),
    **dict.fromkeys(["bitwise_xor", "logical_xor"], lambda x, y: _where(x, 1 - y, y)),
    **dict.fromkeys(["invert", "logical_not"], lambda x: _where(x, 0, 1)),
    **dict.fromkeys(["absolute", "fabs"], _absolute),
    **dict.fromkeys(["maximum", "fmax"], _larger),
    **dict.fromkeys(["minimum", "fmin"], lambda x, y: -_larger(-x, -y)),
    "sign": lambda x: by_sign(x, -1, 0, 1),
    "heaviside": lambda x, at_zero: by_sign(x, 0, at_zero, 1),
    "copysign": lambda x, y: _absolute(x) * by_sign(y, -1, 1, 1),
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


def _clip(x: Quantity, a_min: Quantity | None = None, a_max: Quantity | None = None) -> Traced:
    if a_min is not None:
        x = np.maximum(x, a_min)
    if a_max is not None:
        x = np.minimum(x, a_max)
    return traced(x)


def _select(conditions: Sequence[object], choices: Sequence[object], default: object = 0) -> Traced:
    chosen = traced(default)
    alternatives = list(zip(conditions, choices, strict=True))
    for condition, choice in reversed(alternatives):  # so that the first one that holds wins
        chosen = _apply(_where, condition, choice, chosen)
    return chosen


def _is_close(x: Quantity, y: Quantity, rtol: float = 1e-5, atol: float = 1e-8) -> Traced:
    """np.isclose, with its defaults."""
    return traced(abs(x - y) <= atol + rtol * abs(y))


def _over_all_rows(condition: object) -> Traced:
    """np.any or np.all. One row settles it only if the condition is the same in every row."""
    truth = _fixed_truth(exact(condition))
    if truth is None:
        raise UndecidedError(
            "np.any and np.all make a row depend on the others; choose for each row, by np.where"
        )
    return traced(truth)


# The same for NumPy's other functions.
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
