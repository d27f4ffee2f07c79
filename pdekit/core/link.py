"""One PDE's value as another's payoff, boundary or jump."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from attrs import evolve, frozen

from pdekit.core.checks import Instance
from pdekit.core.functions import Quantity
from pdekit.core.problem import PDE, Event, Link, Surface
from pdekit.core.profile import Profile
from pdekit.core.timeline import is_after


@frozen
class _Unsolved:
    """Stands in for a surface while the problem is only looked at."""

    pde: PDE

    def at(self, t: float, before_events: bool = True) -> Profile:
        return self.pde.terminal

    def along(self, x: float) -> Callable[[Quantity], Quantity]:
        return lambda t: self.pde.terminal(np.array(x))


def linked(pose: Callable[..., PDE], *underlyings: PDE, first_holds_outside: bool = False) -> PDE:
    """A PDE that rests on the solutions of others.

    Every run solves those first, on its own nodes and steps, so their errors are in its estimate.

    Args:
        pose: Takes a `Surface` for each underlying PDE, and returns the new PDE.
        *underlyings: PDEs in the same variable, which last at least as long as the new one.
        first_holds_outside: Beyond the new PDE's `domain`, its value is the first underlying's.
    """
    for n, underlying in enumerate(underlyings):
        Instance(PDE, "option.pose(nodes)").check(f"underlyings[{n}]", underlying)
    stand_ins: Sequence[Surface] = [_Unsolved(underlying) for underlying in underlyings]
    pde = pose(*stand_ins)
    Instance(PDE, "a PDE, as from attrs.evolve").check("what `pose` returns", pde)
    events = list(pde.events)
    for underlying in underlyings:
        _check_rests_on(pde, underlying)
        events += [Event(time) for time in underlying.stopping_times]
    return evolve(pde, events=events, link=Link(underlyings, pose, first_holds_outside))


def _check_rests_on(pde: PDE, underlying: PDE) -> None:
    """Raise unless they can share a grid, and the underlying one lasts long enough."""
    if underlying.extent and pde.extent and tuple(underlying.extent) != tuple(pde.extent):
        raise ValueError(
            f"extent is {pde.extent}, and the underlying's is {underlying.extent}. They share one "
            "grid, so pass the same, and cut it with domain=Domain(lower, upper)"
        )
    if is_after(pde.maturity, underlying.maturity):
        raise ValueError(
            f"maturity is {pde.maturity:g}, after the underlying's {underlying.maturity:g}; pass "
            "an earlier one"
        )


def with_underlyings(parts: Sequence[PDE]) -> Iterator[PDE]:
    """Those PDEs, and all that they rest on."""
    for pde in parts:
        yield pde
        if pde.link:
            yield from with_underlyings(pde.link.underlyings)
