"""The exponentially fitted differences of Allen, Southwell and Il'in."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from pdekit.core import Coefficients, Quantity, Row, SpatialOperator
from pdekit.schemes.guards import TINY


@frozen
class ExponentialFitting(SpatialOperator):
    """Upwind differences, with the diffusion cut by just what upwinding adds to exp(−b S / a).

    Monotone whatever the drift. It tends to central differences where the diffusion dominates,
    and to upwind ones, which are first order, where the drift does.
    """

    order = 2

    def row(self, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
        from scipy.special import exprel

        left, centre, right = nodes
        before, after = centre - left, right - centre
        a = equation.diffusion(centre) + TINY
        b = equation.convection(centre)
        peclet = np.maximum(b * after, -b * before) / a
        fitted = a / exprel(peclet)  # Bernoulli's z / (eᶻ − 1), which is finite at 0
        lower = (2 * fitted / (right - left) + np.maximum(-b, 0)) / before
        upper = (2 * fitted / (right - left) + np.maximum(b, 0)) / after
        return Row(stiffness=(lower, equation.reaction(centre) - lower - upper, upper))
