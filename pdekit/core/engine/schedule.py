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
ROUNDED_LIMIT = 1e-13  # of a domain's limit: a place this little beyond it still counts as on it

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
        """The value just before the stop, from the one just after. It is crossed in Python."""
        value = after
        for jump in self.jumps:
            result = jump(value, nodes)
            if not callable(result):
                raise TypeError(
                    f"an event's jump returned {result!r:.80}; return a Profile or a function of S"
                )
            value = result if isinstance(result, Profile) else Profile(result)
        return value


def inner_jumps(stops: Sequence[Stop]) -> list[int]:
    """The indices of the stops that have jumps, other than the maturity and today."""
    return [index for index in range(1, len(stops) - 1) if stops[index].jumps]


def just_after(pde: PDE, tau: float) -> float:
    """The calendar time a hair later than τ, within the stretch that ends there."""
    return pde.maturity - (tau - HAIR * pde.maturity)


def _just_before(pde: PDE | TwoFactorPDE, tau: float) -> float:
    """The calendar time a hair earlier than τ, within the stretch that begins there."""
    return pde.maturity - (tau + HAIR * pde.maturity)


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
    stops = [Stop(tau, []) for tau in _stopping_taus(pde, pauses)]
    _add_events(pde, stops)
    if pasting:
        _start_above_obstacle(pde, stops)
    if isinstance(pde, PDE):
        _start_below_ceiling(pde, stops)
    return stops


def _stopping_taus(pde: PDE | TwoFactorPDE, pauses: Sequence[float]) -> list[float]:
    """τ at the maturity, at each event and pause, where an obstacle begins, and today."""
    times = [0.0, *pauses]
    times += [event.time for event in pde.events]
    if pde.obstacle:
        times.append(pde.obstacle.start)
    if isinstance(pde, PDE) and pde.ceiling:
        times.append(pde.ceiling.start)

    margin = SAME_TIME * pde.maturity
    taus = [0.0]
    for time in sorted(times, reverse=True):
        tau = pde.maturity - time
        if tau > taus[-1] + margin:
            taus.append(tau)
    taus[-1] = pde.maturity
    return taus


def _add_events(pde: PDE | TwoFactorPDE, stops: Sequence[Stop]) -> None:
    """Give each stop its events' jumps, with the domain before them and the obstacle after."""
    margin = SAME_TIME * pde.maturity
    taus = [stop.tau for stop in stops]
    beyond_domain = _jumps_beyond(pde.domain)
    event_times: dict[int, float] = {}  # by stop
    # Times that differ by rounding are one, so only the listing orders their events.
    for event in reversed(pde.events):
        if event.jump and event.time <= pde.maturity + margin:
            index = bisect.bisect_left(taus, pde.maturity - event.time - margin)
            if index not in event_times:
                event_times[index] = min(event.time, pde.maturity)
                stops[index].jumps.extend(beyond_domain)
            stops[index].jumps.append(event.jump)
    for index, time in event_times.items():
        if pde.obstacle and binds(pde, taus[index]):
            stops[index].jumps.append(Jump.at_least(pde.obstacle.at(time)))


def _jumps_beyond(domain: Domain) -> list[AnyJump]:
    """The jump that gives V its value outside the domain, where an event may read it.

    At a limit itself, an event reads the value just inside.
    """
    if domain == Domain():
        return []
    lower = math.nextafter(domain.lower - ROUNDED_LIMIT * abs(domain.lower), -math.inf)
    upper = math.nextafter(domain.upper + ROUNDED_LIMIT * abs(domain.upper), math.inf)
    return [Jump.replaced(domain.outside, lower, upper)]


def _start_above_obstacle(pde: PDE | TwoFactorPDE, stops: Sequence[Stop]) -> None:
    """Lift V to the obstacle at the maturity, and if the obstacle moves, as each stretch begins."""
    if not pde.obstacle:
        return
    obstacle_moves = arity(pde.obstacle.payoff) > 1
    for start, end in itertools.pairwise(stops if obstacle_moves else stops[:2]):
        if binds(pde, end.tau):
            floor = pde.obstacle.at(_just_before(pde, start.tau))
            start.jumps.append(Jump.at_least(floor))


