"""The time loop for operators that are not tridiagonal: the same plan, by SuperLU."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import scipy

from pdekit.core.complementarity import PolicyIteration
from pdekit.core.engine.history import Recording
from pdekit.core.engine.posing import typical_size
from pdekit.core.engine.run import Keep, Run, Scheme
from pdekit.core.engine.schedule import Stop, binds
from pdekit.core.engine.sheet import Reader
from pdekit.core.engine.threads import check_interrupt
from pdekit.core.profile import Profile
from pdekit.core.tabulation import Tabulator
from pdekit.kernels.jit import Array, compiled
from pdekit.kernels.stops import ACTION, TableStop, cross, scratch_for

_cross = compiled(cross)
RESIDUAL = 1e-12  # of a value: what SuperLU's rounding can leave


def march_sparse(run: Run, scheme: Scheme, recording: Recording) -> Array:
    """Today's values."""
    if run.pde.obstacle and not isinstance(scheme.complementarity, PolicyIteration):
        raise ValueError(
            f"complementarity is {scheme.complementarity!r}, which needs a tridiagonal operator; "
            "use PolicyIteration()"
        )
    values = crossed(run.stops[0], run.pde.terminal, run.nodes, scheme)
    for j, stop in enumerate(run.stops[:-1]):
        if j and stop.jumps:
            reader = Reader(run.pde, run.nodes, stop.tau, scheme.stencil)
            values = crossed(stop, reader.sheet(run.nodes, values).profile(), run.nodes, scheme)
        values = _Stretch(run, scheme, j).march(values, recording)
    return values


def crossed(stop: Stop, after: Profile, nodes: Array, scheme: Scheme) -> Array:
    """The values before the stop, corrected at their kinks if the scheme smooths."""
    tabulator = Tabulator(nodes, scheme.stencil)
    table = tabulator.add(stop.before(after, nodes))
    scratch = scratch_for(nodes.size, 0, len(tabulator.pieces))
    values = np.empty(nodes.size)
    tabulated = TableStop(tabulator.tables(), table, np.empty(0, ACTION))
    _cross(tabulated, nodes, scheme.smoothing_order, scratch, values)
    return values


def sampled(profile: Profile, nodes: Array, scheme: Scheme) -> Array:
    """Its values, corrected at its kinks if the scheme smooths."""
    return crossed(Stop(0.0, []), profile, nodes, scheme)


class _Stretch:
    """The matrices of one stretch, as its stages ask for them."""

    def __init__(self, run: Run, scheme: Scheme, index: int) -> None:
        self.run = run
        self.scheme = scheme
        self.index = index
        self.plan = run.timeline.plans[index]
        stages = slice(run.timeline.first[index], run.timeline.first[index + 1])
        self.ends = run.ends[0].at(stages)
        self.times = run.timeline.times[stages]
        self.mass_times = run.timeline.within(np.array([index]), self.plan.mass_times)
        self.interior = functools.lru_cache(maxsize=2)(run.assemblies[0].interior)
        self.matrices = functools.lru_cache(maxsize=1)(self._matrices)
        self.system = functools.lru_cache(maxsize=2)(self._system)

    def _matrices(self, s: int) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """M and A for stage s, with a constraint's weights in M."""
        assembly, constrained = self.run.assemblies[0], self.ends.constrained[:, None]
        weights = self.ends.at(slice(s, s + 1)).weights[0]
        own = np.eye(1, weights.shape[1])
        mass = self.interior(self.mass_times[s])[0]
        stiffness = self.interior(self.times[s])[1]
        return (
            mass + assembly.end_rows(np.where(constrained, weights, own)),
            stiffness + assembly.end_rows(np.where(constrained, 0.0, weights)),
        )

    def _system(
        self, s: int, weight: float
    ) -> tuple[scipy.sparse.csr_array, Callable[[Array], Array]]:
        from scipy.sparse.linalg import splu

        mass, stiffness = self.matrices(s)
        matrix = mass - weight * stiffness
        return matrix, splu(matrix.tocsc()).solve

    def march(self, values: Array, recording: Recording) -> Array:
        """The values after the stretch."""
        run, plan, pde = self.run, self.plan, self.run.pde
        length, depth = run.timeline.time_units[self.index], plan.lookback
        obstacle = pde.obstacle if binds(pde, run.stops[self.index + 1].tau) else None
        ring, slopes = [values], [values]  # the latest first
        for s, t in enumerate(self.times):
            check_interrupt()
            moment = s if run.rows_vary else len(self.times) // 2
            mass, stiffness = self.matrices(moment)
            load = run.assemblies[0].load(self.interior(self.times[moment])[0], t)
            load[[0, -1]] = self.ends.data[s]
            weight = length * plan.stages["implicit_weight"][s]
            rhs = mass @ (plan.value_weights[s, : len(ring)] @ ring) + weight * load
            rhs += length * plan.slope_weights[s, : len(slopes)] @ slopes
            rhs[[0, -1]] = np.where(self.ends.constrained, self.ends.data[s], rhs[[0, -1]])
            matrix, invert = self.system(moment, weight)
            if obstacle:
                floor = obstacle.table(run.nodes, np.array([t]))[0]
                values = self._above(floor, matrix, rhs, values, t)
            else:
                values = invert(rhs)
            ring = [values, *ring][:depth]
            slopes = [stiffness @ values + load, *slopes][:depth]
            if run.keep != Keep.NOTHING and plan.stages["ends_step"][s]:
                recording.add(values[None])
        return values

    def _above(
        self, floor: Array, matrix: scipy.sparse.csr_array, rhs: Array, x: Array, t: float
    ) -> Array:
        """Policy iteration, from the last stage's values."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        diagonal, typical = matrix.diagonal(), typical_size(floor)
        assert isinstance(self.scheme.complementarity, PolicyIteration)
        for _ in range(self.scheme.complementarity.max_iterations + 1):
            excess = (matrix @ x - rhs) / diagonal
            if (abs(np.minimum(excess, x - floor)) <= RESIDUAL * (abs(x) + typical)).all():
                return x
            held = x - floor < excess
            mixed = diags_array(~held / diagonal) @ matrix + diags_array(1.0 * held)
            x = splu(mixed.tocsc()).solve(np.where(held, floor, rhs / diagonal))
        raise self.scheme.failure(t)
