"""The usual jumps of a value across an event."""

import math
from collections.abc import Callable

import numpy as np
from attrs import frozen

from pdekit.core.checks import Instance
from pdekit.core.functions import Coefficient
from pdekit.core.profile import Profile, as_profile
from pdekit.core.tabulation import Tabulator
from pdekit.kernels.jit import Array
from pdekit.kernels.stops import ADD, AT_LEAST, AT_MOST, MOVE, REPLACE, SCALE, TableAction
from pdekit.kernels.tables import NOTHING


class Jump:
    """Makes the usual jumps for an `Event`. They are data, and run inside the compiled loop.

    Each gives the value just before the event from V, the value just after. An operand is a
    number, a smooth function of S, or a `Profile` that lists its kinks.
    """

    @staticmethod
    def moved(position: Profile | Coefficient, inverse: Callable[[Array], Array]) -> "Action":
        """V(position(S)), where `inverse` takes a spot after the event back to one before."""
        Instance(Callable, "lambda spot: spot + 2").check("inverse", inverse)
        return Action(MOVE, as_profile("position", position), inverse=Profile(inverse))

    @staticmethod
    def scaled(factor: Profile | Coefficient) -> "Action":
        """factor · V."""
        return Action(SCALE, as_profile("factor", factor))

    @staticmethod
    def plus(amount: Profile | Coefficient) -> "Action":
        """V + amount."""
        return Action(ADD, as_profile("amount", amount))

    @staticmethod
    def replaced(
        value: Profile | Coefficient, lower: float = -math.inf, upper: float = math.inf
    ) -> "Action":
        """`value` wherever S ≤ lower or S ≥ upper, and V in between."""
        if lower == -math.inf and upper == math.inf:
            raise ValueError("lower and upper are both left out; pass the spot to replace beyond")
        if not lower < upper:
            raise ValueError(f"upper is {upper!r}; pass a spot above lower, which is {lower!r}")
        return Action(REPLACE, as_profile("value", value), lower=lower, upper=upper)

    @staticmethod
    def at_least(floor: Profile | Coefficient) -> "Action":
        """max(V, floor)."""
        return Action(AT_LEAST, as_profile("floor", floor))

    @staticmethod
    def at_most(cap: Profile | Coefficient) -> "Action":
        """min(V, cap)."""
        return Action(AT_MOST, as_profile("cap", cap))


@frozen(eq=False)
class Action:
    """One of `kernels.stops`' actions. Like any `Event.jump`, it can also be called.

    That composes functions and samples nothing. It serves beside a user's own jump at the same
    stop, and for an event today, whose result is read at any spot.
    """

    kind: int
    operand: Profile
    inverse: Profile | None = None
    lower: float = -math.inf
    upper: float = math.inf

    def tabulated(self, tabulator: Tabulator) -> TableAction:
        """As the kernels take it."""
        table = tabulator.add(self.operand)
        inverse = NOTHING if self.inverse is None else tabulator.add(self.inverse)
        return TableAction(self.kind, table, inverse, self.lower, self.upper)

    def __call__(self, value: Profile, nodes: Array) -> Profile:
        operand = self.operand
        if self.kind == AT_LEAST:
            return value.maximum(operand, nodes)
        if self.kind == AT_MOST:
            return _negated(_negated(value).maximum(_negated(operand), nodes))
        if self.inverse is not None:
            moved_kinks = self.inverse(np.array(value.kinks)) if value.kinks else ()
            return Profile(lambda spot: value(operand(spot)), [*moved_kinks, *operand.kinks])
        kinks = [*value.kinks, *operand.kinks]
        if self.kind == SCALE:
            return Profile(lambda spot: operand(spot) * value(spot), kinks)
        if self.kind == ADD:
            return Profile(lambda spot: value(spot) + operand(spot), kinks)

        def replaced(spot: Array) -> Array:
            return np.where((spot <= self.lower) | (spot >= self.upper), operand(spot), value(spot))

        return Profile(replaced, [*kinks, *filter(math.isfinite, (self.lower, self.upper))])


def _negated(profile: Profile) -> Profile:
    return Profile(lambda spot: -profile(spot), profile.kinks)
