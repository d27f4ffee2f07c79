"""Smith's optimal compact scheme on three nodes and two time levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from pdekit.core import Coefficients, Forcing, Row, SpatialOperator
from pdekit.schemes.guards import TINY
from pdekit.schemes.theta_method import CrankNicolson

GAUSS = (-(3**0.5) / 6, 3**0.5 / 6)  # in steps from the middle of the step


def optimal_parameters(diffusion: Any, velocity: Any, spread: Any, k: Any) -> tuple[Any, Any]:
    """Σ and Ω, which cancel the errors in the fourth and third derivatives.

    `spread` is the mean-square spacing b. Σ has a pole near a cell Péclet number of √12, so it
    fades to 0 around √6, where the grid is too coarse for the drift.
    """
    divisor = 12 * diffusion**2 - velocity**2 * spread + velocity**4 * k**2
    coarseness = velocity**2 * spread / (6 * diffusion**2 + velocity**4 * k**2 + TINY)
    fading = 6 * diffusion**2 * coarseness**8  # changes Σ by 1e-13 at a Péclet number of 1
    inverse = divisor / (divisor**2 + fading**2 + TINY)
    sigma = diffusion * (spread - 2 * (velocity * k) ** 2) / k * inverse
    return sigma, velocity**2 * k / 12 + spread / (6 * k) - sigma * diffusion


@frozen
class SmithCompact(SpatialOperator):
    """Fourth order in space and second in time, for coefficients that depend on time alone.

    It solves V_τ = κ V_xx − u V_x − r V + forcing, with κ, u and r averaged over each step. For a
    geometric equation x is ln S. Its weights hold the step length, so it runs only with
    `CrankNicolson`, which any two-level scheme can be written as. `LogPrice` adds grid inflation.
    The gradient and curvature parts of a `Forcing` are differenced on the three nodes, to second
    order. Keep |u| k below 0.8 of a cell: beyond that it is unstable, and `solve` does not check.
    """

    order = 4
    stepper = CrankNicolson()

    def row(self, nodes: Sequence[Any], equation: Coefficients) -> Row:
        if equation.span is None:
            raise ValueError(
                "SmithCompact's weights depend on the step, so it has no matrices without "
                "one; use solve"
            )
        whole, middle, k = equation.span
        if equation.geometric and np.any(nodes[0] <= 0):
            raise ValueError(
                "SmithCompact works in ln S; pass a grid of positive spots, such as LogGrid"
            )
        x = [np.log(node) for node in nodes] if equation.geometric else nodes
        samples = [_constants(whole.at(middle + g * k), nodes) for g in GAUSS]
        kappa, u, r = ((first + second) / 2 for first, second in zip(*samples, strict=True))

        before, after = x[1] - x[0], x[2] - x[1]
        span, spread = before + after, (before**2 + before * after + after**2) / 3
        # Value, slope and curvature at the centroid of the three nodes.
        dxx = 2 / (before * span), -2 / (before * after), 2 / (after * span)
        dx = [e / span - (after - before) * w / 6 for e, w in zip((-1, 0, 1), dxx, strict=True)]
        d = [1 / 3 - spread * w / 3 for w in dxx]

        def blend(value: Any, slope: Any, curvature: Any) -> list[Any]:
            return [value * d[j] + slope * dx[j] + curvature * dxx[j] for j in range(3)]

        sigma, omega = optimal_parameters(kappa, u, spread, k)
        # The optimal Θ makes 1 ± rk/2 + Θ(rk)² these, whose ratio is the exact discount.
        grow, shrink = 1 / _exprel(-r * k), 1 / _exprel(r * k)
        mixing = (kappa + sigma * k * u**2) / 2
        new = blend(grow / k, grow * u * (1 / 2 - sigma), grow * (omega - mixing))
        old = blend(shrink / k, -shrink * u * (1 / 2 + sigma), shrink * (omega + mixing))

        source = whole.source
        parts = (
            source.parts
            if isinstance(source, Forcing) and not equation.geometric
            else (source, 0.0, 0.0)
        )
        shapes = blend(1, -sigma * k * u, omega * k), blend(0, 1, -sigma * k * u), dxx
        load = sum(
            level / 2 * weight * whole.term(part, node, middle + side * k / 2)
            for side, level in ((-1, grow), (1, shrink))
            for part, shape in zip(parts, shapes, strict=True)
            for weight, node in zip(shape, nodes, strict=True)
        )
        pairs = list(zip(new, old, strict=True))
        return Row([o - n for n, o in pairs], [k * (n + o) / 2 for n, o in pairs], load)


def _exprel(z: Any) -> Any:
    from scipy.special import exprel

    return exprel(z)


def _constants(equation: Coefficients, nodes: Sequence[Any]) -> tuple[Any, Any, Any]:
    """κ, u and r, which must be the same at neighbouring nodes."""
    found = []
    for node in nodes[:2]:
        a, b = equation.diffusion(node), equation.convection(node)
        if equation.geometric:
            a, b = a / node**2, b / node - a / node**2
        found.append((a, -b, -equation.reaction(node)))
    gap = sum(abs(first - second) for first, second in zip(*found, strict=True))
    if np.any(gap > 1e-12 * sum(map(abs, found[1]))):
        raise ValueError(
            "SmithCompact needs coefficients that are constant in space; use CompactDifference"
        )
    return found[1]
