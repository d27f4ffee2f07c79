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
from pdekit.core.engine.crossing import crossed
from pdekit.core.engine.driver import Case, checked_runs
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.run import Run, Scheme
from pdekit.core.engine.schedule import Stop, inner_jumps, stops_of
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
        """The index of the stop that is nearest to a calendar time."""
        tau = self.run.pde.maturity - time
        return int(abs(self.run.timeline.taus - tau).argmin())

    def value(self, pde: PDE) -> float:
        """The value at the spot of a PDE much like the run's.

        It may differ in its terminal value and its ends' data, and mature at an earlier stop.
        """
        run = self.run
        stop = self.stop_at(pde.maturity)
        at_maturity = stops_of(pde, pasting=False)[0]
        terminal = crossed(at_maturity, pde.terminal, run.nodes, self.scheme)

        stages = slice(run.timeline.first[stop], None)
        equation = equations_of(pde.equation)[0]
        assembly = Assembly(equation, (pde.lower, pde.upper), run.nodes, self.scheme.operator)
        ends = assembly.ends(run.timeline.times[stages])
        return float(self.weights[stop] @ terminal + np.sum(self.on_ends[stages] * ends.data))


def _coupling_matrix(run: Run) -> Array | None:
    """The matrix of the run's coupling, if it has one, with the unknowns end to end."""
    if not isinstance(run.pde.equation, Coupled):
        return None
    coupling = run.pde.equation.coupling(run.nodes, run.pde.domain)
    shape = (run.unknowns, run.nodes.size)
    size = run.unknowns * run.nodes.size

    def source(values: Array) -> Array:
        return np.broadcast_to(coupling(values.reshape(shape).copy()), shape).ravel()

    matrix = np.transpose([source(unit) for unit in np.eye(size)])
    trial = 3 * np.cos(np.arange(size))  # of both signs, and not 0 or 1
    miss = abs(source(trial) - matrix @ trial)
    if np.any(miss > LINEAR * (abs(matrix).sum(axis=1) + 1)):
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

    today: Array  # the weights of today's values, as unknown × node
    coupling: Array | None
    crossings: dict[int, scipy.sparse.csr_array]  # the matrix of each stop that jumps


def _on_grid(run: Run, scheme: Scheme, spot: float) -> _OnGrid:
    linear = Linearised.exactly(run.nodes.size)
    today = np.zeros((run.unknowns, run.nodes.size))
    today[0] = reading_weights(run, scheme, linear, spot)  # only the first unknown is read
    crossings = {
        j: stop_matrix(run.stops[j], run.nodes, scheme, linear) for j in inner_jumps(run.stops)
    }
    return _OnGrid(today, _coupling_matrix(run), crossings)


def _transposed(run: Run, scheme: Scheme, shared: _OnGrid) -> ForwardRun:
    on_ends = np.empty((run.timeline.times.size, 2))

    def note(influence: Influence) -> None:
        # An end that evolves has its data in the load.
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
