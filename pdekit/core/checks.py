"""Argument checks whose errors name the argument, its value and the remedy.

`Number` and `Count` double as attrs validators, so a plug-in's fields are checked as ours are.
"""

import functools
import math
import numbers
import os
from typing import Any

import numpy as np
from attrs import Attribute, frozen

from pdekit.kernels.jit import Array

__all__ = ["Count", "Instance", "Number", "OneOf", "finite_array", "increasing", "refuse"]


@frozen
class Number:
    """A finite real number within bounds; with `or_callable`, a function is accepted too."""

    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf
    or_callable: bool = False
    optional: bool = False

    def check(self, name: str, value: object) -> None:
        """Raise unless `value` qualifies."""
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
    """A whole number with a lower bound."""

    at_least: int = 1

    def check(self, name: str, value: object) -> None:
        """Raise unless `value` qualifies."""
        if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
            raise TypeError(f"{name} is {value!r}; pass a whole number")
        if int(value) < self.at_least:
            raise ValueError(f"{name} is {value}, which is too few; pass at least {self.at_least}")

    def __call__(self, instance: object, attribute: "Attribute[Any]", value: object) -> None:
        self.check(attribute.name, value)


@frozen(init=False)
class OneOf:
    """One of a few names."""

    choices: tuple[str, ...]

    def __init__(self, *choices: str) -> None:
        object.__setattr__(self, "choices", choices)

    def check(self, name: str, value: object) -> None:
        """Raise unless `value` qualifies."""
        if not isinstance(value, str) or value not in self.choices:
            raise ValueError(
                f"{name} is {value!r}; pass one of {', '.join(map(repr, self.choices))}"
            )

    def __call__(self, instance: object, attribute: "Attribute[Any]", value: object) -> None:
        self.check(attribute.name, value)


@frozen
class Instance:
    """An object of a class; `example` shows the user one."""

    kind: Any
    example: str
    optional: bool = False

    def check(self, name: str, value: object) -> None:
        """Raise unless `value` qualifies."""
        if isinstance(value, self.kind) or (self.optional and value is None):
            return
        if isinstance(value, type) and issubclass(value, self.kind):
            raise TypeError(f"{name} is the class {value.__name__}; pass {value.__name__}(...)")
        raise TypeError(f"{name} is {value!r}; pass something like {self.example}")

    def __call__(self, instance: object, attribute: "Attribute[Any]", value: object) -> None:
        self.check(attribute.name, value)


def is_finite(values: Array) -> bool:
    """Whether all are. Counting is several times quicker than `all` on a short array."""
    return int(np.count_nonzero(np.isfinite(values))) == values.size


def require_real(name: str, values: Any) -> None:
    """NumPy would drop an imaginary part, with only a warning."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} gives complex numbers; pdekit solves real equations only")


def finite_array(name: str, values: object) -> Array:
    """`values` as floats, none of them NaN or infinite."""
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


def refuse(name: str, values: Any, bad: Any, remedy: str) -> None:
    """Raise for the first element of `values` that `bad` marks, with its index."""
    if np.count_nonzero(bad):
        index = np.unravel_index(np.argmax(bad), bad.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        value = np.broadcast_to(values, bad.shape)[index]
        raise ValueError(f"{name}{place} is {np.asarray(value).item()!r}; {remedy}")


def increasing(name: str, values: object, at_least: int) -> Array:
    """`values` as a strictly increasing vector of floats."""
    array = finite_array(name, values)
    if array.ndim != 1 or array.size < at_least:
        raise ValueError(
            f"{name} has shape {array.shape}, too few or not flat; pass {at_least} or more"
        )
    unsorted = np.zeros(array.size, bool)
    unsorted[1:] = array[1:] <= array[:-1]
    refuse(
        name, array, unsorted, f"{name} must be strictly increasing, so sort them and drop repeats"
    )
    return array


@functools.cache
def _memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 64 << 30


def fits_in_memory(name: str, value: object, floats: float) -> None:
    """Raise before allocating more floats than the machine can hold."""
    memory = _memory()
    if 8 * floats > memory:
        raise ValueError(
            f"{name} is {value}, which needs about {8 * floats / 2**30:,.0f} GiB of memory; "
            f"this machine has {memory / 2**30:.0f} GiB, so ask for less"
        )
