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


class Bands(NamedTuple):
    """M and A with their first and last rows, as moment × band × node."""

    mass: Array
    stiffness: Array


def with_ends(rows: Rows, ends: Ends) -> Bands:
    """The interior rows and the ends' equations, in bands that are wide enough for both."""
    depth = ends.weights.shape[2]
    reach = max(rows.mass.shape[1] // 2, rows.stiffness.shape[1] // 2, depth - 1)
    moments = max(len(rows.mass), len(ends.weights))

    def with_room(bands: Array) -> Array:
        return widened(np.broadcast_to(bands, (moments, *bands.shape[1:])), reach)

    mass, stiffness = with_room(rows.mass), with_room(rows.stiffness)
    for end, (row, inward) in enumerate([(0, 1), (-1, -1)]):
        mass[:, reach, row] = 1.0
        matrix = mass if ends.constrained[end] else stiffness
        matrix[:, reach + inward * np.arange(depth), row] = ends.weights[:, end]
    return Bands(mass, stiffness)


def end_to_end(mass: Array, stiffness: Array, constrained: Mask) -> Matrices:
    """Several systems on the same nodes, given as system × band × node, as a block-diagonal one."""
    systems, bands, size = mass.shape
    first_rows = size * np.arange(systems)[:, None]
    constrained_rows = first_rows + np.array([0, size - 1])[constrained]
    return Matrices(
        mass.swapaxes(0, 1).reshape(bands, -1),
        stiffness.swapaxes(0, 1).reshape(bands, -1),
        constrained_rows.ravel(),
    )


class Influence(NamedTuple):
    """The reading's derivatives in what one stage is given."""

    stage: int
    matrices: Matrices
    load: Array  # ḡ
    data: Array  # in the data of the constrained ends


class Transposed:
    """Carries the weights of a stretch's last values to its first.

    Args:
        plan: The stretch's stages.
        time_unit: The length of time that is 1 in the plan.
        matrices: Gives M and A for a stage's number.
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
        # Ȳ and F̄, by stage. The stretch's first values count as stage −1.
        on_values = {last: weights}
        on_slopes: dict[int, Array] = {}
        for s in range(last, -1, -1):
            matrices = self.matrices(s)
            on_value = on_values.pop(s, 0 * weights)
            on_slope = on_slopes.pop(s, None)
            multiplier, on_data = self._multipliers(s, matrices, on_value, on_slope)
            on_known = transposed_product(matrices.mass, multiplier)
            lookback = zip(self.alphas[s], self.betas[s], strict=True)
            for j, (alpha, beta) in enumerate(lookback, start=1):
                if alpha:
                    on_values[s - j] = on_values.get(s - j, 0.0) + alpha * on_known
                if beta:
                    on_slopes[s - j] = on_slopes.get(s - j, 0.0) + beta * multiplier
            if note:
                note(Influence(s, matrices, self._on_load(s, multiplier, on_slope), on_data))
            check_interrupt()
        return on_values[-1]

    def _on_load(self, s: int, multiplier: Array, on_slope: Array | None) -> Array:
        """ḡ = w λ + F̄."""
        implicit = self.implicit_weights[s] * multiplier
        return np.asarray(implicit if on_slope is None else implicit + on_slope)

    def _multipliers(
        self, s: int, matrices: Matrices, on_value: Array, on_slope: Array | None
    ) -> tuple[Array, Array]:
        """Solve Bᵀ λ = Ȳ + Aᵀ F̄, and with a coupling, iterate on the further term Cᵀ Mᵀ ḡ.

        Returns λ with zeros in the held and the constrained rows, and λ in the constrained rows.
        """
        system = matrices.mass - self.implicit_weights[s] * matrices.stiffness
        if self.held is not None:  # such a row is Y = the obstacle
            system[:, self.held[s]] = 0.0
            system[len(system) // 2, self.held[s]] = 1.0
        if on_slope is not None:
            on_value = on_value + transposed_product(matrices.stiffness, on_slope)
        rhs = on_value
        for _ in range(MOST_ITERATIONS):
            multiplier = transposed_solve(system, rhs)
            if self.held is not None:
                multiplier[self.held[s]] = 0.0
            on_data = multiplier[matrices.constrained]
            multiplier[matrices.constrained] = 0.0
            if self.coupling is None:
                return multiplier, on_data
            on_source = transposed_product(matrices.mass, self._on_load(s, multiplier, on_slope))
            next_rhs = on_value + on_source @ self.coupling
            if abs(next_rhs - rhs).max() <= SETTLED * abs(next_rhs).max():
                return multiplier, on_data
            rhs = next_rhs
        raise ConvergenceError("the coupling did not converge; take more steps")
