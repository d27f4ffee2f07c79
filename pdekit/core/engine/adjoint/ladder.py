"""The forward equation under the error control."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.engine import estimate
from pdekit.core.engine.adjoint.forward import ForwardRun, solve_forward
from pdekit.core.engine.driver import Case
from pdekit.core.engine.ladder import BaseClimber, Prepared
from pdekit.core.engine.sampling import Samples
from pdekit.core.engine.schedule import Stop
from pdekit.core.engine.sparse import sampled
from pdekit.core.problem import PDE, Problem
from pdekit.core.profile import Profile
from pdekit.core.timeline import Steps
from pdekit.kernels.jit import Array

# The runs are compared on ramps that begin at these quantiles: 0, 1 and 2 normal deviations out.
QUANTILES = np.array([0.023, 0.16, 0.5, 0.84, 0.977])


class ForwardClimber(BaseClimber[ForwardRun]):
    """Transposes one problem at any resolution."""

    def __init__(
        self, problem: Problem, prepared: Prepared, steps: Steps | None, spot: float
    ) -> None:
        super().__init__(problem, prepared, steps)
        self.spot = spot

    def shares(self, part: int) -> Sequence[float]:
        """A stretch counts against the time from today to its end, when it may be read."""
        taus = np.array([stop.tau for stop in self.stops[part]])
        own = np.sqrt(np.diff(taus) / (taus[-1] - taus[:-1]))
        return list(np.maximum(own, super().shares(part)))

    def solve(self, pde: PDE, stops: Sequence[Stop], cases: Sequence[Case]) -> list[ForwardRun]:
        return solve_forward(pde, stops, self.scheme, self.planner, cases, self.spot)


def _ramp(start: float, rises: bool) -> Profile:
    return Profile(lambda x: np.maximum(x - start if rises else start - x, 0.0), [start])


def on_ramps(runs: Sequence[ForwardRun], times: Array, tolerance: float, scale: float) -> Samples:
    """The runs' values of ramps that point away from the median, at each of the times."""
    finest = runs[0]
    values = np.empty((len(runs), QUANTILES.size, times.size))
    for column, time in enumerate(times):
        stop = finest.stop_at(time)
        so_far = np.cumsum(abs(finest.weights[stop]))
        starts = np.interp(QUANTILES * so_far[-1], so_far, finest.run.nodes)
        ramps = [_ramp(x, share >= 0.5) for x, share in zip(starts, QUANTILES, strict=True)]
        on_grid: dict[int, Array] = {}
        for n, (run, scheme, weights, _) in enumerate(runs):
            if id(run.nodes) not in on_grid:
                each = [sampled(ramp, run.nodes, scheme) for ramp in ramps]
                on_grid[id(run.nodes)] = np.array(each)
            values[n, :, column] = on_grid[id(run.nodes)] @ weights[stop]
    return Samples(values, None, np.full(times.size, tolerance), scale)


class Extrapolated(NamedTuple):
    """A run, and the one with half its steps. They are the same if the steps were given."""

    fine: ForwardRun
    halved: ForwardRun

    def of(self, read: Callable[[ForwardRun], Array | float]) -> Array:
        """Something that is read from a run, without the stepper's leading error."""
        found = np.asarray(read(self.fine))
        if self.fine is self.halved:
            return found
        weight = estimate.extrapolation_weight(self.fine.scheme)
        return np.asarray(found + weight * (found - read(self.halved)))
