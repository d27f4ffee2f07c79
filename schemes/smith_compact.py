"""Smith's optimal compact scheme on three nodes and two time levels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from pdekit.core import Coefficients, Equation, Forcing, Quantity, Row, SpatialOperator
from pdekit.schemes.guards import TINY
from pdekit.schemes.theta_method import CrankNicolson

GAUSS = (-(3**0.5) / 6, 3**0.5 / 6)  # Gauss's two points, in steps from the step's middle
SAME_COEFFICIENTS = 1e-12  # of their size: how far they may differ between neighbouring nodes

Weights = Sequence[Quantity]  # one for each of the three nodes


def optimal_parameters(
    diffusion: Quantity, velocity: Quantity, spread: Quantity, k: Quantity
) -> tuple[Quantity, Quantity]:
    """Σ and Ω, which cancel the errors in the fourth and third derivatives, for a step of k.

    `spread` is the mean-square spacing b. Σ has a pole near a cell Péclet number of √12, so it
    fades to 0 around √6, where the grid is too coarse for the drift.
    """
    divisor = 12 * diffusion**2 - velocity**2 * spread + velocity**4 * k**2
    coarseness = velocity**2 * spread / (6 * diffusion**2 + velocity**4 * k**2 + TINY)
    fading = 6 * diffusion**2 * coarseness**8  # changes Σ by 1e-13 at a Péclet number of 1
    inverse = divisor / (divisor**2 + fading**2 + TINY)
    sigma = diffusion * (spread - 2 * (velocity * k) ** 2) / k * inverse
    omega = velocity**2 * k / 12 + spread / (6 * k) - sigma * diffusion
    return sigma, omega


class _Stencil(NamedTuple):
    """The weights that give V, V_x and V_xx at the centroid of three nodes."""

    value: Weights
    slope: Weights
    curvature: Weights
    spread: Quantity  # the mean-square spacing

    def combined(self, value: Quantity, slope: Quantity, curvature: Quantity) -> Weights:
        """The weights of value · V + slope · V_x + curvature · V_xx."""
        return [
            value * self.value[j] + slope * self.slope[j] + curvature * self.curvature[j]
            for j in range(3)
        ]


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

    def row(self, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
        from scipy.special import exprel

        if equation.span is None:
            raise ValueError(
                "SmithCompact's weights depend on the step, so it has no matrices without "
                "one; use solve"
            )
        at_all_times, middle, k = equation.span
        stencil = _stencil(_logarithms(nodes) if equation.geometric else nodes)
        kappa, u, r = _step_averages(at_all_times, nodes, middle, k)
        sigma, omega = optimal_parameters(kappa, u, stencil.spread, k)

        # The optimal Θ makes 1 ± rk/2 + Θ(rk)² these, whose ratio is the exact discount.
        grow = 1 / exprel(-r * k)
        shrink = 1 / exprel(r * k)
        mixing = (kappa + sigma * k * u**2) / 2
        new = stencil.combined(grow / k, grow * u * (1 / 2 - sigma), grow * (omega - mixing))
        old = stencil.combined(shrink / k, -shrink * u * (1 / 2 + sigma), shrink * (omega + mixing))
        # Σ new · V⁺ = Σ old · V + load is Crank–Nicolson's step with these two.
        stiffness = [old[j] - new[j] for j in range(3)]
        mass = [k * (new[j] + old[j]) / 2 for j in range(3)]

        forcing = at_all_times.source
        if equation.geometric or not isinstance(forcing, Forcing):
            forcing = Forcing(plain=forcing)
        weighted_parts = (
            (forcing.plain, stencil.combined(1, -sigma * k * u, omega * k)),
            (forcing.gradient, stencil.combined(0, 1, -sigma * k * u)),
            (forcing.curvature, stencil.curvature),
        )
        load = 0
        for t, factor in ((middle - k / 2, grow), (middle + k / 2, shrink)):
            for part, weights in weighted_parts:
                for weight, node in zip(weights, nodes, strict=True):
                    load = load + factor / 2 * weight * at_all_times.term(part, node, t)
        return Row(stiffness, mass, load)


def _logarithms(nodes: Sequence[Quantity]) -> list[Quantity]:
    if np.any(nodes[0] <= 0):
        raise ValueError(
            "SmithCompact works in ln S; pass a grid of positive spots, such as LogGrid"
        )
    return [np.log(node) for node in nodes]


def _stencil(x: Sequence[Quantity]) -> _Stencil:
    left, centre, right = x
    before, after = centre - left, right - centre
    span = before + after
    spread = (before**2 + before * after + after**2) / 3
    curvature = 2 / (before * span), -2 / (before * after), 2 / (after * span)
    chord = -1, 0, 1
    slope = [chord[j] / span - (after - before) * curvature[j] / 6 for j in range(3)]
    value = [1 / 3 - spread * curvature[j] / 3 for j in range(3)]
    return _Stencil(value, slope, curvature, spread)


def _step_averages(
    equation: Equation, nodes: Sequence[Quantity], middle: Quantity, k: Quantity
) -> list[Quantity]:
    """κ, u and r, each averaged by Gauss's rule over the step of length k around `middle`."""
    early, late = (_constant_in_space(equation.at(middle + g * k), nodes) for g in GAUSS)
    return [(first + second) / 2 for first, second in zip(early, late, strict=True)]


def _constant_in_space(equation: Coefficients, nodes: Sequence[Quantity]) -> list[Quantity]:
    """κ, u and r, which must be the same at neighbouring nodes."""
    at_left = _coefficients_in_x(equation, nodes[0])
    at_centre = _coefficients_in_x(equation, nodes[1])
    gap = sum(abs(first - second) for first, second in zip(at_left, at_centre, strict=True))
    if np.any(gap > SAME_COEFFICIENTS * sum(map(abs, at_centre))):
        raise ValueError(
            "SmithCompact needs coefficients that are constant in space; use CompactDifference"
        )
    return at_centre


def _coefficients_in_x(equation: Coefficients, spot: Quantity) -> list[Quantity]:
    """The diffusion κ, the velocity u and the rate of decay r, at one spot."""
    a, b = equation.diffusion(spot), equation.convection(spot)
    if equation.geometric:  # x = ln S
        a = a / spot**2
        b = b / spot - a
    return [a, -b, -equation.reaction(spot)]
