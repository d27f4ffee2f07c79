"""Take a two-factor PDE from its maturity back to today, on one grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve

from pdekit.core.checks import fits_in_memory, is_finite
from pdekit.core.complementarity import PolicyIteration
from pdekit.core.engine import threads
from pdekit.core.engine.assembly import is_tridiagonal
from pdekit.core.engine.plane import stops
from pdekit.core.engine.plane.assembly import Assembly
from pdekit.core.engine.plane.lanes import InLanes
from pdekit.core.engine.plane.sheet import Sheet
from pdekit.core.engine.plane.sparse import BySparseLU
from pdekit.core.engine.plane.stability import check_steps
from pdekit.core.engine.plane.stretch import Listener, March, Stretch
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.schedule import Stop, Timeline, binds
from pdekit.core.splitting import SplittingScheme
from pdekit.kernels.jit import Array


class Outcome(NamedTuple):
    """What one solve found."""

    today: Sheet
    timeline: Timeline
    surface: Array | None  # time × x × y, from today on

    def extrapolated(self, halved: "Outcome", weight: float) -> "Outcome":
        """Today's values, with the run on half as many steps."""
        if halved is self:
            return self
        today = self.today.extrapolated(halved.today, weight)
        if self.surface is not None:
            self.surface[0] = today.values
        return self._replace(today=today)


def runs_in_lanes(scheme: Scheme) -> bool:
    """Whether the compiled loop takes it."""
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


class Solver:
    """Solves on one grid, with any timelines. They share the tables and the first values."""

    def __init__(self, assembly: Assembly, own_stops: Sequence[Stop], scheme: Scheme) -> None:
        self.assembly = assembly
        self.stops = own_stops
        self.scheme = scheme
        self.planner = scheme.planner()
        kind = InLanes if runs_in_lanes(scheme) else BySparseLU
        self._march: March = kind(assembly, self.planner)
        self._first = stops.first_values(own_stops[0], assembly, scheme)

    def run(self, timeline: Timeline, keep_surface: bool, allow_unstable: bool) -> Outcome:
        """On those steps."""
        assembly, scheme, sizes = self.assembly, self.scheme, np.diff(timeline.levels)
        if not allow_unstable:
            check_steps(assembly, self.planner, sizes)
        label = f"{assembly.shape[0]} × {assembly.shape[1]} nodes × {sizes.size} steps"
        if keep_surface:
            fits_in_memory("the surface", label, 2 * sizes.size * assembly.size)
        surface = [self._first.ravel()] if keep_surface else None
        listener = Listener(threads.counter(label, sizes.size), surface)
        sheet = Sheet(assembly, self._first, self.stops[0]._replace(jumps=[]), scheme.stencil)
        for number, stop in enumerate(self.stops[1:]):
            values = sheet.values
            if sheet.stop.jumps:
                values = stops.cross(sheet.stop, assembly, scheme, values, sheet.line_at)
            stretch = Stretch(timeline, number, binds(assembly.pde, stop.tau))
            values = self._march(stretch, values.ravel(), listener)
            sheet = evolve(sheet, values=values.reshape(assembly.shape), stop=stop)
        if not (allow_unstable or is_finite(sheet.values)):
            raise scheme.overflow()
        kept = None if surface is None else np.reshape(surface[::-1], (-1, *assembly.shape))
        return Outcome(sheet, timeline, kept)
