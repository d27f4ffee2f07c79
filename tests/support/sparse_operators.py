"""Operators that the compiled loop cannot take, so that they go to SuperLU."""

from pdekit import Row, SpatialOperator, difference_weights
from pdekit.schemes import KellerBox


class ByMatrices(KellerBox):
    def matrices(self, nodes, equation):
        return super().matrices(nodes, equation)


class FivePoint(SpatialOperator):
    order, reach = 4, 2

    def row(self, nodes, equation):
        a, b, c = (
            term(nodes[2]) for term in (equation.diffusion, equation.convection, equation.reaction)
        )
        weights = zip(*(difference_weights(nodes, nodes[2], d) for d in (2, 1, 0)), strict=True)
        return Row([a * second + b * first + c * own for second, first, own in weights])
