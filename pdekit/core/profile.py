"""Functions of S that know where they are not smooth."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import Number, finite_array
from pdekit.core.functions import Coefficient, sample
from pdekit.core.tabulation import crossings
from pdekit.kernels.jit import Array


def _kinks(kinks: Iterable[float]) -> tuple[float, ...]:
    is_plain = isinstance(kinks, tuple | list) and all(
        isinstance(kink, float | int) and math.isfinite(kink) for kink in kinks
    )
    return tuple(sorted(set(map(float, kinks if is_plain else finite_array("kinks", kinks).flat))))


@frozen
class Profile:
    """A function of S, with the `kinks` where it or its slope jumps."""

    function: Callable[[Any], Any]
    kinks: tuple[float, ...] = field(default=(), converter=_kinks)

    def __call__(self, spot: ArrayLike) -> Array:
        return sample("the payoff", self.function, spot)

    def maximum(self, other: "Profile", nodes: Array) -> "Profile":
        """The greater of two profiles, with a kink wherever they cross among the nodes."""
        kinks = crossings(self, other, np.array(nodes, dtype=float))
        kinks += [kink for kink in self.kinks if _shows(self, other, kink)]
        kinks += [kink for kink in other.kinks if _shows(other, self, kink)]
        return Profile(lambda spot: np.maximum(self(spot), other(spot)), kinks)


def _shows(profile: Profile, rival: Profile, kink: float) -> bool:
    around = kink + np.array([-1e-9, 1e-9]) * (abs(kink) or 1)
    return bool((profile(around) >= rival(around)).any())


def as_profile(name: str, given: Profile | Coefficient) -> Profile:
    """A number or a smooth function, as a profile."""
    if isinstance(given, Profile):
        return given
    Number(or_callable=True).check(name, given)
    return Profile(given if callable(given) else lambda spot: given)
