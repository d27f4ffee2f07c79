"""Wang's fitted finite volumes."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from pdekit.core import Coefficients, Quantity, Row, SpatialOperator
from pdekit.schemes.guards import TINY


@frozen
class FittedFiniteVolume(SpatialOperator):
    """Balances the flux a V_S + β V, with β = b − a_S, over the cell around each node.

    Across each interval the flux is that of the exact local solution: a power of S for a
    geometric equation, as in Wang's scheme, and an exponential otherwise. That keeps the
    off-diagonal weights positive however strong the drift. In the few cells next to a point where
    the diffusion vanishes, the fit is only first order.
    """

    order = 2

    def row(self, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
        left, centre, right = nodes
        width = (right - left) / 2
        lower, _ = _flux_weights(left, centre, equation)
        _, upper = _flux_weights(centre, right, equation)
        # The conservative form's reaction, c − β_S, cancels the β V left over in the two fluxes.
        diagonal = width * equation.reaction(centre) - lower - upper
        return Row(stiffness=(lower, diagonal, upper), mass=(0, width, 0))


def _flux_weights(
    left: Quantity, right: Quantity, equation: Coefficients
) -> tuple[Quantity, Quantity]:
    """p and q in: flux at the midpoint = q V(right) − p V(left)."""
    from scipy.special import exprel

    middle, spacing = (left + right) / 2, right - left
    a = equation.diffusion(middle)
    b = equation.convection(middle)
    beta = b - (equation.diffusion(right) - equation.diffusion(left)) / spacing
    length = middle * np.log1p(spacing / left) if equation.geometric else spacing
    # 1 / exprel is Bernoulli's z / (eᶻ − 1): finite at β = 0, and free of overflow as a → 0.
    conductance = a / length + TINY
    peclet = beta / conductance
    p, q = conductance / exprel(peclet), conductance / exprel(-peclet)
    if not equation.geometric:
        return p, q
    # No power of S fits the cell at S = 0, so V is linear there.
    p = np.where(left > 0, p, a / spacing - beta / 2)
    q = np.where(left > 0, q, a / spacing + beta / 2)
    return p, q
