"""What a run leaves behind."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen

from pdekit.core.composite import Coupling
from pdekit.core.engine.run import Keep, Run
from pdekit.core.engine.sheet import JumpedSheet, PatchedSheet, Reader, Sheet, is_on_ceiling
from pdekit.core.profile import Profile
from pdekit.core.timeline import SAME_TIME
from pdekit.kernels.contact import CONTACT_ROUNDING, EDGE, find_edges
from pdekit.kernels.jit import Array, Mask, Records


class ExerciseBoundary(NamedTuple):
    """Points of the exercise boundary, in calendar order.

    A time appears once for each edge that it has: twice for a straddle, and not at all while
    exercise is nowhere optimal. `below` says that the exercise region lies below that spot.
    """

    times: Array
    spots: Array
    below: Mask


class Recording:
    """The steps of a run as they come, from the maturity back: their edges, and perhaps them."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.steps: list[Array] = []
        self.edges: list[Records] = []
        self._count = 0

    @cached_property
    def _times(self) -> Array:
        return np.asarray(self.run.timeline.times[self.run.timeline.ends_step])

    def add(self, steps: Array) -> None:
        """Take in the values after some more steps, as step × node."""
        run, obstacle = self.run, self.run.pde.obstacle
        if run.keep == Keep.SURFACE:
            self.steps.append(steps)
        if obstacle and len(steps):
            times = self._times[self._count : self._count + len(steps)]
            times = times[times >= obstacle.start - SAME_TIME * run.pde.maturity]
            if times.size:
                edges = _edges(run.nodes, steps[: times.size], run.floor(times))
                edges["row"] += self._count
                self.edges.append(edges)
        self._count += len(steps)


def _edges(nodes: Array, steps: Array, obstacle: Array) -> Records:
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
        """With `weight` times the change from half as many steps added."""
        values = self.values + weight * (self.values - coarser.values)
        if self.reader.obstacle is not None:
            floor = self.run.floor(np.array([self.reader.time]))
            # Contact is the finer run's to decide.
            values = np.where(
                self.values <= floor + CONTACT_ROUNDING * abs(floor), self.values, values
            )
            values = np.maximum(values, floor)
        if self.reader.ceiling is not None:
            ceiling = self.reader.ceiling(self.run.nodes)
            is_capped = is_on_ceiling(self.values, ceiling)
            values = np.where(is_capped, self.values, np.minimum(values, ceiling))
        beyond = self.beyond and coarser.beyond and self.beyond.extrapolated(coarser.beyond, weight)
        return evolve(self, values=values, coarser=coarser, weight=weight, beyond=beyond)

    def _source(self) -> Array | None:
        return self.coupling(self.values)[0] if self.coupling else None

    @cached_property
    def today(self) -> Sheet:
        """The first unknown, just before today's events."""
        sheet = self.reader.sheet(self.run.nodes, self.values[0], self._source)
        stop = self.run.stops[-1]
        sheet = JumpedSheet.before(sheet, stop) if stop.jumps else sheet
        return PatchedSheet.of(sheet, self.beyond.today) if self.beyond else sheet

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
        return reader.sheet(run.nodes, self.by_stretch[index - 1][-1]).profile()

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
            change = surface[::2] - self.coarser.surface
            change[0] = self.recording.steps[-1][-1] - self.coarser.recording.steps[-1][-1]
            surface[::2] += self.weight * change
            surface[1::2] += self.weight * self._between(change)
            for bound, keep_within in (run.pde.obstacle, np.maximum), (run.pde.ceiling, np.minimum):
                if bound:
                    rows = self.times >= bound.start
                    heights = bound.table(run.nodes, self.times[rows])
                    surface[rows] = keep_within(surface[rows], heights)
        surface[0] = self.today.values
        return surface

    def _between(self, change: Array) -> Array:
        """The change at the odd levels. Just before a stop, the one after it is no guide."""
        taus = self.run.timeline.levels[::-2][1:]
        at_stop = np.isin(taus, self.run.timeline.taus)[:, None]
        return np.where(at_stop, change[:-1], (change[:-1] + change[1:]) / 2)

    @property
    def exercise_boundary(self) -> ExerciseBoundary:
        """In the nodes' own variable."""
        edges = np.concatenate([np.empty(0, EDGE), *self.recording.edges])[::-1]
        times = self.times[self.times.size - 2 - edges["row"]]
        return ExerciseBoundary(times, edges["x"].copy(), edges["held_below"].copy())