def _start_below_ceiling(pde: PDE, stops: Sequence[Stop]) -> None:
    """Lower V to the ceiling as each stretch begins, if it is in force there."""
    if not pde.ceiling:
        return
    for start, end in itertools.pairwise(stops):
        if caps(pde, end.tau):
            ceiling = pde.ceiling.at(_just_before(pde, start.tau))
            start.jumps.append(Jump.at_most(ceiling))


def is_steady_between(equation: Equation, stops: Sequence[Stop]) -> bool:
    """Whether a, b and c change only at the stops."""
    maturity = stops[-1].tau
    changes: set[float] = set()  # in τ
    for term in (equation.diffusion, equation.convection, equation.reaction):
        if isinstance(term, Stepwise):
            changes.update(maturity - time for time in term.times if 0 < time < maturity)
        elif arity(term) > 1:
            return False
    taus = [stop.tau for stop in stops]
    margin = SAME_TIME * maturity
    for tau in changes:
        next_stop = taus[bisect.bisect_left(taus, tau - margin)]
        if next_stop > tau + margin:
            return False
    return True


class Timeline:
    """The stages of every stretch, numbered on from the maturity.

    Stretch j has the stages `first[j]` to `first[j + 1]`. Its plan's times are in units of
    `time_units[j]`, and count from the stop `taus[j]`. For each stage, `stretch_of` has its
    stretch and `times` its calendar time.

    `steps` are each stretch's count, or its levels of τ.
    """

    def __init__(
        self, stops: Sequence[Stop], steps: Counts | list[Array], planner: Planner
    ) -> None:
        self.taus = np.array([stop.tau for stop in stops])
        self.maturity = stops[-1].tau
        lengths = self.taus[1:] - self.taus[:-1]
        if isinstance(steps, Counts) and planner.scales:  # a plan from 0 to 1 serves any length
            self.plans = [planner.graded(count, steps.power) for count in steps.steps]
            self.time_units = lengths
        else:
            by_stretch = _levels_of(steps, lengths) if isinstance(steps, Counts) else steps
            self.plans = [planner.plan(levels - levels[0]) for levels in by_stretch]
            self.time_units = np.ones(len(self.plans))
        stage_counts = [len(plan.stages) for plan in self.plans]
        self.first = list(itertools.accumulate(stage_counts, initial=0))
        self.stretch_of: Indices = np.arange(len(self.plans)).repeat(stage_counts)
        self.times = self.calendar(lambda plan: plan.stages["elapsed"])

    @functools.cached_property
    def ends_step(self) -> Mask:
        """Which stages are the last of a step."""
        return np.concatenate([plan.stages["ends_step"] for plan in self.plans])

    def steps_between(self, first: int, stop: int) -> int:
        """How many steps those stages complete."""
        return int(np.count_nonzero(self.ends_step[first:stop]))

    def middle(self, stretch: int) -> float:
        """The calendar time of a stretch's middle."""
        return float(self.maturity - (self.taus[stretch] + self.taus[stretch + 1]) / 2)

    def each_stage(self, column: Callable[[Plan], Array]) -> Array:
        """A column of the plans, for all the stages."""
        return np.concatenate([column(plan) for plan in self.plans])

    def calendar(self, elapsed: Callable[[Plan], Array]) -> Array:
        """A calendar time for each stage, from a time in its plan."""
        return self.within(self.stretch_of, self.each_stage(elapsed))

    def within(self, stretch: Indices, elapsed: Array | float) -> Array:
        """Calendar times in some stretches, a hair inside them, from times in their plans."""
        start, end = self.taus[stretch], self.taus[stretch + 1]
        hair = HAIR * self.maturity
        tau = start + self.time_units[stretch] * elapsed
        tau = np.minimum(np.maximum(tau, start + hair), end - hair)
        return np.asarray(self.maturity - tau)

    @property
    def levels(self) -> Array:
        """τ at the maturity and after each step."""
        by_stretch = [np.zeros(1)]
        for start, unit, plan in zip(self.taus, self.time_units, self.plans, strict=False):
            by_stretch.append(start + unit * plan.levels[1:])
        levels = np.concatenate(by_stretch)
        levels[-1] = self.maturity
        return levels


def _levels_of(counts: Counts, lengths: Array) -> list[Array]:
    """The levels of each stretch's graded steps, from 0 to its length."""
    return [
        length * unit_levels(count, counts.power)
        for length, count in zip(lengths, counts.steps, strict=True)
    ]
