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
        """V(position(S)), as when a dividend is paid.

        Args:
            position: The spot just after the event, as a function of the spot just before.
            inverse: The function that takes a spot after the event back to one before.
        """
        Instance(Callable, "lambda spot: spot + 2").check("inverse", inverse)
        return Action(MOVE, as_profile("position", position), inverse=Profile(inverse))

    @staticmethod
    def scaled(factor: Profile | Coefficient) -> "Action":
        """factor · V, where `factor` is a pure number, such as a chance of survival."""
        return Action(SCALE, as_profile("factor", factor))

    @staticmethod
    def plus(amount: Profile | Coefficient) -> "Action":
        """V + amount, where `amount` is in units of V, such as a coupon."""
        return Action(ADD, as_profile("amount", amount))

    @staticmethod
    def replaced(
        value: Profile | Coefficient, lower: float = -math.inf, upper: float = math.inf
    ) -> "Action":
        """`value` wherever S ≤ lower or S ≥ upper, and V in between, as on a barrier's date.

        `value` is in units of V, and the two levels in those of S. At least one must be given.
        """
        if lower == -math.inf and upper == math.inf:
            raise ValueError("lower and upper are both left out; pass the spot to replace beyond")
        if not lower < upper:
            raise ValueError(f"upper is {upper!r}; pass a spot above lower, which is {lower!r}")
        return Action(REPLACE, as_profile("value", value), lower=lower, upper=upper)

    @staticmethod
    def at_least(floor: Profile | Coefficient) -> "Action":
        """max(V, floor), where `floor` is in units of V, such as the payoff on an exercise date."""
        return Action(AT_LEAST, as_profile("floor", floor))

    @staticmethod
    def at_most(cap: Profile | Coefficient) -> "Action":
        """min(V, cap), where `cap` is in units of V, such as the price of an issuer's call."""
        return Action(AT_MOST, as_profile("cap", cap))


@frozen(eq=False)
class Action:
    """One of `kernels.stops`' actions. Like any `Event.jump`, it can also be called.

    That composes functions and samples nothing. It serves beside a user's own jump at the same
    stop, and for an event today, whose result is read at any spot.
    """

    kind: int
    operand: Profile
    inverse: Profile | None = None  # of the operand, for a move
    lower: float = -math.inf  # a replacement acts on and beyond these two
    upper: float = math.inf

    def tabulated(self, tabulator: Tabulator) -> TableAction:
        """The action as the kernels take it. Its functions are added to the tabulator."""
        table = tabulator.add(self.operand)
        inverse = NOTHING if self.inverse is None else tabulator.add(self.inverse)
        return TableAction(self.kind, table, inverse, self.lower, self.upper)

    def __call__(self, value: Profile, nodes: Array) -> Profile:
        """The value just before the event, from the `value` just after."""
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

        levels = [level for level in (self.lower, self.upper) if math.isfinite(level)]
        return Profile(replaced, kinks + levels)


def _negated(profile: Profile) -> Profile:
    return Profile(lambda spot: -profile(spot), profile.kinks)
