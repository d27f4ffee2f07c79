"""First-order upwind differences."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from pdekit.core import Coefficients, Quantity, Row, SpatialOperator


@frozen
class Upwind(SpatialOperator):
    """Central differences for V_SS, and for V_S the one-sided difference that the drift points to.

    Monotone whatever the drift, at the price of an added diffusion of |b| h / 2.
    """

    order = 1

    def row(self, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
        left, centre, right = nodes
        a, b = equation.diffusion(centre), equation.convection(centre)
        lower = (2 * a / (right - left) + np.maximum(-b, 0)) / (centre - left)
        upper = (2 * a / (right - left) + np.maximum(b, 0)) / (right - centre)
        return Row(stiffness=(lower, equation.reaction(centre) - lower - upper, upper))
