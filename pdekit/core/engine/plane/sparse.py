"""March on a plane by SuperLU: any one-factor stepper unsplit, or a wide operator split."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core.engine.plane.assembly import Assembly
from pdekit.core.engine.plane.program import programs_for
from pdekit.core.engine.plane.stretch import Listener, Stretch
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
from pdekit.core.splitting import SplittingScheme
from pdekit.kernels import splitting
from pdekit.kernels.jit import Array, Mask, compiled

_hold_above = compiled(splitting.hold_above)
MOST_POLICIES = 100
RESIDUAL = 1e-11  # of a value: what SuperLU's rounding can leave


class _Moment(NamedTuple):
    parts: list[Direction]
    explicit: scipy.sparse.csr_array
    source: Array
    floor: Array


class _Factors:
    """The solvers of the last few matrices."""

    KEPT = 6  # two masses, and a stage or two along each axis

    def __init__(self) -> None:
        self._recent: list[tuple[scipy.sparse.csc_array, Callable[[Array], Array]]] = []

    def solve(self, matrix: scipy.sparse.sparray, rhs: Array) -> Array:
        from scipy.sparse.linalg import splu

        matrix = matrix.tocsc()
        for known, solver in self._recent:
            if known.shape == matrix.shape and not (known != matrix).nnz:
                return solver(rhs)
        self._recent = [(matrix, splu(matrix).solve), *self._recent][: self.KEPT]
        return self._recent[0][1](rhs)


class BySparseLU:
    """Marches on one grid."""

    def __init__(self, assembly: Assembly, planner: Planner) -> None:
        self.assembly = assembly
        self.planner = planner
        self._factors = _Factors()
        self._interior = functools.lru_cache(maxsize=4)(functools.partial(interior, assembly))
        self._moment = functools.lru_cache(maxsize=2)(self._assembled)

    def _assembled(self, stretch: Stretch, elapsed: float) -> _Moment:
        assembly, t = self.assembly, stretch.calendar(np.array([elapsed]))
        coefficient_times = stretch.coefficient_times(assembly.pde.equation, t)
        floor = assembly.floor(t, stretch.binds)
        sides = [assembly.sides(axis, t, coefficient_times, floor) for axis in (0, 1)]
        return _Moment(
            [
                direction(assembly, n, self._interior(n, coefficient_times[0]), sides[n])
                for n in (0, 1)
            ],
            explicit_matrix(assembly, coefficient_times[0], [each.constrained for each in sides]),
            assembly.source(t).sum(axis=0),
            floor,
        )

    def _slope(self, part: Direction, values: Array) -> Array:
        return self._factors.solve(part.mass, part.stiffness @ values + part.load)

    def __call__(self, stretch: Stretch, values: Array, listener: Listener) -> Array:
        is_split = isinstance(self.planner.stepper, SplittingScheme)
        for values in (self._split if is_split else self._unsplit)(stretch, values):  # noqa: B020
            if listener.surface is not None:
                listener.surface.append(values)
            listener.done(1)
        return values

    def _along(self, part: Direction, weight: float, known: Array) -> Array:
        free = diagonal(~part.constrained)
        matrix = free @ (part.mass - weight * part.stiffness) + part.constraint
        return self._factors.solve(
            matrix, free @ (part.mass @ known) + weight * part.load + part.data
        )

    def _split(self, stretch: Stretch, values: Array) -> Iterator[Array]:
        """The values after each step, as `kernels.splitting` finds them."""
        multiplier = np.zeros(values.size)
        for part in self._moment(stretch, 0.0).parts:
            values = self._along(part, 0.0, values)
        for program in programs_for(self.planner, stretch.plan.levels):
            window, times = program.window(slice(None), stretch.unit, opens=False)
            for s, size in enumerate(window.sizes):
                slots = [values]
                for n, (kind, axis, _, is_whole) in enumerate(window.operations):
                    now = self._moment(stretch, times[window.moments[s, n]])
                    given = window.weights[s, n, : n + 1] @ slots
                    if kind == splitting.EXPLICIT:
                        slots.append(now.explicit @ given + now.source + multiplier)
                    elif kind == splitting.SLOPE:
                        slots.append(self._slope(now.parts[axis], given))
                    else:
                        stage = self._along(now.parts[axis], window.implicit_weights[s, n], given)
                        slots.append(_imposed(now.parts[1 - axis], stage) if is_whole else stage)
                values = slots[-1]
                if len(now.floor):
                    _hold_above(now.floor[0], size, multiplier, values)
                yield values

    def _unsplit(self, stretch: Stretch, values: Array) -> Iterator[Array]:
        """The values after each step of the stepper's own plan."""
        plan, depth = stretch.plan, stretch.plan.lookback
        ring, slopes = [values], [np.zeros(values.size)]  # the latest first
        for s, stage in enumerate(plan.stages):
            now = self._moment(stretch, stage["elapsed"])
            known = plan.value_weights[s, : len(ring)] @ ring
            known += stretch.unit * plan.slope_weights[s, : len(slopes)] @ slopes
            values = self._stage(now, stretch.unit * stage["implicit_weight"], known, values)
            slope = now.explicit @ values + now.source
            if stage["keeps_slope"]:
                slope += sum(self._slope(part, values) for part in now.parts)
            ring, slopes = [values, *ring][:depth], [slope, *slopes][:depth]
            if stage["ends_step"]:
                yield values

    def _stage(self, now: _Moment, weight: float, known: Array, guess: Array) -> Array:
        """The Y with Y = known + weight · F(Y), or that rests on the floor."""
        matrix, rhs = _stage_system(now, weight, known)
        if not len(now.floor):
            return self._factors.solve(matrix, rhs)[: known.size]
        can_rest = ~(now.parts[0].constrained | now.parts[1].constrained)
        return self._above(now.floor[0], can_rest, matrix, rhs, guess)

    def _above(
        self, floor: Array, can_rest: Mask, matrix: scipy.sparse.csr_array, rhs: Array, guess: Array
    ) -> Array:
        """Policy iteration on the first block of unknowns."""
        size, noise = floor.size, RESIDUAL * (abs(floor) + typical_size(floor))
        resting = np.zeros(rhs.size, bool)
        resting[:size] = can_rest & (guess <= floor + noise)
        for _ in range(MOST_POLICIES):
            policy = diagonal(~resting) @ matrix + diagonal(resting)
            found = self._factors.solve(policy, np.where(resting, np.resize(floor, rhs.size), rhs))
            excess, gap = (matrix @ found - rhs)[:size], found[:size] - floor
            is_wrong = can_rest & (np.where(resting[:size], excess, gap) < -noise)
            if not is_wrong.any():
                return found[:size]
            resting[:size] ^= is_wrong
        raise ConvergenceError("policy iteration did not converge; take more steps, or split")


