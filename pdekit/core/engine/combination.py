"""The placeholder that a stepper's formula runs on: a linear combination of stages."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from pdekit.core.functions import Quantity

VALUE, SLOPE = 0, 1
Key = tuple[int, int]  # VALUE or SLOPE, and of which stage

_LINEAR = "build each value from step.value, by sums, multiples and the step's methods"


class Combination:
    """Σ weight · Yⱼ + Σ weight · F(Yⱼ).

    j is 0 at the start of the step, counts its stages upward and past steps downward. A weight is
    a number, an array with one for each step, or in a proof, a symbol.
    """

    __array_ufunc__ = None  # so that array * Combination comes to __rmul__

    def __init__(self, weights: dict[Key, Quantity]) -> None:
        self.weights = weights

    def __repr__(self) -> str:
        return "a value of V"

    def __add__(self, other: "Combination") -> "Combination":
        if not isinstance(other, Combination) and np.all(other == 0):  # sum() starts from 0
            return self
        theirs = as_combination(other).weights
        keys = self.weights | theirs
        return Combination({key: self.weights.get(key, 0) + theirs.get(key, 0) for key in keys})

    def __mul__(self, scale: Quantity) -> "Combination":
        scale = as_weight(scale)
        return Combination({key: weight * scale for key, weight in self.weights.items()})

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, scale: Quantity) -> "Combination":
        scale = as_weight(scale)
        return Combination({key: weight / scale for key, weight in self.weights.items()})

    def __neg__(self) -> "Combination":
        return self * -1

    def __sub__(self, other: "Combination") -> "Combination":
        return self + -other

    def __rsub__(self, other: "Combination") -> "Combination":
        return -self + other

    def __array_function__(
        self,
        function: Callable[..., object],
        types: Collection[type],
        inputs: Sequence[object],
        options: Mapping[str, object],
    ) -> "Combination":
        """Of NumPy's functions, only `where` takes values of V: it chooses between the weights."""
        if function is not np.where:
            raise TypeError(f"advance calls {function.__name__} on a value of V; {_LINEAR}")
        condition = as_weight(inputs[0])
        yes, no = (as_combination(branch).weights for branch in inputs[1:])
        keys = yes | no
        return Combination(
            {key: np.where(condition, yes.get(key, 0), no.get(key, 0)) for key in keys}
        )


def as_combination(value: object) -> Combination:
    """Check what a formula gave where a value of V belongs, and return it."""
    if not isinstance(value, Combination):
        raise TypeError(f"advance has {value!r:.60} in place of a value of V; {_LINEAR}")
    return value


def as_weight(weight: Quantity) -> Quantity:
    """Check what a formula gave where a real weight belongs, and return it."""
    if isinstance(weight, Combination):
        raise TypeError(f"advance has a value of V in place of a weight; {_LINEAR}")
    if isinstance(weight, complex | np.ndarray | np.generic) and np.iscomplexobj(weight):
        raise ValueError(
            f"advance has the complex weight {np.ravel(weight)[0]:.6g}, and the time loop is "
            "real; choose a method whose stages are real, such as SDIRK3()"
        )
    return weight
