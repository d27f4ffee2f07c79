"""Central differences on more than three nodes, as a user would write them."""

from pdekit import Row, SpatialOperator, difference_weights


class FivePoint(SpatialOperator):
    order, reach = 4, 2

    def row(self, nodes, equation):
        x = nodes[self.reach]
        a, b, c = equation.diffusion(x), equation.convection(x), equation.reaction(x)
        weights = zip(*(difference_weights(nodes, x, d) for d in (2, 1, 0)), strict=True)
        return Row([a * second + b * first + c * own for second, first, own in weights])


class SevenPoint(FivePoint):
    order, reach = 6, 3
