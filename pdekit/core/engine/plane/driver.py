"""Take a two-factor PDE from its maturity back to today, on one grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve

from pdekit.core.checks import fits_in_memory, is_finite
from pdekit.core.complementarity import PolicyIteration
from pdekit.core.engine import threads
from pdekit.core.engine.assembly import is_tridiagonal
from pdekit.core.engine.plane.assembly import PlaneAssembly
from pdekit.core.engine.plane.lanes import InLanes
from pdekit.core.engine.plane.sheet import PlaneSheet
from pdekit.core.engine.plane.sparse import SplitBySparseLU, UnsplitBySparseLU
from pdekit.core.engine.plane.stability import check_steps
from pdekit.core.engine.plane.stops import cross, first_values
from pdekit.core.engine.plane.stretch import Listener, March, PlaneStretch
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.schedule import Stop, Timeline, binds
from pdekit.core.splitting import SplittingScheme
from pdekit.kernels.jit import Array


class PlaneResult(NamedTuple):
    """What one solve found."""

    today: PlaneSheet
    timeline: Timeline
    surface: Array | None  # time × x × y, from today on

    def extrapolated(self, halved: "PlaneResult", weight: float) -> "PlaneResult":
        """This outcome, with today's values extrapolated with the run on half as many steps.

        The surface is not copied, so this one's first level changes too.
        """
        if halved is self:
            return self
        today = self.today.extrapolated(halved.today, weight)
        if self.surface is not None:
            self.surface[0] = today.values
        return self._replace(today=today)


def runs_in_lanes(scheme: Scheme) -> bool:
    """Whether the compiled loop can run the scheme."""
    return isinstance(scheme.stepper, SplittingScheme) and is_tridiagonal(scheme.operator)


def check_scheme(scheme: Scheme) -> None:
    """Raise for a part that only one factor can use."""
    if scheme.operator.stepper is not None:
        raise ValueError(
            f"operator is {scheme.operator!r}, which ties space to time in one factor; pass "
            "another, such as CompactDifference()"
        )
    if scheme.complementarity != PolicyIteration():
        raise ValueError(
            f"complementarity is {scheme.complementarity!r}, which is for one factor; leave it out"
        )


def _march_for(scheme: Scheme, assembly: PlaneAssembly, planner: Planner) -> March:
    if runs_in_lanes(scheme):
        return InLanes(assembly, planner)
    if isinstance(scheme.stepper, SplittingScheme):
        return SplitBySparseLU(assembly, planner)
    return UnsplitBySparseLU(assembly, planner)


class PlaneSolver:
    """Solves on one grid, with any timelines. They share the tables and the first values."""

    def __init__(self, assembly: PlaneAssembly, stops: Sequence[Stop], scheme: Scheme) -> None:
        self.assembly = assembly
        self.stops = stops
        self.scheme = scheme
        self.planner = scheme.planner()
        self._march = _march_for(scheme, assembly, self.planner)
        self._first_values = first_values(stops[0], assembly, scheme)

    def run(self, timeline: Timeline, keep_surface: bool, allow_unstable: bool) -> PlaneResult:
        """Solve with the timeline's steps."""
        assembly = self.assembly
        sizes = np.diff(timeline.levels)
        if not allow_unstable:
            check_steps(assembly, self.planner, sizes)
        label = f"{assembly.shape[0]} × {assembly.shape[1]} nodes × {sizes.size} steps"
        levels = None
        if keep_surface:
            fits_in_memory("the surface", label, 2 * sizes.size * assembly.size)
            levels = [self._first_values.ravel()]

        today = self._back_to_today(timeline, Listener(threads.counter(label, sizes.size), levels))
        if not (allow_unstable or is_finite(today.values)):
            raise self.scheme.overflow()
        surface = None if levels is None else np.reshape(levels[::-1], (-1, *assembly.shape))
        return PlaneResult(today, timeline, surface)

    def _back_to_today(self, timeline: Timeline, listener: Listener) -> PlaneSheet:
        """Cross each stop and march through each stretch, in turn."""
        assembly = self.assembly
        maturity = self.stops[0]._replace(jumps=[])  # the first values have crossed them
        sheet = PlaneSheet(assembly, self._first_values, maturity, self.scheme.stencil)
        for number, end in enumerate(self.stops[1:]):
            values = sheet.values
            if sheet.stop.jumps:
                values = cross(sheet.stop, assembly, self.scheme, values, sheet.line_at)
            stretch = PlaneStretch(timeline, number, binds(assembly.pde, end.tau))
            values = self._march(stretch, values.ravel(), listener)
            sheet = evolve(sheet, values=values.reshape(assembly.shape), stop=end)
        return sheet
