"""March on a plane by SuperLU: any one-factor stepper unsplit, or a wide operator split."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core.engine.plane.assembly import PlaneAssembly
from pdekit.core.engine.plane.program import programs_for
from pdekit.core.engine.plane.stretch import Listener, PlaneStretch
from pdekit.core.engine.plane.system import (
    Direction,
    diagonal,
    direction,
    explicit_matrix,
    interior,
)
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.posing import typical_size
from pdekit.core.errors import ConvergenceError
from pdekit.kernels import splitting
from pdekit.kernels.jit import Array, Mask, compiled

_hold_above = compiled(splitting.hold_above)
MOST_POLICIES = 100  # that policy iteration tries in one stage
RESIDUAL = 1e-11  # of a value: what SuperLU's rounding can leave, on a plane's wider band

_Solver = Callable[[Array], Array]  # from a right side to the solution


class _Moment(NamedTuple):
    """The system at one time."""

    parts: list[Direction]  # by axis
    explicit: scipy.sparse.csr_array  # A₀, of the mixed term and the coupling
    source: Array
    floor: Array | None  # the obstacle, if it is in force


class _Factors:
    """The solvers of the last few matrices."""

    KEPT = 6  # two masses, and a stage or two along each axis

    def __init__(self) -> None:
        self._recent: list[tuple[scipy.sparse.csc_array, _Solver]] = []

    def solve(self, matrix: scipy.sparse.sparray, rhs: Array) -> Array:
        """matrix⁻¹ rhs. It is factorised unless it equals a recent one."""
        from scipy.sparse.linalg import splu

        matrix = matrix.tocsc()
        for recent, solver in self._recent:
            if recent.shape == matrix.shape and (recent != matrix).nnz == 0:
                return solver(rhs)
        new_solver: _Solver = splu(matrix).solve
        self._recent = [(matrix, new_solver), *self._recent][: self.KEPT]
        return new_solver(rhs)


class BySparseLU(ABC):
    """Marches on one grid. A subclass takes the steps."""

    def __init__(self, assembly: PlaneAssembly, planner: Planner) -> None:
        self.assembly = assembly
        self.planner = planner
        self._factors = _Factors()
        self._interior = functools.lru_cache(maxsize=4)(functools.partial(interior, assembly))
        self._moment = functools.lru_cache(maxsize=2)(self._assembled)

    def __call__(self, stretch: PlaneStretch, values: Array, listener: Listener) -> Array:
        for after_step in self._steps(stretch, values):
            if listener.surface is not None:
                listener.surface.append(after_step)
            listener.done(1)
        return after_step

    @abstractmethod
    def _steps(self, stretch: PlaneStretch, values: Array) -> Iterator[Array]:
        """The values after each step of a stretch, from those at its start."""

    def _assembled(self, stretch: PlaneStretch, elapsed: float) -> _Moment:
        """The system at a time in the stretch's plan."""
        assembly = self.assembly
        t = stretch.calendar(np.array([elapsed]))
        coefficient_times = stretch.coefficient_times(assembly.pde.equation, t)
        (coefficient_time,) = coefficient_times
        floor = assembly.floor(t, stretch.binds)
        sides = [assembly.sides(axis, t, coefficient_times, floor) for axis in (0, 1)]
        parts = [
            direction(assembly, axis, self._interior(axis, coefficient_time), sides[axis])
            for axis in (0, 1)
        ]
        return _Moment(
            parts,
            explicit=explicit_matrix(assembly, coefficient_time, sides),
            source=assembly.source(t).sum(axis=0),  # 0 if it is absent
            floor=floor[0] if len(floor) else None,
        )

    def _slope(self, part: Direction, values: Array) -> Array:
        """One axis's part of F: M⁻¹ (A V + g)."""
        return self._factors.solve(part.mass, part.stiffness @ values + part.load)


class SplitBySparseLU(BySparseLU):
    """Takes a splitting scheme's steps, as `kernels.splitting` does."""

    def _steps(self, stretch: PlaneStretch, values: Array) -> Iterator[Array]:
        multiplier = np.zeros(values.size)  # the source that holds V on the obstacle
        for part in self._moment(stretch, 0.0).parts:  # a stage of no length imposes the sides
            values = self._stage(part, 0.0, values)
        for program in programs_for(self.planner, stretch.plan.levels):
            window, times = program.window(slice(None), stretch.unit, opens=False)
            for step, size in enumerate(window.sizes):
                slots = [values]
                for n, operation in enumerate(window.operations):
                    now = self._moment(stretch, times[window.moments[step, n]])
                    given = window.weights[step, n, : n + 1] @ slots
                    weight = window.implicit_weights[step, n]
                    slots.append(self._result(operation, now, given, weight, multiplier))
                values = slots[-1]
                if now.floor is not None:
                    _hold_above(now.floor, size, multiplier, values)
                yield values

    def _result(
        self, operation: np.void, now: _Moment, given: Array, weight: float, multiplier: Array
    ) -> Array:
        """The slot that one operation fills, from the combination that it is `given`."""
        if operation["kind"] == splitting.EXPLICIT:
            return np.asarray(now.explicit @ given + now.source + multiplier)
        axis = operation["axis"]
        if operation["kind"] == splitting.SLOPE:
            return self._slope(now.parts[axis], given)
        stage = self._stage(now.parts[axis], weight, given)
        if operation["is_whole"]:
            return _with_constraints(now.parts[1 - axis], stage)
        return stage

    def _stage(self, part: Direction, weight: float, known: Array) -> Array:
        """The Y with Y = known + weight · (that part of F(Y)), which meets its constraints."""
        free = diagonal(~part.constrained)
        matrix = free @ (part.mass - weight * part.stiffness) + part.constraint
        rhs = free @ (part.mass @ known) + weight * part.load + part.data
        return self._factors.solve(matrix, rhs)