def _stage_system(now: _Moment, w: float, known: Array) -> tuple[scipy.sparse.csr_array, Array]:
    """The two masses do not commute, so Qx = w Fx and Qy = w Fy are unknowns beside Y.

        ⎡ 1 − w A₀   −1   −1 ⎤ ⎡ Y  ⎤   ⎡ known + w f ⎤
        ⎢   − w Ax   Mx      ⎥ ⎢ Qx ⎥ = ⎢        w gx ⎥
        ⎣   − w Ay        My ⎦ ⎣ Qy ⎦   ⎣        w gy ⎦

    On a constrained side, the constraint takes the place of Q's own row.
    """
    one, (in_x, in_y) = diagonal(np.ones(known.size)), now.parts
    rows, rhs = [[one - w * now.explicit, -one, -one]], [known + w * now.source]
    for axis, held in enumerate((in_x.constrained, in_y.constrained & ~in_x.constrained)):
        part, masses = now.parts[axis], [None, None]
        masses[axis] = diagonal(~held) @ part.mass
        rows.append([diagonal(held) @ part.constraint - w * part.stiffness, *masses])
        rhs.append(w * part.load + held * part.data)
    return scipy.sparse.block_array(rows, format="csr"), np.concatenate(rhs)


def _imposed(part: Direction, values: Array) -> Array:
    own = np.where(part.constrained, part.constraint.diagonal(), 1.0)
    return np.asarray(values + (part.data - part.constraint @ values) / own)
