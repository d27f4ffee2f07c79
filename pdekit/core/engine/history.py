"""What a run leaves behind."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen

from pdekit.core.composite import Coupling
from pdekit.core.engine.run import Keep, Run
from pdekit.core.engine.sheet import (
    JumpedSheet,
    PatchedSheet,
    Reader,
    Sheet,
    is_on_ceiling,
    is_on_floor,
)
from pdekit.core.profile import Profile
from pdekit.core.timeline import SAME_TIME
from pdekit.kernels.contact import EDGE, find_edges
from pdekit.kernels.jit import Array, Mask, Records


class ExerciseBoundary(NamedTuple):
    """Points of the exercise boundary, in calendar order.

    A time appears once for each edge that it has: twice for a straddle, and not at all while
    exercise is nowhere optimal.

    Attributes:
        times: Each point's calendar time, in years from today.
        spots: Its spot.
        below: Whether the exercise region lies below that spot.
    """

    times: Array
    spots: Array
    below: Mask


class Recording:
    """Takes in a run's steps as they come, from the maturity back.

    It finds their edges of contact, and keeps their values too if the run keeps its surface.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.steps: list[Array] = []
        self.edges: list[Records] = []  # whose "row" counts the run's steps
        self._steps_taken = 0

    @cached_property
    def _step_times(self) -> Array:
        return np.asarray(self.run.timeline.times[self.run.timeline.ends_step])

    def add(self, steps: Array) -> None:
        """Take in the values after some more steps, as step × node."""
        run = self.run
        obstacle = run.pde.obstacle
        if run.keep == Keep.SURFACE:
            self.steps.append(steps)
        if obstacle and len(steps):
            times = self._step_times[self._steps_taken : self._steps_taken + len(steps)]
            in_force = times[times >= obstacle.start - SAME_TIME * run.pde.maturity]
            if in_force.size:
                edges = _edges(run.nodes, steps[: in_force.size], run.floor(in_force))
                edges["row"] += self._steps_taken
                self.edges.append(edges)
        self._steps_taken += len(steps)


def _edges(nodes: Array, steps: Array, obstacle: Array) -> Records:
    """The edges of contact after each step. Two for each are usually room enough."""
    edges = np.empty(2 * len(steps), EDGE)
    count = find_edges(nodes, steps, obstacle, edges)
    if count > len(edges):
        edges = np.empty(count, EDGE)
        find_edges(nodes, steps, obstacle, edges)
    return edges[:count]


@frozen(eq=False, slots=False)
class History:
    """A solved PDE. `values` are today's, as unknown × node, before any event today is undone."""

    run: Run
    reader: Reader
    values: Array
    coupling: Coupling | None
    recording: Recording
    coarser: "History | None" = None  # the same with half the steps, if it was extrapolated with
    weight: float = 0.0  # of the change from that
    beyond: "History | None" = None  # what holds outside its domain

    def extrapolated(self, coarser: "History", weight: float) -> "History":
        """This solution, plus `weight` times its change from one with half as many steps."""
        values = self.values + weight * (self.values - coarser.values)
        if self.reader.obstacle is not None:
            floor = self.run.floor(np.array([self.reader.time]))
            # Contact is the finer run's to decide.
            is_in_contact = is_on_floor(self.values, floor)
            values = np.maximum(np.where(is_in_contact, self.values, values), floor)
        if self.reader.ceiling is not None:
            ceiling = self.reader.ceiling(self.run.nodes)
            is_capped = is_on_ceiling(self.values, ceiling)
            values = np.where(is_capped, self.values, np.minimum(values, ceiling))
        beyond = None
        if self.beyond is not None and coarser.beyond is not None:
            beyond = self.beyond.extrapolated(coarser.beyond, weight)
        return evolve(self, values=values, coarser=coarser, weight=weight, beyond=beyond)

    def _source(self) -> Array | None:
        """What the coupling adds to the first unknown's equation today, if there is one."""
        return self.coupling(self.values)[0] if self.coupling else None

    @cached_property
    def today(self) -> Sheet:
        """The first unknown, just before today's events."""
        sheet = self.reader.sheet(self.run.nodes, self.values[0], self._source)
        stop = self.run.stops[-1]
        if stop.jumps:
            sheet = JumpedSheet.before(sheet, stop)
        if self.beyond is not None:
            sheet = PatchedSheet.of(sheet, self.beyond.today)
        return sheet

    @cached_property
    def by_stretch(self) -> list[Array]:
        """Each stretch's values after each of its steps, if they were kept."""
        timeline = self.run.timeline
        starts = [timeline.steps_between(0, stage) for stage in timeline.first[1:-1]]
        return np.split(np.concatenate(self.recording.steps), starts)

    def after_stop(self, index: int) -> Profile:
        """The value just after a stop's events, if the steps were kept."""
        run = self.run
        if index == 0:
            return run.pde.terminal
        reader = Reader(run.pde, run.nodes, run.stops[index].tau, self.reader.stencil)
        last_step = self.by_stretch[index - 1][-1]
        return reader.sheet(run.nodes, last_step).profile()

    @cached_property
    def times(self) -> Array:
        """The calendar time of each level, from 0 to the maturity."""
        return np.asarray(np.maximum(self.run.pde.maturity - self.run.timeline.levels[::-1], 0))

    @cached_property
    def surface(self) -> Array | None:
        """The values at each of the `times`, if they were kept."""
        run = self.run
        if run.keep != Keep.SURFACE:
            return None
        at_maturity = run.stops[0].before(run.pde.terminal, run.nodes)(run.nodes)
        surface = np.concatenate([at_maturity[None], *self.recording.steps])[::-1]
        if self.coarser is not None and self.coarser.surface is not None:
            self._extrapolate(surface, self.coarser)
            self._keep_within_obstacles(surface)
        surface[0] = self.today.values
        return surface

    def _extrapolate(self, surface: Array, coarser: "History") -> None:
        """Add the weighted change from the coarser run, which has the even levels, in place."""
        assert coarser.surface is not None
        at_even = surface[::2] - coarser.surface
        # The coarser surface holds today's values before today's events, so go by the last steps.
        at_even[0] = self.recording.steps[-1][-1] - coarser.recording.steps[-1][-1]

        # An odd level takes its neighbours' mean. Just before a stop, the later one is no guide.
        earlier, later = at_even[:-1], at_even[1:]
        later_taus = self.run.timeline.levels[::-2][1:]
        is_before_stop = np.isin(later_taus, self.run.timeline.taus)[:, None]
        at_odd = np.where(is_before_stop, earlier, (earlier + later) / 2)

        surface[::2] += self.weight * at_even
        surface[1::2] += self.weight * at_odd

    def _keep_within_obstacles(self, surface: Array) -> None:
        """Lift the surface to the obstacle and lower it to the ceiling, in place."""
        pde = self.run.pde
        for obstacle, clip in [(pde.obstacle, np.maximum), (pde.ceiling, np.minimum)]:
            if obstacle:
                in_force = self.times >= obstacle.start
                heights = obstacle.table(self.run.nodes, self.times[in_force])
                surface[in_force] = clip(surface[in_force], heights)

    @property
    def exercise_boundary(self) -> ExerciseBoundary:
        """The edges of contact, with the nodes' own variable in place of the spot."""
        edges = np.concatenate([np.empty(0, EDGE), *self.recording.edges])[::-1]
        after_first_step = self.times.size - 2  # the level before the maturity's
        times = self.times[after_first_step - edges["row"]]
        return ExerciseBoundary(times, edges["x"].copy(), edges["held_below"].copy())
