"""A PDE in time: its stops, and the stages of the stretches between them."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.domain import Domain
from pdekit.core.engine.plan import Plan
from pdekit.core.engine.planner import Planner
from pdekit.core.equation import Equation, Stepwise
from pdekit.core.functions import arity
from pdekit.core.jump import Action, Jump
from pdekit.core.plane import PlaneObstacle, TwoFactorPDE
from pdekit.core.problem import PDE, Obstacle
from pdekit.core.profile import Profile
from pdekit.core.tabulation import Tabulator
from pdekit.core.timeline import SAME_TIME, Counts, unit_levels
from pdekit.kernels.jit import Array, Indices, Mask
from pdekit.kernels.stops import TableAction

HAIR = 1e-14  # of the maturity: data that jump at a stop are read this far inside the stretch

AnyJump = Callable[[Profile, Array], Profile]


class Stop(NamedTuple):
    """A value of τ, and the jumps that take the value after it to the value before, in turn."""

    tau: float
    jumps: list[AnyJump]

    @property
    def is_data(self) -> bool:
        """Whether the compiled loop can cross it."""
        return all(isinstance(jump, Action) for jump in self.jumps)

    def actions(self, tabulator: Tabulator) -> list[TableAction]:
        """Its jumps for the compiled loop, if it `is_data`."""
        return [jump.tabulated(tabulator) for jump in self.jumps if isinstance(jump, Action)]

    def before(self, after: Profile, nodes: Array) -> Profile:
        """Cross it in Python."""
        for jump in self.jumps:
            found = jump(after, nodes)
            if not callable(found):
                raise TypeError(
                    f"an event's jump returned {found!r:.80}; return a Profile or a function of S"
                )
            after = found if isinstance(found, Profile) else Profile(found)
        return after


def just_after(pde: PDE, tau: float) -> float:
    """The calendar time a hair later than τ, within the stretch that ends there."""
    return pde.maturity - (tau - HAIR * pde.maturity)


def _in_force(obstacle: Obstacle | PlaneObstacle | None, maturity: float, tau: float) -> bool:
    return obstacle is not None and obstacle.start <= maturity - tau + SAME_TIME * maturity


def binds(pde: PDE | TwoFactorPDE, tau: float) -> bool:
    """Whether the obstacle is in force at τ."""
    return _in_force(pde.obstacle, pde.maturity, tau)


def caps(pde: PDE, tau: float) -> bool:
    """Whether the ceiling is in force at τ."""
    return _in_force(pde.ceiling, pde.maturity, tau)


def stops_of(pde: PDE | TwoFactorPDE, pasting: bool, pauses: Sequence[float] = ()) -> list[Stop]:
    """The stops, from the maturity back to today, with more at the calendar times `pauses`.

    With `pasting`, the obstacle is imposed only where the equation would take V below it. So V
    must start above it, at the maturity and wherever it may have jumped.
    """
    margin = SAME_TIME * pde.maturity
    times = [0.0, pde.obstacle.start if pde.obstacle else 0.0, *(e.time for e in pde.events)]
    ceiling = pde.ceiling if isinstance(pde, PDE) else None
    times.append(ceiling.start if ceiling else 0.0)
    taus = [0.0]
    for time in sorted([*times, *pauses], reverse=True):
        if pde.maturity - time > taus[-1] + margin:
            taus.append(pde.maturity - time)
    taus[-1] = pde.maturity
    stops = [Stop(tau, []) for tau in taus]
    event_times: dict[int, float] = {}
    # Times that differ by rounding are one, so only the listing orders their events.
    for event in reversed(pde.events):
        if event.jump and event.time <= pde.maturity + margin:
            index = bisect.bisect_left(taus, pde.maturity - event.time - margin)
            stops[index].jumps.append(event.jump)
            event_times.setdefault(index, min(event.time, pde.maturity))
    outside = _outside(pde.domain)
    for index, time in event_times.items():
        stops[index].jumps[:0] = outside
        if pde.obstacle and binds(pde, taus[index]):
            stops[index].jumps.append(Jump.at_least(pde.obstacle.at(time)))
    if pasting and pde.obstacle:
        for index in range(len(stops) - 1 if arity(pde.obstacle.payoff) > 1 else 1):
            if binds(pde, taus[index + 1]):
                time = pde.maturity - (taus[index] + HAIR * pde.maturity)
                stops[index].jumps.append(Jump.at_least(pde.obstacle.at(time)))
    for index in range(len(stops) - 1):
        if ceiling and isinstance(pde, PDE) and caps(pde, taus[index + 1]):
            time = pde.maturity - (taus[index] + HAIR * pde.maturity)
            stops[index].jumps.append(Jump.at_most(ceiling.at(time)))
    return stops


def _outside(domain: Domain) -> list[AnyJump]:
    """An event may read beyond the domain. At a limit itself, it reads the value just inside."""
    if domain == Domain():
        return []
    lower = domain.lower - 1e-13 * abs(domain.lower)
    upper = domain.upper + 1e-13 * abs(domain.upper)
    return [
        Jump.replaced(
            domain.outside, math.nextafter(lower, -math.inf), math.nextafter(upper, math.inf)
        )
    ]


def is_steady_between(equation: Equation, stops: Sequence[Stop]) -> bool:
    """Whether a, b and c change only at the stops."""
    maturity, changes = stops[-1].tau, set[float]()
    for term in (equation.diffusion, equation.convection, equation.reaction):
        if isinstance(term, Stepwise):
            changes.update(maturity - time for time in term.times if 0 < time < maturity)
        elif arity(term) > 1:
            return False
    taus, margin = [stop.tau for stop in stops], SAME_TIME * maturity
    return all(taus[bisect.bisect_left(taus, tau - margin)] <= tau + margin for tau in changes)


class Timeline:
    """The stages of every stretch, numbered on from the maturity.

    Stretch j has the stages `first[j]` to `first[j + 1]`. Its plan's times are in units of
    `time_units[j]`, and count from the stop `taus[j]`.
    """

    def __init__(
        self, stops: Sequence[Stop], steps: Counts | list[Array], planner: Planner
    ) -> None:
        self.taus = np.array([stop.tau for stop in stops])
        self.maturity = stops[-1].tau
        self.time_units = self.taus[1:] - self.taus[:-1]
        if isinstance(steps, Counts) and planner.scales:
            self.plans = [planner.graded(count, steps.power) for count in steps.steps]
        else:
            if isinstance(steps, Counts):
                spans = zip(self.time_units, steps.steps, strict=True)
                steps = [length * unit_levels(count, steps.power) for length, count in spans]
            self.plans = [planner.plan(t - t[0]) for t in steps]
            self.time_units = np.ones(len(self.plans))
        counts = [len(plan.stages) for plan in self.plans]
        self.first = list(itertools.accumulate(counts, initial=0))
        self.stretch_of: Indices = np.arange(len(self.plans)).repeat(counts)
        self.times = self.calendar(lambda plan: plan.stages["elapsed"])

    @functools.cached_property
    def ends_step(self) -> Mask:
        """Which stages are the last of a step."""
        return np.concatenate([plan.stages["ends_step"] for plan in self.plans])

    def steps_between(self, first: int, stop: int) -> int:
        """How many steps those stages complete."""
        return int(np.count_nonzero(self.ends_step[first:stop]))

    def middle(self, stretch: int) -> float:
        """In calendar time."""
        return float(self.maturity - (self.taus[stretch] + self.taus[stretch + 1]) / 2)

    def each_stage(self, column: Callable[[Plan], Array]) -> Array:
        """A column of the plans, for all the stages."""
        return np.concatenate([column(plan) for plan in self.plans])

    def calendar(self, elapsed: Callable[[Plan], Array]) -> Array:
        """A calendar time for each stage, from a time in its plan."""
        return self.within(self.stretch_of, self.each_stage(elapsed))

    def within(self, stretch: Indices, elapsed: Array | float) -> Array:
        """Calendar times in some stretches, a hair inside them, from times in their plans."""
        start, hair = self.taus[stretch], HAIR * self.maturity
        tau = start + self.time_units[stretch] * elapsed
        tau = np.minimum(np.maximum(tau, start + hair), self.taus[stretch + 1] - hair)
        return np.asarray(self.maturity - tau)

    @property
    def levels(self) -> Array:
        """τ at the maturity and after each step."""
        spans = zip(self.taus, self.time_units, self.plans, strict=False)
        levels = np.concatenate(
            [[0], *(tau + length * plan.levels[1:] for tau, length, plan in spans)]
        )
        levels[-1] = self.maturity
        return levels
