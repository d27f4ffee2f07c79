"""Fourth-order compact differences."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from pdekit.core import Coefficients, Quantity, Row, SpatialOperator
from pdekit.schemes.guards import TINY

# Of |b| · (h₋ + h₊). This much diffusion, at the level of rounding, keeps δ finite without any.
LEAST_DIFFUSION = 1e-12


@frozen
class CompactDifference(SpatialOperator):
    """Tridiagonal and fourth order, with variable coefficients and on smoothly stretched grids.

    The row averages the equation over three nodes with weights (1/12 − δ, 10/12, 1/12 + δ).
    Any δ leaves it exact for parabolas. The right δ cancels its error on the cubic that
    vanishes at the three nodes, and Numerov's 1/12 does the same for the quartic. A kinked
    payoff needs `smoothing=True` to keep the order.
    """

    order = 4

    def row(self, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
        left, centre, right = nodes
        before, after = centre - left, right - centre
        span = before + after
        b = [equation.convection(node) for node in nodes]
        a = [equation.diffusion(node) + LEAST_DIFFUSION * abs(b[1]) * span + TINY for node in nodes]
        delta = _skew(a, b, before, after, span)
        mass = 1 / 12 - delta, 10 / 12, 1 / 12 + delta

        # The averaged equation, applied to the parabola through the three values.
        convection = mass[0] * b[0] + mass[1] * b[1] + mass[2] * b[2]
        diffusion = (
            mass[0] * (a[0] - before * b[0]) + mass[1] * a[1] + mass[2] * (a[2] + after * b[2])
        )
        lower = (2 * diffusion - convection * after) / (before * span)
        upper = (2 * diffusion + convection * before) / (after * span)
        decay = [m * equation.reaction(node) for m, node in zip(mass, nodes, strict=True)]
        stiffness = lower + decay[0], decay[1] - lower - upper, upper + decay[2]
        return Row(stiffness, mass)


def _skew(
    a: Sequence[Quantity], b: Sequence[Quantity], before: Quantity, after: Quantity, span: Quantity
) -> Quantity:
    """δ, from the diffusion and the convection at the three nodes, the two cells and their sum."""
    # a ω'' and b ω' at each node, for the cubic ω = (S − S₋)(S − S₀)(S − S₊).
    bend = -2 * a[0] * (span + before), 2 * a[1] * (before - after), 2 * a[2] * (span + after)
    drift = b[0] * before * span, -b[1] * before * after, b[2] * after * span
    residual = (bend[0] + drift[0] + 10 * (bend[1] + drift[1]) + bend[2] + drift[2]) / 12
    # Leaving the drift out of the divisor changes δ by O(h³), and keeps the divisor positive at any
    # Péclet number.
    ideal = -residual / (bend[2] - bend[0])
    # That grows with the Péclet number, and a large δ is unstable. δ / (1 + 16 δ⁴)^¼ stays below ½,
    # and differs from a small δ by O(h⁵).
    return ideal / np.sqrt(np.sqrt(1 + 16 * (ideal**2) ** 2))
