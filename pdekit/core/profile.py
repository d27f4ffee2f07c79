"""Functions of S that know where they are not smooth."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import Number, finite_array
from pdekit.core.functions import Coefficient, Quantity, sample
from pdekit.core.tabulation import crossings
from pdekit.kernels.jit import Array

BESIDE_A_KINK = 1e-9  # of its place: how far to each side a kink is looked at


def _sorted_kinks(kinks: Iterable[float]) -> tuple[float, ...]:
    """In order and without repeats. A list of finite numbers skips NumPy, which is slower."""
    is_plain = isinstance(kinks, tuple | list) and all(
        isinstance(kink, float | int) and math.isfinite(kink) for kink in kinks
    )
    if not is_plain:
        kinks = finite_array("kinks", kinks).flat
    return tuple(sorted(set(map(float, kinks))))


@frozen
class Profile:
    """A function of S that knows where it is not smooth. Calling it gives an array.

    Attributes:
        function: Takes an array of spots, or one spot at a time, and gives the values there.
        kinks: The values of S at which it or its slope jumps.
    """

    function: Callable[..., Quantity]
    kinks: tuple[float, ...] = field(default=(), converter=_sorted_kinks)

    def __call__(self, spot: ArrayLike) -> Array:
        return sample("the payoff", self.function, spot)

    def maximum(self, other: Profile, nodes: Array) -> Profile:
        """The greater of the two profiles, with a kink wherever they cross among the `nodes`."""
        kinks = crossings(self, other, np.array(nodes, dtype=float))
        kinks += [kink for kink in self.kinks if _is_on_top(self, other, kink)]
        kinks += [kink for kink in other.kinks if _is_on_top(other, self, kink)]
        return Profile(lambda spot: np.maximum(self(spot), other(spot)), kinks)


def _is_on_top(profile: Profile, other: Profile, kink: float) -> bool:
    """Whether the profile is the greater on either side of its kink, so their maximum has it."""
    sides = kink + np.array([-BESIDE_A_KINK, BESIDE_A_KINK]) * (abs(kink) or 1)
    return bool((profile(sides) >= other(sides)).any())


def as_profile(name: str, given: Profile | Coefficient) -> Profile:
    """A number or a smooth function, as a profile."""
    if isinstance(given, Profile):
        return given
    Number(or_callable=True).check(name, given)
    return Profile(given if callable(given) else lambda spot: given)