def _with_constraints(part: Direction, values: Array) -> Array:
    """The values, with those on the part's constrained sides changed to meet the constraints."""
    own_weights = np.where(part.constrained, part.constraint.diagonal(), 1.0)
    return np.asarray(values + (part.data - part.constraint @ values) / own_weights)


class UnsplitBySparseLU(BySparseLU):
    """Takes the steps of a one-factor stepper's plan, solving for the whole plane at once."""

    def _steps(self, stretch: PlaneStretch, values: Array) -> Iterator[Array]:
        plan = stretch.plan
        # The last few stages' values and slopes, the latest first.
        past_values = [values]
        past_slopes = [np.zeros(values.size)]
        for s, stage in enumerate(plan.stages):
            now = self._moment(stretch, stage["elapsed"])
            known = plan.value_weights[s, : len(past_values)] @ past_values
            known += stretch.unit * plan.slope_weights[s, : len(past_slopes)] @ past_slopes
            values = self._stage(now, stretch.unit * stage["implicit_weight"], known, guess=values)
            slope = now.explicit @ values + now.source
            if stage["keeps_slope"]:
                slope += sum(self._slope(part, values) for part in now.parts)
            past_values = [values, *past_values][: plan.lookback]
            past_slopes = [slope, *past_slopes][: plan.lookback]
            if stage["ends_step"]:
                yield values

    def _stage(self, now: _Moment, weight: float, known: Array, guess: Array) -> Array:
        """The Y with Y = known + weight · F(Y), or that rests on the floor."""
        matrix, rhs = _stage_system(now, weight, known)
        if now.floor is None:
            return self._factors.solve(matrix, rhs)[: known.size]
        in_x, in_y = now.parts
        can_rest = ~(in_x.constrained | in_y.constrained)
        return self._solve_above(now.floor, can_rest, matrix, rhs, guess)

    def _solve_above(
        self, floor: Array, can_rest: Mask, matrix: scipy.sparse.csr_array, rhs: Array, guess: Array
    ) -> Array:
        """The first block of unknowns, held above the floor by policy iteration."""
        size = floor.size
        noise = RESIDUAL * (abs(floor) + typical_size(floor))
        padded_floor = np.resize(floor, rhs.size)
        rests = np.zeros(rhs.size, bool)
        rests[:size] = can_rest & (guess <= floor + noise)
        for _ in range(MOST_POLICIES):
            policy = diagonal(~rests) @ matrix + diagonal(rests)
            solution = self._factors.solve(policy, np.where(rests, padded_floor, rhs))
            # A node that rests must be pushed up by the floor, and any other must lie above it.
            push = (matrix @ solution - rhs)[:size]
            gap = solution[:size] - floor
            is_wrong = can_rest & (np.where(rests[:size], push, gap) < -noise)
            if not is_wrong.any():
                return solution[:size]
            rests[:size] ^= is_wrong
        raise ConvergenceError("policy iteration did not converge; take more steps, or split")


def _stage_system(now: _Moment, w: float, known: Array) -> tuple[scipy.sparse.csr_array, Array]:
    """The matrix and the right side of an unsplit stage.

    The two masses do not commute, so Qx = w Fx and Qy = w Fy are unknowns beside Y.

        ⎡ 1 − w A₀   −1   −1 ⎤ ⎡ Y  ⎤   ⎡ known + w f ⎤
        ⎢   − w Ax   Mx      ⎥ ⎢ Qx ⎥ = ⎢        w gx ⎥
        ⎣   − w Ay        My ⎦ ⎣ Qy ⎦   ⎣        w gy ⎦

    On a constrained side, the constraint takes the place of Q's own row. A corner goes to x.
    """
    x, y = now.parts
    by_x = x.constrained
    by_y = y.constrained & ~x.constrained
    one = diagonal(np.ones(known.size))
    blocks = [
        [one - w * now.explicit, -one, -one],
        [diagonal(by_x) @ x.constraint - w * x.stiffness, diagonal(~by_x) @ x.mass, None],
        [diagonal(by_y) @ y.constraint - w * y.stiffness, None, diagonal(~by_y) @ y.mass],
    ]
    rhs = [
        known + w * now.source,
        w * x.load + by_x * x.data,
        w * y.load + by_y * y.data,
    ]
    return scipy.sparse.block_array(blocks, format="csr"), np.concatenate(rhs)
