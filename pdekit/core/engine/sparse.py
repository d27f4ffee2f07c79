"""The time loop for operators that are not tridiagonal: the same plan, by SuperLU."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core.complementarity import PolicyIteration
from pdekit.core.engine.crossing import crossed
from pdekit.core.engine.history import Recording
from pdekit.core.engine.posing import typical_size
from pdekit.core.engine.run import Keep, Run, Scheme
from pdekit.core.engine.schedule import binds
from pdekit.core.engine.sheet import Reader
from pdekit.core.engine.threads import check_interrupt
from pdekit.kernels.jit import Array

RESIDUAL = 1e-12  # of a value: what SuperLU's rounding can leave


def march_sparse(run: Run, scheme: Scheme, recording: Recording) -> Array:
    """Take the run from its maturity to today, and return the values then."""
    if run.pde.obstacle and not isinstance(scheme.complementarity, PolicyIteration):
        raise ValueError(
            f"complementarity is {scheme.complementarity!r}, which needs a tridiagonal operator; "
            "use PolicyIteration()"
        )
    values = crossed(run.stops[0], run.pde.terminal, run.nodes, scheme)
    for j, stop in enumerate(run.stops[:-1]):
        if j > 0 and stop.jumps:
            reader = Reader(run.pde, run.nodes, stop.tau, scheme.stencil)
            after = reader.sheet(run.nodes, values).profile()
            values = crossed(stop, after, run.nodes, scheme)
        values = _Stretch(run, scheme, j).march(values, recording)
    return values


class _System(NamedTuple):
    """M − w A, and the function that solves with its factors."""

    matrix: scipy.sparse.csr_array
    solve: Callable[[Array], Array]


class _Stretch:
    """The matrices of one stretch, as its stages ask for them."""

    def __init__(self, run: Run, scheme: Scheme, index: int) -> None:
        self.run = run
        self.scheme = scheme
        self.index = index
        self.assembly = run.assemblies[0]
        self.plan = run.timeline.plans[index]
        self.time_unit = run.timeline.time_units[index]
        stages = slice(run.timeline.first[index], run.timeline.first[index + 1])
        self.ends = run.ends[0].at(stages)
        self.times = run.timeline.times[stages]
        self.mass_times = run.timeline.within(np.array([index]), self.plan.mass_times)
        self.interior = functools.lru_cache(maxsize=2)(self.assembly.interior)
        self.matrices = functools.lru_cache(maxsize=1)(self._matrices)
        self.system = functools.lru_cache(maxsize=2)(self._system)

    def _matrices(self, s: int) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """M and A for stage s. A constraint's weights are in M, and an evolving end's in A."""
        constrained = self.ends.constrained[:, None]
        weights = self.ends.at(slice(s, s + 1)).weights[0]
        identity = np.eye(1, weights.shape[1])
        mass, _ = self.interior(self.mass_times[s])
        _, stiffness = self.interior(self.times[s])
        return (
            mass + self.assembly.end_rows(np.where(constrained, weights, identity)),
            stiffness + self.assembly.end_rows(np.where(constrained, 0.0, weights)),
        )

    def _system(self, s: int, weight: float) -> _System:
        from scipy.sparse.linalg import splu

        mass, stiffness = self.matrices(s)
        matrix = mass - weight * stiffness
        return _System(matrix, splu(matrix.tocsc()).solve)

    def _load(self, s: int, moment: int) -> Array:
        """g for stage s, with the M of stage `moment`."""
        mass, _ = self.interior(self.times[moment])
        load = self.assembly.load(mass, self.times[s])
        load[[0, -1]] = self.ends.data[s]
        return load

    def march(self, values: Array, recording: Recording) -> Array:
        """The values after the stretch. `kernels.jobs` gives each stage's equation."""
        run, plan = self.run, self.plan
        obstacle = run.pde.obstacle if binds(run.pde, run.stops[self.index + 1].tau) else None
        # The latest come first. No stage reads the first slope, which only keeps the lists in step.
        past_values = [values]
        past_slopes = [values]
        for s, t in enumerate(self.times):
            check_interrupt()
            moment = s if run.rows_vary else len(self.times) // 2  # whose matrices serve
            mass, stiffness = self.matrices(moment)
            load = self._load(s, moment)
            weight = self.time_unit * plan.stages["implicit_weight"][s]
            alphas = plan.value_weights[s, : len(past_values)]
            betas = self.time_unit * plan.slope_weights[s, : len(past_slopes)]
            rhs = mass @ (alphas @ past_values) + weight * load + betas @ past_slopes
            rhs[[0, -1]] = np.where(self.ends.constrained, self.ends.data[s], rhs[[0, -1]])

            system = self.system(moment, weight)
            if obstacle:
                floor = obstacle.table(run.nodes, np.array([t]))[0]
                values = self._above(floor, system.matrix, rhs, values, t)
            else:
                values = system.solve(rhs)

            slope = stiffness @ values + load
            past_values = [values, *past_values][: plan.lookback]
            past_slopes = [slope, *past_slopes][: plan.lookback]
            if run.keep != Keep.NOTHING and plan.stages["ends_step"][s]:
                recording.add(values[None])
        return values

    def _above(
        self, floor: Array, matrix: scipy.sparse.csr_array, rhs: Array, x: Array, t: float
    ) -> Array:
        """The solution above the floor, by policy iteration from the last stage's values x."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        diagonal = matrix.diagonal()
        typical = typical_size(floor)
        assert isinstance(self.scheme.complementarity, PolicyIteration)
        for _ in range(self.scheme.complementarity.max_iterations + 1):
            excess = (matrix @ x - rhs) / diagonal
            residual = np.minimum(excess, x - floor)
            if (abs(residual) <= RESIDUAL * (abs(x) + typical)).all():
                return x
            held = x - floor < excess
            free_rows = diags_array(np.where(held, 0.0, 1 / diagonal)) @ matrix
            held_rows = diags_array(np.where(held, 1.0, 0.0))
            x = splu((free_rows + held_rows).tocsc()).solve(np.where(held, floor, rhs / diagonal))
        raise self.scheme.failure(t)
