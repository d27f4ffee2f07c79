"""The forward equation of a linear PDE: what its values at each stop are worth at one spot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core.checks import is_finite
from pdekit.core.composite import Controlled, Coupled, equations_of
from pdekit.core.engine.adjoint.runs import transposed_run
from pdekit.core.engine.adjoint.stages import Influence
from pdekit.core.engine.adjoint.stops import Linearised, reading_weights, stop_matrix
from pdekit.core.engine.assembly import Assembly
from pdekit.core.engine.driver import Case, checked_runs
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.run import Run, Scheme
from pdekit.core.engine.schedule import Stop, stops_of
from pdekit.core.engine.sparse import crossed
from pdekit.core.problem import PDE
from pdekit.kernels.jit import Array

LINEAR = 1e-9  # of a coupling's terms: how well its matrix must reproduce it


class ForwardRun(NamedTuple):
    """A transposed run.

    Attributes:
        weights: Of the values just before each stop's events, as stop × node. Today has none.
        on_ends: The weights of the two ends' data, as stage × end.
    """

    run: Run
    scheme: Scheme
    weights: Array
    on_ends: Array

    def stop_at(self, time: float) -> int:
        """The one nearest to that calendar time."""
        return int(abs(self.run.timeline.taus - (self.run.pde.maturity - time)).argmin())

    def value(self, pde: PDE) -> float:
        """Of a PDE that differs only in its terminal value, its ends' data and its maturity."""
        run, stop = self.run, self.stop_at(pde.maturity)
        terminal = crossed(stops_of(pde, pasting=False)[0], pde.terminal, run.nodes, self.scheme)
        stages = slice(run.timeline.first[stop], None)
        equation, boundaries = equations_of(pde.equation)[0], (pde.lower, pde.upper)
        assembly = Assembly(equation, boundaries, run.nodes, self.scheme.operator)
        ends = assembly.ends(run.timeline.times[stages])
        return float(self.weights[stop] @ terminal + np.sum(self.on_ends[stages] * ends.data))


def _coupling_matrix(run: Run) -> Array | None:
    if not isinstance(run.pde.equation, Coupled):
        return None
    coupling = run.pde.equation.coupling(run.nodes, run.pde.domain)
    shape, size = (run.unknowns, run.nodes.size), run.unknowns * run.nodes.size

    def source(values: Array) -> Array:
        return np.broadcast_to(coupling(values.reshape(shape).copy()), shape).ravel()

    matrix = np.transpose([source(unit) for unit in np.eye(size)])
    trial = 3 * np.cos(np.arange(size))  # of both signs, and not 0 or 1
    if np.any(abs(source(trial) - matrix @ trial) > LINEAR * (abs(matrix).sum(axis=1) + 1)):
        raise ValueError("model has a coupling that is not linear; price each payoff with `price`")
    return matrix


def check_linear(pde: PDE) -> None:
    """Raise unless a sum of payoffs is worth the sum of their values."""
    has_source = any(equation.has_source for equation in equations_of(pde.equation))
    if has_source or isinstance(pde.equation, Controlled):
        raise ValueError(
            f"model has a {'source' if has_source else 'control'}, so its values are not linear "
            "in the payoff; price each payoff with `price`"
        )


class _OnGrid(NamedTuple):
    """What the runs on one grid share."""

    today: Array
    coupling: Array | None
    crossings: dict[int, scipy.sparse.csr_array]  # by stop


def _on_grid(run: Run, scheme: Scheme, spot: float) -> _OnGrid:
    unit = Linearised.exactly(run.nodes.size)
    today = np.zeros((run.unknowns, run.nodes.size))
    today[0] = reading_weights(run, scheme, unit, spot)
    crossings = {
        j: stop_matrix(stop, run.nodes, scheme, unit)
        for j, stop in enumerate(run.stops[:-1])
        if j and stop.jumps
    }
    return _OnGrid(today, _coupling_matrix(run), crossings)


def _transposed(run: Run, scheme: Scheme, shared: _OnGrid) -> ForwardRun:
    on_ends = np.empty((run.timeline.times.size, 2))

    def note(influence: Influence) -> None:
        at_ends = influence.load.reshape(run.unknowns, -1)[:, [0, -1]]
        at_ends[:, run.ends[0].constrained] = influence.data.reshape(run.unknowns, -1)
        on_ends[influence.stage] = at_ends.sum(axis=0)

    by_unknown = transposed_run(run, shared.today, shared.crossings, note, coupling=shared.coupling)
    weights = by_unknown.sum(axis=1)  # since they share their terminal value
    if not is_finite(weights):
        raise scheme.overflow()
    return ForwardRun(run, scheme, weights, on_ends)


def solve_forward(
    pde: PDE,
    stops: Sequence[Stop],
    scheme: Scheme,
    planner: Planner,
    cases: Sequence[Case],
    spot: float,
) -> list[ForwardRun]:
    """The transposes of `solve_pde`'s runs, as they are read at the spot."""
    runs = checked_runs(pde, stops, scheme, planner, cases)
    one_for_each_grid = {id(run.nodes): run for run in runs}
    shared = {key: _on_grid(run, scheme, spot) for key, run in one_for_each_grid.items()}
    return [_transposed(run, scheme, shared[id(run.nodes)]) for run in runs]
