"""One PDE's value as another's payoff, boundary or jump."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from pdekit.core.checks import Instance
from pdekit.core.problem import PDE, Event, Link, Surface
from pdekit.core.profile import Profile
from pdekit.core.timeline import is_after


@frozen
class _Unsolved:
    """Stands in for a surface while the problem is only looked at."""

    pde: PDE

    def at(self, t: float, before_events: bool = True) -> Profile:
        return self.pde.terminal

    def along(self, x: float) -> Callable[[Any], Any]:
        return lambda t: self.pde.terminal(np.array(x))


def linked(pose: Callable[..., PDE], *underlyings: PDE, first_holds_outside: bool = False) -> PDE:
    """The PDE that `pose` makes from a `Surface` of each of the underlying ones.

    They are in the same variable, and last at least as long. Every run solves them first, on its
    own nodes and steps, so their errors are in its estimate. With `first_holds_outside`, the value
    beyond the PDE's `domain` is the first one's.
    """
    for n, each in enumerate(underlyings):
        Instance(PDE, "option.pose(nodes)").check(f"underlyings[{n}]", each)
    stand_ins: Sequence[Surface] = [_Unsolved(each) for each in underlyings]
    pde = pose(*stand_ins)
    Instance(PDE, "a PDE, as from attrs.evolve").check("what `pose` returns", pde)
    for each in underlyings:
        if each.extent and pde.extent and tuple(each.extent) != tuple(pde.extent):
            raise ValueError(
                f"extent is {pde.extent}, and the underlying's is {each.extent}. They share one "
                "grid, so pass the same, and cut it with domain=Domain(lower, upper)"
            )
        if is_after(pde.maturity, each.maturity):
            raise ValueError(
                f"maturity is {pde.maturity:g}, after the underlying's {each.maturity:g}; pass an "
                "earlier one"
            )
    shared = [Event(time) for each in underlyings for time in each.stopping_times]
    link = Link(underlyings, pose, first_holds_outside)
    return evolve(pde, events=[*pde.events, *shared], link=link)


def with_underlyings(parts: Sequence[PDE]) -> Iterator[PDE]:
    """Those PDEs, and all that they rest on."""
    for pde in parts:
        yield pde
        if pde.link:
            yield from with_underlyings(pde.link.underlyings)
