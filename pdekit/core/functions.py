"""Users' numbers and callables, evaluated on arrays."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core.checks import is_finite, require_real
from pdekit.kernels.jit import Array

# What a formula computes with: a number, an array or a symbol, as its caller chooses. The three
# share their arithmetic, but no static type.
Quantity = Any
Coefficient = float | Callable[..., Quantity]  # a number, f(S) or f(S, t)
Result = TypeVar("Result")


def arity(function: Coefficient) -> int:
    """How many arguments a coefficient needs: 0 for a number, 1 for f(x), 2 for f(S, t)."""
    if not callable(function):
        return 0
    # `inspect.signature` is slow, so an ordinary function's count is read from its code.
    if type(function) is FunctionType:
        definition: object = function
    elif type(function) is MethodType:
        definition = function.__func__
    else:
        definition = type(function).__call__
    if (
        type(definition) is FunctionType
        and not definition.__defaults__
        and not definition.__code__.co_flags & inspect.CO_VARARGS
        and not hasattr(function, "__wrapped__")
    ):
        count = definition.__code__.co_argcount
        takes_self = definition is not function
        return max(1, count - 1 if takes_self else count)
    if isinstance(function, np.ufunc):
        return function.nin
    if isinstance(function, np.vectorize):
        return arity(function.pyfunc)
    return _arity_by_signature(function)


def _arity_by_signature(function: Callable[..., object]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # some built-in functions have no signature
        return 1
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    # An argument called t is the time even when it has a default.
    needed = [p for p in positional if p.default is p.empty or p.name == "t"]
    return max(1, len(needed))


def evaluate(name: str, function: Coefficient, *arguments: ArrayLike) -> Array:
    """A coefficient's values, as an array of floats. NaN and infinity are refused.

    Args:
        name: What an error calls the coefficient.
        function: A number, which is returned as it is, or a function. One that is written for
            single numbers, with `math` or `if`, is called on each in turn.
        *arguments: Arrays such as (S, t). The function is given as many as it takes.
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
            one_by_one = np.vectorize(function, otypes=[object])
            values = np.array(one_by_one(*used).tolist())
    if values.dtype != np.float64:
        require_real(name, values)
        values = values.astype(np.float64)
    if not is_finite(values):
        _refuse_not_finite(name, values, used)
    return values


def _refuse_not_finite(name: str, values: Array, arguments: tuple[ArrayLike, ...]) -> NoReturn:
    """Raise for the first value that is not finite, with the arguments that gave it."""
    values, *arrays = np.broadcast_arrays(values, *arguments)
    first = np.argmax(~np.isfinite(values))
    place = ", ".join(f"{array.flat[first]:g}" for array in arrays)
    raise ValueError(
        f"{name}({place}) is {values.flat[first]}; it must be finite on the whole grid"
    )


def on_arrays(formula: Callable[..., Result], *arguments: object) -> Result:
    """Call a scheme's formula on all rows or steps at once. If it takes no arrays, say why."""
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


def sample(name: str, function: Coefficient, *arguments: ArrayLike) -> Array:
    """`evaluate`, as a fresh array of the arguments' common shape."""
    values = np.empty(np.broadcast(*arguments).shape)
    values[...] = evaluate(name, function, *arguments)
    return values


def differentiate(function: Callable[[Array], Array], x: Array, step: Array | float) -> Array:
    """Value, slope and curvature of a smooth function, by five-point differences."""
    far_left, left, centre, right, far_right = (function(x + j * step) for j in range(-2, 3))
    slope = (8 * (right - left) - (far_right - far_left)) / (12 * step)
    curvature = (16 * (right + left) - (far_right + far_left) - 30 * centre) / (12 * step**2)
    return np.array(np.broadcast_arrays(centre, slope, curvature))


def lone_argument(function: Coefficient) -> str:
    """The name of a function's argument in lower case, if it has just one, and otherwise ""."""
    code = getattr(function, "__code__", None)
    return code.co_varnames[0].lower() if code and code.co_argcount == 1 else ""
