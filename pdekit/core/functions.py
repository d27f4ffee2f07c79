"""Users' numbers and callables, evaluated on arrays."""

import inspect
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any, TypeVar

import numpy as np

from pdekit.core.checks import is_finite, require_real
from pdekit.kernels.jit import Array

# What a formula computes with: a number, an array or a symbol, as its caller chooses. The three
# share their arithmetic, but no static type.
Quantity = Any
Coefficient = float | Callable[..., Quantity]  # a number, f(S) or f(S, t)
Result = TypeVar("Result")
_FUNCTIONS, _VARARGS = (FunctionType, MethodType), inspect.CO_VARARGS


def arity(function: Coefficient) -> int:
    """How many arguments a coefficient needs: 0 for a number, 1 for f(x), 2 for f(S, t)."""
    if not callable(function):
        return 0
    kind = type(function)
    plain = getattr(function, "__func__", function) if kind in _FUNCTIONS else kind.__call__
    if type(plain) is FunctionType and not (
        plain.__defaults__ or plain.__code__.co_flags & _VARARGS or hasattr(function, "__wrapped__")
    ):
        return max(1, plain.__code__.co_argcount - (plain is not function))  # as below, but sooner
    if isinstance(function, np.ufunc):
        return function.nin
    if isinstance(function, np.vectorize):
        return arity(function.pyfunc)
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return 1
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    # A second argument called t is the time even when it has a default.
    return max(1, sum(p.default is p.empty or p.name == "t" for p in positional))


def evaluate(name: str, function: Coefficient, *arguments: Any) -> Array:
    """Call `function` on as many of the arrays as it takes, and refuse NaN and infinity.

    A function written for single numbers, with `math` or `if`, is called on each in turn.
    """
    if not callable(function):
        return np.asarray(function, dtype=np.float64)
    count = arity(function)
    if count > len(arguments):
        raise TypeError(
            f"{name} needs {count} arguments but is given {len(arguments)}; drop the rest"
        )
    used = arguments[:count]
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(*used))
        except (TypeError, ValueError):
            values = np.array(np.vectorize(function, otypes=[object])(*used).tolist())
    if values.dtype != np.float64:
        require_real(name, values)
        values = values.astype(np.float64)
    if not is_finite(values):
        values, *places = np.broadcast_arrays(values, *used)
        first = np.argmax(~np.isfinite(values))
        place = ", ".join(f"{p.flat[first]:g}" for p in places)
        raise ValueError(
            f"{name}({place}) is {values.flat[first]}; it must be finite on the whole grid"
        )
    return values


def on_arrays(formula: Callable[..., Result], *arguments: object) -> Result:
    """Call a scheme's formula, which is given every row or step at once."""
    with np.errstate(all="ignore"):  # np.where computes the branch that it then discards
        try:
            return formula(*arguments)
        except TypeError as error:
            if "converted to Python scalars" not in str(error):
                raise
            raise TypeError(
                f"{formula.__qualname__} takes an array for one number; use NumPy's functions in "
                "place of math's"
            ) from error
        except ValueError as error:
            if "truth value of an array" not in str(error):
                raise
            raise TypeError(
                f"{formula.__qualname__} has an `if`, `max` or `min` that an array cannot take; "
                "write it with np.where, np.maximum or np.minimum"
            ) from error


def sample(name: str, function: Coefficient, *arguments: Any) -> Array:
    """`evaluate`, as a fresh array of the arguments' common shape."""
    values = np.empty(np.broadcast(*arguments).shape)
    values[...] = evaluate(name, function, *arguments)
    return values


def differentiate(function: Callable[[Array], Array], x: Array, step: Any) -> Array:
    """Value, slope and curvature of a smooth function, by five-point differences."""
    far_left, left, centre, right, far_right = (function(x + j * step) for j in range(-2, 3))
    slope = (8 * (right - left) - (far_right - far_left)) / (12 * step)
    curvature = (16 * (right + left) - (far_right + far_left) - 30 * centre) / (12 * step**2)
    return np.array(np.broadcast_arrays(centre, slope, curvature))


def lone_argument(function: Coefficient) -> str:
    """The name of a function's argument, in lower case, if it has just one."""
    code = getattr(function, "__code__", None)
    return code.co_varnames[0].lower() if code and code.co_argcount == 1 else ""
