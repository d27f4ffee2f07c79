"""The forward equation under the error control."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.engine import estimate
from pdekit.core.engine.adjoint.forward import ForwardRun, solve_forward
from pdekit.core.engine.crossing import sampled
from pdekit.core.engine.driver import Case
from pdekit.core.engine.ladder import BaseClimber, Prepared
from pdekit.core.engine.sampling import Samples
from pdekit.core.engine.schedule import Stop
from pdekit.core.problem import PDE, Problem
from pdekit.core.profile import Profile
from pdekit.core.timeline import Steps
from pdekit.kernels.jit import Array

# The runs are compared on ramps that begin at these quantiles: 0, 1 and 2 normal deviations out.
QUANTILES = np.array([0.023, 0.16, 0.5, 0.84, 0.977])


class ForwardClimber(BaseClimber[ForwardRun]):
    """Solves one problem forward from a spot, at any resolution."""

    def __init__(
        self, problem: Problem, prepared: Prepared, steps: Steps | None, spot: float
    ) -> None:
        super().__init__(problem, prepared, steps)
        self.spot = spot

    def shares(self, part: int) -> Sequence[float]:
        """A stretch counts against the time from today to its end, when it may be read."""
        taus = np.array([stop.tau for stop in self.stops[part]])
        from_today = taus[-1] - taus[:-1]
        forward_shares = np.sqrt(np.diff(taus) / from_today)
        return list(np.maximum(forward_shares, super().shares(part)))

    def solve(self, pde: PDE, stops: Sequence[Stop], cases: Sequence[Case]) -> list[ForwardRun]:
        return solve_forward(pde, stops, self.scheme, self.planner, cases, self.spot)


def _ramp(start: float, rises: bool) -> Profile:
    """A call's payoff with that strike if it `rises`, or else a put's."""
    if rises:
        return Profile(lambda x: np.maximum(x - start, 0.0), [start])
    return Profile(lambda x: np.maximum(start - x, 0.0), [start])


def _ramps(nodes: Array, weights: Array) -> list[Profile]:
    """One from each of the weights' `QUANTILES`, which points away from their median."""
    cumulative = np.cumsum(abs(weights))
    starts = np.interp(QUANTILES * cumulative[-1], cumulative, nodes)
    return [
        _ramp(start, rises=quantile >= 0.5)
        for start, quantile in zip(starts, QUANTILES, strict=True)
    ]


def on_ramps(runs: Sequence[ForwardRun], times: Array, tolerance: float, scale: float) -> Samples:
    """The runs' values of some ramps. Each calendar time is a point, and each ramp a sample."""
    finest = runs[0]
    values = np.empty((len(runs), QUANTILES.size, times.size))
    for point, time in enumerate(times):
        stop = finest.stop_at(time)
        ramps = _ramps(finest.run.nodes, finest.weights[stop])
        payoffs: dict[int, Array] = {}  # as ramp × node, by the grid's `id`
        for n, forward in enumerate(runs):
            nodes = forward.run.nodes
            if id(nodes) not in payoffs:
                on_nodes = [sampled(ramp, nodes, forward.scheme) for ramp in ramps]
                payoffs[id(nodes)] = np.array(on_nodes)
            values[n, :, point] = payoffs[id(nodes)] @ forward.weights[stop]
    return Samples(values, gamma=None, tolerance=np.full(times.size, tolerance), scale=scale)


class Extrapolated(NamedTuple):
    """A run, and the one with half its steps. They are the same if the steps were given."""

    fine: ForwardRun
    halved: ForwardRun

    def of(self, read: Callable[[ForwardRun], Array | float]) -> Array:
        """What `read` gives for a run, without the stepper's leading error."""
        fine = np.asarray(read(self.fine))
        if self.fine is self.halved:
            return fine
        weight = estimate.extrapolation_weight(self.fine.scheme)
        return np.asarray(fine + weight * (fine - read(self.halved)))
