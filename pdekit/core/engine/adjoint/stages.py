"""A stretch's stages, transposed. `kernels.jobs` gives the equation of one.

With B = M − w A, stage s solves B Yₛ = M Σ αⱼ Yₛ₋ⱼ + Σ βⱼ Fₛ₋ⱼ + w g, and Fₛ = A Yₛ + g.
Write Ȳ and F̄ for the derivatives of the final reading. From the last stage to the first,

    Bᵀ λ = Ȳₛ + Aᵀ F̄ₛ,    Ȳₛ₋ⱼ += αⱼ Mᵀ λ,    F̄ₛ₋ⱼ += βⱼ λ,    ḡ = w λ + F̄ₛ.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdekit.core.engine.adjoint.banded import transposed_product, transposed_solve, widened
from pdekit.core.engine.assembly import Ends, Rows
from pdekit.core.engine.coupled import MOST_ITERATIONS
from pdekit.core.engine.plan import Plan
from pdekit.core.engine.threads import check_interrupt
from pdekit.core.errors import ConvergenceError
from pdekit.kernels.jit import Array, Indices, Mask

SETTLED = 1e-14  # of the largest weight: the change at which a coupling's iteration stops


class Matrices(NamedTuple):
    """M and A as bands. The `constrained` rows are ends, whose equation is M Y = a datum."""

    mass: Array
    stiffness: Array
    constrained: Indices


def with_ends(rows: Rows, ends: Ends) -> tuple[Array, Array]:
    """M and A as moment × band × node, with their first and last rows."""
    count = ends.weights.shape[2]
    reach = max(rows.mass.shape[1] // 2, rows.stiffness.shape[1] // 2, count - 1)
    moments = max(len(rows.mass), len(ends.weights))
    mass, stiffness = (
        widened(np.broadcast_to(each, (moments, *each.shape[1:])), reach)
        for each in (rows.mass, rows.stiffness)
    )
    for end, (row, inward) in enumerate([(0, 1), (-1, -1)]):
        mass[:, reach, row] = 1.0
        matrix = mass if ends.constrained[end] else stiffness
        matrix[:, reach + inward * np.arange(count), row] = ends.weights[:, end]
    return mass, stiffness


def end_to_end(mass: Array, stiffness: Array, constrained: Mask) -> Matrices:
    """Several systems on the same nodes, from system × band × node, as one."""
    systems, bands, size = mass.shape
    ends = size * np.arange(systems)[:, None] + np.array([0, size - 1])[constrained]
    return Matrices(
        mass.swapaxes(0, 1).reshape(bands, -1),
        stiffness.swapaxes(0, 1).reshape(bands, -1),
        ends.ravel(),
    )


class Influence(NamedTuple):
    """The reading's derivatives in what one stage is given."""

    stage: int
    matrices: Matrices
    load: Array  # ḡ
    data: Array  # of the constrained ends


class Transposed:
    """Carries the weights of a stretch's last values to its first.

    Args:
        plan: Its stages.
        time_unit: That of the plan.
        matrices: For a stage.
        held: Which rows rest on an obstacle, as stage × row. Nothing moves their values.
        coupling: C, where g gains M C Y.
    """

    def __init__(
        self,
        plan: Plan,
        time_unit: float,
        matrices: Callable[[int], Matrices],
        held: Mask | None = None,
        coupling: Array | None = None,
    ) -> None:
        self.implicit_weights = (time_unit * plan.stages["implicit_weight"]).tolist()
        self.alphas = plan.value_weights.tolist()
        self.betas = (time_unit * plan.slope_weights).tolist()
        self.matrices = matrices
        self.held = held
        self.coupling = coupling

    def carried(self, weights: Array, note: Callable[[Influence], None] | None = None) -> Array:
        """The weights of the first values, from those of the last. `note` is told of each stage."""
        last = len(self.alphas) - 1
        on_values, on_slopes = {last: weights}, dict[int, Array]()
        for s in range(last, -1, -1):
            matrices = self.matrices(s)
            on_slope = on_slopes.pop(s, None)
            multiplier, data = self._solved(s, matrices, on_values.pop(s, 0 * weights), on_slope)
            on_known = transposed_product(matrices.mass, multiplier)
            for j, (alpha, beta) in enumerate(zip(self.alphas[s], self.betas[s], strict=True), 1):
                if alpha:
                    on_values[s - j] = on_values.get(s - j, 0.0) + alpha * on_known
                if beta:
                    on_slopes[s - j] = on_slopes.get(s - j, 0.0) + beta * multiplier
            if note:
                note(Influence(s, matrices, self._on_load(s, multiplier, on_slope), data))
            check_interrupt()
        return on_values[-1]

    def _on_load(self, s: int, multiplier: Array, on_slope: Array | None) -> Array:
        implicit = self.implicit_weights[s] * multiplier
        return np.asarray(implicit if on_slope is None else implicit + on_slope)

    def _solved(
        self, s: int, matrices: Matrices, on_value: Array, on_slope: Array | None
    ) -> tuple[Array, Array]:
        """λ in the rows that the equation decides, and in the constrained ones."""
        system = matrices.mass - self.implicit_weights[s] * matrices.stiffness
        if self.held is not None:
            system[:, self.held[s]] = 0.0
            system[len(system) // 2, self.held[s]] = 1.0
        if on_slope is not None:
            on_value = on_value + transposed_product(matrices.stiffness, on_slope)
        rhs = on_value
        for _ in range(MOST_ITERATIONS):
            multiplier = transposed_solve(system, rhs)
            if self.held is not None:
                multiplier[self.held[s]] = 0.0
            data = multiplier[matrices.constrained]
            multiplier[matrices.constrained] = 0.0
            if self.coupling is None:
                return multiplier, data
            on_source = transposed_product(matrices.mass, self._on_load(s, multiplier, on_slope))
            earlier, rhs = rhs, on_value + on_source @ self.coupling
            if abs(rhs - earlier).max() <= SETTLED * abs(rhs).max():
                return multiplier, data
        raise ConvergenceError("the coupling did not converge; take more steps")
