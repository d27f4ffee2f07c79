"""Argument checks whose errors name the argument, its value and the remedy.

Each class doubles as an attrs validator, so a plug-in's fields are checked as ours are.
"""

import functools
import math
import numbers
import os
from typing import Any

import numpy as np
from attrs import Attribute, frozen
from numpy.typing import ArrayLike

from pdekit.kernels.jit import Array, Mask

__all__ = ["Count", "Instance", "Number", "OneOf", "finite_array", "increasing", "refuse"]

BYTES_PER_FLOAT = 8
GIB = 2**30
ASSUMED_MEMORY = 64 * GIB  # where the system does not say how much it has

LONGEST_SHOWN = 200  # characters of a wrong object, in an error


@frozen
class Number:
    """Asks for a finite real number within bounds, which are in the value's own unit.

    Attributes:
        at_least: A lower bound that the value may equal.
        above: A lower bound that it may not.
        at_most: An upper bound that it may equal.
        or_callable: Accept any function too.
        optional: Accept None too.
    """

    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf
    or_callable: bool = False
    optional: bool = False

    def check(self, name: str, value: object) -> None:
        """Raise a TypeError or a ValueError, about the argument `name`, unless `value` fits."""
        if (self.or_callable and callable(value)) or (self.optional and value is None):
            return
        if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
            wanted = "a number or a function" if self.or_callable else "a number"
            raise TypeError(f"{name} is {value!r}; pass {wanted}")
        number = float(value)
        if not math.isfinite(number):
            raise ValueError(f"{name} is {number}; pass a finite number")
        if number < self.at_least:
            raise ValueError(f"{name} is {value}; pass a number of at least {self.at_least:g}")
        if number <= self.above:
            raise ValueError(f"{name} is {value}; pass a number above {self.above:g}")
        if number > self.at_most:
            raise ValueError(f"{name} is {value}; pass a number of at most {self.at_most:g}")

    def __call__(self, instance: object, attribute: "Attribute[Any]", value: object) -> None:
        self.check(attribute.name, value)


@frozen
class Count:
    """Asks for a whole number of `at_least` or more."""

    at_least: int = 1

    def check(self, name: str, value: object) -> None:
        """Raise a TypeError or a ValueError, about the argument `name`, unless `value` fits."""
        if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
            raise TypeError(f"{name} is {value!r}; pass a whole number")
        if int(value) < self.at_least:
            raise ValueError(f"{name} is {value}, which is too few; pass at least {self.at_least}")

    def __call__(self, instance: object, attribute: "Attribute[Any]", value: object) -> None:
        self.check(attribute.name, value)


@frozen(init=False)
class OneOf:
    """Asks for one of the strings in `choices`, as in `OneOf("call", "put")`."""

    choices: tuple[str, ...]

    def __init__(self, *choices: str) -> None:
        object.__setattr__(self, "choices", choices)

    def check(self, name: str, value: object) -> None:
        """Raise a ValueError, about the argument `name`, unless `value` is one of the choices."""
        if not isinstance(value, str) or value not in self.choices:
            choices = ", ".join(map(repr, self.choices))
            raise ValueError(f"{name} is {value!r}; pass one of {choices}")

    def __call__(self, instance: object, attribute: "Attribute[Any]", value: object) -> None:
        self.check(attribute.name, value)


@frozen
class Instance:
    """Asks for an object of a class.

    Attributes:
        kind: The class, or a union of classes: whatever `isinstance` takes.
        example: Code that makes one, for the error to show.
        optional: Accept None too.
    """

    kind: Any
    example: str
    optional: bool = False

    def check(self, name: str, value: object) -> None:
        """Raise a TypeError, about the argument `name`, unless `value` is such an object."""
        if isinstance(value, self.kind) or (self.optional and value is None):
            return
        if isinstance(value, type) and issubclass(value, self.kind):
            raise TypeError(f"{name} is the class {value.__name__}; pass {value.__name__}(...)")
        shown = repr(value)
        if len(shown) > LONGEST_SHOWN:
            shown = shown[:LONGEST_SHOWN] + "…"
        raise TypeError(f"{name} is {shown}; pass something like {self.example}")

    def __call__(self, instance: object, attribute: "Attribute[Any]", value: object) -> None:
        self.check(attribute.name, value)


def is_finite(values: Array) -> bool:
    """Whether every value is finite. On a short array, counting is much quicker than `all`."""
    return int(np.count_nonzero(np.isfinite(values))) == values.size


def require_real(name: str, values: ArrayLike) -> None:
    """Raise for complex values. NumPy would drop their imaginary part, with only a warning."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} gives complex numbers; pdekit solves real equations only")


def finite_array(name: str, values: object) -> Array:
    """`values` as an array of floats. NaN, infinity or a non-number is a ValueError on `name`."""
    try:
        if values is None or np.iscomplexobj(values):  # type: ignore[arg-type]
            raise TypeError
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} is {values!r:.80}; pass a number or an array of numbers"
        ) from None
    if not is_finite(array):
        refuse(name, array, ~np.isfinite(array), "pass a finite number")
    return array


def refuse(name: str, values: ArrayLike, bad: Mask | np.bool_, remedy: str) -> None:
    """Raise a ValueError for the first bad value, if there is one: "name[i] is value; remedy".

    Args:
        name: The argument's name.
        values: Its values, which broadcast to the shape of `bad`.
        bad: An array that is true where a value is refused.
        remedy: What to pass instead.
    """
    if np.count_nonzero(bad):
        index = np.unravel_index(np.argmax(bad), bad.shape)
        subscript = f"[{', '.join(map(str, index))}]" if index else ""
        value = np.broadcast_to(values, bad.shape)[index]
        raise ValueError(f"{name}{subscript} is {np.asarray(value).item()!r}; {remedy}")


def require_not_negative(name: str, values: Array) -> None:
    """Raise if a coefficient's values fall below zero anywhere."""
    if np.count_nonzero(values < 0):
        raise ValueError(f"{name} falls to {np.min(values):g}; it must not be negative")


def increasing(name: str, values: object, at_least: int) -> Array:
    """`values` as a strictly increasing vector of floats, with `at_least` entries or more.

    Anything else is a ValueError about the argument `name`.
    """
    array = finite_array(name, values)
    if array.ndim != 1 or array.size < at_least:
        raise ValueError(
            f"{name} has shape {array.shape}, too few or not flat; pass {at_least} or more"
        )
    unsorted = np.zeros(array.size, bool)
    unsorted[1:] = array[1:] <= array[:-1]
    remedy = f"{name} must be strictly increasing, so sort them and drop repeats"
    refuse(name, array, unsorted, remedy)
    return array


@functools.cache
def _bytes_of_memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return ASSUMED_MEMORY


def fits_in_memory(name: str, value: object, floats: float) -> None:
    """Raise before allocating more floats than the machine can hold."""
    needed = BYTES_PER_FLOAT * floats
    available = _bytes_of_memory()
    if needed > available:
        raise ValueError(
            f"{name} is {value}, which needs about {needed / GIB:,.0f} GiB of memory; "
            f"this machine has {available / GIB:.0f} GiB, so ask for less"
        )
