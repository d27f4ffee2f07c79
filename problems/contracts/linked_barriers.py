"""Barriers that make an option a chain of problems: in a window, or in with early exercise."""

from collections.abc import Sequence

from attrs import evolve, frozen

from pdekit.core import PDE, Array, Boundary, Domain, Event, Jump, Profile, Surface, linked
from pdekit.core.timeline import is_after, snapped
from pdekit.problems.boundaries import Dirichlet, Straight
from pdekit.problems.contracts.barriers import Corridor
from pdekit.problems.contracts.dividends import Dividend


def straightened(pde: PDE) -> PDE:
    """The PDE with ends that need no data. Far out, another option's value is a straight line."""
    return evolve(pde, lower=Straight(), upper=Straight())


def _followed_by(earlier: PDE, time: float, later: PDE) -> PDE:
    """`earlier`, ending at that time in `later`'s value."""

    def pose(value: Surface) -> PDE:
        return evolve(earlier, maturity=time, terminal=value.at(time, before_events=False))

    return linked(pose, later)


def until(time: float, earlier: PDE, later: PDE) -> PDE:
    """`earlier`'s terms up to that time, and `later`'s from then on."""
    return _followed_by(earlier, time, later) if is_after(later.maturity, time) else earlier


def before_window(start: float, unwatched: PDE, watched: PDE) -> PDE:
    """`unwatched`'s terms up to the window's start, and `watched`'s from then on."""
    if start == 0:
        return watched
    events = [*unwatched.events]
    right = unwatched.obstacle
    if right and not is_after(right.start, start):
        events.append(Event(start, Jump.at_least(right.at(start))))  # the last chance, if it is hit
    earlier = evolve(straightened(unwatched), events=events)
    return _followed_by(earlier, start, watched)


@frozen
class KnockIn:
    """The holder has `waiting`, which is only the rebate, until a hit turns it into `live`."""

    barrier: Corridor
    waiting: PDE
    live: PDE
    dividends: Sequence[Dividend]

    def _hit_on(self, time: float, value: Profile) -> Event:
        """At that time, a spot on or beyond a level gets the live option's `value`."""
        return Event(time, Jump.replaced(value, *self.barrier.bounds))

    def _carried_over(self, time: float, value: Profile) -> Event:
        """`_hit_on`, for a spot that a dividend carries over a level.

        It runs as a function, since the compiled loop's tables end with the grid, at the level.
        """
        jump = Jump.replaced(value, *self.barrier.bounds)
        return Event(time, lambda after, nodes: jump(after, nodes))

    def on_dates(self) -> PDE:
        """The PDE with the barrier watched on its dates.

        It is seen after a dividend of the same date, and before any other exercise.
        """
        paid = {dividend.time for dividend in self.dividends}
        watched = (snapped(time, paid) for time in self.barrier.times or ())
        times = [time for time in watched if not is_after(time, self.live.maturity)]

        def pose(live: Surface) -> PDE:
            hits = [self._hit_on(t, live.at(t, before_events=t not in paid)) for t in times]
            events = [*self.waiting.events, *hits]
            return evolve(straightened(self.waiting), events=events)

        return linked(pose, self.live)

    def continuously(self, nodes: Array, end: float, rebate_then: float) -> PDE:
        """The PDE with the barrier watched up to the time `end`.

        If it is not hit by then, the holder is left with the rebate, which is worth `rebate_then`.
        """
        low, high = self.barrier.bounds
        paid = [dividend.time for dividend in self.dividends if not is_after(dividend.time, end)]

        def pose(live: Surface) -> PDE:
            def boundary(level: float, otherwise: Boundary) -> Boundary:
                return Dirichlet(live.along(level)) if nodes[0] <= level <= nodes[-1] else otherwise

            hits = [self._carried_over(time, live.at(time, before_events=False)) for time in paid]
            return evolve(
                self.waiting,
                maturity=end,
                terminal=rebate_then,
                lower=boundary(low, self.waiting.lower),
                upper=boundary(high, self.waiting.upper),
                events=[*self.waiting.events, *hits],
                domain=Domain(low, high),
            )

        return linked(pose, self.live, first_holds_outside=True)
