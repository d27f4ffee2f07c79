"""Keller's box scheme."""

from collections.abc import Sequence

from attrs import frozen

from pdekit.core import Coefficients, Quantity, Row, SpatialOperator
from pdekit.schemes.guards import TINY


@frozen
class KellerBox(SpatialOperator):
    """Centres V_S = P and V_τ = a P_S + b P + c V in each cell, and eliminates P.

    P at a node is the same from both its cells, which ties their equations together in
    proportion to width / a.
    """

    order = 2

    def row(self, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
        left, centre, right = nodes
        before, after = centre - left, right - centre
        middles = (left + centre) / 2, (centre + right) / 2
        a_left, a_right = (equation.diffusion(middle) + TINY for middle in middles)
        b_left, b_right = (equation.convection(middle) for middle in middles)
        c_left, c_right = (equation.reaction(middle) for middle in middles)

        # Each cell's share of the row is in proportion to its width / a.
        total = before * a_right + after * a_left
        share_left = before * a_right / total
        share_right = after * a_left / total
        mass = share_left / 2, 1 / 2, share_right / 2

        diffusion = 2 * a_left * (a_right / total)
        lower = (diffusion - share_left * b_left) / before
        upper = (diffusion + share_right * b_right) / after
        decay_left = share_left * c_left / 2
        decay_right = share_right * c_right / 2
        diagonal = decay_left + decay_right - lower - upper
        return Row(stiffness=(lower + decay_left, diagonal, upper + decay_right), mass=mass)
